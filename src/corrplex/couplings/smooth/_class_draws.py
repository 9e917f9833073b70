"""Drawing one variable of a smooth law, given each draw's class."""

from functools import cache

import numpy as np
from scipy import special

from ..._arrays import Array
from ...marginals import ContinuousLaw
from ._mesh import MeshedClasses, scores_at_odds

_SLICES = 2**16  # equally likely slices of the normal law
_TICKS = 512  # to a unit of y
_REACH = 4  # of the slices that are narrower than a tick


@cache
def _slice_ticks() -> Array:
    """The tick in which each slice starts; far beyond all others for a slice that is wider than a tick."""
    edges = _TICKS * special.ndtri(np.arange(_SLICES + 1) / _SLICES)
    return np.where(np.diff(edges) < 1, np.floor(edges[:-1]), 2**30).astype(np.int32)


class DiscreteDraws:
    """A normal number costs more than all the rest, and its first 16 bits nearly always settle the value.

    They place Y within three ticks. Only if a threshold lies there are the other bits drawn, so the
    result is exact.
    """

    def __init__(self, values: Array, thresholds: Array, centres: Array) -> None:
        self._values, self._thresholds, self._centres = values, thresholds, centres
        origin = centres.min() - _REACH
        self._centre_ticks = ((centres - origin) * _TICKS).astype(np.int32)
        ticks = np.arange(self._centre_ticks.max() + _REACH * _TICKS + 3)
        cells = np.searchsorted(thresholds, origin + ticks / _TICKS).astype(np.int32)
        self._cell_at = np.append(np.where(cells[:-3] == cells[3:], cells[:-3], -1), np.int32(-1))

    def __call__(self, classes: Array, rng: np.random.Generator) -> Array:
        # No index needs clipping but that of a wide slice; the mode only saves a check.
        slices = rng.integers(_SLICES, size=len(classes), dtype=np.uint16)
        ticks = _slice_ticks().take(slices, mode="clip")
        ticks += self._centre_ticks.take(classes, mode="clip")
        cells = self._cell_at.take(ticks, mode="clip")
        unsure = np.flatnonzero(cells < 0)
        noise = special.ndtri((slices[unsure] + rng.random(len(unsure))) / _SLICES)
        cells[unsure] = np.searchsorted(self._thresholds, self._centres[classes[unsure]] + noise)
        return self._values.take(cells, mode="clip")


class ContinuousDraws:
    """The level of Y in its own law comes from the mesh, to about 1e-12."""

    def __init__(self, law: ContinuousLaw, meshed: MeshedClasses, centres: Array) -> None:
        self._law, self._meshed, self._centres = law, meshed, centres

    def __call__(self, classes: Array, rng: np.random.Generator) -> Array:
        y = self._centres.take(classes) + rng.standard_normal(len(classes))
        return self._law.from_normal(scores_at_odds(self._meshed.odds(np.zeros(1, int), y)))
