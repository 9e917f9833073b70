"""The classes from which a smooth fit starts: a Gaussian copula, cut into points.

A latent normal vector is a common part plus each variable's own noise. Sobol points of the common part,
in units of that noise, are the centres.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc

from .._arrays import Array
from ._clock import Clock
from ._latent import Latent
from ._problem import Problem
from ._spectrum import is_definite
from ._structure import signed_groups

_OWN_SHARE = 0.8  # of the variance that could be a variable's own; the rest is room for the fit
_SPREAD = 0.7  # by how much light classes reach further along the leading directions
_LEADING = 4
_SURE = 40.0  # a centre this far from a threshold never crosses it


class Start:
    """``noise`` is each variable's own share of its latent variance."""

    def __init__(self, copulas: Latent, latent: Array) -> None:
        problem = self._problem = copulas.problem
        corr = np.where(np.isnan(problem.target), latent, problem.target)
        self.noise = noise = _latent_noise(copulas, _OWN_SHARE * own_variances(corr, copulas.clock))
        values, vectors = np.linalg.eigh((latent - np.diag(noise)) / np.sqrt(np.outer(noise, noise)))
        factor = (vectors * np.sqrt(np.maximum(values, 0.02)))[:, ::-1]
        # LAPACK may give an eigenvector either sign.
        factor *= np.where(np.sqrt(np.arange(2, len(factor) + 2)) @ factor < 0, -1, 1)
        self._factor = factor * (np.sqrt(1 / noise - 1) / np.linalg.norm(factor, axis=1))[:, None]

    def classes(self, count: int) -> tuple[Array, Array]:
        """The shares, and the centres with a row for each variable."""
        size = self._problem.size
        shares, normals = (_kept_normals if size * count <= 2**16 else _normals)(size, count)
        centres = self._factor @ normals
        _keep_implications(self._problem, shares, centres)
        return shares, centres


def own_variances(corr: Array, clock: Clock) -> Array:
    """Large psi with corr - diag(psi) semidefinite.

    Newton's method climbs 10 sum(log psi) + log det(corr - diag(psi)). One noise level for all variables
    would fit the matrix too, but it explains data badly.
    """
    least = linalg.eigvalsh(corr, subset_by_index=(0, 0))[0]
    lifted = max(abs(least), 1e-5)  # an indefinite matrix is as far from the edge as its mirror image
    corr, psi = corr + (lifted - least) * np.eye(len(corr)), np.full(len(corr), lifted / 2)
    for _ in range(40):
        clock.check()
        inverse = np.linalg.inv(corr - np.diag(psi))
        slope = 10 / psi - inverse.diagonal()
        step = np.linalg.solve(np.diag(10 / psi**2) + inverse**2, slope)
        if slope @ step < 0.1 * len(corr):
            break
        while (psi + 1.3 * step).min() <= 0 or not is_definite(corr - np.diag(psi + 1.3 * step)):
            step /= 2
        psi += step
    return psi


def _latent_noise(copulas: Latent, own: Array) -> Array:
    """The latent noise that leaves each variable this share of its variance inside the classes."""
    noise = np.geomspace(1e-4, 1, 60)
    explained = ((1 - noise[:, None]) ** np.arange(1, 49) @ copulas.link.coefficients(48) ** 2).T
    found = [np.interp(share, 1 - row, noise) for share, row in zip(own, explained)]
    # A step function would need far less noise than its share. The fit does better by moving the centres.
    return np.clip(found, own.clip(1e-4, 0.05), 0.95)


def _normals(size: int, count: int) -> tuple[Array, Array]:
    """Shares, and points in columns whose weighted covariance is exactly the identity."""
    normals = special.ndtri(qmc.Sobol(size, rng=0).random(count).T + 2.0**-31)
    leading = normals[:_LEADING]
    stretch = 1 + _SPREAD / np.sqrt(len(leading))
    shares = np.exp((1 - stretch**2) * (leading**2).sum(axis=0) / 2)
    shares /= shares.sum()
    leading *= stretch
    normals -= (normals @ shares)[:, None]
    root = np.linalg.cholesky((normals * shares) @ normals.T)
    return shares, np.linalg.inv(root) @ normals


_kept_normals = lru_cache(maxsize=16)(_normals)


def _keep_implications(problem: Problem, shares: Array, centres: Array) -> None:
    """Two yes-or-no variables on their bound: the rarer event implies the other.

    So in the upper classes the other event is made sure, and in the lower ones the rarer is ruled out.
    """
    binary = np.array([len(s) == 2 for s in problem.scores])
    forced = problem.matrix(problem.on_bound) * np.outer(binary, binary)
    for group, signs in signed_groups(forced):
        order = np.argsort(-signs @ centres[group], kind="stable")
        above = np.cumsum(shares[order])
        chances = [problem.scores[j].probs[int(sign > 0)] for j, sign in zip(group, signs)]
        for pair in np.argwhere(np.triu(forced[np.ix_(group, group)])):
            rare, other = sorted(pair, key=lambda k: chances[k])
            cut = 1 + np.abs(above - (chances[rare] + chances[other]) / 2).argmin()
            centres[group[other], order[:cut]] = _SURE * signs[other]
            centres[group[rare], order[cut:]] = -_SURE * signs[rare]
