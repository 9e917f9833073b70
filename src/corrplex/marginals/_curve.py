"""A continuous variable's standardised score as a function of its normal score, in polynomial pieces.

A piece is halved until a polynomial fits it, so the pieces crowd around kinks and gaps, and an integral
that is cut at their edges never has one inside a panel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._arrays import Array

_DEGREE = 8
_MOST_PIECES = 8_000
_PIECE_ERROR = 1e-14  # in the mean, as a share of the standard deviation
_FAR = 37  # normal scores beyond this have no probability in floating point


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


def as_jumps(values: Array) -> Array:
    """Jumps at the nodes of panels, such that sum(jumps * g) is the integral of a smooth g by d(values)."""
    rises = values - values[:, :1]
    rises[:-1, -1] = np.diff(values[:, 0])  # at a gap, two roundings of one edge can differ widely
    return rises @ _lobatto()[3]


@dataclass(frozen=True, eq=False)
class Curve:
    """``error`` estimates the mean absolute error. Beyond the ``edges`` the score is taken as constant."""

    edges: Array
    coefficients: Array
    error: float

    @classmethod
    def of(cls, function: Callable[[Array], Array], variance: float) -> "Curve":
        """Fit and standardise a rising function, which may give NaN far out. ``variance`` is as stated."""
        nodes, weights, to_coefficients, _ = _lobatto()
        starts = np.arange(-_FAR, _FAR, 0.5)
        widths, scale = np.full(len(starts), 0.5), np.sqrt(variance)
        pieces: list[list[Array]] = []
        middle = function(np.zeros(1))[0]
        while len(starts):
            scores = starts[:, None] + widths[:, None] * nodes
            values = (function(scores.ravel()).reshape(scores.shape) - middle) / scale
            known = (np.abs(values) < 1e150).all(axis=1)
            starts, widths, scores, values = starts[known], widths[known], scores[known], values[known]
            masses = widths[:, None] * weights * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
            errors = np.abs(values @ to_coefficients[:, -2:]).sum(axis=1) * masses.sum(axis=1)
            rough = (errors > _PIECE_ERROR) & (widths > 1e-13)
            done = sum(len(piece[0]) for piece in pieces)
            rough &= done + len(starts) + rough.sum() <= _MOST_PIECES
            pieces.append([part[~rough] for part in (starts, widths, values, masses, errors)])
            starts, widths = np.r_[starts[rough], (starts + widths / 2)[rough]], np.tile(widths[rough] / 2, 2)
        starts, widths, values, masses, errors = map(np.concatenate, zip(*pieces))
        order = np.argsort(starts)
        values -= (masses * values).sum()
        squares = (masses * values**2).sum(axis=1)
        # Where the quantiles end before the variance does, the stated variance is the better one.
        deviation = np.sqrt(squares.sum()) if squares[order[[0, -1]]].max() < 1e-12 else 1.0
        # Class means need only the first moment, which the far tails no longer change.
        matters = np.flatnonzero((masses * (1 + np.abs(values))).sum(axis=1)[order] > 1e-16)
        kept = order[matters[0] : matters[-1] + 1]
        edges = np.append(starts[kept], (starts + widths)[kept[-1]])
        return cls(edges, (values[kept] @ to_coefficients).T / deviation, float(errors.sum()))

    def __call__(self, scores: Array) -> Array:
        scores = scores.clip(self.edges[0], self.edges[-1])
        piece = np.searchsorted(self.edges[1:-1], scores)
        x = 2 * (scores - self.edges[piece]) / np.diff(self.edges)[piece] - 1
        return legendre.legval(x, self.coefficients[:, piece], tensor=False)

    def panels(self, cuts: Array, width: float) -> Array:
        """Nodes in y, where ``cuts`` are the y of this curve's edges. No panel is wider than ``width``."""
        even = width * np.arange(np.ceil(cuts[0] / width), cuts[-1] / width)
        return panel_nodes(np.union1d(cuts, even))
