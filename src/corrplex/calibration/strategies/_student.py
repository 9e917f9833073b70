"""One t copula, found like a Gaussian one: each pair's target fixes a latent correlation."""

from collections.abc import Callable
from contextlib import suppress

from ..._arrays import Array, is_definite
from ..._errors import LimitError
from ..._tolerances import AIM
from ...couplings import JointLaw, StudentT, monotone_bounds, t_link
from .._clock import Clock
from .._problem import Problem, fits
from ..numerics import completed, nearby_correlation
from ._strategy import Fitted, Outcome, Stalled, Strategy


class StudentCopula(Strategy):
    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        clock.tick("t copula")
        link, (i, j) = t_link(problem.marginals, problem.measure, problem.df), problem.pairs
        lower, upper = (bound[i, j] for bound in monotone_bounds(problem.marginals, problem.measure))
        r = (problem.goal > upper - AIM) * 1.0 - (problem.goal < lower + AIM)
        r[r == 0] = link.inverse(i[r == 0], j[r == 0], problem.goal[r == 0])
        return by_latent(
            r, lambda latent: StudentT(problem.marginals, latent, problem.df), "t", problem, clock, so_far
        )


def by_latent(
    r: Array,
    copula: Callable[[Array], JointLaw],
    method: str,
    problem: Problem,
    clock: Clock,
    so_far: Stalled,
) -> Outcome:
    """The copula with these latent correlations, or else with the semidefinite ones nearby."""
    latent = completed(problem, r, clock)
    with suppress(LimitError):  # its correlations are out of the quadrature's reach
        law = problem.law(
            [1], [copula(latent if is_definite(latent, -1e-12) else nearby_correlation(latent))], method
        )
        return Fitted(law) if fits(law) else so_far.closer(law, law.error)
    return so_far
