"""Probabilities of boxes under a normal law, for many boxes at once and to relative accuracy.

The variables are drawn one after another, each inside its own interval (Genz 1992). For a rare box the
normals are shifted so that the weights of the draws are almost equal (Botev 2017). The draws are fixed Sobol
points, or the nodes of a rule.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy import special

from ._arrays import Array
from ._normal import log_density, log_interval
from ._quadrature import sobol_points, sobol_stream, tanh_sinh_rule

ABSOLUTE, RELATIVE = 1e-6, 1e-3
"""Points are doubled until three standard errors are below both of these."""

_REPLICATES = 8
_FIRST = 2**5  # points in a replicate
_FIRST_IF_STEEP = 2**10
_STEEP = 5.0  # a link with which few points may all miss the edge of a box
_MOST = 2**19  # numbers in a replicate
_KEPT = 2**11  # points in a replicate
_BLOCK = 2**14
_NODES, _MOST_NODES = 193, 20_000  # of the rule for two variables
_SETTLED = 1e-8  # the relative change in a logarithm at which that rule is fine enough
_UNDERFLOW = -35  # a normal score below which probabilities are held as logarithms
_NARROW = 1e-6  # an interval whose ends' probabilities cancel
_SADDLE_STEPS, _SADDLE_ERROR = 30, 1e-3
_FAR = 1e3  # a normal score beyond which the mean of an interval comes from its asymptote


def draw_in_turn(
    low: Array,
    high: Array,
    links: Array,
    uniforms: Array,
    shifts: Array,
    signs: Array | None = None,
    *,
    relative: bool = True,
) -> tuple[Array, Array]:
    """Log-weights (boxes, points) and normals x with low_k < x_k + sum_j links[k, j] x_j <= high_k.

    ``low`` and ``high`` have the shape (boxes, variables, 1 or points), and ``uniforms`` a row for each
    variable that is to be drawn. The normals have the means ``shifts``. ``signs`` mirror each interval into
    the lower tail, which allows plain probabilities in place of logarithms. Unless the accuracy is to be
    ``relative``, those always do.
    """
    x, logs = np.empty((len(low), *uniforms.shape)), np.zeros((len(low), uniforms.shape[1]))
    for k in range(low.shape[1]):
        shift, sign = shifts[:, k, None], 1 if signs is None else signs[:, k, None]
        centre = shift + ((links[:, k, None, :k] @ x[:, :k])[:, 0] if k else 0)
        first, second = sign * low[:, k], sign * high[:, k]
        a, b = np.minimum(first, second) - sign * centre, np.maximum(first, second) - sign * centre
        widths = b[:, 0] - a[:, 0]
        plain = not relative or (signs is not None and b.min() > _UNDERFLOW and widths.min() > _NARROW)
        mass, z = _between(a, b, uniforms[k] if k < len(uniforms) else None, plain)
        logs += mass
        if z is not None:
            x[:, k] = shift + sign * z
            logs -= shift * (shift / 2 + sign * z)
    return logs, x


def _between(a: Array, b: Array, uniforms: Array | None, plain: bool) -> tuple[Array, Array | None]:
    """log P(a < Z <= b), and the draws inside that interval, from its top down."""
    if plain:
        upto = special.ndtr(b)
        mass = np.maximum(upto - special.ndtr(a), 1e-300)
        z = None if uniforms is None else special.ndtri((upto - mass * uniforms).clip(1e-300, 1 - 1e-16))
        return np.log(mass), z
    mass = log_interval(a, b)
    if uniforms is None:
        return mass, None
    upper = a > -b
    top, share = np.where(upper, -a, b), np.where(upper, 1 - uniforms, uniforms).clip(1e-16, 1 - 1e-16)
    upto = special.log_ndtr(top)
    z = special.ndtri_exp(upto + np.log1p(-np.exp(np.minimum(mass - upto, 0)) * share))
    return mass, np.where(upper, -z, z).clip(a, b)


def sobol_means(
    log_weights: Callable[[Array, Array], Array],
    count: int,
    dimensions: int,
    finished: Callable[[Array, Array, int], Array],
    first: int = _FIRST,
) -> tuple[Array, Array]:
    """The logarithms of ``count`` integrals over the unit cube, and their relative standard errors.

    ``log_weights(rows, uniforms)`` gives a row for each of those integrals. The points of a replicate are
    doubled until ``finished(logs, errors, points)``.
    """
    sums, left = np.full((count, _REPLICATES), -np.inf), np.arange(count)
    (logs, errors), done, stop = np.empty((2, count)), 0, first
    while len(left):
        for uniforms in _stretches(dimensions, done, stop):
            for rows in np.array_split(left, min(len(left), 1 + len(left) * uniforms.shape[1] // _BLOCK)):
                terms = log_weights(rows, uniforms).reshape(len(rows), _REPLICATES, -1)
                most = terms.max(axis=2)
                added = most + np.log(np.exp(terms - most[:, :, None]).sum(axis=2))
                sums[rows] = np.logaddexp(sums[rows], added)
        total = np.logaddexp.reduce(sums[left], axis=1)
        logs[left] = total - np.log(stop * _REPLICATES)
        errors[left] = np.sqrt(_REPLICATES) * np.exp(sums[left] - total[:, None]).std(axis=1, ddof=1)
        left = left[~finished(logs[left], errors[left], stop)]
        done, stop = stop, 2 * stop
    return logs, errors


def _stretches(dimensions: int, start: int, stop: int) -> Iterator[Array]:
    """Each replicate's Sobol sequence from ``start`` to ``stop``, in parts, side by side in columns."""
    step = min(stop - start, _BLOCK // _REPLICATES if dimensions < 30 else _BLOCK // 64)
    if stop <= _KEPT:
        yield from (_early_points(dimensions, at, step) for at in range(start, stop, step))
        return
    streams = [sobol_stream(dimensions, step, seed, start) for seed in range(_REPLICATES)]
    for _ in range(start, stop, step):
        yield np.ascontiguousarray(np.vstack([next(stream) for stream in streams]).T)


@lru_cache(maxsize=32)
def _early_points(dimensions: int, start: int, count: int) -> Array:
    """Every integral begins with these, and to scramble them costs more than to use them."""
    stretches = [sobol_points(dimensions, count, seed, start) for seed in range(_REPLICATES)]
    return np.ascontiguousarray(np.vstack(stretches).T)


def log_boxes(low: Array, high: Array, corr: Array) -> Array:
    """log P(low < Z <= high) for each row, for standard normals with a definite correlation matrix."""
    boxes, which = np.unique(np.hstack([low, high]), axis=0, return_inverse=True)
    parts = np.array_split(boxes, min(len(boxes), 1 + len(boxes) * len(corr) ** 2 // 2**21))
    integrate = _by_sobol_points if len(corr) > 2 else _by_quadrature
    return np.concatenate([integrate(_Boxes(part, corr)) for part in parts])[which.ravel()]


class _Boxes:
    """Each box with its rarest variable first, and with the shifts that suit it."""

    def __init__(self, boxes: Array, corr: Array) -> None:
        low, high = np.split(boxes, 2, axis=1)
        order = np.argsort(log_interval(low, high), axis=1)
        root = np.linalg.cholesky(corr[order[:, :, None], order[:, None]])
        own = root.diagonal(axis1=1, axis2=2)
        self.low, self.high = (np.take_along_axis(side, order, axis=1) / own for side in (low, high))
        root = root / own[:, :, None]
        self.links = root - np.eye(len(corr))
        self.steepness = float(np.abs(self.links).max())
        means = _saddle(self.low, self.high, root @ root.mT - np.eye(len(corr)))
        self.shifts, self.signs = np.einsum("nkj,nk->nj", self.links, means), np.where(means > 0, -1, 1)

    def log_weights(self, rows: Array, uniforms: Array) -> Array:
        low, high = self.low[rows, :, None], self.high[rows, :, None]
        return draw_in_turn(low, high, self.links[rows], uniforms, self.shifts[rows], self.signs[rows])[0]


def _saddle(low: Array, high: Array, coupling: Array) -> Array:
    """Newton's method for m = E[Z | low < Z + coupling m < high]. Any m gives an unbiased integral."""
    means = np.zeros(low.shape)
    for _ in range(_SADDLE_STEPS):
        centres = np.einsum("nkj,nj->nk", coupling, means)
        found, variances = _interval_moments(low - centres, high - centres)
        if (np.abs(found - means) < _SADDLE_ERROR).all():
            break
        jacobian = np.eye(low.shape[1]) + (1 - variances)[:, :, None] * coupling
        means += np.linalg.solve(jacobian, (found - means)[:, :, None])[:, :, 0]
    return means


def _interval_moments(low: Array, high: Array) -> tuple[Array, Array]:
    """The mean and, roughly, the variance of a standard normal inside each interval."""
    signs = np.where(low > -high, 1, -1)
    near, width = np.where(signs > 0, low, -high).clip(-_FAR), (high - low).clip(1e-12, 2 * _FAR)
    # Far out, the law is an exponential one from the near end, whose shape no longer changes.
    a = near.clip(max=_FAR)
    mass = log_interval(a, b := a + width)
    at_a, at_b = np.exp(log_density(a) - mass), np.exp(log_density(b) - mass)
    means = (at_a - at_b).clip(a, b)
    largest = np.minimum(width**2 / 12, 1 / np.maximum(near, 1) ** 2)
    variances = np.where(near > -_UNDERFLOW, largest, (1 - means**2 + a * at_a - b * at_b).clip(0, largest))
    return signs * (near + (means - a) * _FAR / np.maximum(near, _FAR)), variances


def _by_quadrature(boxes: _Boxes) -> Array:
    """Two variables leave one integral. Its rule is refined until every other node gives much the same."""
    (logs, changes), left, count = np.empty((2, len(boxes.low))), np.arange(len(boxes.low)), _NODES
    while len(left) and count <= _MOST_NODES:
        uniforms, weights = tanh_sinh_rule(count, 3)
        for rows in np.array_split(left, min(len(left), 1 + len(left) * count // _BLOCK)):
            terms = boxes.log_weights(rows, uniforms[None])
            most = terms.max(axis=1)
            terms = np.exp(terms - most[:, None]) * weights
            logs[rows] = most + np.log(terms.sum(axis=1))
            changes[rows] = 2 * terms[:, ::2].sum(axis=1) / terms.sum(axis=1) - 1
        left, count = left[np.abs(changes[left]) > _SETTLED * (1 - logs[left])], 4 * count - 3
    return logs


def _by_sobol_points(boxes: _Boxes) -> Array:
    count, size = boxes.low.shape

    def finished(logs: Array, errors: Array, points: int) -> Array:
        rough = (3 * errors > RELATIVE) | (3 * errors * np.exp(logs) > ABSOLUTE)
        return ~rough | (points * size >= _MOST)

    first = _FIRST_IF_STEEP if boxes.steepness > _STEEP else _FIRST
    return sobol_means(boxes.log_weights, count, size - 1, finished, first)[0]
