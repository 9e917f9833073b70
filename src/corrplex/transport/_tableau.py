"""The transportation tableau, as a textbook prints it."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from .._arrays import Array, frozen
from .._display import SHOWN, Grid, Summary
from ._numbers import Number, shown
from ._problem import Cell, Flows, TransportProblem
from ._simplex import Basis, Pivot

_LINES = 2 * SHOWN  # rows, or columns, printed
_ROUNDING = 1e-15  # of a reduced cost, relative to the potentials


@dataclass(frozen=True, eq=False, repr=False)
class Tableau(Summary):
    """One state of a transportation problem. Numbers are fractions if the input had any, or else floats.

    In print a basic cell shows its flow in brackets, and any other its reduced cost c - u - v. The signs
    (+) and (-) mark the cycle of the next pivot.

    Attributes
    ----------
    note : str
        What happens at this step.
    sources, destinations : tuple of str
    supply, demand : ndarray
        In a trace of the corner rule, what is still open.
    flows : mapping from (row, column) to mass
        The basic cells, empty ones included.
    costs, cost, u, v
        The unit costs, the total cost and the potentials; None in a trace of the corner rule.
    cycle : tuple of (row, column)
        The entering cell, then cells that lose and gain in turn; empty if no pivot follows.
    leaving : (row, column) or None

    Examples
    --------
    >>> from corrplex.transport import solve
    >>> sorted(solve([3, 2], [1, 4], [[4, 1], [2, 6]]).tableau.flows.items())
    [((0, 1), 3.0), ((1, 0), 1.0), ((1, 1), 1.0)]
    """

    note: str
    sources: tuple[str, ...]
    destinations: tuple[str, ...]
    supply: Array
    demand: Array
    _flows: dict[Cell, Number]
    costs: Array | None = None
    cost: Number | None = None
    u: Array | None = None
    v: Array | None = None
    cycle: tuple[Cell, ...] = ()
    leaving: Cell | None = None

    @property
    def flows(self) -> Mapping[Cell, Number]:
        return MappingProxyType(self._flows)

    def _summary(self) -> list[str | Grid]:
        m, n = min(len(self.supply), _LINES), min(len(self.demand), _LINES)
        header = ["", *self.destinations[:n], "supply"]
        rows = [
            [self.sources[i], *(entry_of(self, (i, j)) for j in range(n)), shown(self.supply[i])]
            for i in range(m)
        ]
        rows.append(["demand", *map(shown, self.demand[:n]), ""])
        if self.u is not None and self.v is not None:
            header.append("u")
            rows = [[*row, u] for row, u in zip(rows, [*map(shown, self.u[:m]), ""])]
            rows.append(["v", *map(shown, self.v[:n]), "", ""])
        cut = f"The first {m} x {n} of {len(self.supply):,} x {len(self.demand):,} cells are shown."
        return [self.note, Grid(header, rows), *[cut] * ((m, n) != (len(self.supply), len(self.demand)))]


def tableau_of(
    note: str, problem: TransportProblem, flows: Flows, left: tuple[list[int], list[int]], **rest: Any
) -> Tableau:
    supply, demand = (frozen(np.array([problem.mass(x) for x in side], problem.dtype)) for side in left)
    masses = {cell: problem.mass(flow) for cell, flow in flows.items()}
    return Tableau(note, problem.sources, problem.destinations, supply, demand, masses, **rest)


def simplex_tableau(
    note: str, basis: Basis, costs: Array, pivot: Pivot | None = None, shift: int = 0
) -> Tableau:
    problem, m = basis.problem, basis.problem.shape[0]
    return tableau_of(
        note,
        problem,
        basis.flows,
        (problem.supply, problem.demand),
        costs=costs,
        cost=problem.value(basis.flows),
        u=frozen([problem.price(x - shift) for x in basis.potentials[:m]], problem.dtype),
        v=frozen([problem.price(x + shift) for x in basis.potentials[m:]], problem.dtype),
        cycle=tuple(pivot.cycle) if pivot else (),
        leaving=pivot.leaving if pivot else None,
    )


def entry_of(tableau: Tableau, cell: Cell) -> str:
    """The flow of a basic cell, or the reduced cost of another."""
    mark = ("(+) ", "(-) ")[tableau.cycle.index(cell) % 2] if cell in tableau.cycle else ""
    if cell in tableau.flows:
        return f"{mark}[{shown(tableau.flows[cell])}]"
    if tableau.costs is None or tableau.u is None or tableau.v is None:
        return "."
    cost, u, v = tableau.costs[cell], tableau.u[cell[0]], tableau.v[cell[1]]
    reduced = cost - u - v
    if tableau.u.dtype != object and abs(reduced) <= _ROUNDING * (abs(u) + abs(v)):
        reduced = 0
    return mark + shown(reduced)
