"""The nearest smooth law, by the search over class means. It serves every grid too large for an exact LP."""

from contextlib import suppress

import numpy as np

from ..._arrays import Array
from ..._deadline import OutOfTime
from ...couplings import CalibratedLaw
from .. import tuning
from .._clock import Clock
from ..numerics import MeansSearch, classes_for_means
from ._distance import Distance


def nearest_smooth_law(distance: Distance, edge: Array, clock: Clock) -> tuple[CalibratedLaw, Array] | None:
    """The law, and the direction in which it falls short. ``edge`` is the nearest admissible matrix.

    None if no smooth law was found with the fixed entries, or time ran out before there was any.
    """
    problem, held = distance.problem, distance.held
    if held.on_face:
        return None
    weights = np.where(distance.fixed, tuning.FIXED_WEIGHT, distance.weights / distance.weights.max())
    classes = classes_for_means(problem, tuning.REPAIR_CLASSES_A_VARIABLE)
    with suppress(OutOfTime):
        # Finding the centres takes time too, and must not be left without any.
        search = MeansSearch(problem, edge, classes, clock.part(0.6), weights)
        largest_move = np.nanmax(np.abs(edge - problem.target))
        search.margin = float(np.clip(tuning.REPAIR_MARGIN * largest_move, *tuning.REPAIR_MARGINS))
        with suppress(OutOfTime):
            for _ in range(tuning.MULTIPLIER_ROUNDS):
                search.run(search.margin, 1 - tuning.REPAIR_GAIN_A_VARIABLE * min(problem.size, 100))
                if np.abs(misses := search.residual * distance.fixed).max() < search.margin:
                    break
                search.shift += misses
        fit = search.smooth_fit(held, max(search.gap / 100, search.margin), clock)
        if law := fit.run():
            return law, search.gradient[problem.pairs]
    return None
