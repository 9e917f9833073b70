"""The search for a proof that an admissible target is unattainable."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from .._arrays import Array
from .._errors import SolverError
from .._tolerances import DISPROVED
from ._clock import Clock, OutOfTime
from ._grid import GridLP
from ._problem import Problem
from ._proof import Potentials, Proof, WholeSum, count_moments
from ._spectrum import negative_part
from ._spread import choose_nodes, enclosing, spread
from ._subsets import growing_subsets, narrowed, worst_triples

COARSE = 5_000
"""Points of the first grids tried."""

_TINY = 300  # points, on which one LP of all variables is quicker than those of subsets
_SUMMED = range(13, 120)  # variables: too many for one LP, and few enough to try whole sums at once


class ConflictSearch:
    """Solves the transport LP on subsets of the variables, each at most once for a size of grid."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        self._tried: dict[tuple[bytes, float], Proof | None] = {}

    def in_latent(self, latent: Array, triples: int) -> Proof | None:
        """Variables can only conflict where no Gaussian copula fits them: in an indefinite latent block."""
        factor = negative_part(latent)
        subsets = worst_triples(latent, factor @ factor.T, triples)
        worst, problem = factor[:, :1] @ factor[:, :1].T, self._problem
        if problem.grid_size <= _TINY:
            return self._first([np.arange(problem.size)], COARSE)
        proof = self._first([*subsets, *growing_subsets(worst, 5)], COARSE)
        return proof or (too_steady_sum(problem, -worst) if problem.size in _SUMMED else None)

    def along(self, direction: Array, points: int) -> Proof | None:
        """Follow the direction in which a search for a law was blocked."""
        weights = self._problem.matrix(direction)
        subsets = growing_subsets(weights, int(math.log2(points)))
        return self._first(subsets, points) or too_steady_sum(self._problem, weights)

    def narrowed(self, proof: Proof, points: int) -> Proof:
        """The smallest conflict inside this one, with its distance sharpened on a finer grid."""
        best = proof

        def disprove(variables: Array) -> Proof | None:
            nonlocal best
            best = (found := self._disprove(variables, points)) or best
            return found

        with suppress(OutOfTime):  # the proof in hand stands
            narrowed(proof, disprove)
            best = self._disprove(best.variables, max(points, 10 * COARSE)) or best
        return best

    def _first(self, subsets: Iterable[Array], points: int) -> Proof | None:
        proof = next(filter(None, (self._disprove(subset, points) for subset in subsets)), None)
        return proof and self.narrowed(proof, points)

    def _disprove(self, variables: Array, points: int) -> Proof | None:
        part = self._problem.restricted(variables)
        key = variables.tobytes(), min(points, part.grid_size)
        if key not in self._tried:
            self._tried[key] = None
            with suppress(SolverError):  # another subset or grid may do
                if (lp := outer_lp(part, part.target, points, self._clock)) and lp.least_miss() > DISPROVED:
                    proof = dual_proof(part, lp)
                    self._tried[key] = proof.among(variables) if proof.disproves else None
        return self._tried[key]


def outer_lp(problem: Problem, target: Array | None, points: int, clock: Clock) -> GridLP | None:
    """The LP for tables, on at most so many points, that attain whatever the marginals attain."""
    tables = [enclosing(s) for s in problem.scores]
    nodes = choose_nodes(tables, points)
    return GridLP(nodes, [spread(s, z) for s, z in zip(tables, nodes)], target, clock) if nodes else None


def dual_proof(problem: Problem, lp: GridLP) -> Proof:
    weights = np.where(np.abs(lp.weights) > 1e-12, lp.weights, 0)
    return Proof.of(problem, weights, Potentials(lp.grid.nodes, lp.potentials))


def too_steady_sum(problem: Problem, weights: Array) -> Proof | None:
    """Round the eigenvectors that W and the target find worst to whole coefficients, and improve them."""
    means, deviations = count_moments(problem)
    counts = np.flatnonzero(~np.isnan(means))
    if len(counts) < 3:
        return None
    block, means, deviations = np.ix_(counts, counts), means[counts], deviations[counts]
    corr = np.nan_to_num(problem.target[block])  # a free pair is paid for in the proof
    cov = corr * np.outer(deviations, deviations)
    for matrix in weights[block], corr:
        for vector in np.linalg.eigh(matrix)[1].T[:2] / deviations:
            for largest in 0.75, 1, 1.45, 2, 3:
                a = _steadiest(np.rint(vector * largest / np.abs(vector).max()), means, cov)
                if len(used := np.flatnonzero(a)) > 2:
                    scaled, part = (a * deviations)[used], problem.restricted(counts[used])
                    proof = Proof.of(part, -np.outer(scaled, scaled), WholeSum(a[used]))
                    if proof.disproves:
                        return proof.among(counts[used])
    return None


def _steadiest(a: Array, means: Array, cov: Array) -> Array:
    """Change one coefficient by 1 at a time, while that lowers the variance less f(1 - f)."""
    steps = np.array([[0], [1], [-1]])
    for _ in range(4 * len(a)):
        pull, fractions = cov @ a, (a @ means + steps * means) % 1
        slack = 2 * steps * pull + steps**2 * cov.diagonal() - fractions * (1 - fractions)
        step, j = np.unravel_index(slack.argmin(), slack.shape)
        if not step:
            break
        a[j] += steps[step, 0]
    return a
