"""Laws made of extreme measures, with or without independence."""

from collections.abc import Iterable

import numpy as np

from .. import _limits
from .._arrays import Array
from .._tolerances import AIM
from ..couplings import CalibratedLaw, ExtremeMeasure, Independent
from . import _fewest
from ._clock import Clock, OutOfTime
from ._columns import mixture, most_independent
from ._finding import STILL_POSSIBLE, Finding, fits
from ._problem import Problem
from ._signs import ENUMERATED, SignSearch, all_signs

MOST_PAIRS = 5_000
_LISTED = 12  # up to so many variables, one LP over all measures is quick


def require_small(problem: Problem, fewest: bool) -> None:
    remedy = "Use method='auto'."
    _limits.require_within(len(problem.goal), MOST_PAIRS, "Target pairs for method='extreme'", remedy)
    if fewest:
        _limits.require_within(
            problem.size, _fewest.MOST_VARIABLES, "Variables for `fewest`", "Leave it out."
        )


def extreme_only(problem: Problem, clock: Clock, fewest: bool) -> Finding:
    """The paper's method."""
    if not len(problem.goal):
        return Finding(_law(problem, np.ones(1), [np.ones(problem.size)]))
    search = SignSearch(problem, clock)
    search.offer(np.ones((1, problem.size), np.int8))
    try:
        many = problem.size > ENUMERATED and search.master.gap > AIM and not search.indefinite
        if many and (found := search.in_bulk()):
            return Finding(_law(problem, found[0][found[0] > 0], found[1][found[0] > 0]))
        outside = search.run()
    except OutOfTime:
        return Finding(_law(problem, search.master.weights, search.master.chosen), doubt=clock.excuse)
    law = _law(problem, search.master.weights, search.master.chosen)
    if not fits(law):
        cause = (
            "The target is outside the hull of"
            if outside and problem.discrete
            else "No mixture with this target was found of"
        )
        doubt = f"{cause} the extreme measures. {STILL_POSSIBLE}"
        return Finding(law, doubt=doubt, out_of_reach=True)
    if fewest:
        try:
            master = _fewest.fewest_measures(search, problem.size, clock)
        except OutOfTime:
            doubt = f"{len(law.weights)} extreme measures have the target, but fewer may. {clock.excuse}"
            return Finding(law, doubt=doubt)
        law = _law(problem, master.weights, master.chosen)
    return Finding(law)


def with_independence(problem: Problem, clock: Clock) -> CalibratedLaw:
    """A mixture that has the target, with most independence if variables are few; or else a near one."""
    search, independence = SignSearch(problem, clock), np.zeros((1, problem.size), np.int8)
    search.offer(independence)
    search.run()
    if search.master.gap <= AIM and problem.size <= _LISTED:
        signs = np.vstack([independence, all_signs(problem.size)])
        if best := most_independent(search.columns(signs) - problem.goal, 0, clock):
            return _law(problem, best.weights, signs[best.chosen])
    return _law(problem, search.master.weights, search.master.chosen)


def _law(problem: Problem, weights: Array, signs: Iterable[Array]) -> CalibratedLaw:
    rows = list(signs)
    order = sorted(range(len(rows)), key=lambda k: (rows[k].any(), (rows[k] < 0).tolist()))
    laws = problem.marginals
    parts = [ExtremeMeasure(laws, rows[k] < 0) if rows[k].any() else Independent(laws) for k in order]
    return mixture(problem, weights[order], parts)
