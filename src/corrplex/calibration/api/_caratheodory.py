"""Carathéodory's reduction of a mixture that the user gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, as_floats
from ..._errors import InputError, SolverError
from ...couplings import JointLaw
from ...transport import as_masses
from ..numerics import reduce_support


def caratheodory(points: ArrayLike | Sequence[JointLaw], weights: ArrayLike) -> Array:
    """New weights with the same total and weighted sum, of which as few are positive as the rank allows.

    Parameters
    ----------
    points : array_like of shape (n, ...), or n joint laws
        Vectors or matrices. A law stands for its Pearson correlation matrix.
    weights : array_like of shape (n,)
        Not negative.

    Returns
    -------
    ndarray of shape (n,)
        Positive on affinely independent points only: for correlations, at most J(J - 1)/2 + 1.

    Raises
    ------
    SolverError
        If the points are so nearly dependent that rounding spoils the weighted sum.

    References
    ----------
    Chiu, Jackson & Kreinin (2017), Correlated multivariate Poisson processes and extreme measures.

    Examples
    --------
    >>> caratheodory([0, 1, 2, 3], [0.25, 0.25, 0.25, 0.25]).round(12)
    array([0.5, 0. , 0. , 0.5])
    """
    masses = as_masses(weights, "weights")
    given: Any = points
    if not isinstance(given, np.ndarray) and hasattr(given, "__iter__"):
        given = (
            given
            if hasattr(given, "columns")
            else [p.corr() if isinstance(p, JointLaw) else p for p in given]
        )
    vectors = as_floats(given, "points")
    if vectors.shape[:1] != masses.shape or not np.isfinite(vectors).all():
        raise InputError(
            f"`points` has shape {vectors.shape}, but must hold one finite point for each of the "
            f"{len(masses)} `weights`."
        )
    vectors = vectors.reshape(len(masses), -1)
    vectors = (vectors - vectors[0]) / np.maximum(np.ptp(vectors, axis=0), 1e-300)
    columns = np.vstack([vectors.T, np.ones(len(masses))])
    reduced = reduce_support(columns, masses)
    if np.abs(columns @ (reduced - masses)).max() > 1e-10 * masses.sum():
        raise SolverError(
            "Rounding spoiled the reduction: the points are almost dependent. Round them first."
        )
    return reduced
