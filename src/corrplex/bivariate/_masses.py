"""Sklar's theorem: a copula and two marginals give a joint law.

The marginals' cumulative probabilities cut the unit square into rectangles, one for each pair of values.
The probability of a pair is the copula's mass in its rectangle.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._arrays import Array, as_floats
from .._errors import InputError
from ..copulas import BoundMixture, Copula, bound_weights, corners, require_pair
from ..couplings import monotone_rows
from ..marginals import Marginals, cells_of
from ._grid import require_small_grid

CopulaLike: TypeAlias = Copula | Callable[[Array, Array], ArrayLike]

_ROUNDING = 4 * np.finfo(float).eps
_FUNCTION_NOISE = 1e-12
"""Rounding error accepted in the values of a user's function."""


def require_copula(copula: object) -> None:
    if isinstance(copula, type) or not (isinstance(copula, Copula) or callable(copula)):
        raise InputError(
            f"`copula` is {copula!r}, but must be a copula with its parameter, such as copulas.Frank(5), "
            "or a function C(u, v). To find the parameter, use fit_copula."
        )


def cell_masses(pair: Marginals, copula: CopulaLike) -> Array | sparse.sparray:
    """The probability of each pair of cells, as a dense or a sparse matrix."""
    require_copula(copula)
    if isinstance(copula, Copula):
        require_pair(copula)
    if isinstance(copula, BoundMixture):
        return _mixture_masses(pair[0].probs, pair[1].probs, *bound_weights(copula))
    require_small_grid(len(pair[0].probs), len(pair[1].probs))
    if isinstance(copula, Copula):
        return _corner_masses(pair[0].probs, pair[1].probs, copula)
    return _function_masses(cells_of(pair[0]).cumulative, cells_of(pair[1]).cumulative, copula)


def _mixture_masses(p: Array, q: Array, rising: float, free: float, falling: float) -> Array | sparse.sparray:
    """The Fréchet bounds are staircases, which the corner rule finds without a full grid."""
    masses = sparse.csr_array((len(p), len(q)))
    for weight, falls in (rising, 0), (falling, 1):
        cells, probs = monotone_rows([p, q], np.array([0, falls]))
        masses += sparse.csr_array((weight * probs, tuple(cells.T)), shape=masses.shape)
    if not free:
        return masses
    require_small_grid(len(p), len(q))
    return masses + np.outer(free * p, q)


def _corner_masses(p: Array, q: Array, copula: Copula) -> Array:
    """Measure each quarter of the square from its own corner, where small tails are not lost beside 1."""
    masses = np.zeros((len(p), len(q)))
    for upper_u in False, True:
        for upper_v in False, True:
            rows, columns = (slice(None, None, -1 if upper else 1) for upper in (upper_u, upper_v))
            a, b = _edges_to_half(p[rows]), _edges_to_half(q[columns])
            quarter = _differences(corners(copula, a[:, None], b, upper_u, upper_v))
            masses[rows, columns][: len(a) - 1, : len(b) - 1] += quarter
    return masses


def _edges_to_half(probs: Array) -> Array:
    edges = np.cumsum(probs)
    return np.r_[0, edges[edges < 0.5], 0.5]


def _differences(cdf: Array) -> Array:
    """The masses of the rectangles. Those that rounding cannot tell from 0 are 0, whatever their sign."""
    masses = np.diff(np.diff(cdf, axis=0), axis=1)
    clear = masses > _ROUNDING * cdf[1:, 1:]
    # Millions of such losses would add up, so each row keeps its total, even one with no clear cell.
    masses = masses.clip(0) * (clear | ~clear.any(axis=1, keepdims=True))
    totals, kept = np.diff(cdf[:, -1]).clip(0), masses.sum(axis=1)
    return masses * np.divide(totals, kept, out=np.zeros_like(kept), where=kept > 0)[:, None]


def _function_masses(u: Array, v: Array, function: Callable[[Array, Array], ArrayLike]) -> Array:
    """The same for a user's function, which is first checked to be a copula on this grid."""
    # Many formulas fail at 0, where every copula is 0.
    u, v = np.meshgrid(u[1:], v[1:], indexing="ij")
    values = as_floats(function(u.copy(), v.copy()), "copula(u, v)")
    if values.shape != u.shape:
        raise InputError(
            f"`copula` returned shape {values.shape} for arrays of shape {u.shape}. "
            "It must return one value for each pair (u, v)."
        )
    cdf = np.pad(values, (1, 0))
    on_edge = (u == 1) | (v == 1)
    wrong = ~np.isfinite(values) | (on_edge & (np.abs(values - u * v) > _FUNCTION_NOISE))
    if wrong.any():
        raise InputError(
            f"`copula` gives {values[wrong][0]:.15g} at ({u[wrong][0]:.15g}, {v[wrong][0]:.15g}), but a "
            "copula is finite, with C(u, 1) = u and C(1, v) = v. Check its formula."
        )
    masses = np.diff(np.diff(cdf, axis=0), axis=1)
    if masses.min() < -_FUNCTION_NOISE:
        at = masses.argmin()
        raise InputError(
            f"`copula` gives the rectangle below ({u.flat[at]:.6g}, {v.flat[at]:.6g}) the negative "
            f"probability {masses.min():.3g}, so it is not a copula. Check its formula and parameters."
        )
    return _differences(cdf)
