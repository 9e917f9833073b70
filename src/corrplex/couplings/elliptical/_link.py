"""The link from a Gaussian copula's latent correlation r to the variables' correlation g(r).

Each score is a function of a standard normal. With its Hermite coefficients c, Mehler's formula gives
g_ij(r) = sum_k c_ik c_jk r^k. Near |r| = 1 that series is slow for steps, kinks and heavy tails. Then the
covariances of two tables' jumps are added up instead, and a continuous law is integrated.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._arrays import Array
from ..._deadline import stop_if_late
from ..._normal import density, hermite_values, indicator_cov, thresholds
from ..._roots import newton
from ...marginals import BANDS, Scores, curve_error, distinct
from .._base import BLOCK
from ._normal_pair import pair_integral

_TERMS = (12, 24, 48, 96, 256, 2048)
_LONG = 256  # terms, after which other ways may be quicker
_SERIES_ERROR = 1e-13
_CURVE_SERIES_ERROR = 1e-11  # since the next step, quadrature, is slow
_SQUARES_ERROR = 5e-14  # in the sum of the squares of a curve's coefficients
_INVERSE_ERROR = 1e-12  # in the correlation
_SAFE_START = 0.85  # the largest first guess of r, at which the series is still short
_NARROWEST = 2e-16  # bracket of r
_SHORT = 48  # terms, which every score gets
_CURVE_TERMS = 96  # from which a curve is allowed its larger error
_FEW_PAIRS = 50
_FEW_JUMPS = 50  # pairs of jumps
_FEW_JUMPS_OF_FEW_PAIRS = 2000
_LARGE_CURVE_ERROR = 1e-11  # which is worth a sharper bound


class Link:
    """g and its inverse, for arrays of pairs (i, j). A ``rough`` link never leaves the series."""

    def __init__(self, scores: Sequence[Scores], rough: bool = False) -> None:
        self._rough = rough
        self._scores, self._which = distinct(scores)
        self._curved = np.array([s.curve is not None for s in self._scores])
        self._sizes = np.array([len(s) - 1 for s in self._scores])
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._jumps = np.concatenate([s.steps[0] for s in self._scores])
        self._thresholds = np.concatenate([thresholds(s.probs) for s in self._scores])
        self._coefficients = np.empty((0, len(self._scores)))
        self._known = np.zeros(len(self._scores), int)  # how many of each score's coefficients

    def __call__(self, i: Array, j: Array, r: Array) -> Array:
        return self.with_slope(i, j, r)[0]

    def with_slope(self, i: Array, j: Array, r: Array) -> tuple[Array, Array]:
        """g(r) and g'(r)."""
        i, j = self._which[i], self._which[j]
        value, slope = np.empty((2, len(r)))
        left, curved = np.arange(len(r)), self._curved[i] | self._curved[j]
        for terms in _TERMS:
            if not len(left):
                break
            a, b = i[left], j[left]
            coefficients = self._hermite(terms, np.r_[a, b] if terms > _SHORT else None)
            # The squares of a score's coefficients sum to 1, so Cauchy-Schwarz bounds the series' tail.
            unexplained = np.sqrt(np.abs(1 - (coefficients**2).sum(axis=0)) + _SQUARES_ERROR * self._curved)
            tail = np.abs(r[left]) ** (terms + 1) * unexplained[a] * unexplained[b]
            enough = tail < np.where(
                curved[left] & (terms >= _CURVE_TERMS), _CURVE_SERIES_ERROR, _SERIES_ERROR
            )
            enough |= self._rough and terms >= _LONG
            now, left = left[enough], left[~enough]
            for part in np.array_split(now, 1 + len(now) // 8192):
                stop_if_late()
                value[part], slope[part] = _series(coefficients, i[part], j[part], r[part])
            if terms == _LONG:  # with few jumps, adding them up beats a longer series
                most = _FEW_JUMPS_OF_FEW_PAIRS if len(left) < _FEW_PAIRS else _FEW_JUMPS
                few = self._sizes[i[left]] * self._sizes[j[left]] < most
                now, left = left[few & ~curved[left]], left[~few | curved[left]]
                value[now], slope[now] = self._by_jumps(i[now], j[now], r[now])
        tables = left[~curved[left]]
        value[tables], slope[tables] = self._by_jumps(i[tables], j[tables], r[tables])
        known: dict[tuple[int, int, float], tuple[float, float]] = {}
        for k in left[curved[left]]:
            if (key := (i[k], j[k], r[k])) not in known:
                known[key] = self._by_quadrature(*key)
                stop_if_late()
            value[k], slope[k] = known[key]
        return value, slope

    def error(self, i: Array, j: Array, r: Array) -> Array:
        """A bound on the error of g(r), which only a continuous law's imprecise quantiles make large."""
        if not self._curved.any():
            return np.full(len(r), _SERIES_ERROR)
        i, j = self._which[i], self._which[j]
        error = curve_error(self._scores)[i, j]
        # Given one normal at depth b, the other variable's mean is as at a depth shrunk by this factor.
        slips, reach = (np.array(rows) for rows in zip(*((s.slips, s.reach) for s in self._scores)))
        large = np.flatnonzero(error > _LARGE_CURVE_ERROR)
        for part in np.array_split(large, 1 + len(large) // 8192):
            shrink = np.sqrt(2 * r[part] ** 2 / (1 + r[part] ** 2)).clip(max=1)
            bands = np.ceil(np.outer(shrink, BANDS)).astype(int)
            pairs = (i[part], j[part]), (j[part], i[part])
            error[part] = sum((slips[a] * reach[b[:, None], bands]).sum(axis=1) for a, b in pairs)
        return error + np.where(self._curved[i] | self._curved[j], _CURVE_SERIES_ERROR, _SERIES_ERROR)

    def _by_quadrature(self, i: int, j: int, r: float) -> tuple[float, float]:
        """Given the variable with the fewer jumps. The slope is that of a short secant."""
        first, second = sorted((self._scores[i], self._scores[j]), key=lambda s: s.curve is not None)
        r, nearby = float(np.clip(r, -1, 1)), r - np.sign(r) * (1e-4 * (1 - abs(r)) + 1e-13)
        value, other = (pair_integral(first, second, 1, x) for x in (r, nearby))
        return value, (value - other) / (r - nearby)

    def inverse(self, i: Array, j: Array, corr: Array) -> Array:
        """The r with g(r) = corr, by Newton's method."""
        # Pairs with the same laws and target are solved once.
        kind = self._which[i] * len(self._sizes) + self._which[j]
        _, first, same = np.unique(kind + 1j * corr, return_index=True, return_inverse=True)
        parts = []
        for part in np.array_split(first, 1 + len(first) // 20_000):
            parts.append(self._newton(i[part], j[part], corr[part]))
        return np.concatenate(parts)[same]

    def _newton(self, i: Array, j: Array, corr: Array) -> Array:
        def advance(left: Array, r: Array) -> tuple[Array, Array, Array]:
            value, slope = self.with_slope(i[left], j[left], r)
            miss = value - corr[left]
            met = np.abs(miss) <= _INVERSE_ERROR
            return miss, np.where(met, 0, -miss / np.maximum(slope, 1e-300)), met

        leading = self._hermite(_SHORT)[0]
        start = (corr / (leading[self._which[i]] * leading[self._which[j]])).clip(-_SAFE_START, _SAFE_START)
        return newton(advance, start, np.full(len(corr), -1.0), np.ones(len(corr)), _NARROWEST)

    def coefficients(self, terms: int) -> Array:
        """Hermite coefficients 1 to ``terms`` of every variable, as rows."""
        return self._hermite(terms)[:, self._which]

    def _hermite(self, terms: int, needed: Array | None = None) -> Array:
        """Coefficients 1 to ``terms`` as rows, of all distinct scores or of those ``needed``."""
        count, lacking = max(terms, _SHORT), self._known < terms
        if needed is not None:
            lacking &= np.bincount(needed, minlength=len(lacking)) > 0
        if len(self._coefficients) < count:
            self._coefficients = np.pad(self._coefficients, ((0, count - len(self._coefficients)), (0, 0)))
        if lacking.any():
            # A curve is cut so finely that the last polynomial is smooth on each panel.
            cuts = np.arange(-38, 38, min(0.5, 3.5 / count**0.5))
            steps = [self._steps(k, cuts) for k in np.flatnonzero(lacking).tolist()]
            t, jumps = map(np.concatenate, zip(*steps))
            starts = np.cumsum([0, *(len(levels) for levels, _ in steps[:-1])])
            # A jump at t adds phi(t) h_(k-1)(t) / sqrt(k) to coefficient k.
            at_jumps = hermite_values(t, jumps * np.exp(-t * t / 2) / np.sqrt(2 * np.pi))
            for k in range(count):
                stop_if_late()
                self._coefficients[k, lacking] = np.add.reduceat(next(at_jumps), starts) / np.sqrt(k + 1)
            self._known[lacking] = count
        return self._coefficients[:terms]

    def _steps(self, k: int, cuts: Array) -> tuple[Array, Array]:
        if curve := self._scores[k].curve:
            return curve.jumps(cuts)
        own = slice(self._starts[k], self._starts[k] + self._sizes[k])
        return self._thresholds[own], self._jumps[own]

    def _by_jumps(self, i: Array, j: Array, r: Array) -> tuple[Array, Array]:
        """Add the covariance of every jump of i with every jump of j."""
        value, slope = np.zeros((2, len(r)))
        counts = self._sizes[i] * self._sizes[j]
        ends = np.cumsum(counts)
        for start in range(0, int(counts.sum()), BLOCK):
            term = np.arange(start, min(start + BLOCK, ends[-1]))
            pair = np.searchsorted(ends, term, side="right")
            a, b = np.divmod(term - (ends - counts)[pair], self._sizes[j[pair]])
            a, b = a + self._starts[i[pair]], b + self._starts[j[pair]]
            arguments, size = (
                (self._thresholds[a], self._thresholds[b], r[pair]),
                self._jumps[a] * self._jumps[b],
            )
            value += np.bincount(pair, size * indicator_cov(*arguments), len(r))
            slope += np.bincount(pair, size * density(*arguments), len(r))
            stop_if_late()
        return value, slope


def _series(coefficients: Array, i: Array, j: Array, r: Array) -> tuple[Array, Array]:
    """The series and its derivative, by Horner's rule."""
    value, slope = np.zeros((2, len(r)))
    for row in coefficients[::-1] if len(r) else ():
        value += row.take(i) * row.take(j)
        slope *= r
        slope += value
        value *= r
    return value, slope


def latent_for(scores: Array, target: Array) -> Array:
    """Roughly, the correlations that normals need for their ranks to give the target. NaN stays."""
    count, latent = scores.shape[1], target.copy()
    starts = np.unique((special.ndtr(np.arange(-6, 6, 0.1)) * count).astype(int).clip(max=count - 1))
    sizes = np.diff(starts, append=count)
    cells = [Scores(z, sizes / count) for z in np.add.reduceat(scores, starts, axis=1) / sizes]
    i, j = np.nonzero(np.triu(~np.isnan(target), 1))
    latent[i, j] = latent[j, i] = Link(cells, rough=True).inverse(i, j, target[i, j])
    return latent
