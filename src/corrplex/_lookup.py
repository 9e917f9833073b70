"""A fast ``searchsorted`` for many random queries: the guide table of inversion sampling."""

import numpy as np

from ._arrays import Array


class StepLookup:
    """Counts the sorted ``edges`` at or below each query in [low, high].

    The range is cut into equal buckets. A bucket that holds no edge knows its answer; only the few
    queries in the other buckets are searched for.
    """

    def __init__(self, edges: Array, low: float = 0.0, high: float = 1.0) -> None:
        buckets = int(np.clip(32 * len(edges), 4096, 2**20))
        self._edges, self._low, self._scale = edges, low, buckets / (high - low)
        holding = self._bucket(np.clip(edges, low, high))
        self._guide = np.searchsorted(holding, np.arange(buckets + 1))
        self._guide[holding] = -1

    def _bucket(self, queries: Array) -> Array:
        shifted = queries - self._low if self._low else queries
        return (shifted * self._scale).astype(np.intp)

    def __call__(self, queries: Array) -> Array:
        found = self._guide.take(self._bucket(queries), mode="clip")
        unsure = np.flatnonzero(found < 0)
        found[unsure] = np.searchsorted(self._edges, queries[unsure], side="right")
        return found
