"""What "nearest" means: a weighted Frobenius distance from the target, with some entries held fixed."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..._arrays import Array, MatrixLike, first_true
from ..._errors import InputError
from ..._names import pair_name, position_of
from ..._target import as_square, symmetric
from ..._tolerances import AIM, CORRELATION
from ...marginals import Marginals
from .._problem import Problem
from ..check import Proof
from ..reduce import signed_groups

FixedLike: TypeAlias = MatrixLike | Iterable[tuple[int | str, int | str]]


@dataclass(frozen=True, eq=False)
class Distance:
    """``weights`` and ``fixed`` are J x J. A pair of weight 0 that is not fixed is free in ``problem``."""

    problem: Problem
    weights: Array
    fixed: Array

    @classmethod
    def of(cls, problem: Problem, weights: Array, fixed: Array) -> "Distance":
        diagonal = np.eye(problem.size, dtype=bool)
        target = np.where((weights > 0) | fixed | diagonal, problem.target, np.nan)
        weights = np.where(fixed | diagonal | np.isnan(target), 0.0, weights)
        return cls(Problem(problem.marginals, target, problem.measure), weights, fixed | diagonal)

    def to(self, corr: Array) -> float:
        return float(np.sqrt(np.nansum(self.weights * (corr - self.problem.target) ** 2)))

    def snapped(self, corr: Array) -> Array:
        """A symmetric matrix, in which what meets the target to within the tolerance is the target."""
        corr, target = (corr + corr.T) / 2, self.problem.target
        return np.where(self.fixed | (np.abs(corr - target) <= 0.95 * CORRELATION), target, corr)

    def at_least(self, proof: Proof | None) -> float:
        """By Cauchy-Schwarz, no matrix that obeys the proof's inequality is nearer than this."""
        if proof is None or proof.excess <= 0:
            return 0.0
        weights = self.weights[np.ix_(proof.variables, proof.variables)]
        norm = np.linalg.norm(proof.weights[weights > 0] / np.sqrt(weights[weights > 0]))
        return float(proof.excess / norm) if norm else 0.0

    @cached_property
    def held(self) -> Problem:
        """The problem of the fixed entries alone."""
        problem = self.problem
        return Problem(problem.marginals, np.where(self.fixed, problem.target, np.nan), problem.measure)

    @cached_property
    def copies(self) -> list[tuple[Array, Array]]:
        """Groups of variables held at correlation 1 or -1, with their signs."""
        return signed_groups(self.held.matrix(np.trunc(self.held.goal * (1 + AIM))))

    def restricted(self, variables: Array) -> "Distance":
        block = np.ix_(variables, variables)
        return Distance(self.problem.restricted(variables), self.weights[block], self.fixed[block])


def as_distance(problem: Problem, weights: Any, fixed: Any) -> Distance:
    laws, matrix = problem.marginals, problem.target
    prices = symmetric(
        as_square(1.0 if weights is None else weights, laws.names, "weights"), laws.names, "weights"
    )
    if at := first_true(np.triu(~(prices >= 0) & ~np.isnan(matrix), 1)):
        i, j = at
        raise InputError(
            f"`weights` is {prices[i, j]:g} for {pair_name(laws.names, i, j)}, but must be 0 or more."
        )
    mask = _as_mask(fixed, laws)
    if at := first_true(mask & np.isnan(matrix)):
        i, j = at
        raise InputError(
            f"The pair {pair_name(laws.names, i, j)} is `fixed`, but has no target. Give it one."
        )
    return Distance.of(problem, prices, mask)


def _as_mask(fixed: Any, laws: Marginals) -> Array:
    """A matrix of booleans, of which one triangle is enough, or a list of pairs."""
    mask = np.zeros((len(laws), len(laws)), dtype=bool)
    if fixed is None:
        return mask
    entries = np.asarray(list(fixed) if isinstance(fixed, set) else fixed, dtype=object)
    # Two pairs of two variables would name the one pair twice, so a J x J array of 0 and 1 is a mask.
    if entries.shape == mask.shape and all(x in (0, 1) for x in entries.flat):
        mask = as_square(fixed, laws.names, "fixed") != 0
    elif entries.shape[1:] == (2,) and not any(isinstance(x, bool) for x in entries.flat):
        for first, second in entries:
            mask[position_of(laws.names, first), position_of(laws.names, second)] = True
    elif entries.size:
        raise InputError(
            f"`fixed` has shape {entries.shape}, but must be a {len(laws)} x {len(laws)} matrix of True and "
            f"False, or a list of pairs such as [{laws.names[:2]!r}]."
        )
    return mask | mask.T
