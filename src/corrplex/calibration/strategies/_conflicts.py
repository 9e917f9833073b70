"""The search for a proof that an admissible target is unattainable."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array, is_definite
from ..._deadline import OutOfTime
from ..._errors import SolverError
from .. import tuning
from .._clock import Clock
from .._problem import Problem
from ..check import Proof
from ..numerics import (
    dual_proof,
    growing_subsets,
    guide,
    narrowed,
    negative_part,
    outer_lp,
    too_steady_sum,
    worst_triples,
)
from ._data import diluted_rows
from ._strategy import Outcome, Refuted, Stalled, Strategy


@dataclass(frozen=True)
class ConflictInLatent(Strategy):
    """Variables can only conflict where no Gaussian copula fits them: in an indefinite latent block."""

    triples: int

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        if not may_be_unattainable(problem, clock):
            return so_far
        latent, conflicts = guide(problem, clock).of_target(), Conflicts(problem, clock)
        if problem.grid_size <= tuning.TINY_GRID:
            proof = conflicts.first([np.arange(problem.size)], tuning.COARSE_GRID)
            return Refuted(proof) if proof else so_far
        factor = negative_part(latent)
        worst = factor[:, :1] @ factor[:, :1].T
        subsets = [*worst_triples(latent, factor @ factor.T, self.triples), *growing_subsets(worst, 5)]
        proof = conflicts.first(subsets, tuning.COARSE_GRID)
        if not proof and problem.size in tuning.WHOLE_SUM_SIZES:
            proof = too_steady_sum(problem, -worst)
        return Refuted(proof) if proof else so_far


@dataclass(frozen=True)
class ConflictAlongResidual(Strategy):
    """The direction in which the last fit was blocked is nearly that of the inequality which blocked it."""

    points: int

    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        if so_far.residual is None:
            return so_far
        weights = problem.matrix(so_far.residual)
        subsets = growing_subsets(weights, int(math.log2(self.points)))
        proof = Conflicts(problem, clock).first(subsets, self.points) or too_steady_sum(problem, weights)
        return Refuted(proof) if proof else replace(so_far, residual=None)


def may_be_unattainable(problem: Problem, clock: Clock) -> bool:
    return not (diluted_rows(problem) or is_definite(guide(problem, clock).of_target()))


class Conflicts:
    """Solves the transport LP on subsets of the variables, each at most once for a size of grid."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        self._tried: dict[tuple[bytes, float], Proof | None] = problem.remembered("LPs of subsets", dict)

    def narrowed(self, proof: Proof, points: int) -> Proof:
        """The smallest conflict inside this one, with its distance sharpened on a finer grid."""
        best = proof

        def disprove(variables: Array) -> Proof | None:
            nonlocal best
            best = (found := self._disprove(variables, points)) or best
            return found

        with suppress(OutOfTime):  # the proof in hand stands
            narrowed(proof, disprove)
            best = self._disprove(best.variables, max(points, tuning.SHARP_GRID)) or best
        return best

    def first(self, subsets: Iterable[Array], points: int) -> Proof | None:
        proof = next(filter(None, (self._disprove(subset, points) for subset in subsets)), None)
        return proof and self.narrowed(proof, points)

    def _disprove(self, variables: Array, points: int) -> Proof | None:
        part = self._problem.restricted(variables)
        key = variables.tobytes(), min(points, part.grid_size)
        if key not in self._tried:
            proof = None
            with suppress(SolverError):  # another subset or grid may do
                if (
                    lp := outer_lp(part, part.target, points, self._clock)
                ) and lp.least_miss() > part.tolerance:
                    proof = dual_proof(part, lp)
            self._tried[key] = proof.among(variables) if proof and proof.disproves else None
        return self._tried[key]
