"""Sums over many classes at the cost of a few: Gaussian blurs on an even mesh.

A smooth law needs sum_k w_k Phi(y - h_k) at many y, and sum_i jump_i Phi(h - t_i) at many h. Both spread
weights onto a mesh, blur them there, and read the result off by interpolation. The work is then the number
of classes plus that of thresholds, instead of their product.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import linalg, sparse, special

from ..._arrays import Array

REACH = 10
"""Standard deviations after which a blur is cut off."""


MOST_ODDS = 48.0
"""The log-odds of the furthest tail that a blur still reaches."""


class Mesh:
    """A row of nodes for each row of ``centres``, ``fineness`` to a unit; ``order`` of them interpolate."""

    def __init__(self, centres: Array, fineness: int, order: int) -> None:
        self._fineness, self._order = fineness, order
        self._around = np.arange(1 - order // 2, 1 + order // 2, dtype=np.int32)
        self._origins = centres.min(axis=1) - REACH - 1
        blocks = np.ceil(((centres.max(axis=1) - self._origins).max() + REACH + 1) / REACH)
        self.shape = len(centres), int(blocks) * REACH * fineness

    def interpolation(self, rows: Array, y: Array, dtype: DTypeLike = float) -> Any:
        """The sparse matrix from values at the nodes to values at y. Its transpose spreads weights."""
        steps = ((y - self._origins[rows]) * self._fineness).clip(
            self._order, self.shape[1] - self._order - 1
        )
        before = steps.astype(np.int32)
        offsets, powers = (steps - before).ravel() - 0.5, np.ones((self._order, y.size), dtype)
        for power in range(1, self._order):
            np.multiply(powers[power - 1], offsets, out=powers[power], casting="same_kind")
        before += rows * self.shape[1]
        nodes = before.repeat(self._order)
        nodes += np.tile(self._around, y.size)
        weights = powers.T @ _to_powers(self._order).astype(dtype)
        starts = np.arange(0, nodes.size + 1, self._order, dtype=np.int32)
        return sparse.csr_array((weights.ravel(), nodes, starts), (y.size, math.prod(self.shape)))

    def solve(self, values: Array, rows: Array, wanted: Array) -> Array:
        """Where rising values reach those wanted, by Newton's method on the polynomial of that step."""
        apart = 2 * np.abs(values).max() + 1
        rising = values + apart * np.arange(self.shape[0])[:, None]
        before = np.searchsorted(rising.ravel(), wanted + apart * rows) - 1
        coefficients = _to_powers(self._order) @ (values.take(before + self._around[:, None]) - wanted)
        offset = np.zeros(len(rows))
        for _ in range(4):
            value, slope = coefficients[-1], 0 * offset
            for row in coefficients[-2::-1]:
                value, slope = value * offset + row, slope * offset + value
            offset = (offset - value / np.maximum(slope, 1e-300)).clip(-0.6, 0.6)
        return self._origins[rows] + (before - rows * self.shape[1] + 0.5 + offset) / self._fineness

    def density(self, weights: Array) -> Array:
        """The density at each node, of unit normals at the weighted nodes."""
        return self._blurred(weights, _blurs(self._fineness, steps=False))

    def step_masses(self, weights: Array) -> Array:
        """The probability of the step after each node, under the same normals."""
        return self._blurred(weights, _blurs(self._fineness, steps=True))

    def _blurred(self, weights: Array, blurs: list[Array]) -> Array:
        before, own, after = blurs
        blocks = weights.reshape(-1, len(own))
        result = blocks @ own
        result[1:] += blocks[:-1] @ after
        result[:-1] += blocks[1:] @ before
        return result.reshape(self.shape)


@cache
def _to_powers(order: int) -> Array:
    """From values at the nodes around a step to the polynomial in the distance from its middle."""
    return np.linalg.inv(np.vander(np.arange(order) - (order - 1) / 2, increasing=True))


@cache
def _blurs(fineness: int, steps: bool) -> list[Array]:
    """What a block of nodes gives to the block before, to itself and to the block after."""
    size = REACH * fineness
    x = (np.arange(-2 * size, 2 * size) + steps / 2) / fineness
    if steps:
        kernel = special.ndtr(0.5 / fineness - np.abs(x)) - special.ndtr(-0.5 / fineness - np.abs(x))
    else:
        kernel = np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    kernel[np.abs(x) > REACH] = 0
    return [
        linalg.toeplitz(kernel[middle : middle - size : -1], kernel[middle : middle + size])
        for middle in (size, 2 * size, 3 * size)
    ]


class MeshedClasses:
    """The laws of Y_j = centres[j, class] + N(0, 1), to about 1e-12. Levels are given as log-odds."""

    def __init__(self, shares: Array, centres: Array) -> None:
        self._shares = shares
        self._mesh = mesh = Mesh(centres, fineness=16, order=8)
        self._at_centres = mesh.interpolation(np.arange(len(centres))[:, None], centres)
        steps = np.maximum(mesh.step_masses(np.tile(shares, len(centres)) @ self._at_centres), 1e-40)
        # Each tail is added up from its own end, which keeps its digits.
        below, above = np.full(mesh.shape, 1e-40), steps[:, ::-1].cumsum(axis=1)[:, ::-1]
        np.cumsum(steps[:, :-1], axis=1, out=below[:, 1:])
        self._odds = np.log(below / above)

    def odds(self, rows: Array, y: Array) -> Array:
        """log P(Y <= y) / P(Y > y)."""
        return (self._mesh.interpolation(rows, y) @ self._odds.ravel()).reshape(y.shape)

    def thresholds(self, rows: Array, odds: Array) -> Array:
        """The y with these log-odds."""
        return self._mesh.solve(self._odds, rows, odds.clip(-MOST_ODDS, MOST_ODDS))

    def means(self, rows: Array, thresholds: Array, jumps: Array) -> Array:
        """The class means, less their average, of scores that jump at the thresholds."""
        rises = self._mesh.step_masses(jumps @ self._mesh.interpolation(rows, thresholds))
        # Added up outward from the median, since a heavy tail rises by huge amounts.
        upper = self._odds > 0
        values = -np.where(upper, 0, rises)[:, ::-1].cumsum(axis=1)[:, ::-1]
        values[:, 1:] += np.where(upper, rises, 0)[:, :-1].cumsum(axis=1)
        means = (self._at_centres @ values.ravel()).reshape(len(values), -1)
        return means - (means @ self._shares)[:, None]


def odds_of(scores: Array) -> Array:
    """The log-odds of normal scores."""
    return special.log_ndtr(scores) - special.log_ndtr(-scores)


def scores_at_odds(odds: Array) -> Array:
    return np.copysign(special.ndtri(special.expit(-np.abs(odds))), odds)
