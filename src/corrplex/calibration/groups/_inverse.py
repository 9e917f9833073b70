"""The inverse link of very many different pairs, with as few passes over the whole series as possible."""

import numpy as np

from ..._arrays import Array
from ..._roots import newton
from ..._tolerances import AIM
from ...couplings import Link

_TERMS = 4, 4, 8, 24, 24  # of the series, in each of Newton's steps toward the start
_FURTHEST_START = 0.85
_NARROWEST = 2e-16  # bracket of a latent correlation


def invert(link: Link, i: Array, j: Array, goal: Array) -> tuple[Array, Array]:
    """The latent correlations, and by how much the link misses each goal there."""
    _, first, same = np.unique(i * (j.max() + 1) + j + 1j * goal, return_index=True, return_inverse=True)
    i, j, goal, misses = i[first], j[first], goal[first], np.empty(len(first))

    def advance(left: Array, r: Array) -> tuple[Array, Array, Array]:
        value, slope = link.with_slope(i[left], j[left], r)
        misses[left] = miss = value - goal[left]
        met = np.abs(miss) <= AIM
        return miss, np.where(met, 0, -miss / np.maximum(slope, 1e-300)), met

    ends = np.ones(len(goal))
    return newton(advance, _start(link, i, j, goal), -ends, ends, _NARROWEST)[same], np.abs(misses)[same]


def _start(link: Link, i: Array, j: Array, goal: Array) -> Array:
    """The root of the series' first terms. For a mild goal that is the answer already."""
    coefficients = link.coefficients(max(_TERMS))
    products = coefficients.take(i, axis=1) * coefficients.take(j, axis=1)
    r = (goal / products[0]).clip(-_FURTHEST_START, _FURTHEST_START)
    for terms in _TERMS:
        value, slope = np.zeros((2, len(r)))
        for row in products[:terms][::-1]:
            value += row
            slope *= r
            slope += value
            value *= r
        r = (r - (value - goal) / np.maximum(slope, AIM)).clip(-_FURTHEST_START, _FURTHEST_START)
    return r
