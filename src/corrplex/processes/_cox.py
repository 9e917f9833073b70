"""The shot-noise Cox process (Jang and Fu 2012, Secs. 1-3).

Every formula rests on w(h) = (1 - exp(-decay h)) / decay, the mean number of events that one unit of
intensity causes in the next h units of time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from .. import _limits
from .._arrays import Array, as_number, set_fields
from .._errors import InputError, LimitError
from ..marginals import LawLike, Marginal, Truncation, as_marginal, cells_of, continuous_of, label_of
from ._clusters import LARGEST, Clusters, events_per_unit, first_probabilities
from ._inputs import as_names, as_numeric_marginal, as_positive, as_time, draws_of, has_variance
from ._model import overlap
from ._process import CountingProcess, require_room
from ._segments import gathered, owners
from ._tables import lattice_law

_UNSEEN = 1e-16
"""The mean number of a path's events that the shocks too old to be simulated would cause."""

_PGF_ERROR = 1e-10
_SMALLEST_TAIL, _LARGEST_TAIL = 1e-12, 0.01
_TINY, _LARGEST_EXPONENT = 1e-300, 500  # keep quotients and exponentials finite
_MODULUS_ROUNDOFF = 1e-12
_SERIES_RADIUS = 0.1  # inside it the closed form cancels, and 18 terms give every digit


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ShotNoiseCox(CountingProcess):
    """One Poisson process whose intensity jumps at each shock and then decays.

    Parameters
    ----------
    shock_rate : float
        Shocks in a unit of time, on average (Jang and Fu's ρ).
    decay : float
        The rate at which the intensity decays exponentially (δ).
    jump_mean : float, optional
        The mean of a shock's exponentially distributed jump in intensity (1/γ); 1 by default.
    jumps : SciPy law or Marginal, optional
        Any other law of the jump (G), in place of ``jump_mean``. It needs a mean, and ``cov`` a variance.
    start : float, optional
        The intensity at time 0. By default it has its stationary law.
    names : list of one str, optional

    Raises
    ------
    InputError
        If a rate or the mean jump is not above 0, or ``start`` or a jump can be negative.

    References
    ----------
    Jang and Fu (2012), "Measuring Tail Dependence for Aggregate Collateral Losses Using Bivariate Compound
    Shot-Noise Cox Process", Sec. 2.1.

    Examples
    --------
    >>> claims = ShotNoiseCox(shock_rate=2, decay=0.5, jump_mean=1)
    >>> claims.mean(1), claims.cov(1).round(4)
    (array([4.]), array([[7.409]]))
    >>> float(claims.pgf(1, 1))
    1.0
    """

    shock_rate: float
    decay: float
    jump_mean: float
    jumps: Marginal | None
    start: float | None

    def __init__(
        self,
        shock_rate: float,
        decay: float,
        jump_mean: float | None = None,
        *,
        jumps: LawLike | None = None,
        start: float | None = None,
        names: list[str] | None = None,
    ) -> None:
        if hasattr(jump_mean, "mean") and hasattr(jump_mean, "cdf"):
            raise InputError("`jump_mean` is a law, but must be a number. Pass the law as `jumps`.")
        if jumps is not None and jump_mean is not None:
            raise InputError("`jumps` has its own mean. Leave out `jump_mean`.")
        law = None if jumps is None else _as_jumps(jumps)
        set_fields(
            self,
            shock_rate=as_positive(shock_rate, "shock_rate"),
            decay=as_positive(decay, "decay"),
            jump_mean=law.mean() if law else as_positive(1 if jump_mean is None else jump_mean, "jump_mean"),
            jumps=law,
            start=None if start is None else as_time(start, "start"),
            names=as_names(names, 1),
        )

    def pgf(self, z: ArrayLike, t: float = 1.0) -> Any:
        """The generating function E z^N(t).

        Parameters
        ----------
        z : array_like
            Real or complex points, of any shape.
        t : float

        Returns
        -------
        float, complex or ndarray
            In the shape of ``z``.

        Raises
        ------
        InputError
            If a point is outside the radius of convergence, which is above 1. With ``jumps``, which may
            have a heavy tail, if it is outside the unit disc.
        LimitError
            If, under a heavy tail, a point is too near the unit circle for an error of 1e-10.
        """
        t, points = as_time(t), np.asarray(z)
        if points.dtype.kind not in "biufc" or not np.isfinite(points).all():
            raise InputError("`z` must hold finite real or complex numbers only.")
        if self.jumps:
            return self._pgf_by_clusters(points.astype(np.result_type(points, float)), t)[()]
        reach = events_per_jump(self, t)
        if reach * (np.abs(points).max(initial=0) - 1) >= 1:
            raise InputError(
                f"`z` reaches the modulus {np.abs(points).max():g}, but at t = {t:g} the generating "
                f"function is finite only below {1 + 1 / reach:.9g}."
            )
        s = 1 - points.astype(np.result_type(points, float)).ravel()
        log = special.log1p(reach * s)
        if self.start is None:
            carried = self.shock_rate / self.decay * log
        else:
            carried = self.start * events_per_unit(self.decay, t) * s
        return np.exp(-carried - self.shock_rate * self._shock_exponent(s, log, t)).reshape(points.shape)[()]

    def total(self, t: float = 1.0, *, tail: float = 1e-9) -> Marginal:
        """The law of N(t) as a table, which can serve as the count of a loss model.

        Parameters
        ----------
        t : float
        tail : float
            The most probability that may lie beyond the table, from 1e-12 to 0.01. It is moved to the last
            value, and ``truncation`` states it.

        Returns
        -------
        Marginal

        Raises
        ------
        LimitError
            If the table would need more than 262,144 values.

        Examples
        --------
        >>> print(ShotNoiseCox(2, 0.5).total(1).pmf([0, 1]).round(4))
        [0.0561 0.1197]
        """
        t = as_time(t)
        if not _SMALLEST_TAIL <= (tail := as_number(tail, "tail")) <= _LARGEST_TAIL:
            raise InputError(f"`tail` is {tail:g}, but must be from {_SMALLEST_TAIL:g} to {_LARGEST_TAIL:g}.")
        clusters, mean = self._clusters(t), float(self.mean(t)[0])
        size = self._cluster_sizes(clusters, lambda k: tail, max(64, 4 * mean))
        while size <= LARGEST:
            probs = first_probabilities(clusters.tails(size), (self.start or 0) * clusters.reach)
            above = 1 - np.cumsum(probs)
            if above[size // 2 if size < LARGEST else -1] <= tail:
                last = np.argmax(above <= tail)
                # Rounding leaves some probabilities at -1e-17.
                probs = np.r_[probs[:last], probs[last] + above[last]].clip(0)
                kept = probs @ (np.arange(last + 1) - mean) ** 2
                share = max(1 - kept / self.cov(t).item(), 0) if t and self._jump_square < np.inf else np.inf
                cut = Truncation(max(float(above[last]), 0.0), float(share)) if t else None
                return lattice_law(probs, f"of the shot-noise count at t = {t:g}", truncation=cut)
            size *= 2
        raise LimitError(
            f"More than {tail:g} of the count's probability lies beyond {LARGEST:,}, the limit of its table. "
            "Raise `tail`, or simulate."
        )

    def _clusters(self, t: float) -> Clusters:
        jumps = self.jumps or as_marginal(stats.expon(scale=self.jump_mean))
        return Clusters(self.shock_rate, self.decay, jumps, self.start is None, t)

    def _cluster_sizes(self, clusters: Clusters, allowed: Callable[[Array], Any], least: float = 64) -> int:
        """The first power of two k at which about ``allowed(k)`` clusters are larger; or past the limit."""
        sizes = 2 ** np.arange(6, LARGEST.bit_length() + 1)
        larger = clusters.above(sizes - 6 * sizes**0.5) if clusters.t else 0
        return int(sizes[((larger <= allowed(sizes)) & (sizes >= least)) | (sizes > LARGEST)][0])

    def _pgf_by_clusters(self, z: Array, t: float) -> Array:
        if (radius := np.abs(z[z != 1]).max(initial=0)) > 1 + _MODULUS_ROUNDOFF:
            raise InputError(f"`z` reaches the modulus {radius:g}, but with `jumps` it must be at most 1.")
        clusters = self._clusters(t)
        size = self._cluster_sizes(clusters, lambda k: _PGF_ERROR / 2 / np.maximum(radius**k, _TINY))
        remedy = "The jumps have a heavy tail. Take `z` further inside the unit circle."
        _limits.require_within(size, LARGEST, "Terms of the generating function", remedy)
        series = np.polynomial.polynomial.polyval(z, clusters.tails(size))
        return np.asarray(np.exp((z - 1) * (series + (self.start or 0) * clusters.reach)))

    @property
    def _jump_square(self) -> float:
        """E Z²."""
        if self.jumps is None:
            return 2 * self.jump_mean**2
        return self.jumps.var() + self.jump_mean**2 if has_variance(self.jumps) else np.inf

    def _shock_exponent(self, s: Array, log: Array, t: float) -> Array:
        """The integral over h in [0, t] of 1 - 1 / (1 + jump_mean s w(h))."""
        pole = self.decay + self.jump_mean * s
        growth = np.expm1(min(self.decay * t, _LARGEST_EXPONENT)) / self.decay
        # Past z = 1 the closed form is 0/0 at one point; near it, use an equal form that is not.
        near = np.abs(pole) < min(0.1 * self.decay, 0.5 / max(growth, _TINY))
        exponent = (self.jump_mean * t * s - log) / np.where(near, 1, pole)
        x = pole[near] * growth
        exponent[near] = t - growth * np.divide(special.log1p(x), x, out=np.ones_like(x), where=x != 0)
        return exponent

    def _yield_integral(self, h: Array, power: int) -> Array:
        """The integral of w^power from 0 to h: a tail of the series of -log(1 - y), y = decay w(h)."""
        w = events_per_unit(self.decay, h)
        y = self.decay * w
        series = w ** (power + 1) * np.polyval(1 / np.arange(power + 18, power, -1), y)
        closed = (self.decay * h - sum(y**k / k for k in range(1, power + 1))) / self.decay ** (power + 1)
        return np.where(y < _SERIES_RADIUS, series, closed)

    def _mean(self, a: Array, b: Array) -> Array:
        inflow = self.shock_rate * self.jump_mean
        if self.start is None:
            return (inflow / self.decay * (b - a))[:, None]
        level = self.start * np.exp(-self.decay * a) + inflow * events_per_unit(self.decay, a)
        return (level * events_per_unit(self.decay, b - a) + inflow * self._yield_integral(b - a, 1))[:, None]

    def _cov(self, a: Array, b: Array, c: Array, d: Array) -> Array:
        if self.jumps and self._jump_square == np.inf:
            raise InputError(
                f"The law of the jumps, {label_of(self.jumps)}, has no finite variance, so the count has "
                "none. Use total() or simulate()."
            )
        # Cut the windows into three disjoint pieces, so that only positive terms are summed.
        cuts = np.sort([a, b, c, d], axis=0)
        starts, ends = cuts[:-1], cuts[1:]
        first, second = (a <= starts) & (ends <= b), (c <= starts) & (ends <= d)
        noise, w = self.shock_rate * self._jump_square / 2, events_per_unit(self.decay, ends - starts)
        level_variance = noise * (
            1 / self.decay if self.start is None else events_per_unit(self.decay, 2 * starts)
        )
        variance = level_variance * w**2 + 2 * noise * self._yield_integral(ends - starts, 2)
        with_final_level = level_variance * w * np.exp(-self.decay * (ends - starts)) + noise * w**2
        cov = self._mean(*overlap(a, b, c, d))[:, 0] + (first * second * variance).sum(axis=0)
        for i, j in combinations(range(3), 2):
            pairs = 1.0 * first[i] * second[j] + first[j] * second[i]
            cov += pairs * with_final_level[i] * np.exp(-self.decay * (starts[j] - ends[i])) * w[j]
        return cov[:, None, None]

    def _numbers(self, until: float) -> float:
        return float(self.mean(until)[0] + self.shock_rate * (until + self._history(until)) + 1)

    def _draw(self, size: int, until: float, rng: np.random.Generator) -> tuple[Array, Array]:
        # Each shock starts its own Poisson cluster. The intensity at 0 acts as one more shock.
        shocked = owners(rng.poisson(self.shock_rate * until, size))
        initial: Array
        if history := self._history(until):
            earlier = owners(rng.poisson(self.shock_rate * history, size))
            faded = np.exp(-self.decay * history * rng.random(len(earlier)))
            initial = np.bincount(earlier, self._draw_jumps(len(earlier), rng) * faded, size)
        elif self.start is None:
            initial = rng.gamma(self.shock_rate / self.decay, self.jump_mean, size)
        else:
            initial = np.full(size, self.start)
        path = np.r_[np.arange(size), shocked]
        onset = np.r_[np.zeros(size), until * rng.random(len(shocked))]
        left = events_per_unit(self.decay, until - onset)
        expected = np.r_[initial, self._draw_jumps(len(shocked), rng)] * left
        require_room(expected.sum())
        cause = owners(rng.poisson(expected))
        delay = -np.log1p(-self.decay * left[cause] * rng.random(len(cause))) / self.decay
        return gathered(path[cause], np.minimum(onset[cause] + delay, until), cause, size)[:2]

    def _history(self, until: float) -> float:
        """How long before time 0 shocks are simulated. Only exponential jumps have a known stationary law."""
        if self.jumps is None or self.start is not None:
            return 0.0
        return float(np.log(max(self.mean(until)[0], 1) / _UNSEEN)) / self.decay

    def _draw_jumps(self, count: int, rng: np.random.Generator) -> Array:
        if self.jumps is None:
            return rng.exponential(self.jump_mean, count)
        if continuous := continuous_of(self.jumps):
            return draws_of(continuous.law, count, rng)
        return self.jumps.values[cells_of(self.jumps).at(rng.random(count))]

    def _describe(self) -> str:
        start = "stationary" if self.start is None else f"from intensity {self.start:g}"
        return (
            f"Shot-noise Cox process, {start}: shock rate {self.shock_rate:g}, decay {self.decay:g}, "
            f"mean jump {self.jump_mean:g}" + (f" from {label_of(self.jumps)}" if self.jumps else "")
        )


def _as_jumps(given: LawLike) -> Marginal:
    jumps = as_numeric_marginal(given, "jumps")
    continuous = continuous_of(jumps)
    if (lowest := continuous.law.support[0] if continuous else jumps.values[0]) < 0:
        raise InputError(
            f"`jumps` is {label_of(jumps)}, which reaches down to {lowest:g}, but a shock cannot lower the "
            "intensity. Shift or truncate the law."
        )
    if not 0 < jumps.mean() < np.inf:
        raise InputError(f"`jumps` is {label_of(jumps)}, but needs a finite mean above 0. Use another law.")
    return jumps


def events_per_jump(process: ShotNoiseCox, t: float) -> float:
    """The mean number of events that an exponential jump at time 0 has caused by ``t``.

    The generating function converges within 1 + 1 / that.
    """
    return process.jump_mean * events_per_unit(process.decay, t)
