"""Drawing counts that are mostly 0, by skipping the empty periods."""

import math

import numpy as np

from .._arrays import Array
from .._lookup import StepLookup
from ..couplings import JointLaw, Mixture, Smooth, Table, pooled_components

_MOST_POINTS = 100_000
"""The probabilities of a grid of this size take no noticeable time to list."""

_FEWEST_EVENTS, _MOST_EVENTS = 1e-100, 0.5  # in a period, on average


class RareCounts:
    """The periods with an event come after geometric gaps, and only their counts need drawing."""

    def __init__(self, points: Array, probs: Array) -> None:
        busy = points.any(axis=1)
        self._chance = probs[busy].sum()
        self._columns = np.ascontiguousarray(points[busy].T, np.min_scalar_type(-points.max() - 1))
        self._point_at = StepLookup(np.cumsum(probs[busy][:-1]) / self._chance)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """The counts of ``size`` periods, of shape (size, J)."""
        counts, last = np.zeros((size, len(self._columns)), self._columns.dtype), -1
        while last < size - 1:
            gaps = rng.standard_exponential(int((size - last) * self._chance) + 64)
            gaps /= -math.log1p(-self._chance)
            periods = last + np.cumsum(np.minimum(gaps, size).astype(np.intp) + 1)
            last, periods = periods[-1], periods[: np.searchsorted(periods, size)]
            points = self._point_at(rng.random(len(periods)))
            for column, values in zip(counts.T, self._columns):
                column[periods] = values.take(points)
        return counts


def rare_counts(law: JointLaw) -> RareCounts | None:
    """A sampler, if most periods are empty and the law's probabilities can be listed exactly."""
    if not _FEWEST_EVENTS < law.mean().sum() < _MOST_EVENTS:
        return None
    while isinstance(law, Mixture) and len(parts := pooled_components(law)[1]) == 1:
        law = parts[0]
    small = math.prod(len(marginal.values) for marginal in law.marginals) <= _MOST_POINTS
    if isinstance(law, Table) or (isinstance(law, Smooth) and small):
        return RareCounts(law.points, law.probs)
    if len(law.names) == 2 and small:
        table = law.pair(*law.names)
        return RareCounts(table.points, table.probs)
    return None
