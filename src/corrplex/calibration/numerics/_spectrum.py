"""Semidefinite matrices: testing, completing and approaching them."""

from functools import partial

import numpy as np
from scipy import optimize

from ..._arrays import Array, is_definite
from ..._deadline import stop_if_late
from .._clock import Clock
from ._gradients import conjugate_gradients

_CENTRED = 1e-12  # the gain in log det that is left when free entries count as being in the middle


def negative_part(matrix: Array, margin: float = 0.0) -> Array:
    """A factor B such that adding B B' lifts each eigenvalue below ``margin`` to it."""
    values, vectors = np.linalg.eigh(matrix)
    low = values < margin
    return vectors[:, low] * np.sqrt(margin - values[low])


def nearby_correlation(matrix: Array) -> Array:
    """Drop the negative eigenvalues, and scale the diagonal back to 1."""
    stop_if_late()
    factor = negative_part(matrix)
    lifted = matrix + factor @ factor.T
    scale = np.sqrt(np.diag(lifted))
    result = np.clip(lifted / np.outer(scale, scale), -1, 1)
    np.fill_diagonal(result, 1)
    return (result + result.T) / 2


def complete(matrix: Array, free: tuple[Array, Array], lower: Array, upper: Array, clock: Clock) -> Array:
    """Choose the free entries, within limits, so that the negative part of the spectrum is least."""
    matrix = matrix.copy()

    def penalty(entries: Array, margin: float) -> tuple[float, Array]:
        clock.check()
        matrix[free] = matrix.T[free] = entries
        factor = negative_part(matrix, margin)
        negative = factor @ factor.T
        return float((negative**2).sum()), -4 * negative[free]

    for margin in (1e-3, 1e-6, 0.0):
        if not len(lower) or is_definite(matrix):
            break
        options = {"ftol": 0, "gtol": 0, "maxiter": 300}
        bounds = optimize.Bounds(lower, upper)
        best = optimize.minimize(
            penalty, matrix[free], (margin,), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        matrix[free] = matrix.T[free] = best.x
    return matrix


def with_greatest_determinant(matrix: Array, free: tuple[Array, Array], clock: Clock) -> Array:
    """Move the free entries of a definite matrix until its inverse is 0 on them (Dempster 1972).

    Each is then in the middle of the range that the others leave it. Newton's steps are halved until the
    determinant rises.
    """
    movable = np.zeros(matrix.shape, bool)
    movable[free] = movable.T[free] = True
    for _ in range(100 if movable.any() and is_definite(matrix) else 0):
        clock.check()
        inverse = np.linalg.inv(matrix)
        gradient = (inverse + inverse.T) / 2 * movable
        if not (size := float(np.linalg.norm(gradient))):
            break
        with clock.threads_for(len(matrix)):
            step = conjugate_gradients(
                partial(_sandwich, inverse, movable), partial(_sandwich, matrix, movable), gradient, size / 30
            )[0]
        gain, length = float(np.vdot(step, gradient)), 1.0
        determinant = np.linalg.slogdet(matrix)[1]
        while length > 1e-6 and not (
            is_definite(moved := matrix + length * step) and np.linalg.slogdet(moved)[1] >= determinant
        ):
            length /= 2
        if gain < _CENTRED or length <= 1e-6:
            break
        matrix = moved
    return matrix


def _sandwich(outer: Array, kept: Array, inner: Array) -> Array:
    product = outer @ inner @ outer
    return (product + product.T) / 2 * kept


def project(
    matrix: Array, weights: Array, lower: Array, upper: Array, clock: Clock, steps: int = 2000
) -> tuple[Array, Array]:
    """Approach the semidefinite matrix within limits that has the least sum of weights * change**2.

    Alternates between the limits and the spectrum (ADMM). Returns the matrix, and a factor of the
    multiplier of semidefiniteness, from which a bound on that least sum follows.
    """
    stiffness = float(np.median(weights[weights > 0])) if weights.any() else 1.0
    semidefinite, multiplier = matrix, np.zeros_like(matrix)
    for _ in range(steps):
        pulled = (weights * matrix + stiffness * (semidefinite + multiplier)) / (weights + stiffness)
        within = np.clip(pulled, lower, upper)
        factor = negative_part(within - multiplier)
        previous, semidefinite = semidefinite, within - multiplier + factor @ factor.T
        multiplier = factor @ factor.T
        if max(np.abs(semidefinite - within).max(), np.abs(semidefinite - previous).max()) < 1e-11:
            break
        if not clock.left:
            break
    return within, factor * np.sqrt(stiffness)
