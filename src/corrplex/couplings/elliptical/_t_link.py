"""The link from a t copula's latent correlation r = sin(angle) to the variables' correlation.

Each score is a sum of jumps, at levels h of a t variable. By Hoeffding's formula a correlation adds up, over
all pairs of jumps, the covariance of the events above h and k. Its derivative in the angle is

    (1 + (h^2 + k^2 - 2 h k r) / (df (1 - r^2)))^(-df / 2) / (2 pi)        (Genz 2004)

That kernel is smooth, so all variables' jumps are moved to one grid, and one product serves all pairs.
The angle is cut into stretches that halve toward r = 1 and -1, each with a Chebyshev series.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, special

from ..._arrays import Array
from ..._deadline import stop_if_late
from ..._errors import LimitError
from ..._normal import log_density, thresholds
from ..._roots import bisect
from ...marginals import Scores, curve_error, distinct

_NODES = 14  # in a panel of the grid
_ANGLES = 17  # in a stretch
_MOST_NODES = 4_500
_MOST_STRETCHES = 14
_ERROR = 5e-11  # of the interpolation
_NEGLIGIBLE_RIM = 1e-6  # the root mean square of a score beyond the grid


def t_at(df: float, scores: Array) -> Array:
    """The quantiles of a t variable at normal scores. SciPy's own lose digits near the median and far out."""
    both = 2 * special.ndtr(-np.abs(scores))
    with np.errstate(divide="ignore"):
        ratio = special.betainccinv(0.5, df / 2, both) / special.betaincinv(df / 2, 0.5, both)
    return np.sign(scores) * np.sqrt(df * ratio)


def scores_at_t(df: float, t: Array) -> Array:
    return -np.sign(t) * special.ndtri(special.stdtr(df, -np.abs(t)))


def scale_rule(df: float, tail: float = 1e-30) -> tuple[Array, Array]:
    """Shares and values of sqrt(df / chi-square), by the trapezoid rule in its logarithm."""
    low, high = np.log([special.gammaincinv(df / 2, tail).clip(1e-300), special.gammainccinv(df / 2, 1e-18)])
    logs = np.arange(low, high, min(0.3, 0.7 / df**0.5)) - np.log(df / 2)
    shares = np.exp(df / 2 * (logs - np.expm1(logs)))
    return shares / shares.sum(), np.exp(-logs / 2)


class TLink:
    """g and its inverse, for arrays of pairs (i, j)."""

    def __init__(self, scores: Sequence[Scores], df: float) -> None:
        self._df, (self._scores, self._which) = df, distinct(scores)
        # The tails depend on each other, so they are followed until they hold no variance.
        depths = np.arange(6, 20.1, 0.5)
        rims = np.array([_beyond(s, depths) for s in self._scores])
        deep = min(int(np.count_nonzero(rims.max(axis=0) > _NEGLIGIBLE_RIM)), len(depths) - 1)
        self._depth, self._rims = depths[deep], rims[:, deep]
        self._series: dict[tuple[int, int], Array | None] = {}

    def _grid(self, room: float) -> tuple[Array, Array] | None:
        """Levels of t and each score's jumps there, for angles at least ``room`` short of a right one."""
        root = self._df**0.5
        end = float(np.arcsinh(t_at(self._df, np.array(self._depth)) / root))
        panels = int(np.ceil(2 * end / (room * min(0.7, 1.1 / root))))
        if not any(s.curve for s in self._scores) and sum(map(len, self._scores)) < min(
            panels * _NODES, _MOST_NODES
        ):
            levels = np.concatenate(
                [thresholds(s.probs).clip(-self._depth, self._depth) for s in self._scores]
            )
            return t_at(self._df, levels), linalg.block_diag(*(np.diff(s.z) for s in self._scores))
        if panels * _NODES > _MOST_NODES:
            return None
        edges, nodes = np.linspace(-end, end, panels + 1), chebyshev.chebpts1(_NODES)
        cuts = scores_at_t(self._df, root * np.sinh(np.linspace(-end, end, 2 * panels + 1)))
        weights = np.zeros((len(self._scores), panels, _NODES))
        for s, own in zip(self._scores, weights):
            levels, jumps = s.curve.jumps(cuts) if s.curve else (thresholds(s.probs), np.diff(s.z))
            near = np.abs(levels) <= self._depth
            places = (np.arcsinh(t_at(self._df, levels[near]) / root) + end) / (edges[1] - edges[0])
            panel = places.astype(int).clip(0, panels - 1)
            np.add.at(
                own, panel, jumps[near, None] * chebyshev.chebvander(2 * (places - panel) - 1, _NODES - 1)
            )
        at_nodes = weights @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
        places = edges[:-1, None] + (edges[1] - edges[0]) * (nodes + 1) / 2
        return root * np.sinh(places.ravel()), at_nodes.reshape(len(weights), -1)

    def _given_scales(self, levels: Array, jumps: Array, scales: Array, shifts: Array, noise: float) -> Array:
        """Mean scores, up to a constant, where the t variable is scale * (shift + noise * normal)."""
        sides = np.where(levels > 0, 1.0, -1.0)
        return np.array(
            [special.ndtr(sides * (shifts[:, None] - levels / s) / noise) @ (jumps * sides).T for s in scales]
        )

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        return scale_rule(self._df, 1e-6 * special.ndtr(-self._depth))

    @cached_property
    def _at_zero(self) -> Array:
        """Given the scale, the variables are independent."""
        grid, (shares, scales) = self._grid(np.pi / 2), self._rule
        if grid is None:
            raise LimitError(
                f"`df` is {self._df:g}, too few for tails as heavy as these. Raise it, or use 'spearman'."
            )
        means = self._given_scales(*grid, scales, np.zeros(1), 1)[:, 0]
        means -= shares @ means
        return (means.T * shares) @ means

    def _stretch(self, side: int, k: int) -> Array | None:
        """Chebyshev coefficients for all pairs, on the k-th stretch from 0; None if its grid is too fine."""
        if (side, k) not in self._series:
            before = self._stretch(side, k - 1) if k else self._at_zero[None]
            grid = self._grid(np.pi / 4 / 2**k) if before is not None and k < _MOST_STRETCHES else None
            self._series[side, k] = (
                None
                if grid is None or before is None
                else self._integrated(*grid, side, k, before.sum(axis=0))
            )
        return self._series[side, k]

    def _integrated(self, levels: Array, jumps: Array, side: int, k: int, start: Array) -> Array:
        x, slopes = chebyshev.chebpts1(_ANGLES), []
        for angle in side * _angle(k, x):
            stop_if_late()
            kernel = (levels[:, None] - np.sin(angle) * levels) / np.cos(angle)
            kernel *= kernel
            kernel += levels**2
            kernel = np.exp(-self._df / 2 * np.log1p(kernel / self._df, out=kernel), out=kernel)
            slopes.append((jumps @ kernel @ jumps.T).ravel() / (2 * np.pi))
        to_series = np.linalg.inv(chebyshev.chebvander(x, _ANGLES - 1))
        to_integral = chebyshev.chebint(to_series, lbnd=-1, scl=side * np.pi / 8 / 2**k)
        series = (to_integral @ np.array(slopes)).reshape(-1, *start.shape)
        series[0] += start
        return series

    def __call__(self, i: Array, j: Array, r: Array) -> Array:
        """NaN where r is too near 1 or -1."""
        i, j, value = self._which[i], self._which[j], np.full(len(r), np.nan)
        room = np.arccos(np.abs(r).clip(max=1))
        stretches = np.floor(np.log2(np.pi / 2 / room.clip(1e-9)) - 1e-12).clip(0).astype(int)
        for side, k in set(zip(np.where(r < 0, -1, 1).tolist(), stretches.tolist())):
            rows = np.flatnonzero(((r < 0) == (side < 0)) & (stretches == k))
            if k < _MOST_STRETCHES and (series := self._stretch(side, k)) is not None:
                x = 3 - room[rows] * 2**k * 8 / np.pi
                value[rows] = chebyshev.chebval(x, series[:, i[rows], j[rows]], tensor=False)
        return value

    def inverse(self, i: Array, j: Array, corr: Array) -> Array:
        """By bisection in the stretch that holds each target. Beyond the last one, it is that one's end."""
        i, j, r = self._which[i], self._which[j], np.zeros(len(corr))
        for side in -1, 1:
            left, k = np.flatnonzero(side * (corr - self._at_zero[i, j]) > 0), 0
            while len(left) and (series := self._stretch(side, k)) is not None:
                own = series[:, i[left], j[left]]
                r[left] = side * np.sin(_angle(k, _reaching(side * own, side * corr[left])))
                left, k = left[side * (corr[left] - own.sum(axis=0)) > 0], k + 1
        return r

    def error(self, i: Array, j: Array) -> Array:
        i, j = self._which[i], self._which[j]
        return _ERROR + 3 * self._rims[i] * self._rims[j] + curve_error(self._scores)[i, j]

    def by_scales(self, i: int, j: int, r: float) -> float:
        """The same correlation by another formula on another grid: given the scale and a common normal."""
        room = float(np.arccos(min(abs(r), 1)))
        pair = TLink([self._scores[self._which[n]] for n in (i, j)], self._df)
        grid = pair._grid(0.9 * room) or pair._grid(room)
        assert grid is not None
        (shares, scales), step = pair._rule, 0.75 * np.sqrt((1 - abs(r)) / (1 + abs(r)))
        w = step * np.arange(-np.ceil(9 / step), np.ceil(9 / step) + 1)
        means = self._given_scales(*grid, scales, abs(r) ** 0.5 * w, (1 - abs(r)) ** 0.5)
        weights = np.outer(shares, step * np.exp(log_density(w)))
        f, g = means[:, :, 0], means[:, :: -1 if r < 0 else 1, -1]
        return float((weights * (f - np.vdot(weights, f)) * (g - np.vdot(weights, g))).sum())


def _reaching(series: Array, wanted: Array) -> Array:
    """Where on [-1, 1] each rising Chebyshev series, a column, has its wanted value."""
    ends = np.ones(len(wanted))
    low, high = bisect(lambda x: chebyshev.chebval(x, series, tensor=False) >= wanted, -ends, ends, steps=47)
    return (low + high) / 2


def _angle(stretch: int, x: Array) -> Array:
    return np.pi / 2 - np.pi / 8 / 2**stretch * (3 - x)


def _beyond(scores: Scores, depths: Array) -> Array:
    """The root mean square of a score over the normal scores beyond each depth."""
    if scores.curve is None:
        return np.abs(scores.z).max() * np.sqrt(2 * special.ndtr(-depths))
    parts = scores.curve.integrals(np.r_[-depths[::-1], depths], power=2)
    return np.sqrt((parts + parts[::-1]).cumsum()[len(depths) - 1 :: -1] + scores.curve.unseen)
