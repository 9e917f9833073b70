"""Integrals of survival functions: over the cells of a lattice, and over the whole half-line."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def gauss_rule(edges: Array) -> tuple[Array, Array]:
    """Nodes and weights of the five-point rule on every panel between ``edges``."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def cell_averages(sf: Callable[[Array], Array], step: float, cells: int) -> Array:
    """The average of a decreasing function over each cell [k, k + 1] * step."""
    s = sf(step * np.arange(cells + 3.0))
    averages = np.empty(cells)
    averages[1:] = (13 * (s[1:-3] + s[2:-2]) - s[:-4] - s[3:-1]) / 24
    # The cubic rule fails near 0, kinks and jumps, all of which show in the fourth differences.
    rough = np.abs(np.diff(s, 4)) > 1e-11
    hard = np.flatnonzero(np.r_[True, True, rough[:-1]] | np.r_[True, rough])
    averages[hard] = _bisected(lambda k: sf(step * k), hard)
    return averages


def _bisected(f: Callable[[Array], Array], starts: Array) -> Array:
    """Integrals over [start, start + 1] by Boole's rule, splitting panels until Simpson's agrees."""
    totals, owner, left, width = np.zeros(len(starts)), np.arange(len(starts)), starts.astype(float), 1.0
    while len(owner):
        values = f(left[:, None] + width * np.linspace(0, 1, 5))
        rough = width * np.abs(values @ [1, -4, 6, -4, 1]) > 1e-11
        if len(owner) > 2**20:  # noise in the function, which no splitting removes
            rough[:] = False
        done = width * values[~rough] @ np.array([7, 32, 12, 32, 7]) / 90
        totals += np.bincount(owner[~rough], done, len(totals))
        width /= 4
        owner, left = owner[rough].repeat(4), (left[rough, None] + width * np.arange(4)).ravel()
    return totals
