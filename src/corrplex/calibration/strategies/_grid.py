"""The transport LP over every point of the grid. Its solution is a law, or else its dual is a proof."""

from contextlib import suppress
from dataclasses import dataclass

from ..._errors import SolverError
from .._clock import Clock
from .._problem import Problem
from ..numerics import dual_proof, exact_lp, with_exact_marginals
from ._conflicts import Conflicts
from ._rearranged import with_table
from ._strategy import Outcome, Refuted, Stalled, Strategy


@dataclass(frozen=True)
class WholeGrid(Strategy):
    points: int

    def accepts(self, problem: Problem) -> bool:
        few_rows = problem.cells**2 <= 5 * self.points
        return problem.discrete and problem.grid_size <= self.points and few_rows

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        with suppress(SolverError):
            lp = exact_lp(problem, problem.target, clock)
            if lp.least_miss() > problem.tolerance and (proof := dual_proof(problem, lp)).disproves:
                return Refuted(Conflicts(problem, clock).narrowed(proof, self.points))
            return with_table(with_exact_marginals(problem, *lp.support()), problem, clock, so_far)
        return so_far
