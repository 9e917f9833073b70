"""What the Gaussian and t copulas share: a correlation matrix, and a cdf of many variables."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Array, as_floats, is_definite, set_fields
from .._display import listing
from .._errors import InputError, SolverError
from .._genz import draw_in_turn, sobol_means
from .._names import default_names, order_of
from .._target import as_square, names_in
from .._tolerances import INPUT_NOISE
from ._copula import Copula, corners

_AIM, _PROMISED = 1e-5, 1e-4
"""Five standard errors of a cdf of three or more variables: where the work stops, and the most allowed."""

_FIRST, _ENOUGH, _MOST = 2**9, 2**13, 2**19  # points in a replicate
_LEAST_NOISE = 1e-12  # of a variable that the earlier ones determine
_ZERO_EIGENVALUE = 1e-13  # for each variable


@dataclass(frozen=True, repr=False)
class Elliptical(Copula):
    """``rho`` is kept as one number for all pairs, or as a tuple of rows."""

    rho: Any
    _labels = ()  # type: tuple[str, ...]  # of a data frame; no field, so equal matrices give equal copulas

    def _require_correlations(self) -> None:
        matrix = as_floats(self.rho, "rho")
        if not matrix.ndim:
            self._require_dim()
            self._require("rho", -1 / (self.dim - 1), 1)
            return
        size = len(matrix)
        if matrix.shape != (size, size) or size < 2 or self.dim not in (2, size):
            raise InputError(
                f"`rho` has shape {matrix.shape}, but must be one number, or a square matrix with a row for "
                "each of two or more variables. With a matrix, leave out `dim`."
            )
        if labels := names_in(self.rho, size):
            matrix = as_square(self.rho, labels, "rho")
        set_fields(self, dim=size, _labels=labels or ())
        self._require_dim()
        if not (
            (np.abs(matrix - matrix.T) <= INPUT_NOISE).all()
            and (np.abs(matrix.diagonal() - 1) <= INPUT_NOISE).all()
            and is_definite(matrix, -size * INPUT_NOISE)
        ):
            raise InputError(
                "`rho` must be a correlation matrix: symmetric, with 1 on the diagonal and no negative "
                "eigenvalue. corrplex.nearest_admissible finds the closest one."
            )
        rows = matrix.clip(-1, 1).tolist()
        set_fields(self, rho=rows[0][1] if size == 2 else tuple(map(tuple, rows)))

    @property
    def _matrix(self) -> Array:
        return np.where(np.eye(self.dim, dtype=bool), 1.0, self.rho)

    def _part(self, chosen: list[int]) -> Copula:
        rho = [[self.rho[i][j] for j in chosen] for i in chosen] if isinstance(self.rho, tuple) else self.rho
        return replace(self, rho=rho, dim=len(chosen))  # type: ignore[call-arg]

    def _normals(self, count: int, rng: np.random.Generator) -> Array:
        """With a row for each variable."""
        normals = rng.standard_normal((self.dim, count))
        if isinstance(self.rho, tuple):
            # The symmetric root is unique, so the draws do not depend on LAPACK's eigenvectors.
            values, vectors = np.linalg.eigh(self._matrix)
            roots = np.sqrt(np.where(values > _ZERO_EIGENVALUE * self.dim, values, 0))
            return (vectors * roots) @ (vectors.T @ normals)
        common = normals.mean(axis=0)
        together = max(1 + (self.dim - 1) * self.rho, 0)
        return np.sqrt(1 - self.rho) * (normals - common) + np.sqrt(together) * common

    @abstractmethod
    def _normal_limits(self, levels: Array, radius_levels: Array) -> Array:
        """The normal scores (points, variables) that keep the variables below ``levels``, at each radius."""

    def _joint(self, levels: Array) -> Array:
        return np.array([self._below(point) for point in levels.T])

    def _below(self, levels: Array) -> float:
        """Genz's method: each variable is drawn below its limit given the earlier ones, on Sobol points."""
        order = np.argsort(levels, kind="stable")[: max(np.count_nonzero(levels < 1), 2)]
        if len(order) == 2 or levels.min() == 0:
            return float(corners(self._part([*order[:2]]), levels[order[0]], levels[order[1]], False, False))
        _limits.require_within(len(order), 100, "Variables below 1 in a cdf", "Use the share of draws.")
        root = _cholesky(self._matrix[np.ix_(order, order)])
        own = root.diagonal()[:, None]

        def log_weights(_: Array, uniforms: Array) -> Array:
            high = (self._normal_limits(levels[order], uniforms[0]).T / own)[None]
            low, shifts = np.full((1, len(order), 1), -np.inf), np.zeros((1, len(order)))
            return draw_in_turn(low, high, (root / own)[None], uniforms[1:], shifts, relative=False)[0]

        def finished(logs: Array, errors: Array, points: int) -> Array:
            allowed = _AIM if points < _ENOUGH else _PROMISED if points < _MOST else np.inf
            return 5 * errors * np.exp(logs) <= allowed

        (log,), (relative,) = sobol_means(log_weights, 1, len(order), finished, _FIRST)
        if (error := 5 * relative * np.exp(log)) > _PROMISED:
            raise SolverError(
                f"The cdf at this point is {np.exp(log):.5f} only to within {error:.1e}. "
                "Use that value, or the share of draws below the point."
            )
        return float(np.exp(log))


def matrix_of(copula: Elliptical) -> Array:
    return copula._matrix


def labels_in(copula: Copula) -> tuple[str, ...]:
    """The labels of the matrix that a copula was built from, if it had any."""
    return copula._labels if isinstance(copula, Elliptical) else ()


def aligned(copula: Copula, names: tuple[str, ...]) -> Copula:
    """The copula with its variables in the order of ``names``, if both have names of their own."""
    labels = labels_in(copula)
    if not isinstance(copula, Elliptical) or labels in ((), names):
        return copula
    if sorted(labels) == sorted(names):
        result = copula._part(order_of(labels, names, "copula"))
        set_fields(result, _labels=names)
        return result
    if names == default_names(len(names)):
        return copula
    raise InputError(
        f"The matrix of `copula` names {listing(labels)}, but the variables are {listing(names)}. Use the "
        "same names in both, or a matrix without labels."
    )


def _cholesky(matrix: Array) -> Array:
    """The lower root, with next to no noise for a variable that the earlier ones determine."""
    root = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        column = matrix[j:, j] - root[j:] @ root[j]
        if column[0] > _LEAST_NOISE:
            root[j:, j] = column / np.sqrt(column[0])
        else:
            root[j, j] = _LEAST_NOISE
    return root
