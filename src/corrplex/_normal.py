"""The bivariate normal law, accurate far into its tails."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from ._arrays import Array
from ._quadrature import gauss_rule

_NARROW = 1e-6  # an interval whose ends' probabilities cancel


def indicator_cov(h: Array, k: Array, r: Array) -> Array:
    """Cov(1{X > h}, 1{Y > k}) for standard normals with correlation r, by Owen's T function."""
    # Reflect into the upper tails, where every term is as small as the result.
    sign = np.where((h < 0) == (k < 0), 1.0, -1.0)
    h, k, r = np.clip(np.abs(h), 1e-150, 40), np.clip(np.abs(k), 1e-150, 40), r * sign
    above_h, above_k = special.ndtr(-h), special.ndtr(-k)
    root = np.maximum(np.sqrt((1 - r) * (1 + r)), 1e-150)
    both = (
        (above_h + above_k) / 2
        - special.owens_t(h, (k - h + (1 - r) * h) / h / root)
        - special.owens_t(k, (h - k + (1 - r) * k) / k / root)
    )
    return sign * (np.clip(both, 0, np.minimum(above_h, above_k)) - above_h * above_k)


def density(h: Array, k: Array, r: Array) -> Array:
    """The density at (h, k), which is also the derivative of ``indicator_cov`` in r."""
    spread = np.maximum((1 - r) * (1 + r), 1e-300)
    return np.exp(-((h - r * k) ** 2) / (2 * spread) - k * k / 2) / (2 * np.pi * np.sqrt(spread))


def thresholds(probs: Array) -> Array:
    """The normal scores at the boundaries between cells."""
    below, above = np.cumsum(probs[:-1]), np.cumsum(probs[:0:-1])[::-1]
    scores = special.ndtri(np.minimum(below, above))
    return np.maximum.accumulate(np.where(above < below, -scores, scores))


def log_density(z: Array) -> Array:
    """Of one standard normal."""
    return -0.5 * z * z - 0.5 * np.log(2 * np.pi)


def log_interval(low: Array, high: Array) -> Array:
    """log P(low < Z <= high), to relative accuracy for far and for narrow intervals too."""
    low, high = np.minimum(low, -high), np.minimum(high, -low)  # mirrored into the lower tail
    upper, width = special.log_ndtr(high), high - low
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = upper + np.log(-np.expm1(special.log_ndtr(low) - upper))
        if (narrow := width < _NARROW).any():
            logs[narrow] = np.log(width[narrow]) + log_density(high[narrow] - width[narrow] / 2)
    return logs


def normal_rule(edges: Array) -> tuple[Array, Array]:
    """Nodes and weights for the standard normal law, with a row for each panel between the edges."""
    nodes, weights = gauss_rule(edges[:-1], edges[1:])
    return nodes, weights * np.exp(log_density(nodes))


def hermite_values(x: Array, scale: Array) -> Iterator[Array]:
    """scale * h_k(x) for k = 0, 1, ..., with h the orthonormal Hermite polynomials."""
    previous, current = np.zeros_like(x), scale
    for k in itertools.count():
        yield current
        previous, current = current, (x * current - k**0.5 * previous) / (k + 1) ** 0.5
