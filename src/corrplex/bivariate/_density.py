"""The density of any copula of two variables, at the levels of given points."""

import numpy as np
from scipy import special

from .._arrays import Array
from .._errors import InputError
from .._normal import log_interval, thresholds
from ..copulas import Copula, corners
from ..marginals import Marginals, cells_of, continuous_of

_AIM = 1e-7  # the relative error at which boxes stop shrinking
_PROMISED = 1e-4
_ROUNDING = 1e-15  # of a box's mass, relative to its corners'


def log_copula_density(pair: Marginals, copula: Copula, points: Array) -> Array:
    """From the copula's mass in small boxes around each point, extrapolated to no width."""
    best, errors = np.zeros(len(points)), np.full(len(points), np.inf)
    for width in 8e-3, 1e-3, 1e-4:
        wide, middle, narrow = (_box_density(pair, copula, points, width / k) for k in (1, 2, 4))
        value, rough = (4 * narrow - middle) / 3, (4 * middle - wide) / 3
        error = np.abs(value - rough) / np.maximum(value, 1e-300)
        better = (error < errors) & ((value > 0) | (wide == 0))
        best[better], errors[better] = value[better], error[better]
        if errors.max() < _AIM:
            break
    if errors.max() > _PROMISED:
        raise InputError(
            f"{copula!r} has no density at {points[errors.argmax()].tolist()}, or one too small or "
            "too steep to resolve. Use cdf."
        )
    with np.errstate(divide="ignore"):
        return np.log(best)


def _box_density(pair: Marginals, copula: Copula, points: Array, width: float) -> Array:
    """The copula's mass over the area of boxes: ``width`` in a normal score, or a discrete value's cell."""
    sides = []
    for marginal, x in zip(pair, points.T):
        if continuous := continuous_of(marginal):
            sides.append(continuous.inner_scores(x).clip(-37, 37) + np.array([[-width], [width]]) / 2)
        else:
            edges = np.r_[-np.inf, thresholds(marginal.probs), np.inf]
            sides.append(edges[cells_of(marginal).find(x) + np.array([[0], [1]])])
    mass, least = np.zeros(len(points)), np.full(len(points), np.inf)
    for upper_u in False, True:
        for upper_v in False, True:
            a, b = (special.ndtr(-z if upper else z) for z, upper in zip(sides, (upper_u, upper_v)))
            held = corners(copula, a[:, None], b, upper_u, upper_v)
            # Differences lose least in the corner that holds least.
            at, size = held.max(axis=(0, 1)) < least, held.max(axis=(0, 1))
            found = np.abs(held[1, 1] - held[1, 0] - held[0, 1] + held[0, 0])
            mass[at], least[at] = np.where(found > _ROUNDING * size, found, 0)[at], size[at]
    return mass * np.exp(-sum(log_interval(*side) for side in sides))
