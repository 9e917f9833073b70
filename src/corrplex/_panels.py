"""Many integrals at once, each on panels that are halved until a polynomial fits its integrand.

The nodes include a panel's ends, so a kink or a jump cannot hide beside an edge. A narrow bump can: the
integrands here are monotone or bounded by their neighbours, or the first panels resolve them.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from ._arrays import Array

DEGREE = 16
_POINTS = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, DEGREE))
"""From values at a panel's nodes to Chebyshev coefficients."""

_WEIGHTS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(DEGREE + 1)]) @ TO_SERIES
_HALVINGS = 45
_MOST_PANELS = 100_000  # in one round

Integrand: TypeAlias = Callable[[Array, Array], Array]
"""Takes the integral that each panel belongs to, as a column, and a row of nodes for each panel."""

Rule: TypeAlias = Callable[[Array, Array], Array]
"""Takes the panels' starts and ends, and gives a row of weights for each."""

_ROUNDING = 1e-14  # of a misfit, relative to the values


class Panels(NamedTuple):
    """Panel k belongs to the integral ``owners[k]``, and adds about ``errors[k]`` to its error."""

    owners: Array
    nodes: Array
    weights: Array
    values: Array
    errors: Array

    def integrals(self, count: int) -> Array:
        return np.bincount(self.owners, (self.weights * self.values).sum(axis=1), count)


def by_length(starts: Array, ends: Array) -> Array:
    return (ends - starts)[:, None] * _WEIGHTS


def refined(
    integrand: Integrand, edges: Array, allowed: Array, rule: Rule = by_length, wanted: Array | None = None
) -> Panels:
    """Panels for ``len(allowed)`` integrals, each panel with at most its integral's ``allowed`` error.

    All start from the same ``edges``; ``wanted`` marks those of their panels that matter. An integrand too
    rough to follow ends with larger ``errors``, which the caller must check.
    """
    owners, first = np.nonzero(np.ones((len(allowed), len(edges) - 1)) if wanted is None else wanted)
    starts, ends, found = edges[first], edges[first + 1], []
    for halvings in range(_HALVINGS + 1):
        nodes = starts[:, None] + (ends - starts)[:, None] * (_POINTS + 1) / 2
        values, weights = integrand(owners[:, None], nodes), rule(starts, ends)
        misfits = np.abs(values @ TO_SERIES[-3:].T).sum(axis=1)
        errors = misfits * np.abs(weights).sum(axis=1)
        rough = (errors > allowed[owners]) & (misfits > _ROUNDING * np.abs(values).max(axis=1))
        if halvings == _HALVINGS or 2 * rough.sum() > _MOST_PANELS:
            rough[:] = False
        found.append([part[~rough] for part in (owners, nodes, weights, values, errors)])
        if not rough.any():
            break
        middles, owners = (starts + ends)[rough] / 2, np.tile(owners[rough], 2)
        starts, ends = np.r_[starts[rough], middles], np.r_[middles, ends[rough]]
    return Panels(*map(np.concatenate, zip(*found)))
