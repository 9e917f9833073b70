"""Inequalities <W, corr> <= bound that hold for every joint law. Nothing here calls a solver.

An argument proves such an inequality for a few variables. Whatever it leaves of W is bounded pair by pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ... import _limits
from ..._arrays import Array
from ..._tolerances import CORRELATION
from ...couplings import bound_error
from ...marginals import allowance, curve_error
from .._problem import Problem
from ._spread import enclosing, spread

ROUNDING = 1e-13
"""Allowed for each unit of the terms in a sum."""

LARGEST = 1e100
"""Of a number in a proof. Rounding is relative only far from overflow and underflow."""


@dataclass(frozen=True, eq=False)
class Variance:
    """Each column of ``factor`` weights a sum of the standardised variables, whose variance is at least 0."""

    factor: Array

    def suits(self, size: int) -> bool:
        return _is_array(self.factor, 2) and len(self.factor) == size >= self.factor.shape[1]

    def inequality(self, problem: Problem, weights: Array) -> tuple[Array, float]:
        return -self.factor @ self.factor.T, 0.0


@dataclass(frozen=True, eq=False)
class WholeSum:
    """A sum of counts with whole ``coefficients`` is whole, so it cannot sit at a fractional mean.

    Its variance is at least f(1 - f), with f the fractional part of that mean.
    """

    coefficients: Array

    def suits(self, size: int) -> bool:
        return _is_array(self.coefficients, 1) and len(self.coefficients) == size

    def inequality(self, problem: Problem, weights: Array) -> tuple[Array, float]:
        means, deviations = count_moments(problem)
        if np.isnan(means).any() or (self.coefficients % 1).any():
            return 0 * weights, 0.0
        proved = -np.outer(*[self.coefficients * deviations] * 2)
        fraction = self.coefficients @ means % 1
        rounding = ROUNDING * np.abs(self.coefficients * means).sum()
        return proved, rounding + _allowed(proved, allowance(problem.scores)) - fraction * (1 - fraction)


def count_moments(problem: Problem) -> tuple[Array, Array]:
    """Means and deviations of the variables as counts; NaN where the scores are not those of a count."""
    moments = np.full((problem.size, 2), np.nan)
    for j, marginal in enumerate(problem.marginals):
        if len(probs := problem.scores[j].probs) == 2:
            moments[j] = probs[1], np.sqrt(probs.prod())
        elif problem.measure == "pearson" and marginal.values.dtype.kind == "i":
            moments[j] = marginal.mean(), marginal.std()
    return moments[:, 0], moments[:, 1]


@dataclass(frozen=True, eq=False)
class Potentials:
    """The dual of the transport LP: if z'Wz <= sum_j phi_j(z_j) on a grid, E z'Wz <= sum_j E phi_j.

    Every point is looked at, and the potentials are raised by as much as they fall short.
    """

    nodes: Sequence[Array]
    values: Sequence[Array]

    def suits(self, size: int) -> bool:
        return len(self.nodes) == len(self.values) == size and all(
            _is_array(z, 1) and _is_array(phi, 1) and len(z) == len(phi) > 1
            for z, phi in zip(self.nodes, self.values)
        )

    def inequality(self, problem: Problem, weights: Array) -> tuple[Array, float]:
        tables = [enclosing(s) for s in problem.scores]
        size = np.prod([len(z) for z in self.nodes], dtype=float)
        _limits.require_within(size, _limits.GRID, "Points in the proof's grid", "Check the target again.")
        # The end nodes are the table's own, also where another machine has rounded them differently.
        nodes = [np.r_[s.z[0], z[1:-1], s.z[-1]] for s, z in zip(tables, self.nodes)]
        if not all((np.diff(z) > 0).all() for z in nodes):
            return 0 * weights, 0.0
        masses, short = [spread(s, z) for s, z in zip(tables, nodes)], _shortfall(weights, nodes, self.values)
        squares = max(p @ z**2 for p, z in zip(masses, nodes))
        bound = sum(p @ (phi + ROUNDING * np.abs(phi)) for p, phi in zip(masses, self.values))
        errors = allowance(tables) + curve_error(problem.scores) + ROUNDING * squares
        return weights, bound + short * (1 + squares) / 2 + _allowed(weights, errors)


def _shortfall(weights: Array, nodes: Sequence[Array], potentials: Sequence[Array]) -> float:
    """The least s with z'Wz - sum_j phi_j(z_j) <= s * mean_j (1 + z_j**2) / 2 at every point of the grid."""
    excess, sizes = np.zeros(1), np.zeros(1)
    for j, (z, phi) in enumerate(zip(nodes, potentials)):  # each variable adds an axis
        pull = np.zeros(1)
        for i in range(j):
            pull = np.add.outer(pull, 2 * weights[i, j] * nodes[i]).ravel()
        excess = (excess[:, None] + np.outer(pull, z) - phi).ravel()
        sizes = np.add.outer(sizes, (1 + z * z) / (2 * len(nodes))).ravel()
    return float(np.max(excess / sizes, initial=0))


def _is_array(array: Array, dimensions: int) -> bool:
    """Of this many dimensions, and with entries whose products cannot overflow."""
    return array.ndim == dimensions and bool((np.abs(array) < LARGEST).all())


def _allowed(weights: Array, errors: Array) -> float:
    return float((np.abs(weights) * errors).sum())


Argument: TypeAlias = Variance | WholeSum | Potentials | None


def proved_bound(problem: Problem, weights: Array, argument: Argument) -> float:
    """A bound on <weights, corr> over all joint laws, for symmetric weights with a zero diagonal."""
    if problem.has_tied_taus:  # their signs have no fixed law to argue from
        argument = None
    proved, bound = argument.inequality(problem, weights) if argument else (0 * weights, 0.0)
    rest, (lower, upper), error = weights - proved, problem.bounds, bound_error(problem.scores)
    by_pairs = np.where(rest > 0, np.minimum(upper + error, 1), np.maximum(lower - error, -1))
    return float(bound + (rest * by_pairs).sum() + ROUNDING * (np.abs(proved) + np.abs(weights)).sum())


@dataclass(frozen=True, eq=False)
class Proof:
    """An inequality among the ``variables`` of a problem. The target breaks it by ``excess``.

    It ``disproves`` only if every matrix within the problem's ``tolerance`` of the target breaks it too.
    """

    variables: Array
    weights: Array
    argument: Argument
    bound: float
    excess: float
    tolerance: float = CORRELATION

    @classmethod
    def of(cls, problem: Problem, weights: Array, argument: Argument) -> "Proof":
        """The inequality on all variables. Weights on the diagonal and on free pairs are left out."""
        weights = problem.matrix(weights[problem.pairs])
        # With a margin, so that it still verifies on a machine that rounds differently.
        bound = proved_bound(problem, weights, argument) + 3 * ROUNDING * np.abs(weights).sum()
        excess = 2 * weights[problem.pairs] @ problem.goal - bound
        return cls(np.arange(problem.size), weights, argument, bound, float(excess), problem.tolerance)

    @property
    def distance(self) -> float:
        """Some correlation must move at least this far."""
        return self.excess / max(float(np.abs(self.weights).sum()), 1e-300)

    @property
    def disproves(self) -> bool:
        return self.distance > self.tolerance

    def among(self, positions: Sequence[int] | Array) -> "Proof":
        """The same proof in a larger problem, where this one's variables have these positions."""
        return replace(self, variables=np.asarray(positions)[self.variables])
