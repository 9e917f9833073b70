"""Fixed quadrature rules. ``_panels`` has the adaptive one."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from ._arrays import Array

_HALF_SOBOL_STEP = 2.0**-31
_EXHAUSTED = 1e-8  # a step of Lanczos' recurrence so short that the bin has no more nodes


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


def condensed_rule(weights: Array, nodes: Array, width: float, order: int) -> tuple[Array, Array]:
    """Weights and nodes that replace those in each bin of this width by their own Gauss rule.

    Lanczos' recurrence gives each bin's Jacobi matrix, whose eigenvectors give the rule.
    """
    bins, which = np.unique(np.rint(nodes / width), return_inverse=True)
    x, totals = nodes - width * bins[which], np.bincount(which, weights)
    jacobi, link = np.zeros((len(bins), order + 1, order + 1)), np.zeros(len(bins))
    previous, current = np.zeros(len(x)), np.sqrt(weights / totals[which])
    for k in range(order):
        jacobi[:, k, k] = np.bincount(which, x * current**2)
        following = (x - jacobi[which, k, k]) * current - link[which] * previous
        link = np.sqrt(np.bincount(which, following**2))
        link[link < _EXHAUSTED * width] = 0
        jacobi[:, k + 1, k] = link
        previous, current = current, following / np.where(link > 0, link, np.inf)[which]
    values, vectors = np.linalg.eigh(jacobi[:, :order, :order])
    shares = totals[:, None] * vectors[:, 0] ** 2
    return shares[shares > 0], (width * bins[:, None] + values)[shares > 0]


def sobol_points(dimensions: int, count: int, seed: int = 0, start: int = 0) -> Array:
    """A stretch of a scrambled Sobol sequence, in rows, moved so that no coordinate is 0."""
    return next(sobol_stream(dimensions, count, seed, start))


def sobol_stream(dimensions: int, count: int, seed: int = 0, start: int = 0) -> Iterator[Array]:
    """As ``sobol_points``, and then each following stretch."""
    engine = qmc.Sobol(dimensions, rng=seed)
    if start:
        engine.fast_forward(start)
    while True:
        yield engine.random(count) + _HALF_SOBOL_STEP
