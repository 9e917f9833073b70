"""Laws made of extreme measures, with or without independence."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ..._deadline import OutOfTime
from ..._tolerances import AIM
from ...couplings import CalibratedLaw, ExtremeMeasure, Independent
from .. import tuning
from .._clock import Clock
from .._problem import Problem, fits
from ..numerics import SignSearch, all_signs, fewest_measures, mixture, most_independent
from ._rearranged import columns_so_far
from ._strategy import Doubt, Fitted, Outcome, Stalled, Strategy


@dataclass(frozen=True)
class ExtremeOnly(Strategy):
    """The method of Chiu, Jackson & Kreinin (2017)."""

    fewest: bool = False
    runs_late = True

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        if not len(problem.goal):
            return Fitted(_law(problem, np.ones(1), [np.ones(problem.size)]))
        search, outside = SignSearch(problem, clock), False
        search.offer(np.ones((1, problem.size), np.int8))
        with suppress(OutOfTime):
            many = problem.size > tuning.ENUMERATED and search.master.gap > AIM and not search.indefinite
            if many:
                weights, signs = search.in_bulk()
                if fits(law := _law(problem, weights, signs)):
                    return Fitted(law)
                if len(signs) > tuning.MASTER_MEASURES and not len(problem.free_pairs[0]):
                    return Stalled(law, law.error)
                search.offer(signs)
            outside = search.run() and problem.discrete
        law = _law(problem, search.master.weights, search.master.chosen)
        if not fits(law):
            doubt = Doubt("out of reach", "The target is outside the hull of the extreme measures.")
            return Stalled(law, law.error, doubt=doubt if outside else None)
        if not self.fewest:
            return Fitted(law)
        with suppress(OutOfTime):
            master = fewest_measures(search, problem.size, clock)
            return Fitted(_law(problem, master.weights, master.chosen))
        reason = f"{len(law.weights)} extreme measures have the target, but fewer may. {clock.excuse}"
        return Stalled(law, law.error, doubt=Doubt("out of time", reason))


class ExtremeWithIndependence(Strategy):
    """Among few variables, with as much independence as can be. The measures seed the search for tables."""

    def accepts(self, problem: Problem) -> bool:
        return problem.size <= tuning.ENUMERATED

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        search, independence = SignSearch(problem, clock), np.zeros((1, problem.size), np.int8)
        search.offer(independence)
        search.run()
        law = _law(problem, search.master.weights, search.master.chosen)
        if search.master.gap <= AIM and problem.size <= tuning.LISTED:
            signs = np.vstack([independence, all_signs(problem.size)])
            if best := most_independent(search.columns(signs) - problem.goal, 0, clock):
                law = _law(problem, best.weights, signs[best.chosen])
        if fits(law):
            return Fitted(law)
        columns = columns_so_far(problem, clock, so_far)
        columns.offer(law.components)
        return replace(so_far.closer(law, law.error), columns=columns)


def _law(problem: Problem, weights: Array, signs: Iterable[Array]) -> CalibratedLaw:
    rows = list(signs)
    order = sorted(range(len(rows)), key=lambda k: (rows[k].any(), (rows[k] < 0).tolist()))
    laws = problem.marginals
    parts = [ExtremeMeasure(laws, rows[k] < 0) if rows[k].any() else Independent(laws) for k in order]
    return mixture(problem, weights[order], parts)
