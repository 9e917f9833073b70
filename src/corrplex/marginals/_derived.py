"""Zero-inflated, capped and mirrored continuous laws, and laws given by their quantiles."""

import numpy as np

from .._arrays import Array, first_true
from .._errors import InputError
from ._built import Built
from ._continuous import ContinuousLaw
from ._scipy import corners_of


class WithZeros(Built):
    def __init__(self, base: ContinuousLaw, zeros: float) -> None:
        self.base, self.zeros, law = base, zeros, base.law
        self.label = f"{law.label} with {zeros:g} extra zeros"
        self.ends = min(law.support[0], 0), max(law.support[1], 0)
        self.atoms, self.corners = np.union1d(base.atoms[:, 0], [0]), corners_of(law)

    def quantile(self, below: Array, above: Array) -> Array:
        law, p = self.base.law, self.zeros
        negative, positive = below <= (1 - p) * law.original.cdf(-5e-324), above < (1 - p) * law.sf(0.0)
        negative &= law.support[0] < 0
        below, above = (
            (level - p * passed) / (1 - p) for level, passed in ((below, positive), (above, negative))
        )
        values, rest = np.zeros(len(below)), negative | positive
        values[rest] = law.from_tails(np.minimum(below, above)[rest].clip(0), (above < below)[rest])
        return values

    def tails(self, x: Array) -> tuple[Array, Array]:
        law, p = self.base.law, self.zeros
        return (1 - p) * law.original.cdf(x) + p * (x >= 0), (1 - p) * law.sf(x) + p * (x < 0)

    def log_density(self, x: Array) -> Array:
        return np.log1p(-self.zeros) + self.base.law.original.logpdf(x)

    def moments(self) -> tuple[float, float]:
        mean, p = self.base.mean, self.zeros
        return (1 - p) * mean, (1 - p) * (self.base.variance + p * mean * mean)


class Capped(Built):
    def __init__(self, base: ContinuousLaw, limit: float) -> None:
        self.base, self.limit, law = base, limit, base.law
        self.label, self.ends = f"{law.label} capped at {limit:g}", (law.support[0], limit)
        self.atoms, self.corners = np.unique(np.r_[base.atoms[:, 0], limit].clip(max=limit)), corners_of(law)

    def quantile(self, below: Array, above: Array) -> Array:
        values, under = np.full(len(below), self.limit), above >= self.base.law.sf(self.limit)
        values[under] = self.base.law.from_tails(np.minimum(below, above)[under], (above < below)[under])
        return values.clip(max=self.limit)

    def tails(self, x: Array) -> tuple[Array, Array]:
        law = self.base.law
        return np.where(x < self.limit, law.original.cdf(x), 1), np.where(x < self.limit, law.sf(x), 0)

    def log_density(self, x: Array) -> Array:
        return np.where(x <= self.limit, self.base.law.original.logpdf(x), -np.inf)


class FromQuantiles(Built):
    """Uniform between the given quantiles. Beyond them a tail starts at the density next to it."""

    def __init__(self, levels: Array, values: Array) -> None:
        if len(levels) != len(values) or len(levels) < 2:
            raise InputError(
                f"There are {len(levels)} `levels` and {len(values)} `values`. Give two or more, in pairs."
            )
        order = np.lexsort([values, levels])
        self.levels, self.values = levels, values = levels[order], values[order]
        if levels[0] < 0 or levels[-1] > 1 or not (np.diff(levels) > 0).all():
            raise InputError("`levels` must be different probabilities from 0 to 1, not percentages.")
        if at := first_true(np.diff(values) < 0):
            raise InputError(
                f"`values` falls from {values[at]:g} to {values[at[0] + 1]:g} after the level "
                f"{levels[at]:g}, but quantiles must rise with their levels."
            )
        self._slopes, self._cut = np.diff(values) / np.diff(levels), (levels[0], 1 - levels[-1])
        self._scales = self._cut * self._slopes[[0, -1]]
        # What was never negative stays so: its lower tail is a power that ends at 0.
        self._positive = values[0] >= 0
        if values[0] == 0:
            self._scales[0] = 0
        low = values[0] if not self._scales[0] else 0.0 if self._positive else -np.inf
        self.ends = low, np.inf if self._scales[1] else values[-1]
        flat_ends = values[[0, -1]][(self._scales == 0) & (np.array(self._cut) > 0)]
        self.atoms, self.corners = np.union1d(values[1:][self._slopes == 0], flat_ends), values
        self.label = f"given by {len(levels)} quantiles"

    def quantile(self, below: Array, above: Array) -> Array:
        values, first = np.interp(below, self.levels, self.values), self.values[0]
        if self._scales[0]:
            fall = self._scales[0] * np.log(below / self._cut[0])
            values = np.where(
                fall < 0, first * np.exp(fall / first) if self._positive else first + fall, values
            )
        if self._scales[1]:
            values += self._scales[1] * np.log(self._cut[1] / above).clip(0)
        return values

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        """How far the logarithm of the tail has fallen at x, below the first value and above the last."""
        first = self.values[0]
        fall = first * np.log(x.clip(0) / first) if self._positive and first else x - first
        return fall / self._scales[0], np.where(x == self.values[-1], 0, self.values[-1] - x) / self._scales[
            1
        ]

    def tails(self, x: Array) -> tuple[Array, Array]:
        step = (np.searchsorted(self.values, x, side="right") - 1).clip(0, len(self._slopes) - 1)
        inner, (low, high) = (
            self.levels[step] + (x - self.values[step]) / self._slopes[step],
            self._log_tails(x),
        )
        below = np.where(x < self.values[0], self._cut[0] * np.exp(low), inner)
        above = self._cut[1] * np.exp(high) if self._scales[1] else 0 * x.clip(0, 1)
        inside = x < self.values[-1]
        return np.where(inside, below, 1 - above), np.where(inside, 1 - below, above)

    def log_density(self, x: Array) -> Array:
        step = (np.searchsorted(self.values, x, side="right") - 1).clip(0, len(self._slopes) - 1)
        low, high = self._log_tails(x)
        if self._positive:
            low = low - np.log(x / self.values[0])
        logs = np.where(x < self.values[0], low, np.where(x > self.values[-1], high, 0)) - np.log(
            self._slopes[step]
        )
        return np.where((self.ends[0] <= x) & (x <= self.ends[1]) & (logs < np.inf), logs, -np.inf)


class Mirrored(Built):
    """Minus a variable that has no atoms."""

    def __init__(self, base: ContinuousLaw) -> None:
        self.base, self.label = base, f"minus {base.law.label}"
        self.ends = -base.law.support[1], -base.law.support[0]

    def quantile(self, below: Array, above: Array) -> Array:
        return -self.base.law.from_tails(np.minimum(below, above), below < above)

    def tails(self, x: Array) -> tuple[Array, Array]:
        return self.base.law.sf(-x), self.base.law.original.cdf(-x)

    def log_density(self, x: Array) -> Array:
        return self.base.law.original.logpdf(-x)

    def moments(self) -> tuple[float, float]:
        return -self.base.law.mean, self.base.law.variance
