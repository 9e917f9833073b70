"""Fixed quadrature rules. ``_panels`` has the adaptive one."""

from functools import cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from ._arrays import Array

_HALF_SOBOL_STEP = 2.0**-31


@cache
def legendre_rule(order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [-1, 1]."""
    return np.polynomial.legendre.leggauss(order)


def gauss_rule(starts: Array, ends: Array, order: int = 8) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, with a row for each panel from a start to its end."""
    (nodes, weights), half = legendre_rule(order), (ends - starts)[:, None] / 2
    return starts[:, None] + half * (nodes + 1), half * weights


def tanh_sinh_rule(count: int, reach: float) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1), for an integrand with steep ends. Its even steps span +-``reach``."""
    t, step = np.linspace(-reach, reach, count, retstep=True)
    odds = np.pi * np.sinh(t)
    return special.expit(odds), step * np.pi * np.cosh(t) * special.expit(odds) * special.expit(-odds)


def sobol_points(dimensions: int, count: int, seed: int = 0, start: int = 0) -> Array:
    """A stretch of a scrambled Sobol sequence, in rows, moved so that no coordinate is 0."""
    engine = qmc.Sobol(dimensions, rng=seed)
    return (engine.fast_forward(start) if start else engine).random(count) + _HALF_SOBOL_STEP
