"""Integrals of survival functions: over the cells of a lattice, and over the whole half-line."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._panels import refined
from .._quadrature import gauss_rule

_CELL_ERROR = 1e-11
_FIRST_CELL = np.r_[0, 2.0 ** np.arange(-24, 1)]  # it may hold nearly all claims, so it starts in panels


def panel_rule(edges: Array) -> tuple[Array, Array]:
    """Nodes and weights of the five-point Gauss rule on all the panels between ``edges``."""
    nodes, weights = gauss_rule(edges[:-1], edges[1:], 5)
    return nodes.ravel(), weights.ravel()


def cell_averages(sf: Callable[[Array], Array], step: float, cells: int) -> Array:
    """The average of a decreasing function over each cell [k, k + 1] * step."""
    s = sf(step * np.arange(cells + 3.0))
    averages = np.empty(cells)
    averages[1:] = (13 * (s[1:-3] + s[2:-2]) - s[:-4] - s[3:-1]) / 24
    # The cubic rule fails near 0, kinks and jumps, all of which show in the fourth differences.
    rough = np.abs(np.diff(s, 4)) > _CELL_ERROR
    hard = np.flatnonzero(np.r_[False, True, rough[:-1]] | np.r_[False, rough])
    panels = refined(lambda k, x: sf(step * (hard[k] + x)), np.arange(2.0), np.full(len(hard), _CELL_ERROR))
    averages[hard] = panels.integrals(len(hard))
    averages[:1] = refined(lambda _, x: sf(step * x), _FIRST_CELL, np.array([_CELL_ERROR])).integrals(1)
    return averages
