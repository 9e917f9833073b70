"""The multi-marginal transport LP: one probability for each point of a product grid.

    minimise t   subject to   the marginals,   |sum_x p_x z_i z_j - goal_ij| <= t,   p >= 0

A solution uses few points, so they are generated: the duals W and phi price every point at once by
z'Wz - sum_j phi_j(z_j), and the best points join the LP.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..._arrays import Array
from ..._errors import SolverError
from ..._highs import require_accepted
from ..._tolerances import AIM
from ...transport import staircase
from .._clock import Clock
from .._problem import Problem
from ..check import Potentials, Proof, enclosing, spread
from ._nodes import choose_nodes

_TOTAL = 1e4  # of probability, so that the solver's absolute tolerance resolves the tails


class ProductGrid:
    """Functions on a product of nodes, as matrices: half of the variables run down, the rest across."""

    def __init__(self, nodes: Sequence[Array]) -> None:
        self.nodes, self.shape = nodes, tuple(map(len, nodes))
        logs = np.cumsum(np.log(self.shape))
        self._split = 1 + int(np.abs(logs[:-1] - logs[-1] / 2).argmin())
        halves = nodes[: self._split], nodes[self._split :]
        self._z = [np.stack(np.meshgrid(*half, indexing="ij")).reshape(len(half), -1).T for half in halves]
        # A point's weight in a correlation, against which errors at that point are measured.
        self.sizes = self.form(np.zeros((len(nodes),) * 2), [-(1 + z * z) / (2 * len(nodes)) for z in nodes])

    def form(self, weights: Array, potentials: Sequence[Array] = ()) -> Array:
        """z'Wz - sum_j phi_j(z_j) at every point."""
        parts = slice(None, self._split), slice(self._split, None)
        down, across = (
            ((z @ weights[part, part]) * z).sum(axis=1) - _outer_sum(potentials[part])
            for z, part in zip(self._z, parts)
        )
        values = self._z[0] @ (2 * weights[parts] @ self._z[1].T)
        values += down[:, None]
        values += across
        return values

    def cells(self, points: Array) -> Array:
        """Positions among each variable's nodes, with a row for each variable."""
        return np.array(np.unravel_index(points, self.shape))


def _outer_sum(vectors: Sequence[Array]) -> Array:
    total = np.zeros(1)
    for vector in vectors:
        total = (total[:, None] + vector).ravel()
    return total


def best_entries(values: Array, count: int, above: float) -> Array:
    """Flat positions of up to ``count`` high values. The best of each row and column make a varied choice."""
    rows, columns = values.shape
    in_rows, in_columns = values.argmax(axis=1), values.argmax(axis=0)
    found = np.union1d(np.arange(rows) * columns + in_rows, in_columns * columns + np.arange(columns))
    found = found[values.flat[found] > above]
    return found[np.argsort(-values.flat[found], kind="stable")[:count]]


class GridLP:
    """After a solve, ``weights`` and ``potentials`` hold the duals, and ``support()`` gives the law."""

    def __init__(
        self, nodes: Sequence[Array], masses: Sequence[Array], target: Array | None, clock: Clock
    ) -> None:
        import highspy

        if target is None:  # the marginals alone
            target = np.full((len(nodes), len(nodes)), np.nan)
        self.grid, self._masses, self._clock = ProductGrid(nodes), masses, clock
        i, j = self._pairs = np.nonzero(np.triu(~np.isnan(target), 1))
        self._goal, self._starts = target[i, j], np.cumsum([0, *self.grid.shape])
        self._row_scale = 1 + np.concatenate(nodes) ** 2  # so that a row's error is one of variance
        self._payoff: Array | None = None
        self._points = np.empty(0, np.intp)

        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            require_accepted(self._highs.setOptionValue(option, value), "an option")
        # Rows: marginals; correlation + under - over = goal; under + over - t <= 0.
        sides = _TOTAL * np.r_[np.concatenate(masses) * self._row_scale, self._goal]
        lower, upper = np.r_[sides, np.full(len(i), -np.inf)], np.r_[sides, np.zeros(len(i))]
        require_accepted(
            self._highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), [], []),
            "the rows of the LP",
        )
        eye, ones = np.eye(len(i)), np.ones((len(i), 1))
        slacks = np.block([[0 * ones, eye, -eye], [-ones, eye, eye]])
        self._first = slacks.shape[1]  # the first column that is a point
        self._add_columns(np.eye(1, self._first)[0], sparse.csc_array(slacks), self._starts[-1])
        self._add_points(np.ravel_multi_index(staircase(masses)[0], self.grid.shape))

    def least_miss(self) -> float:
        """The least t: how far some correlation must stay from its goal."""
        self._generate(stop_at=AIM / 100)
        return self._solution[0] / _TOTAL

    def greatest(self, payoff: Array, miss: float = 0.0) -> float:
        """Maximise E payoff among the laws within ``miss`` of the goal; return a proved upper bound."""
        self._payoff = payoff.reshape(self.grid.sizes.shape)
        require_accepted(self._highs.changeColBounds(0, 0, max(miss, 0) * _TOTAL), "a bound")
        costs = np.r_[np.zeros(self._first), self._costs(self._points)]
        require_accepted(
            self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs), "the costs"
        )
        excess = self._generate(stop_at=-np.inf)
        duals = 2 * self.weights[self._pairs]
        means = sum(p @ phi for p, phi in zip(self._masses, self.potentials))
        return float(means - duals @ self._goal + miss * np.abs(duals).sum() + max(excess, 0))

    def support(self) -> tuple[Array, Array]:
        """The cells of the points in use, as rows, and their probabilities."""
        probs = self._solution[self._first :] / (_TOTAL * self.grid.sizes.flat[self._points])
        return self.grid.cells(self._points[probs > 0]).T, probs[probs > 0]

    def _generate(self, stop_at: float) -> float:
        """Solve and add points until none gains. Returns the largest gain that is left."""
        value = np.inf
        while True:
            before, value = value, self._solve()
            if value <= stop_at:
                return 0.0
            gains = self.grid.form(self.weights, self.potentials)
            if self._payoff is not None:
                gains += self._payoff
            gains /= self.grid.sizes
            largest, own = gains.max(), gains.flat[self._points]
            gains.flat[self._points] = 0
            rows = self._highs.getNumRow()
            best = best_entries(gains, rows, above=1e-10)
            if not len(best):
                return float(largest)
            if len(own) > 3 * rows and value < before - 1e-12:  # only after progress, so it cannot cycle
                self._drop(np.flatnonzero(own < min(np.sort(own)[-2 * rows], -1e-7)))
            self._add_points(best)
            self._clock.tick("linear programme on a grid")

    def _solve(self) -> float:
        highs = self._highs
        for method in 4, 1:  # the primal simplex suits added columns; the dual one starts afresh
            require_accepted(highs.setOptionValue("simplex_strategy", method), "an option")
            require_accepted(
                highs.setOptionValue("time_limit", highs.getRunTime() + self._clock.left), "an option"
            )
            highs.run()
            self._clock.check()
            if (status := highs.getModelStatus().name) == "kOptimal":
                break
            highs.clearSolver()
        else:
            raise SolverError(f"HiGHS could not solve the LP on a grid of {self.grid.shape} ({status}).")
        solution, cells = highs.getSolution(), self._starts[-1]
        duals, self._solution = np.array(solution.row_dual), np.array(solution.col_value)
        self.potentials = np.split(-duals[:cells] * self._row_scale, self._starts[1:-1])
        self.weights = np.zeros((len(self._masses),) * 2)
        self.weights[self._pairs] = self.weights.T[self._pairs] = duals[cells:][: len(self._goal)] / 2
        return highs.getObjectiveValue() / _TOTAL

    def _costs(self, points: Array) -> Array:
        if self._payoff is None:
            return np.zeros(len(points))
        return -self._payoff.flat[points] / self.grid.sizes.flat[points]

    def _add_points(self, points: Array) -> None:
        cells = self.grid.cells(points)
        z = np.array([nodes[row] for nodes, row in zip(self.grid.nodes, cells)])
        in_margins = cells + self._starts[:-1, None]
        in_pairs = np.broadcast_to(
            self._starts[-1] + np.arange(len(self._goal))[:, None], z[self._pairs[0]].shape
        )
        entries = np.vstack([self._row_scale[in_margins], z[self._pairs[0]] * z[self._pairs[1]]])
        entries /= self.grid.sizes.flat[points]
        starts = len(entries) * np.arange(len(points) + 1)
        columns = sparse.csc_array((entries.T.ravel(), np.vstack([in_margins, in_pairs]).T.ravel(), starts))
        self._add_columns(self._costs(points), columns)
        self._points = np.r_[self._points, points]

    def _add_columns(self, costs: Array, columns: Any, first_row: int = 0) -> None:
        count, rows = len(costs), (columns.indices + first_row).astype(np.int32)
        limits = np.zeros(count), np.full(count, np.inf)
        status = self._highs.addCols(
            count, costs, *limits, len(rows), columns.indptr[:-1].astype(np.int32), rows, columns.data
        )
        require_accepted(status, "the columns of the LP")

    def _drop(self, positions: Array) -> None:
        require_accepted(
            self._highs.deleteCols(len(positions), (self._first + positions).astype(np.int32)),
            "to drop points",
        )
        self._points = np.delete(self._points, positions)


def exact_lp(problem: Problem, target: Array | None, clock: Clock) -> GridLP:
    """The LP on the marginals' own tables."""
    return GridLP([s.z for s in problem.scores], [s.probs for s in problem.scores], target, clock)


_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


def outer_lp(problem: Problem, target: Array | None, points: int, clock: Clock) -> GridLP | None:
    """The LP for tables, on at most so many points, that attain whatever the marginals attain."""
    tables = [enclosing(s) for s in problem.scores]
    nodes = choose_nodes(tables, points)
    return GridLP(nodes, [spread(s, z) for s, z in zip(tables, nodes)], target, clock) if nodes else None


def dual_proof(problem: Problem, lp: GridLP) -> Proof:
    weights = np.where(np.abs(lp.weights) > 1e-12, lp.weights, 0)
    return Proof.of(problem, weights, Potentials(lp.grid.nodes, lp.potentials))
