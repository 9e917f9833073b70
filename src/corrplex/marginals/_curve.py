"""A continuous variable's standardised score as a function of its normal score, in polynomial pieces.

A piece is halved until a polynomial fits it, so the pieces crowd around kinks and gaps, and an integral
that is cut at their edges never has one inside a panel. What the pieces miss is kept, and counts toward the
error of every correlation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .._arrays import Array
from .._normal import normal_rule

_DEGREE = 8
_MOST_PIECES = 20_000
_PIECE_ERROR = 1e-14  # in the mean and in the variance, for a variance of about 1
_NARROWEST = 1e-14  # piece, relative to its place
_NEGLIGIBLE = 1e-16  # a piece's part in an integral


@cache
def _lobatto() -> tuple[Array, Array, Array, Array]:
    """On (0, 1): nodes, weights, and matrices from values to Legendre coefficients and to jumps."""
    last = legendre.Legendre.basis(_DEGREE)
    x = np.r_[-1, last.deriv().roots().real, 1]
    weights = 2 / (_DEGREE * (_DEGREE + 1) * last(x) ** 2)
    to_coefficients = np.linalg.inv(legendre.legvander(x, _DEGREE)).T
    to_slopes = to_coefficients @ legendre.legval(x, legendre.legder(np.eye(_DEGREE + 1)))
    return (x + 1) / 2, weights / 2, to_coefficients, to_slopes * weights


def panel_nodes(edges: Array) -> Array:
    """A row of nodes for each panel, its two edges included."""
    return edges[:-1, None] + np.diff(edges)[:, None] * _lobatto()[0]


def cut_panels(cuts: Array, width: float) -> Array:
    """Nodes between rising ``cuts``, on panels no wider than ``width``."""
    even = width * np.arange(np.ceil(cuts[0] / width), cuts[-1] / width)
    return panel_nodes(np.union1d(cuts, even))


@dataclass(frozen=True, eq=False)
class ScoreCurve:
    """Beyond the ``edges`` the score is taken as constant.

    ``slips`` estimates each piece's part in the mean absolute error. ``unseen`` is the share of the variance
    that lies beyond the edges.
    """

    edges: Array
    coefficients: Array
    slips: Array
    unseen: float = 0.0

    @classmethod
    def fitted(cls, function: Callable[[Array], Array], edges: Array) -> "ScoreCurve":
        """Follow a function of about unit spread, starting from pieces with these edges."""
        nodes, weights, to_coefficients, _ = _lobatto()
        starts, ends = edges[:-1], edges[1:]
        pieces: list[list[Array]] = []
        rounds = [(np.inf, 0)] * 3  # the error of the rough pieces, and their number
        while len(starts):
            widths = (ends - starts)[:, None]
            scores = np.where(nodes < 1, starts[:, None] + widths * nodes, ends[:, None])
            values = function(scores.ravel()).reshape(scores.shape)
            masses = widths * weights * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
            coefficients = values @ to_coefficients
            misfits = _misfits(coefficients)
            errors = misfits * (masses * (1 + np.abs(values))).sum(axis=1)
            rough = (errors > _PIECE_ERROR) & (widths[:, 0] > _NARROWEST * (1 + np.abs(starts)))
            rounds.append((errors[rough].sum(), rough.sum()))
            # Halving mends a kink, but where the function itself is noisy it only makes more rough pieces.
            noisy = rounds[-1][0] > rounds[-4][0] / 2 and rounds[-1][1] > 3 * rounds[-4][1]
            if noisy or sum(len(piece[0]) for piece in pieces) + len(starts) + rough.sum() > _MOST_PIECES:
                rough[:] = False
            pieces.append([part[~rough] for part in (starts, coefficients, misfits * masses.sum(axis=1))])
            middles = (starts + ends)[rough] / 2
            starts, ends = np.r_[starts[rough], middles], np.r_[middles, ends[rough]]
        starts, coefficients, slips = map(np.concatenate, zip(*pieces))
        order = np.argsort(starts)
        return cls(np.append(starts[order], edges[-1]), coefficients[order].T, slips[order])

    def standardised(self, mean: float, variance: float, unseen: float) -> "ScoreCurve":
        coefficients = self.coefficients - mean * np.eye(_DEGREE + 1, 1)
        return ScoreCurve(self.edges, coefficients / variance**0.5, self.slips / variance**0.5, unseen)

    def __call__(self, scores: Array) -> Array:
        return self._in_pieces(scores, np.searchsorted(self.edges[1:-1], scores))

    def _in_pieces(self, scores: Array, pieces: Array) -> Array:
        x = (2 * (scores - self.edges[pieces]) / np.diff(self.edges)[pieces] - 1).clip(-1, 1)
        return legendre.legval(x, self.coefficients[:, pieces], tensor=False)

    def slopes(self, scores: Array) -> Array:
        derivative = legendre.legder(self.coefficients) * 2 / np.diff(self.edges)
        return replace(self, coefficients=derivative)(scores)

    def as_jumps(self, scores: Array) -> Array:
        """Jumps at the nodes of panels, such that sum(jumps * g) is the integral of a smooth g by d(curve).

        ``scores`` has a row for each panel, which lies in one piece. Rounding may put its ends across a gap.
        """
        values = self._in_pieces(scores, np.searchsorted(self.edges[1:-1], scores[:, [_DEGREE // 2]]))
        jumps = (values - values[:, :1]) @ _lobatto()[3]
        jumps[:-1, -1] += values[1:, 0] - values[:-1, -1]
        return jumps

    def integrals(self, cuts: Array, power: int = 1) -> Array:
        """E[score ** power] over the normal scores below, between and above the rising ``cuts``."""
        edges = np.union1d(self.edges, cuts)
        nodes, weights = normal_rule(edges)
        rims = special.ndtr([edges[0], -edges[-1]]) * self(edges[[0, -1]]) ** power
        parts = np.r_[rims[0], (weights * self(nodes) ** power).sum(axis=1), rims[1]]
        return np.bincount(np.searchsorted(cuts, np.r_[edges, np.inf]), parts, len(cuts) + 1)

    def jumps(self, cuts: Array) -> tuple[Array, Array]:
        """Levels and sizes of jumps that stand for the curve, against anything smooth between the cuts."""
        nodes = panel_nodes(np.union1d(self.edges, cuts[(self.edges[0] < cuts) & (cuts < self.edges[-1])]))
        return nodes.ravel(), self.as_jumps(nodes).ravel()

    @cached_property
    def body(self) -> "ScoreCurve":
        """Without the far tails, which no longer change a mean."""
        sizes = (1 + np.abs(self(self.edges))) * special.ndtr(-np.abs(self.edges))
        first, last = np.flatnonzero(sizes > _NEGLIGIBLE)[[0, -1]]
        kept = slice(max(first - 1, 0), last + 1)
        edges = self.edges[kept.start : kept.stop + 1]
        return replace(self, edges=edges, coefficients=self.coefficients[:, kept], slips=self.slips[kept])


def _misfits(coefficients: Array) -> Array:
    """The last two coefficients tell how far a polynomial is off, down to the rounding of the first."""
    return np.maximum(np.abs(coefficients[:, -2:]).sum(axis=1) - 2e-15 * np.abs(coefficients[:, 0]), 0)
