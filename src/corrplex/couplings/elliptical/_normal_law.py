"""Probabilities and densities of correlated standard normals."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ..._arrays import Array, frozen, input_noise, is_definite
from ..._errors import InputError
from ..._genz import ABSOLUTE, log_boxes
from ..._names import matrix_in_order
from ..._normal import indicator_cov, log_density, log_interval
from ..._tolerances import INPUT_NOISE

_REGULAR = 1e-10  # the least eigenvalue with which there is a density
_ZERO_EIGENVALUE = 1e-13  # for each variable
_RARE_BOX = 1e-6  # below which a difference of cdfs has too few digits


def as_latent(latent: ArrayLike, names: tuple[str, ...]) -> Array:
    size = len(names)
    matrix, eye = matrix_in_order(latent, names, "latent", loose=True), np.eye(size)
    if matrix.shape == eye.shape:
        noise = input_noise(matrix)
        if (np.abs(matrix - matrix.T) + np.abs(matrix - 1) * eye <= noise).all():
            if noise > INPUT_NOISE:
                matrix = np.where(eye, 1, (matrix + matrix.T) / 2)
            if is_definite(matrix, -1e-9):
                return frozen(matrix)
    raise InputError(
        f"`latent` must be a {size} x {size} correlation matrix: symmetric, with 1 on the "
        "diagonal and no negative eigenvalue. To fit a target, use calibrate."
    )


def symmetric_root(corr: Array) -> Array:
    """It is unique, so a seed gives the same draws whichever eigenvectors LAPACK picks."""
    values, vectors = np.linalg.eigh(corr)
    return (vectors * np.sqrt(np.where(values > _ZERO_EIGENVALUE * len(values), values, 0))) @ vectors.T


def even_normals(uniforms: Array, corr: Array) -> Array:
    """Normals in rows. The first coordinates, where Sobol points are most even, move them most."""
    values, vectors = np.linalg.eigh(corr)
    return special.ndtri(uniforms[:, : len(corr)]) @ (vectors * np.sqrt(values.clip(0))).T[::-1]


def mixed_log_density(low: Array, high: Array, corr: Array, exact: Array) -> Array:
    """The density of the ``exact`` normals at ``low``, times the box of the others given those."""
    given, boxed = np.flatnonzero(exact), np.flatnonzero(~exact)
    logs, means, cov = np.zeros(len(low)), np.zeros(1), corr[np.ix_(boxed, boxed)]
    if len(given):
        if not is_definite(corr[np.ix_(given, given)], _REGULAR):
            raise InputError(
                "This copula ties its continuous variables to each other exactly, so the law has no "
                "density. Use cdf, or calibrate a target further from the edge."
            )
        root = np.linalg.cholesky(corr[np.ix_(given, given)])
        own, links = np.linalg.solve(root, low[:, given].T), np.linalg.solve(root, corr[np.ix_(given, boxed)])
        logs += log_density(own).sum(axis=0) - np.log(root.diagonal()).sum()
        means, cov = own.T @ links, cov - links.T @ links
    if len(boxed):
        deviations = np.sqrt(np.maximum(cov.diagonal(), 1e-30))
        rest = (cov / np.outer(deviations, deviations)).clip(-1, 1)
        np.fill_diagonal(rest, 1)
        low, high = ((side[:, boxed] - means) / deviations for side in (low, high))
        logs += log_box_probabilities(low, high, rest)
    return logs


def log_box_probabilities(low: Array, high: Array, corr: Array) -> Array:
    """log P(low < Z <= high) for each row. Only a singular matrix leaves rare boxes imprecise."""
    if len(corr) == 1:
        return log_interval(low[:, 0], high[:, 0])
    if len(corr) > 2 and is_definite(corr, _REGULAR):
        return log_boxes(low, high, corr)
    with np.errstate(divide="ignore"):
        logs = np.log(box_probabilities(low, high, corr).clip(0))
    if (rare := logs < np.log(_RARE_BOX)).any() and is_definite(corr, _REGULAR):
        logs[rare] = log_boxes(low[rare], high[rare], corr)
    return logs


def box_probabilities(low: Array, high: Array, corr: Array) -> Array:
    """P(low < Z <= high) for each row."""
    if len(corr) <= 2:
        probs = np.prod(special.ndtr(high) - special.ndtr(low), axis=1)
        if len(corr) == 2:
            for h, k, sign in (high, high, 1), (low, low, 1), (low, high, -1), (high, low, -1):
                probs += sign * indicator_cov(h[:, 0], k[:, 1], corr[0, 1])
        return probs
    probs = np.zeros(len(low))
    for row in np.flatnonzero((low < high).all(axis=1)):
        bound = np.flatnonzero(np.isfinite(low[row]) | np.isfinite(high[row]))
        a, b, part = low[row, bound], high[row, bound], corr[np.ix_(bound, bound)]
        if len(bound) <= 2:
            probs[row] = box_probabilities(a[None], b[None], part)[0]
        else:
            probs[row] = stats.multivariate_normal.cdf(
                b, cov=part, allow_singular=True, lower_limit=a, maxpts=10**6, abseps=ABSOLUTE,
                rng=np.random.default_rng(0),
            )  # fmt: skip
    return probs
