"""The smooth law: classes inside which the variables are independent, placed so that the target is met."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ..._deadline import OutOfTime
from .. import tuning
from .._clock import Clock
from .._problem import Problem
from ..numerics import MeansSearch, SmoothFit, Start, classes_for_means, few_counts, guide, has_heavy_tail
from ..reduce import tied_groups
from ._conflicts import may_be_unattainable
from ._strategy import Fitted, Outcome, Stalled, Strategy


@dataclass(frozen=True)
class SmoothLaw(Strategy):
    """A Gaussian copula is cut into classes, whose centres move. It is the quickest and the most believable.

    With ``tie_bounds``, counts on their pair bound share their centres and their noise.
    """

    tie_bounds: bool = False

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        latent = guide(problem, clock)
        classes = 2 ** np.ceil(np.log2(tuning.CLASSES_A_VARIABLE * problem.size))  # as Sobol points like
        least = tuning.LEAST_HEAVY_CLASSES if has_heavy_tail(problem) else tuning.LEAST_CLASSES
        classes = int(np.clip(classes, least, tuning.MOST_FIRST_CLASSES))
        ties = tied_groups(problem) if self.tie_bounds and not few_counts(problem) else []
        fit = SmoothFit(problem, *Start(latent, latent.of_target()).classes(classes), clock, ties)
        with suppress(OutOfTime):
            if law := fit.run():
                return Fitted(law)
        return _blocked_by(fit.residual, problem, clock, so_far.closer(fit.law_so_far(), fit.gap))


@dataclass(frozen=True)
class SmoothLawByMeans(Strategy):
    """Nearer the edge, the class means are fitted first, and the centres only finish.

    It has so many ``times`` the usual number of classes; more reach further.
    """

    times: int = 1

    def accepts(self, problem: Problem) -> bool:
        return self.times * classes_for_means(problem) <= min(
            tuning.MOST_CLASSES, tuning.MOST_CENTRES / problem.size
        )

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        if self.times > 1 and so_far.gap > problem.tolerance + tuning.WORTH_MORE_CLASSES:
            return so_far
        tolerance, start = problem.tolerance, _filled_target(problem, clock)
        search = MeansSearch(problem, start, self.times * classes_for_means(problem), clock)
        search.margin = max(tuning.MARGIN_SHARE * (_room(problem, start) + tolerance), tuning.LEAST_MARGIN)
        search.slack = tuning.SMOOTH_AIM * tolerance
        while True:
            # Within its margin of the target, a smooth law has the noise to go the rest of the way.
            aim = max((search.slack + tolerance) / 2, min(search.margin, tuning.HANDOVER_GAP))
            search.run(aim, tuning.MEANS_PROGRESS)
            too_far = search.gap > tolerance + tuning.MARGINS_IN_REACH * search.margin
            last = too_far or search.margin <= tuning.LEAST_MARGIN
            if search.gap < so_far.gap if last else search.gap < max(tolerance, 3 * min(aim, search.margin)):
                fit = search.smooth_fit(problem, abs(tolerance - search.gap) / 4, clock)
                if search.gap < tolerance:
                    fit.aim = max(fit.aim, (search.gap + tolerance) / 2)
                with suppress(OutOfTime):
                    if law := fit.run():
                        return Fitted(law)
                so_far = so_far.closer(fit.law_so_far(), fit.gap)
                last = last or search.gap <= aim
            if last:
                return _blocked_by(search.gradient, problem, clock, so_far)
            search.margin = max(search.margin / 4, tuning.LEAST_MARGIN)
            search.slack = (search.slack + tolerance) / 2


def _filled_target(problem: Problem, clock: Clock) -> Array:
    free = np.isnan(problem.target)
    return np.where(free, guide(problem, clock).of_target(), problem.target) if free.any() else problem.target


def _room(problem: Problem, target: Array) -> float:
    """The most independence that a law with this target can have mixed in, by the usual tests alone."""
    lower, upper = problem.goal_bounds
    by_pairs = 1 - np.maximum(problem.goal / lower, problem.goal / upper).max()
    return max(min(float(by_pairs), float(np.linalg.eigvalsh(target)[0])), 0.0)


def _blocked_by(direction: Array, problem: Problem, clock: Clock, so_far: Stalled) -> Stalled:
    return replace(so_far, residual=direction[problem.pairs] if may_be_unattainable(problem, clock) else None)
