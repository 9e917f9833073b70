"""The nearest admissible matrix, as a semidefinite programme."""

import warnings
from contextlib import suppress

import numpy as np

from ... import _limits
from ..._arrays import Array, MatrixLike, TargetLike, is_definite
from ..._errors import SolverError, UnattainableError
from ..._tolerances import CORRELATION
from ...couplings import correlation_bounds
from ...marginals import MarginalsLike
from .._clock import Clock
from ..check import verified
from ..repair import Distance, FixedLike, as_distance
from ..strategies import inadmissible
from ._inputs import LARGEST_ESTIMATE, as_problem


def nearest_admissible(
    marginals: MarginalsLike | None,
    target: TargetLike,
    weights: MatrixLike | None = None,
    fixed: FixedLike | None = None,
    *,
    measure: str = "pearson",
) -> Array:
    """The closest matrix that is semidefinite and inside the pair bounds. It may still be unattainable.

    Parameters
    ----------
    marginals, target, weights, fixed, measure
        As for ``nearest``.

    Returns
    -------
    ndarray of shape (J, J)
        The solution of a semidefinite programme, by CVXPY.

    Raises
    ------
    UnattainableError
        If the fixed entries alone are not admissible.

    Examples
    --------
    >>> from scipy import stats
    >>> nearest_admissible([stats.bernoulli(0.5)] * 3, -0.8)[0].round(4)
    array([ 1. , -0.5, -0.5])
    """
    distance = as_distance(as_problem(marginals, target, measure, largest=LARGEST_ESTIMATE), weights, fixed)
    _limits.require_within(distance.problem.size, 500, "Variables for nearest_admissible", "Use nearest.")
    if proof := inadmissible(distance.held, Clock()):
        certificate = verified(distance.held, proof)
        raise UnattainableError(
            f"The `fixed` entries alone are not admissible. {certificate.reason}", certificate
        )
    problem = distance.problem
    if not len(problem.free_pairs[0]) and not inadmissible(problem, Clock()):
        return problem.target
    return _solve_semidefinite(distance)


def _solve_semidefinite(distance: Distance) -> Array:
    import cvxpy as cp

    problem, target = distance.problem, np.nan_to_num(distance.problem.target)
    bounds = correlation_bounds(problem.marginals, measure=problem.measure)
    lower, upper = (
        np.where(distance.fixed, target, bounds.lower),
        np.where(distance.fixed, target, bounds.upper),
    )
    fixed, loose = np.nonzero(np.triu(distance.fixed)), np.nonzero(np.triu(~distance.fixed))
    # Copies share one row. Left as constraints, they would leave the solver no interior to work in.
    rows = np.eye(problem.size)
    for group, signs in distance.copies:
        rows[group] = np.outer(signs, rows[group[0]])
    rows = rows[:, rows.any(axis=0)]
    matrix = rows @ cp.Variable((rows.shape[1],) * 2, PSD=True) @ rows.T
    roots = np.sqrt(distance.weights / (distance.weights.max() or 1))
    model = cp.Problem(
        cp.Minimize(cp.sum_squares(cp.multiply(roots, matrix - target))),
        [matrix[fixed] == target[fixed], matrix[loose] >= lower[loose], matrix[loose] <= upper[loose]],
    )
    with warnings.catch_warnings(), suppress(cp.SolverError):
        warnings.simplefilter("ignore")  # the answer is judged below
        model.solve(cp.SCS, eps_abs=1e-11, eps_rel=1e-11, max_iters=20_000)
    if matrix.value is not None:
        result = np.clip((matrix.value + matrix.value.T) / 2, lower, upper)
        if np.abs(result - matrix.value).max() < 1e-8 and is_definite(result, -CORRELATION):
            return result
    raise SolverError(f"CVXPY found no admissible matrix to within 1e-9 ({model.status}). Fix fewer entries.")
