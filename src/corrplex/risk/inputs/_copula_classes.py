"""Gaussian and t copulas as classes, inside which the variables are independent.

The latent vector is (A F + s E) / R: common factors F, each variable's own noise E, and for a t copula
R = sqrt(chi-square / df). A class is one quasi-random value of (F, R). The noise is integrated exactly.
"""

import math

import numpy as np
from scipy import special

from ..._arrays import Array
from ..._normal import thresholds
from ...couplings import Gaussian, JointLaw, StudentT
from .._sobol import TiltedNormals, factor_loadings

_STRETCH = 2.0
"""The factor that drives the total is spread this much wider, which puts classes in both its tails."""

_SMALLEST_EIGENVALUE = 1e-13


def latent_of(law: JointLaw) -> tuple[Array, float] | None:
    """The latent correlations and degrees of freedom, inf for a Gaussian copula; None for other laws."""
    if isinstance(law, StudentT):
        return law.latent, law.df
    return (law.latent, math.inf) if isinstance(law, Gaussian) else None


def t_scores(normal: Array, df: float) -> Array:
    """The quantiles of Student's law at the levels of normal scores, each from its nearer tail."""
    if df == math.inf:
        return normal
    return -np.sign(normal) * special.stdtrit(df, special.ndtr(-np.abs(normal)))


def own_variances(latent: Array) -> Array:
    """A large diagonal that can be taken from the matrix and leave it semidefinite."""
    own = np.zeros(len(latent))
    for share in (0.5,) * 6 + (1.0,):  # half steps leave room for the variables that could take more
        values, vectors = np.linalg.eigh(latent - np.diag(own))
        inverse = (vectors / np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T
        room = 1 / inverse.diagonal()
        own += share * room / np.linalg.eigvalsh(inverse * np.sqrt(np.outer(room, room)))[-1]
    return own


class CopulaClasses:
    """``effects`` say how much each variable moves the total. They only guide where the classes go."""

    def __init__(self, law: JointLaw, latent: Array, df: float, effects: Array) -> None:
        own = own_variances(latent)
        self._df, self._noise = df, np.sqrt(own)
        self._loadings = factor_loadings(latent - np.diag(own), effects)
        self._edges = [t_scores(thresholds(marginal.probs), df) for marginal in law.marginals]

    def tables(self, count: int, replicate: int) -> tuple[Array, list[Array]]:
        """The classes' shares, and for each variable the probability of each cell (a row) in each class."""
        df, mixed, count = self._df, self._df < math.inf, count // 2
        points = TiltedNormals(
            self._loadings.shape[1], count, replicate, stretch=_STRETCH, spare_uniform=mixed
        )
        first, radius, shares = t_scores(points.factors[:, 0], df), np.ones(count), points.weights()
        if mixed:  # the leading factor over R has Student's law, and given that, R squared is a gamma
            radius = np.sqrt(2 * special.gammaincinv((df + 1) / 2, points.uniform) / (df + first**2))
        factors = np.column_stack([first * radius, points.factors[:, 1:]])
        # Each class has a twin with the other factors reversed, which cancels their first-order effect.
        mirrored = np.column_stack([factors[:, 0], -factors[:, 1:]])
        factors, radius, shares = np.vstack([factors, mirrored]), np.tile(radius, 2), np.tile(shares, 2)
        tables = []
        for edges, centres, noise in zip(self._edges, self._loadings @ factors.T, self._noise):
            below = special.ndtr((edges[:, None] * radius - centres) / noise)
            tables.append(np.diff(below, axis=0, prepend=0.0, append=1.0))
        return shares / shares.sum(), tables
