"""One Gaussian copula: each pair's target fixes a latent correlation, and their matrix must be one too."""

from dataclasses import dataclass

from ...couplings import Gaussian
from .._clock import Clock
from .._problem import Problem
from ..numerics import copula_within_tolerance, guide, has_slow_link, nearby_correlation
from ._strategy import Fitted, Outcome, Stalled, Strategy


@dataclass(frozen=True)
class GaussianCopula(Strategy):
    only_if_quick: bool = False

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        if self.only_if_quick and has_slow_link(problem, clock):
            return so_far
        copula = copula_within_tolerance(problem, clock)
        return Fitted(problem.law([1], [copula], "gaussian")) if copula else so_far


class NearbyCopula(Strategy):
    """A best law to report: the latent matrix without its negative eigenvalues."""

    runs_late = True

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        latent = nearby_correlation(guide(problem, clock).of_target())
        law = problem.law([1], [Gaussian(problem.marginals, latent)], "gaussian")
        return so_far.closer(law, law.error)
