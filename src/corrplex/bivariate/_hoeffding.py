"""The correlation under a copula, by Hoeffding's formula (Pfeifer & Nešlehová 2004, Theorem 2.5).

With each standardised variable written as a function g of its normal score,

    corr = the double integral of C(Φ(x), Φ(y)) - Φ(x) Φ(y) by dg₁(x) dg₂(y).

Panels follow the integrand, whose kinks lie wherever the copula has mass on a curve. The kinks, gaps and
atoms of a marginal belong to dg, and go into the panels' weights.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from .._arrays import Array
from .._normal import thresholds
from .._panels import DEGREE, TO_SERIES, refined
from ..copulas import Copula, corners
from ..marginals import Scores

_OUTER, _INNER = 3e-12, 1e-13
"""The error allowed on one panel. The inner integrals must look smooth to the outer one."""

_NEGLIGIBLE_RISE = 1e-14


class Increments:
    """The measure dg of one variable, on the first panels that matter to a correlation."""

    def __init__(self, scores: Scores) -> None:
        self.curve, self._scores = scores.curve, scores
        edges = np.arange(-40.0, 41, 2)
        rises = self.weights(edges[:-1], edges[1:]).sum(axis=1)
        tails = special.ndtr(-np.minimum(np.abs(edges[:-1]), np.abs(edges[1:])))
        # By Cauchy and Schwarz, a panel adds at most its rise times the root of its tail.
        first, last = np.flatnonzero(rises * np.sqrt(tails) > _NEGLIGIBLE_RISE)[[0, -1]]
        self.edges = edges[first : last + 2]
        self.rises, self.tails = rises[first : last + 1], tails[first : last + 1]

    def weights(self, starts: Array, ends: Array) -> Array:
        """For panels that are equal or disjoint, weights that integrate polynomials by dg."""
        starts, first, which = np.unique(starts, return_index=True, return_inverse=True)
        ends = ends[first]
        if self.curve:
            levels, jumps = self.curve.jumps(np.linspace(starts, ends, 5).ravel())
            # The levels come in rows, each inside one panel; its ends may belong to two.
            rows = levels.reshape(-1, len(self.curve.coefficients))
            places = rows.mean(axis=1).repeat(rows.shape[1])
        else:
            places = levels = thresholds(self._scores.probs)
            jumps = np.diff(self._scores.z)
        panel = np.searchsorted(starts, places, side="right") - 1
        inside = (panel >= 0) & (places < ends[panel])
        panel, levels, jumps = panel[inside], levels[inside], jumps[inside]
        series = chebyshev.chebvander(2 * (levels - starts[panel]) / (ends - starts)[panel] - 1, DEGREE)
        moments = np.column_stack([np.bincount(panel, jumps * term, len(starts)) for term in series.T])
        return (moments @ TO_SERIES)[which]


def correlation(copula: Copula, first: Increments, second: Increments) -> tuple[float, float]:
    """The correlation, and an estimate of its error."""
    # A continuous variable goes inside, where it smooths the kinks for the outer integral.
    swapped = second.curve is None
    outer, inner = (second, first) if swapped else (first, second)
    inner_errors = [0.0]

    def across(_: Array, nodes: Array) -> Array:
        x = nodes.ravel()
        panel = (np.searchsorted(outer.edges, nodes.mean(axis=1)) - 1).repeat(nodes.shape[1])
        allowed = _INNER / np.maximum(outer.rises[panel], 1e-100)
        wanted = (
            np.minimum(special.ndtr(-np.abs(x))[:, None], inner.tails) * inner.rises > allowed[:, None] / 10
        )
        if not wanted.any():
            return np.zeros(nodes.shape)
        panels = refined(
            lambda k, y: _excess(copula, y, x[k]) if swapped else _excess(copula, x[k], y),
            inner.edges,
            allowed,
            inner.weights,
            wanted,
        )
        errors = np.bincount(panels.owners, panels.errors, len(x)).reshape(nodes.shape)
        inner_errors.append((errors * np.abs(outer.weights(nodes[:, 0], nodes[:, -1]))).sum())
        return panels.integrals(len(x)).reshape(nodes.shape)

    panels = refined(across, outer.edges, np.array([_OUTER]), outer.weights)
    return float(panels.integrals(1)[0]), float(panels.errors.sum() + max(inner_errors))


def _excess(copula: Copula, x: Array, y: Array) -> Array:
    """C(u, v) - uv at normal scores, measured from the nearest corner of the square."""
    a, b, x, y = np.broadcast_arrays(special.ndtr(-np.abs(x)), special.ndtr(-np.abs(y)), x, y)
    excess = np.empty(a.shape)
    for upper_u in False, True:
        for upper_v in False, True:
            at = ((x > 0) == upper_u) & ((y > 0) == upper_v)
            mass = corners(copula, a[at], b[at], upper_u, upper_v)
            excess[at] = (mass - a[at] * b[at]) * (1 if upper_u == upper_v else -1)
    return excess
