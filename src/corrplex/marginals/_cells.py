"""A marginal as numbered cells: the values of a table, or the quantile cells of a continuous law."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._display import Grid, listing
from .._errors import InputError
from .._lookup import StepLookup
from .._normal import thresholds
from ._continuous import EDGES, ContinuousLaw
from ._stored import Stored

_MANY_SCORES = 5_000  # from which a fitted curve is quicker than SciPy's quantiles
_SCORES_AT_ONCE = 50_000
_CURVE_REACH = 4  # in normal scores
_NEAR_AN_END = 1e-4  # of the support, in units of the spread


@dataclass(frozen=True, eq=False)
class Cells:
    """``observed`` is the cell of each row of data, so that the data can serve as a coupling.

    An ordinal variable's values are positions among its ``categories``. ``notes`` end its summary.
    """

    values: Array
    probs: Array
    label: str
    continuous: ContinuousLaw | None = None
    observed: Array | None = None
    categories: tuple[str, ...] = ()
    notes: tuple[str | Grid, ...] = ()

    @cached_property
    def cumulative(self) -> Array:
        """The probability below each cell, and a final 1."""
        return np.r_[0.0, np.minimum(np.cumsum(self.probs[:-1]), 1.0), 1.0]

    @cached_property
    def at(self) -> StepLookup:
        """Maps uniform numbers to cells."""
        return StepLookup(self.cumulative[1:-1])

    @cached_property
    def _at_normal(self) -> StepLookup:
        return StepLookup(thresholds(self.probs), -8.5, 8.5)

    def from_normal(self, scores: Array) -> Array:
        """The quantiles at normal scores. Many at once are read off a curve, to 1e-10 of the spread."""
        if not self.continuous:
            return self.values.take(self._at_normal(scores.ravel())).reshape(scores.shape)
        if scores.size < _MANY_SCORES:
            return self.continuous.from_normal(scores)
        parts = np.array_split(scores.ravel(), 1 + scores.size // _SCORES_AT_ONCE)
        values = np.concatenate([self._stored.at(part) for part in parts]).reshape(scores.shape)
        # The curve's error is absolute and grows in the tails, so rare and tiny values come from the law.
        (low, high), margin = self._stored.ends, _NEAR_AN_END * self._stored.placement[1]
        delicate = (np.abs(scores) > _CURVE_REACH) | (values < low + margin) | (values > high - margin)
        values[delicate] = self.continuous.from_normal(scores[delicate])
        return values

    @cached_property
    def _stored(self) -> Stored:
        assert self.continuous
        return Stored.of(self.continuous)

    def find(self, x: Array) -> Array:
        """The position of each x in a table's values, or -1."""
        cells = np.minimum(np.searchsorted(self.values, x), len(self.values) - 1)
        return np.where((self.values[cells] == x) & (self.continuous is None), cells, -1)

    def holding(self, x: Array) -> Array:
        """As ``find``, but for a continuous law the quantile cell of each x."""
        return np.searchsorted(EDGES, self.continuous.to_normal(x)) if self.continuous else self.find(x)

    def pmf(self, x: Array) -> Array:
        if self.continuous:
            return (x[..., None] == self.continuous.atoms[:, 0]) @ np.diff(self.continuous.atoms[:, 1:])[:, 0]
        cells = self.find(x)
        return np.where(cells >= 0, self.probs[cells], 0.0)

    def cdf(self, x: Array) -> Array:
        if self.continuous:
            return self.continuous.law.original.cdf(x)
        return self.cumulative[np.searchsorted(self.values, x, side="right")]

    def sf(self, x: Array) -> Array:
        if self.continuous:
            return self.continuous.law.sf(x)
        above = np.r_[1.0, np.minimum(np.cumsum(self.probs[:0:-1])[::-1], 1), 0.0]
        return above[np.searchsorted(self.values, x, side="right")]

    def ppf(self, levels: Array) -> Array:
        if self.continuous:
            return self.continuous.law.ppf(levels)
        return self.values[np.where(levels < 1, np.searchsorted(self.cumulative[1:], levels), -1)]

    def inside(self, cells: Array, shares: Array) -> Array:
        """The values at these shares of the way through the cells."""
        return self.continuous.inside(cells, shares) if self.continuous else self.values.take(cells)

    def codes(self, x: ArrayLike) -> Array:
        """Points as numbers, with an ordinal variable's labels as their positions."""
        if self.categories and (given := np.asarray(x, object)).size:
            position = {label: k for k, label in enumerate(self.categories)}
            if unknown := {v for v in given.flat if isinstance(v, str)} - position.keys():
                raise InputError(f"{min(unknown)!r} is not one of the labels {listing(self.categories)}.")
            x = np.array([position.get(v, v) for v in given.flat]).reshape(given.shape)
        return as_points(x)

    def shown(self, values: Array) -> Any:
        """The reverse of ``codes``."""
        return np.array(self.categories, object)[np.asarray(values, np.intp)] if self.categories else values

    def log_density(self, x: Array) -> Array:
        """The logarithm of the pmf or the pdf."""
        with np.errstate(all="ignore"):
            if self.continuous:
                return np.where(np.isfinite(x), self.continuous.law.original.logpdf(x), -np.inf)
            return np.log(self.pmf(x))

    def share_below(self, x: Array, cells: Array) -> Array:
        """P(X <= x | cell), broadcast."""
        if not self.continuous:
            return self.values[cells] <= x
        level = self.cdf(x)
        return np.where(level == 1, 1.0, np.clip((level - self.cumulative[cells]) / self.probs[cells], 0, 1))

    def draw_inside(self, cells: Array, rng: np.random.Generator) -> Array:
        return self.inside(cells, rng.random(len(cells))) if self.continuous else self.values.take(cells)


def as_points(x: ArrayLike) -> Array:
    points = as_floats(x, "x")
    if np.isnan(points).any():
        raise InputError("`x` holds NaN. Use inf for a variable that a cdf should leave unrestricted.")
    return points
