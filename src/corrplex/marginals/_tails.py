"""The far tails of a continuous law, where SciPy's quantiles may be noisy, wrong or infinite.

A tail is followed for as long as it holds a part of the variance. Its quantiles are used if the survival
function confirms them. Otherwise they are worked out from the density, which keeps its digits the longest.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import special

from .._arrays import Array
from .._quadrature import gauss_rule
from ._scipy import SciPyLaw

FAR = np.arange(4, 37.1, 0.5)
"""The depths, as normal scores, at which a tail is looked at. Floating point has no probability beyond."""

_TRUSTED = 8  # of those depths, up to 7.5, a quantile that nothing refutes is taken as it comes
_NEGLIGIBLE = 1e-24  # a share of the variance
_HUGE = 1e150  # whose square is still a float
_AGREEMENT = 1e-6  # between two ways to a tail's probability
_LOG_UNDERFLOW = -740
_FEWEST_STEPS = 50  # of a table of the density
_LOG_MARGIN = 25  # by which a tail must exceed the density at the table's end


class RebuiltTail:
    """The upper tail for ``side`` 1, the lower for -1. Distances are taken outward from the median.

    ``end`` is the depth to which it is known. If ``rebuilt``, ``distances`` gives its quantiles.
    """

    def __init__(self, law: SciPyLaw, side: int, median: float) -> None:
        self.side, self._law, self._median, self.rebuilt = side, law, median, False
        self._spread = law.variance**0.5 if law.has_variance else 1.0
        stated = _quietly(lambda depths: side * (law.from_normal(side * depths) - median), FAR)
        needed = self._needed(stated)
        if np.isfinite(law.support[side > 0]):
            self.end = float(FAR[max(_leading(np.isfinite(stated[:needed])), 1) - 1])
            return
        usable = stated[: _leading(stated[:needed] < _HUGE)]
        log_tail = law.logsf if side > 0 else law.logcdf
        # At an atom, the level lies anywhere between the tail's values on its two sides.
        x = median + side * usable
        outer, inner = (
            -special.ndtri_exp(_quietly(log_tail, at)) for at in (x, np.nextafter(x, -np.inf))[::side]
        )
        misses = np.maximum(inner - FAR[: len(x)], FAR[: len(x)] - outer)
        known = max(_leading(misses < 0.02), min(len(usable), _TRUSTED), 1)
        if _leading(misses < _AGREEMENT) < needed and stated[0] > 0 and self._integrate_density(stated[0]):
            distances = self.distances(FAR[special.log_ndtr(-FAR) > self._logs[-1]])
            if len(distances) >= known:
                known, self.rebuilt = self._needed(distances), True
        self.end = float(FAR[known - 1])

    def _needed(self, distances: Array) -> int:
        sizes = 1 + np.minimum(np.abs(distances) / self._spread, _HUGE) ** 2
        return min(_leading(~(sizes * special.ndtr(-FAR[: len(sizes)]) < _NEGLIGIBLE)) + 1, len(sizes))

    def _integrate_density(self, start: float) -> bool:
        """Tabulate the log-probability beyond e**u. Says whether that agrees with the quantile ``start``."""
        u = np.log(start) + np.r_[np.arange(0, 4, 0.01), np.arange(4, 700, 0.25)]
        u = u[u < np.log(_HUGE)]
        densities = _quietly(self._log_density, u)
        u = u[: _leading(densities > _LOG_UNDERFLOW)]
        if len(u) < _FEWEST_STEPS:
            return False
        parts = self._log_between(u[:-1], u[1:])
        if not np.isfinite(parts).all():
            return False
        logs = np.logaddexp.accumulate(parts[::-1])[::-1]
        # Near the table's end, what lies beyond it is no longer negligible.
        sure = _leading(logs > densities[len(u) - 1] + _LOG_MARGIN)
        self._u, self._logs = u[:sure], logs[:sure]
        return sure > 1 and abs(logs[0] - special.log_ndtr(-FAR[0])) < _AGREEMENT

    def _log_density(self, u: Array) -> Array:
        """Of the logarithm of the distance."""
        return self._law.original.logpdf(self._median + self.side * np.exp(u)) + u

    def _log_between(self, low: Array, high: Array) -> Array:
        nodes, weights = gauss_rule(low, high)
        logs = _quietly(self._log_density, nodes.ravel()).reshape(nodes.shape)
        return special.logsumexp(logs, axis=1, b=np.maximum(weights, 1e-300))

    def distances(self, depths: Array) -> Array:
        """By Newton's method, inside one step of the table."""
        wanted = special.log_ndtr(-depths)
        after = np.searchsorted(-self._logs, -wanted).clip(1, len(self._u) - 1)
        u = np.interp(-wanted, -self._logs, self._u)
        for _ in range(4):
            logs = np.logaddexp(self._logs[after], self._log_between(u, self._u[after]))
            u = np.minimum(u + (logs - wanted) * np.exp(logs - self._log_density(u)), self._u[after])
        return np.exp(u)


def _quietly(function: Callable[[Array], Array], points: Array) -> Array:
    """NaN from where SciPy gives up."""
    with warnings.catch_warnings(action="ignore"), suppress(ArithmeticError, ValueError, RuntimeError):
        return function(points)
    if len(points) < 2:
        return np.nan * points
    near = _quietly(function, points[: len(points) // 2])
    rest = points[len(near) :]
    return np.r_[near, _quietly(function, rest) if np.isfinite(near[-1]) else np.nan * rest]


def _leading(holds: Array) -> int:
    return int(np.logical_and.accumulate(holds).sum())
