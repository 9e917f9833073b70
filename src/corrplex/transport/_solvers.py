"""HiGHS and NetworkX on a transportation problem. Each answer becomes an exact basis, to be rechecked."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from .. import _limits
from .._arrays import Array
from .._errors import SolverError
from ._corner import corner_basis
from ._network import Tree
from ._problem import Cell, Flows, TransportProblem

_SETTLED = 1e-14  # the relative change of the potentials


def margin_matrix(shape: tuple[int, ...]) -> sparse.csc_array:
    """Sums a flattened table along all axes but one, for each axis in turn."""
    rows = np.indices(shape, dtype=np.int32).reshape(len(shape), -1).T + np.cumsum([0, *shape[:-1]])
    starts = np.arange(0, rows.size + 1, len(shape))
    return sparse.csc_array((np.ones(rows.size), rows.ravel(), starts), shape=(sum(shape), len(rows)))


def by_highs(problem: TransportProblem) -> Flows:
    from scipy.optimize import linprog

    _require_small(problem, "highs")
    # The solver's tolerances are absolute, so the data are scaled to suit them.
    total, size = sum(problem.supply) or 1, np.abs(problem.costs).max() or 1
    masses = [1e4 * (mass / total) for mass in problem.supply + problem.demand]
    costs = problem.costs / size * 1e3
    margins = margin_matrix(problem.shape)
    result = linprog(costs.ravel(), A_eq=margins, b_eq=masses, method="highs-ds", options={"presolve": False})
    if not result.success:
        raise SolverError(f"HiGHS failed on the transportation problem ({result.message}). Use 'simplex'.")
    support = [divmod(k, problem.shape[1]) for k in np.flatnonzero(result.x > 0).tolist()]
    return _basis_near(problem, support, result.lower.marginals.reshape(problem.shape))


def by_networkx(problem: TransportProblem) -> Flows:
    """Its network simplex method is safe only for whole numbers, which is what the problem holds."""
    import networkx as nx

    _require_small(problem, "networkx")
    (m, n), graph, ample = problem.shape, nx.DiGraph(), sum(problem.supply) + 1
    demands = [-mass for mass in problem.supply] + problem.demand
    graph.add_nodes_from((node, {"demand": demand}) for node, demand in enumerate(demands))
    graph.add_edges_from(
        (i, m + j, {"weight": problem.cost_at((i, j)), "capacity": ample}) for i, j in np.ndindex(m, n)
    )
    flow = nx.network_simplex(graph)[1]
    support = [(i, j) for i, j in np.ndindex(m, n) if flow[i][m + j]]
    return _basis_near(problem, support, _reduced_costs(problem.costs, support))


def from_tree(problem: TransportProblem, tree: Tree) -> Flows:
    """Exact flows near a basis that was found in floats."""
    support = list(zip(tree.rows[tree.flows > 0].tolist(), tree.cols[tree.flows > 0].tolist()))
    return _basis_near(problem, support, problem.costs - tree.u[:, None] - tree.v)


def _require_small(problem: TransportProblem, method: str) -> None:
    limit = _limits.GRID if method == "highs" else _limits.GRID // 2
    _limits.require_within(problem.costs.size, limit, f"Cells for method={method!r}", "Use method='simplex'.")


def _reduced_costs(costs: Array, support: list[Cell]) -> Array:
    """NetworkX returns no duals. They are the distances in the residual network (Bellman and Ford)."""
    if not support:
        return costs
    rows, cols = np.transpose(support)
    v = costs[rows[0]]
    for _ in costs:
        u = np.full(len(costs), -np.inf)
        np.maximum.at(u, rows, costs[rows, cols] - v[cols])
        v, before = np.minimum(v, (costs - u[:, None]).min(axis=0)), v
        if (before - v).max() <= _SETTLED * np.abs(v).max():
            break
    reduced = costs - v
    return reduced - reduced.min(axis=1, keepdims=True)


def _basis_near(problem: TransportProblem, support: list[Cell], reduced: Array) -> Flows:
    """Exact flows on a solver's cells, completed to a spanning tree by cells of least reduced cost."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    (m, n), supply, demand = problem.shape, list(problem.supply), list(problem.demand)
    flows = {}
    for i, j in _leaves_first(support, m):
        flows[i, j] = amount = min(supply[i], demand[j])
        supply[i] -= amount
        demand[j] -= amount
    # What is left lay below the solver's tolerance. Each shipment closes a line, so no cycle can form.
    flows.update({cell: amount for cell, amount in corner_basis(supply, demand).items() if amount})

    weights = 2 + np.abs(reduced) / (np.abs(reduced).max() or 1)
    for cell in filter(flows.get, flows):
        weights[cell] = 1
    rows, cols = np.indices((m, n), dtype=np.int32).reshape(2, -1)
    tree = minimum_spanning_tree(sparse.csr_array((weights.ravel(), (rows, m + cols)), shape=(m + n,) * 2))
    cells = [(min(edge), max(edge) - m) for edge in np.transpose(tree.nonzero()).tolist()]
    return {cell: flows.get(cell, 0) for cell in cells}


def _leaves_first(forest: list[Cell], m: int) -> list[Cell]:
    """An order in which each cell is the last one left in its row or its column."""
    at: defaultdict[int, set[Cell]] = defaultdict(set)
    for i, j in forest:
        at[i].add((i, j))
        at[m + j].add((i, j))
    order, leaves = [], [node for node, cells in at.items() if len(cells) == 1]
    for leaf in leaves:
        if at[leaf]:
            order.append(cell := at[leaf].pop())
            other = cell[0] + m + cell[1] - leaf
            at[other].remove(cell)
            if len(at[other]) == 1:
                leaves.append(other)
    return order
