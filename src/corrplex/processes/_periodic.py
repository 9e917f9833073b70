"""Processes made of independent periods, each with random counts and then times for them.

Within a period the n-th event of variable i falls in a window A with probability Q_i(A), and together
with the n-th event of variable j in B with probability Q_ij(A, B). The counts then have the covariance

    Cov(N_i, N_j) Q_i(A) Q_j(B) + E min(N_i, N_j) (Q_ij(A, B) - Q_i(A) Q_j(B)),

and the periods add up. That one formula holds Chiu, Jackson and Kreinin's (2017) correlation over
time and both of Pfeifer and Nešlehová's (2004) window correlations.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, set_fields
from ._inputs import as_positive
from ._model import overlap
from ._process import CountingProcess
from ._seasons import Seasonality, Seasons


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Periodic(CountingProcess):
    horizon: float
    _seasons: Seasons
    _count_mean: Array

    def _start(
        self, names: tuple[str, ...], count_mean: Array, horizon: float, seasonality: Seasonality
    ) -> None:
        horizon = as_positive(horizon, "horizon")
        seasons = Seasons(seasonality, names, horizon)
        set_fields(self, names=names, horizon=horizon, _seasons=seasons, _count_mean=count_mean)

    @property
    def _default_time(self) -> float:
        return self.horizon

    @property
    @abstractmethod
    def _count_cov(self) -> Array:
        """The covariance of one period's counts."""

    def _time_cov(self, a: Array, b: Array, c: Array, d: Array) -> Array:
        """The formula's second term off the diagonal, for windows given as shares of shape (n, J)."""
        return np.zeros((*a.shape, a.shape[1]))

    def _mean(self, a: Array, b: Array) -> Array:
        (first, start), (last, end) = np.divmod(a / self.horizon, 1), np.divmod(b / self.horizon, 1)
        shares = self._seasons.shares
        return self._count_mean * ((last - first)[:, None] + (shares(end) - shares(start)))

    def _cov(self, a: Array, b: Array, c: Array, d: Array) -> Array:
        ends = [time / self.horizon for time in (a, b, c, d)]
        first, last = np.floor(np.maximum(ends[0], ends[2])), np.floor(np.minimum(ends[1], ends[3]))
        # Both windows cover the whole of every period between the first and the last that they share.
        cov = np.maximum(last - first - 1, 0)[:, None, None] * self._count_cov
        for period, shared in ((first, last >= first), (last, last > first)):
            if shared.any():
                cov[shared] += self._period_cov(*(self._seasons.shares((t - period)[shared]) for t in ends))
        return cov

    def _period_cov(self, a: Array, b: Array, c: Array, d: Array) -> Array:
        cov = self._time_cov(a, b, c, d)
        start, end = overlap(a, b, c, d)
        own = np.arange(len(self.names))
        cov[:, own, own] = self._count_mean * (end - start - (b - a) * (d - c))
        return cov + self._count_cov * ((b - a)[:, :, None] * (d - c)[:, None, :])

    def _numbers(self, until: float) -> float:
        return float(np.ceil(until / self.horizon) * (self._count_mean.sum() + len(self.names)))

    def _periods(self, until: float) -> tuple[int, Array]:
        """How many periods have begun by ``until``, and each variable's share of the last one."""
        periods = max(1, math.ceil(until / self.horizon))
        return periods, self._seasons.shares(np.array([until / self.horizon - (periods - 1)]))[0]

    def _placed(self, shares: Array, counts: Array, until: float) -> Array:
        """Event times from shares of a period, in the order of ``counts``: (paths, J, periods)."""
        size, width, periods = counts.shape
        times = shares if self._seasons.constant else self._seasons.times(shares, counts.sum(axis=2))
        if periods > 1:
            times += np.repeat(np.tile(np.arange(periods, dtype=float), size * width), counts.ravel())
        times *= self.horizon
        return np.minimum(times, until, out=times)  # against rounding in the last digit

    def _details(self) -> str:
        return f"horizon {self.horizon:g}" + ("" if self._seasons.constant else ", seasonal")
