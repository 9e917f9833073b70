"""The LP over couplings, by column generation: rearranging supplies the tables, and a master mixes them."""

from contextlib import suppress
from dataclasses import dataclass, replace

from ..._deadline import OutOfTime
from ..._tolerances import AIM
from ...couplings import Independent, Table
from .. import tuning
from .._clock import Clock
from .._problem import Problem, fits
from ..numerics import ColumnSearch, is_few, mixture, most_independent
from ._strategy import Fitted, Outcome, Stalled, Strategy


@dataclass(frozen=True)
class Rearranged(Strategy):
    """It stops when for ``patience`` rounds in a row no new table has reached past the goal."""

    patience: int

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        columns = columns_so_far(problem, clock, so_far)
        with suppress(OutOfTime):
            columns.run(_rounds(problem), self.patience)
        return mixed(columns, problem, clock, so_far)


class RearrangedToTheEnd(Strategy):
    """For as long as the gap keeps closing."""

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        columns = columns_so_far(problem, clock, so_far)
        with suppress(OutOfTime):
            while not columns.full:
                before = columns.master.gap
                columns.run(_rounds(problem), _rounds(problem))
                if not problem.aim < columns.master.gap <= (1 - tuning.LEAST_GAIN) * before:
                    break
        return mixed(columns, problem, clock, so_far)


def _rounds(problem: Problem) -> int:
    """A mixture may need a table for each pair, and about half of those found are used."""
    return 60 + 2 * len(problem.goal)


def columns_so_far(problem: Problem, clock: Clock, so_far: Stalled) -> ColumnSearch:
    return so_far.columns or ColumnSearch(problem, clock, problem.on_bound)


def mixed(columns: ColumnSearch, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
    """The master's law; if it fits, with as much independence as the known columns allow."""
    master = columns.master
    if master.gap > problem.aim + 7 * AIM:
        return replace(so_far.closer(columns.law(), master.gap), residual=master.direction, columns=columns)
    if is_few(problem):
        columns.offer([Independent(problem.marginals)])
        if best := most_independent(master.offsets, len(master.items) - 1, clock):
            return Fitted(mixture(problem, best.weights, [master.items[k] for k in best.chosen]))
    return Fitted(columns.law())


def with_table(table: Table, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
    """Another search's table, mixed with the columns so far or else alone."""
    columns = columns_so_far(problem, clock, so_far)
    columns.offer([table])
    outcome, alone = mixed(columns, problem, clock, so_far), mixture(problem, [1], [table])
    return Fitted(alone) if isinstance(outcome, Stalled) and fits(alone) else outcome
