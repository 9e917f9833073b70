"""The classes from which a smooth fit starts: a Gaussian copula, cut into points.

A latent normal vector is a common part plus each variable's own noise. Sobol points of the common part,
in units of that noise, are the centres.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from ..._arrays import Array, is_definite
from ..._quadrature import sobol_points
from ...marginals import Scores
from .. import tuning
from .._clock import Clock
from ._latent import Latent
from ._sizes import has_heavy_tail


class Start:
    """``noise`` is each variable's own share of its latent variance."""

    def __init__(self, copulas: Latent, latent: Array) -> None:
        problem = copulas.problem
        corr = np.where(np.isnan(problem.target), latent, problem.target)
        heavy = has_heavy_tail(problem)
        own_share = tuning.HEAVY_OWN_SHARE if heavy else tuning.OWN_SHARE
        self.noise = noise = _latent_noise(copulas, own_share * own_variances(corr, copulas.clock))
        copulas.clock.check()
        leading, depth = min(problem.size, tuning.LEADING_DIRECTIONS), max(map(_depth, problem.scores))
        spread = tuning.HEAVY_TAIL_SPREAD if heavy else tuning.TAIL_SPREAD
        self._stretch = max(1 + spread / leading**0.5, min(depth / 3, 2.5))
        values, vectors = np.linalg.eigh((latent - np.diag(noise)) / np.sqrt(np.outer(noise, noise)))
        factor = (vectors * np.sqrt(np.maximum(values, 0.02)))[:, ::-1]
        # LAPACK may give an eigenvector either sign.
        factor *= np.where(np.sqrt(np.arange(2, len(factor) + 2)) @ factor < 0, -1, 1)
        self._factor = factor * (np.sqrt(1 / noise - 1) / np.linalg.norm(factor, axis=1))[:, None]

    def classes(self, count: int) -> tuple[Array, Array]:
        """The shares, and the centres with a row for each variable."""
        size = len(self._factor)
        shares, normals = (_kept_normals if size * count <= 2**16 else _normals)(size, count, self._stretch)
        return shares, self._factor @ normals


def own_variances(corr: Array, clock: Clock) -> Array:
    """Large psi with corr - diag(psi) semidefinite.

    Newton's method climbs 10 sum(log psi) + log det(corr - diag(psi)). One noise level for all variables
    would fit the matrix too, but it explains data badly.
    """
    least = np.linalg.eigvalsh(corr)[0]
    lifted = max(abs(least), 1e-5)  # an indefinite matrix is as far from the edge as its mirror image
    corr = corr + (lifted - least) * np.eye(len(corr))
    if lifted > 0.01 and len(corr) > 200:
        corr = corr.astype(np.float32)  # twice as fast, and precise enough this far from singular
    clock.check()
    psi = 1 / np.linalg.inv(corr).diagonal()  # what the other variables do not explain
    clock.check()
    psi *= 0.8 * np.linalg.eigvalsh(corr / np.sqrt(np.outer(psi, psi)))[0]
    for _ in range(12):  # a start needs no more precision
        clock.tick("classes of a smooth law")
        inverse = np.linalg.inv(corr - np.diag(psi))
        slope = 10 / psi - inverse.diagonal()
        step = np.linalg.solve(np.diag(10 / psi**2) + inverse**2, slope)
        if slope @ step < 0.1 * len(corr):
            break
        while (psi + 1.3 * step).min() <= 0 or not is_definite(corr - np.diag(psi + 1.3 * step)):
            step /= 2
        psi += step
    return psi.astype(float)


def _latent_noise(copulas: Latent, own: Array) -> Array:
    """The latent noise that leaves each variable this share of its variance inside the classes."""
    noise = np.geomspace(1e-4, 1, 60)
    explained = ((1 - noise[:, None]) ** np.arange(1, 49) @ copulas.link.coefficients(48) ** 2).T
    found = [np.interp(share, 1 - row, noise) for share, row in zip(own, explained)]
    # A step function would need far less noise than its share. Begun so sharp, its classes freeze on the
    # wrong side of its thresholds; the fit does better by sharpening it step by step.
    stepped = (6 * (1 - explained[:, 0] / (1 - noise[0]))).clip(max=0.12)
    return np.clip(found, np.maximum(own.clip(1e-4, 0.05), stepped), 0.95)


def _depth(scores: Scores) -> float:
    """The normal score around which a variable has its variance. Some classes must lie that far out."""
    _, tails, _ = scores.steps
    weights = np.abs(np.diff(scores.z**2)) * tails
    return float(np.abs(special.ndtri(tails)) @ weights / max(weights.sum(), 1e-300))


def _normals(size: int, count: int, stretch: float) -> tuple[Array, Array]:
    """Shares, and points in columns whose weighted covariance is exactly the identity."""
    normals = special.ndtri(sobol_points(size, count).T)
    leading = normals[: tuning.LEADING_DIRECTIONS]
    shares = np.exp((1 - stretch**2) * (leading**2).sum(axis=0) / 2)
    shares /= shares.sum()
    leading *= stretch
    normals -= (normals @ shares)[:, None]
    root = np.linalg.cholesky((normals * shares) @ normals.T)
    return shares, np.linalg.inv(root) @ normals


_kept_normals = lru_cache(maxsize=16)(_normals)
