"""Column generation: the master's residual gives a direction, and rearranging gives the next couplings."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import optimize

from ... import _limits
from ..._arrays import Array
from ..._tolerances import AIM
from ...couplings import CalibratedLaw, ExtremeMeasure, Gaussian, Independent, JointLaw, Smooth, Table, Tied
from .. import tuning
from .._clock import Clock
from .._problem import Problem
from ._master import Master
from ._rearrange import Rearranger


class ColumnSearch:
    """Moves a mixture toward the goal. ``scale`` weights the pairs; ``forced`` ones stay monotone."""

    def __init__(self, problem: Problem, clock: Clock, forced: Array, scale: Array | None = None) -> None:
        self._problem, self._clock = problem, clock
        self.master: Master[JointLaw] = Master(problem.goal, clock, scale)
        self._rearranger = Rearranger(problem, clock, forced)
        self._sweeps = 1
        exact = scale is None  # a repair need not keep the target's constant sums
        self._singular = exact and self._rearranger.can_sweep and problem.constant_sums.size > 0
        self.offer([Independent(problem.marginals)])

    def offer(self, laws: Iterable[JointLaw]) -> None:
        for law in laws:
            self.master.add(self._problem.column(law)[None], [law])
        self.master.solve()

    @property
    def full(self) -> bool:
        """Whether the master and its tables have used up the memory allowed to them."""
        each = 24 * len(self._problem.goal) + 4 * self._problem.cells * self._problem.size
        return len(self.master.items) * each > _limits.ARRAY_BYTES / 2

    def step(self) -> float:
        """One round. Returns how far the new columns reach: 0 at the mixture, 1 at the goal."""
        master, direction = self.master, self.master.direction
        self._clock.tick("rearranged couplings", master.gap)
        self._rearranger.aim(direction)
        found = [self._rearranger.fresh(self._sweeps)]
        if self._singular:
            found.append(self._rearranger.steadied())
        if tables := [k for k, item in enumerate(master.items) if isinstance(item, Table)]:
            best = master.items[tables[master.gains()[tables].argmax()]]
            assert isinstance(best, Table)
            found.append(self._rearranger.improved(best, self._sweeps))
        columns = np.array([column for column, _ in found])
        reach = 1 + ((columns - master.goal) @ direction).max() / max(master.shortfall @ direction, 1e-300)
        self._sweeps = 1 if reach >= 1 else 3
        master.add(columns, [table for _, table in found])
        master.solve()
        master.forget(spare=tuning.SPARE_COLUMNS)
        return float(reach)

    def run(self, rounds: int, patience: int) -> None:
        """Stop at the goal, or when for ``patience`` rounds in a row no column has reached it."""
        blocked = 0
        for _ in range(rounds):
            if self.master.gap <= self._problem.aim or blocked >= patience or self.full:
                return
            blocked = 0 if self.step() >= 1 - 1e-6 else blocked + 1

    def law(self) -> CalibratedLaw:
        return mixture(self._problem, self.master.weights, self.master.chosen)


def mixture(
    problem: Problem, weights: Sequence[float] | Array, components: Sequence[JointLaw]
) -> CalibratedLaw:
    """The law, named after the richest kind of column in it."""
    kinds = {type(component) for component in components}
    if kinds & {Smooth, Tied}:
        method = "smooth, rearranged" if len(kinds) > 1 else "smooth"
    elif Gaussian in kinds:
        method = "hybrid" if len(kinds) > 1 else "gaussian"
    elif kinds <= {Independent, ExtremeMeasure}:
        method = "extreme" if ExtremeMeasure in kinds else "independent"
    else:
        method = "rearranged"
    return problem.law(weights, components, method)


def most_independent(offsets: Array, independent: int, clock: Clock) -> Master[int] | None:
    """Among the mixtures of these columns that meet the goal, the one with most weight on independence."""
    count, size = offsets.shape
    best = optimize.linprog(
        -np.eye(1, count, independent)[0],
        A_eq=np.vstack([offsets.T, np.ones(count)]),
        b_eq=np.eye(1, size + 1, size)[0],
        options={"presolve": False, "primal_feasibility_tolerance": 1e-9, "time_limit": clock.left},
    )
    if best.status:
        return None
    # The solver's tolerance is too loose, so the weights on its support are found again.
    master: Master[int] = Master(np.zeros(size), Clock())
    master.add(offsets[best.x > 0], np.flatnonzero(best.x > 0).tolist())
    master.solve()
    return master if master.gap <= AIM else None
