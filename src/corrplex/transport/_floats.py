"""A large problem solved and rechecked in floats. What rounding leaves in doubt goes on in whole numbers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array, frozen
from .._errors import InputError, SolverError
from ._blocked import blocked
from ._corner import Plan
from ._given import MOST_CELLS, TransportInput, with_dummy
from ._network import Network, Tree
from ._numbers import as_rationals, equal_totals, shown
from ._pricing import DenseCosts, ListedCosts
from ._problem import penalty_for
from ._solution import Solution
from ._sparse import SparseCosts
from ._tableau import Tableau

_DUST = 1e-14  # a flow so small a share of its masses is rounding
_LINE_ERROR = 1e-9  # of a line's own mass
_TOTAL_ERROR = 1e-13  # of the total


def in_floats(given: TransportInput) -> tuple[str, Solution | None, Tree | None]:
    """The method; the solution, if it passes its recheck; and otherwise a basis to start from, if any."""
    supply, demand, names = _balanced(given)
    costs = _padded(given, (len(supply), len(demand)))
    try:
        method, tree, proved = Network(supply, demand, _minimised(costs, given)).solve()
    except SolverError:
        if math.prod(costs.shape) > MOST_CELLS:
            raise
        return "pot", None, None
    paid = costs[tree.rows, tree.cols]
    forbidden, dust = np.isinf(paid), tree.flows <= _DUST * np.minimum(supply[tree.rows], demand[tree.cols])
    dust |= forbidden & (tree.flows <= _DUST * supply.sum())
    flows, too_large = np.where(dust, 0, tree.flows), math.prod(costs.shape) > MOST_CELLS
    if not given.exact and (forbidden & ~dust).any() and (proved or too_large):
        used = ~forbidden & ~dust
        cells = tree.rows[used], tree.cols[used]
        raise blocked(_allowed(costs), cells, tree.rows[forbidden & ~dust][0], (supply, demand), names)
    feasible = all(
        (
            np.abs(np.bincount(lines, flows, len(mass)) - mass)
            <= np.minimum(_LINE_ERROR * mass, _TOTAL_ERROR * mass.sum())
        ).all()
        for lines, mass in ((tree.rows, supply), (tree.cols, demand))
    )
    if given.exact or not (proved and feasible):
        if too_large:
            raise SolverError("The plan failed its recheck in floats. Round the masses and the costs.")
        return method, None, tree
    return method, _solution(given, replace(tree, flows=flows), method, costs, (supply, demand), names), None


def _balanced(given: TransportInput) -> tuple[Array, Array, tuple[tuple[str, ...], tuple[str, ...]]]:
    supply, demand = given.supply, given.demand.copy()
    totals = (
        [as_rationals(side).sum() for side in given.as_typed[:2]]
        if given.exact
        else [supply.sum(), demand.sum()]
    )
    excess = float(totals[0] - totals[1])
    if equal_totals(totals[0], totals[1], given.exact):
        demand[demand.argmax()] += excess  # rounding noise of float totals
        return supply, demand, (given.sources, given.destinations)
    if excess > 0:
        return supply, np.append(demand, excess), (given.sources, with_dummy(given.destinations))
    return np.append(supply, -excess), demand, (with_dummy(given.sources), given.destinations)


def _padded(given: TransportInput, shape: tuple[int, int]) -> Array | SparseCosts:
    """The solution's own copy of the costs, with the dummy's."""
    costs, (m, n) = given.costs, given.costs.shape
    if isinstance(costs, np.ndarray):
        return (
            np.array(costs, order="C")
            if shape == (m, n)
            else np.pad(costs, [(0, shape[0] - m), (0, shape[1] - n)])
        )
    if shape == (m, n):
        return costs
    rows, cols = (np.full(n, m), np.arange(n)) if shape[0] > m else (np.arange(m), np.full(m, n))
    entries = np.r_[costs.values, 0 * rows], (np.r_[costs.rows, rows], np.r_[costs.cols, cols])
    return SparseCosts(sparse.coo_array(entries, shape=shape), given.sign * np.inf)


def _minimised(costs: Array | SparseCosts, given: TransportInput) -> DenseCosts | ListedCosts:
    low, high = given.cost_range
    penalty = penalty_for(costs.shape, max(-low, high))
    if isinstance(costs, SparseCosts):
        signed = sparse.coo_array((given.sign * costs.values, (costs.rows, costs.cols)), shape=costs.shape)
        return ListedCosts(costs if given.sign > 0 else SparseCosts(signed, np.inf), penalty)
    signed = costs if given.sign > 0 else -costs
    if given.has_forbidden:
        return DenseCosts(np.minimum(signed, penalty), (low, penalty))
    return DenseCosts(signed, (low, high))


def _allowed(costs: Array | SparseCosts) -> Any:
    if isinstance(costs, np.ndarray):
        return np.isfinite(costs)
    kept = np.isfinite(costs.values)
    return sparse.coo_array((kept[kept], (costs.rows[kept], costs.cols[kept])), shape=costs.shape)


def _solution(
    given: TransportInput,
    tree: Tree,
    method: str,
    costs: Any,
    masses: tuple[Array, Array],
    names: tuple[tuple[str, ...], tuple[str, ...]],
) -> Solution:
    (m, n), rows, cols, flows = given.costs.shape, tree.rows, tree.cols, tree.flows
    shift = (
        tree.u[m] if len(tree.u) > m else -tree.v[n] if len(tree.v) > n else 0
    )  # the dummy's potential is 0
    u, v = frozen(given.sign * (tree.u - shift) + 0.0), frozen(given.sign * (tree.v + shift) + 0.0)
    used = np.flatnonzero((flows > 0) & (rows < m) & (cols < n))
    used = used[np.argsort(rows[used] * n + cols[used])]
    with np.errstate(over="ignore", invalid="ignore"):
        cost = float(costs[rows[used], cols[used]] @ flows[used])
    if not math.isfinite(cost):
        raise InputError("The total cost is too large for a float. Scale `cost` down.")
    if isinstance(costs, np.ndarray):
        costs.flags.writeable = False
    basic = dict(zip(zip(rows.tolist(), cols.tolist()), flows.tolist()))
    final = Tableau(
        f"Optimal, with cost {shown(cost)}.",
        *names,
        frozen(masses[0]),
        frozen(masses[1]),
        basic,
        costs,
        cost,
        u,
        v,
    )
    unshipped, unmet = (
        frozen(np.bincount(own[other == last], flows[other == last], size), float)
        for own, other, last, size in ((rows, cols, n, m), (cols, rows, m, n))
    )
    plan = Plan(rows[used], cols[used], flows[used], (m, n))
    return Solution(plan, cost, u[:m], v[:n], unshipped, unmet, method, 0, given.sign < 0, final)
