"""The repair of a matrix alone. It stands for normal variables, which have every semidefinite matrix."""

import numpy as np
from scipy import linalg

from ..._arrays import Array, is_definite
from ..._deadline import OutOfTime
from ..._tolerances import AIM
from ...couplings import CalibratedLaw, Gaussian
from ...marginals import distinct
from .._clock import Clock
from .._problem import Problem
from ..numerics import complete, completed, nearby_correlation, nearest_correlation, project
from ..reduce import connected
from ._distance import Distance

_PROBED_SCORES = np.linspace(-6, 6, 25)
_SINGULAR = 1e-12  # an eigenvalue so near to the floor lies on it


def has_normal_scores(problem: Problem) -> bool:
    return all(
        scores.curve and np.abs(scores.curve(_PROBED_SCORES) - _PROBED_SCORES).max() < AIM
        for scores in distinct(problem.scores)[0]
    )


def nearest_definite(
    distance: Distance, floor: float, clock: Clock, *, singular: bool
) -> tuple[CalibratedLaw, float] | None:
    """A Gaussian law whose eigenvalues lie above ``floor``, and a bound on the distance of any other.

    None if the fixed entries leave no room for one, or time runs out before they are met. With ``singular``,
    a block of fixed entries may hold eigenvalues on the floor.
    """
    problem = distance.problem
    has_fixed = np.count_nonzero(distance.fixed) > problem.size
    span = _room(distance, floor) if has_fixed and singular else None
    strongest = np.abs(distance.held.goal).max(initial=0)
    if strongest >= 1 - floor + _SINGULAR * (span is not None):
        return None
    try:
        corr, bound = _nearest(distance, floor, span, clock)
    except OutOfTime:
        corr, bound = None if has_fixed else _rescaled_above(np.nan_to_num(problem.target), floor), 0.0
    if corr is None or (span is not None and not is_definite(corr, floor - AIM)):
        return None
    repaired = Problem(problem.marginals, corr, problem.measure)
    return repaired.law([1], [Gaussian(problem.marginals, corr)], "gaussian"), bound


def _room(distance: Distance, floor: float) -> Array | None:
    """The directions in which wholly fixed blocks let an eigenvalue rise above the floor; None if all."""
    flat = []
    for block in connected(distance.fixed):
        if len(block) > 1 and distance.fixed[square := np.ix_(block, block)].all():
            values, vectors = np.linalg.eigh(distance.problem.target[square])
            for vector in vectors.T[np.abs(values - floor) < _SINGULAR]:
                flat.append(np.bincount(block, vector, distance.problem.size))
    return linalg.null_space(np.array(flat)) if flat else None


def _nearest(
    distance: Distance, floor: float, span: Array | None, clock: Clock
) -> tuple[Array | None, float]:
    problem, fixed = distance.problem, distance.fixed
    matrix = completed(problem, problem.goal, clock)
    # A singular matrix needs only so slight a change, before it can be factored, as counts as none.
    for candidate in matrix, np.where(fixed, matrix, (1 - AIM) * matrix):
        if is_definite(candidate, floor + (AIM if span is None else -AIM) / 10):
            return candidate, 0.0
    factor = None
    if len(np.unique(distance.weights[~fixed])) > 1:
        # Newton's method knows no weights. Here it only makes exact what alternating projections approach.
        lowered = matrix - floor * np.eye(problem.size)
        limits = np.where(fixed, lowered, -1), np.where(fixed, lowered, 1)
        near, factor = project(lowered, distance.weights, *limits, clock.part(0.7))
        matrix = np.where(fixed, matrix, near)
    corr, unweighted_factor = nearest_correlation(matrix, fixed, floor, clock.part(0.9), span)
    bound = _least_distance(distance, floor, unweighted_factor if factor is None else factor)
    if span is None and not is_definite(corr, floor):
        return _pulled_above(corr, fixed, floor, clock), bound
    return corr, bound


def _rescaled_above(matrix: Array, floor: float) -> Array:
    """A correlation matrix nearby, with its eigenvalues above ``floor``. Every entry may move."""
    share = floor + AIM
    return (1 - share) * nearby_correlation(matrix) + share * np.eye(len(matrix))


def _pulled_above(corr: Array, fixed: Array, floor: float, clock: Clock) -> Array | None:
    """Finish a search that was cut short: move toward a matrix with room, just until the floor is met."""
    if np.count_nonzero(fixed) == len(corr):
        return _rescaled_above(corr, floor)
    rows, columns = np.nonzero(np.triu(~fixed))
    limits, lift = np.ones(len(rows)), (floor + AIM) * np.eye(len(corr))
    roomy = complete(corr * fixed - lift, (rows, columns), -limits, limits, clock)
    if not is_definite(roomy, AIM):
        return None
    shortfall = max(-linalg.eigvalsh(corr - lift, roomy)[0], 0.0)
    return np.where(fixed, corr, (corr + shortfall * roomy) / (1 + shortfall))


def _least_distance(distance: Distance, floor: float, factor: Array) -> float:
    """For N = FF', every matrix X above the floor has <N, X> >= floor tr N. Cauchy-Schwarz does the rest."""
    multiplier, target, weighted = factor @ factor.T, distance.problem.target, distance.weights > 0
    shortfall = (
        floor * multiplier.trace() - np.where(np.isnan(target), np.abs(multiplier), multiplier * target).sum()
    )
    length = np.linalg.norm(multiplier[weighted] / np.sqrt(distance.weights[weighted]))
    return max(float(shortfall / length), 0.0) if length else 0.0
