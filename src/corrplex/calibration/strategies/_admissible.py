"""The admissibility test of Chiu, Jackson & Kreinin (2017): inside the pair bounds, and semidefinite."""

import numpy as np
from scipy import linalg

from ..._arrays import Array, is_definite
from ..._tolerances import DISPROVED
from ...couplings import bound_error
from .. import tuning
from .._clock import Clock
from .._problem import Problem
from ..check import Proof, Variance
from ..numerics import complete, narrowed, negative_part, worst_triples


def inadmissible(problem: Problem, clock: Clock) -> Proof | None:
    return broken_bound(problem) or negative_variance(problem, clock)


def broken_bound(problem: Problem) -> Proof | None:
    """The pair that lies furthest outside its bounds."""
    lower, upper = problem.goal_bounds
    outside = np.maximum(problem.goal - upper, lower - problem.goal)
    if outside.max(initial=0) <= problem.tolerance:
        return None
    worst = (outside - bound_error(problem.scores)[problem.pairs]).argmax()
    pair = [side[worst] for side in problem.pairs]
    weights = np.full((2, 2), 0.5 if problem.goal[worst] > upper[worst] else -0.5)
    proof = Proof.of(problem.restricted(pair), weights, None)
    return proof.among(pair) if proof.disproves else None


def negative_variance(problem: Problem, clock: Clock) -> Proof | None:
    """A sum with negative variance, of as few variables as can be found."""

    def disprove(variables: Array) -> Proof | None:
        proof = _by_eigenvectors(problem.restricted(variables), clock)
        return proof and proof.among(variables)

    whole = _by_eigenvectors(problem, clock)
    if whole is None:
        return None
    involvement = np.abs(whole.weights).sum(axis=0)
    order = np.argsort(-involvement, kind="stable")
    if len(problem.free_pairs[0]):
        count = np.count_nonzero(involvement > 1e-6 * involvement.max())
    else:  # Cholesky's method stops at the first leading block that is indefinite
        count = linalg.lapack.dpotrf(problem.target[np.ix_(order, order)] + 1e-6 * np.eye(problem.size))[1]
    subsets = [*worst_triples(problem.target, np.diag(involvement), 1), np.sort(order[: count or None])]
    proof = next(filter(None, map(disprove, subsets)), whole)
    return narrowed(proof, disprove) if len(proof.variables) <= tuning.NARROWED_VARIABLES else proof


def _by_eigenvectors(problem: Problem, clock: Clock) -> Proof | None:
    error = bound_error(problem.scores)
    lower, upper = problem.bounds[0] - error, problem.bounds[1] + error
    matrix, free = np.nan_to_num(problem.target), problem.free_pairs
    matrix = complete(matrix, free, lower[free], upper[free], clock)
    if is_definite(matrix, -DISPROVED):
        return None
    factor = negative_part(matrix)
    proof = _variance_proof(problem, factor if len(free[0]) else factor[:, :1])
    if not proof.disproves and problem.is_loose:
        # One sum is not enough. Let every entry use its tolerance, and see what variance is still negative.
        least, most = problem.target - problem.tolerance, problem.target + problem.tolerance
        pairs = np.triu_indices(problem.size, 1)
        matrix = complete(matrix, pairs, np.fmax(least, lower)[pairs], np.fmin(most, upper)[pairs], clock)
        if is_definite(matrix, -DISPROVED):
            return None
        factor = negative_part(matrix)
        held_by_bound = np.where(factor @ factor.T > 0, upper < most, lower > least)
        proof = _variance_proof(problem, factor, ignored=held_by_bound)
    return proof if proof.disproves else None


def _variance_proof(problem: Problem, factor: Array, ignored: Array | bool = False) -> Proof:
    """The target's ``ignored`` entries get no weight, so the proof argues from their pair bounds instead."""
    factor = factor / np.linalg.norm(factor)
    return Proof.of(problem, np.where(ignored, 0, -factor @ factor.T), Variance(factor))
