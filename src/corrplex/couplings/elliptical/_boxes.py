"""Probabilities of boxes under a normal law, for many boxes at once and to relative accuracy.

The variables are drawn one after another, each inside its own interval (Genz 1992), from normals shifted
so that the weights of the draws are almost equal (Botev 2017). The draws are fixed Sobol points.
"""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..._arrays import Array
from ..._normal import log_density, log_interval

ABSOLUTE, RELATIVE = 1e-6, 1e-3
"""Points are doubled until three standard errors are below both of these."""

_REPLICATES = 8
_FIRST = 2**5  # points in a replicate
_MOST = 2**19  # numbers in a replicate
_BLOCK = 2**14


def log_boxes(low: Array, high: Array, corr: Array) -> Array:
    """log P(low < Z <= high) for each row, for standard normals with a definite correlation matrix."""
    boxes, which = np.unique(np.hstack([low, high]), axis=0, return_inverse=True)
    parts = np.array_split(boxes, min(len(boxes), 1 + len(boxes) * len(corr) ** 2 // 2**21))
    integrate = _by_sobol_points if len(corr) > 2 else _by_quadrature
    return np.concatenate([integrate(_Boxes(part, corr)) for part in parts])[which.ravel()]


class _Boxes:
    """Variable k is x_k + sum_j links[k, j] x_j over j < k, with x independent standard normals."""

    def __init__(self, boxes: Array, corr: Array) -> None:
        low, high = np.split(boxes, 2, axis=1)
        order = np.argsort(log_interval(low, high), axis=1)  # the rarest first
        root = np.linalg.cholesky(corr[order[:, :, None], order[:, None]])
        own = root.diagonal(axis1=1, axis2=2)
        self.low, self.high = (np.take_along_axis(side, order, axis=1) / own for side in (low, high))
        root = root / own[:, :, None]
        self.links = root - np.eye(len(corr))
        means = _saddle(self.low, self.high, root @ root.mT - np.eye(len(corr)))
        self.shifts, self.mirrored = np.einsum("nkj,nk->nj", self.links, means), np.where(means > 0, -1, 1)

    def log_weights(self, rows: Array, uniforms: Array) -> Array:
        """A row for each of these boxes, and a column for each column of uniforms."""
        x = np.empty((len(rows), *uniforms.shape))
        logs = np.zeros((len(rows), uniforms.shape[1]))
        for k in range(self.low.shape[1]):
            shift, sign = self.shifts[rows, k, None], self.mirrored[rows, k, None]
            centre = shift + ((self.links[rows, k, None, :k] @ x[:, :k])[:, 0] if k else 0)
            ends = sign * self.low[rows, k, None], sign * self.high[rows, k, None]
            a, b = np.minimum(*ends) - sign * centre, np.maximum(*ends) - sign * centre
            mass, z = _between(a, b, uniforms[k] if k < len(uniforms) else None)
            logs += mass
            if z is not None:
                x[:, k] = shift + sign * z
                logs -= shift * (shift / 2 + sign * z)
        return logs


def _between(a: Array, b: Array, uniforms: Array | None) -> tuple[Array, Array | None]:
    """log P(a < Z <= b), and the draws inside that interval."""
    if b.min() > -35 and (b[:, 0] - a[:, 0]).min() > 1e-6:  # plain probabilities keep their digits
        upto = special.ndtr(b)
        mass = np.maximum(upto - special.ndtr(a), 1e-300)
        z = None if uniforms is None else special.ndtri((upto - mass * uniforms).clip(1e-300, 1 - 1e-16))
        return np.log(mass), z
    mass, upto = log_interval(a, b), special.log_ndtr(b)
    if uniforms is None:
        return mass, None
    return mass, special.ndtri_exp(upto + np.log1p(-np.exp(mass - upto).clip(max=1) * uniforms)).clip(a, b)


def _saddle(low: Array, high: Array, pull: Array) -> Array:
    """Newton's method for m = E[Z | low < Z + pull m < high]. Any m gives an unbiased integral."""
    means = np.zeros(low.shape)
    for _ in range(30):
        centres = np.einsum("nkj,nj->nk", pull, means)
        a, b = (low - centres).clip(-1e9), (high - centres).clip(max=1e9)
        mass = log_interval(a, b)
        at_a, at_b = np.exp(log_density(a) - mass), np.exp(log_density(b) - mass)
        found = (at_a - at_b).clip(a, b)
        if (np.abs(found - means) < 1e-3).all():
            break
        slopes = (found**2 - a * at_a + b * at_b).clip(0, 1)[:, :, None]
        means += np.linalg.solve(np.eye(low.shape[1]) + slopes * pull, (found - means)[:, :, None])[:, :, 0]
    return means


def _by_quadrature(boxes: _Boxes) -> Array:
    """Two variables leave one integral. The tanh-sinh rule suits its steep ends."""
    t, step = np.linspace(-3, 3, 193, retstep=True)
    uniforms = special.expit(np.pi * np.sinh(t))
    weights, rows = step * np.pi * np.cosh(t) * uniforms * (1 - uniforms), np.arange(len(boxes.low))
    parts = np.array_split(rows, 1 + len(rows) * len(t) // _BLOCK)
    return np.concatenate(
        [special.logsumexp(boxes.log_weights(p, uniforms[None]), 1, weights) for p in parts]
    )


def _by_sobol_points(boxes: _Boxes) -> Array:
    count, size = boxes.low.shape
    sums, logs, left = np.full((count, _REPLICATES), -np.inf), np.empty(count), np.arange(count)
    done, stop = 0, _FIRST
    while len(left):
        step = min(stop - done, _BLOCK // _REPLICATES if size < 30 else _FIRST)
        for start in range(done, stop, step):
            uniforms = _points(size - 1, start, step)
            for rows in np.array_split(left, min(len(left), 1 + len(left) * uniforms.shape[1] // _BLOCK)):
                terms = boxes.log_weights(rows, uniforms).reshape(len(rows), _REPLICATES, -1)
                most = terms.max(axis=2)
                added = most + np.log(np.exp(terms - most[:, :, None]).sum(axis=2))
                sums[rows] = np.logaddexp(sums[rows], added)
        total = np.logaddexp.reduce(sums[left], axis=1)
        logs[left] = total - np.log(stop * _REPLICATES)
        error = 3 * np.sqrt(_REPLICATES) * np.exp(sums[left] - total[:, None]).std(axis=1, ddof=1)
        rough = (error > RELATIVE) | (error * np.exp(logs[left]) > ABSOLUTE)
        left = left[rough & (stop * size < _MOST)]
        done, stop = stop, 2 * stop
    return logs


@lru_cache(maxsize=32)
def _points(size: int, start: int, count: int) -> Array:
    """A stretch of each replicate's Sobol sequence, side by side in columns."""
    engines = [qmc.Sobol(size, rng=seed) for seed in range(_REPLICATES)]
    stretches = [(engine.fast_forward(start) if start else engine).random(count) for engine in engines]
    return np.ascontiguousarray(np.vstack(stretches).T) + 2.0**-31
