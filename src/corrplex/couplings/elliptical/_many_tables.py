"""The link and the pair bounds for so many discrete laws that an object for each would be too slow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..._arrays import Array
from ..._normal import hermite_values, log_density
from ...marginals import Scores
from .._base import BLOCK
from ._link import Link

_TERMS_OF_ALL = 96  # beyond which only the laws that need more terms get them


@dataclass(frozen=True, eq=False)
class StepTables:
    """Laws, one after the other: the ``jumps`` of each standardised score at its normal ``thresholds``."""

    sizes: Array
    thresholds: Array
    jumps: Array

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    def subset(self, laws: Array) -> "StepTables":
        steps = self._steps_of(laws)
        return StepTables(self.sizes[laws], self.thresholds[steps], self.jumps[steps])

    def _steps_of(self, laws: Array) -> Array:
        sizes = self.sizes[laws]
        return np.arange(sizes.sum()) + np.repeat(self.starts[laws] + sizes - sizes.cumsum(), sizes)

    def passed(self, laws: Array, normals: Array) -> Array:
        """How many thresholds of its law lie below each normal score, by bisection."""
        sizes, before, count = self.sizes[laws], self.starts[laws] - 1, np.zeros(normals.shape, np.intp)
        for power in reversed(range(int(sizes.max(initial=0)).bit_length())):
            further = np.minimum(count + 2**power, sizes)
            count = np.where(self.thresholds.take(before + further) < normals, further, count)
        return count

    def bound(self, i: Array, j: Array, sign: int) -> Array:
        """The greatest correlation of each pair, or with the sign -1 the least."""
        below, above = special.ndtr(self.thresholds), special.ndtr(-self.thresholds)
        early, late = (np.r_[0, np.cumsum(self.jumps * tail)] for tail in (below, above))
        bounds = []
        for part in np.array_split(np.arange(len(i)), 1 + self.sizes[i].sum() // BLOCK):
            steps, pair = self._steps_of(i[part]), np.repeat(np.arange(len(part)), self.sizes[i[part]])
            other = j[part][pair]
            start, end = self.starts[other], self.starts[other] + self.sizes[other]
            split = start + self.passed(other, sign * self.thresholds[steps])
            # Two steps of one normal have the covariance P(below the lower) P(above the higher).
            under, over = (below[steps], above[steps])[::sign]
            sums = over * (early[split] - early[start]) + under * (late[end] - late[split])
            bounds.append(sign * np.bincount(pair, self.jumps[steps] * sums, len(part)))
        return np.concatenate(bounds)


class TablesLink(Link):
    """The same link, filled from the flat arrays that it works on."""

    def __init__(self, tables: StepTables) -> None:
        super().__init__([Scores(np.array([-1.0, 1.0]), np.full(2, 0.5))])
        count = len(tables.sizes)
        self._scores *= count  # which only say that no law is continuous
        self._which, self._curved, self._known = np.arange(count), np.zeros(count, bool), np.zeros(count, int)
        self._sizes, self._starts = tables.sizes, tables.starts
        self._thresholds, self._jumps = tables.thresholds, tables.jumps
        self._coefficients = np.empty((0, count))
        self._at_jumps = hermite_values(
            tables.thresholds, tables.jumps * np.exp(log_density(tables.thresholds))
        )

    def with_slope(self, i: Array, j: Array, r: Array) -> tuple[Array, Array]:
        binary = len(self._jumps) == len(self._sizes)
        return self._by_jumps(i, j, r) if binary else super().with_slope(i, j, r)

    def _hermite(self, terms: int, needed: Array | None = None) -> Array:
        """For all laws at once, and no further than asked."""
        if terms > _TERMS_OF_ALL:
            self._hermite(_TERMS_OF_ALL)
            return super()._hermite(terms, needed)
        if more := range(self._known.min() + 1, terms + 1):
            rows = [np.add.reduceat(next(self._at_jumps), self._starts) / k**0.5 for k in more]
            self._coefficients, self._known[:] = np.vstack([self._coefficients, *rows]), terms
        return self._coefficients[:terms]
