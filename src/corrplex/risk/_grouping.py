"""A loss law as a list of about 2,000 values, so that it can be a marginal.

The levels from 0 to 1 are cut into cells, and each cell stands at its mean. That keeps the mean and the
quantiles, and loses only the variance inside the cells. An atom is a cell of its own.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._arrays import Array, frozen, set_fields
from ..marginals import Marginal, Truncation, from_checked_table
from ._estimate import TINY
from ._source import LossSource

_MOST_VALUES = 3000

_SCORES = np.r_[np.arange(-4, -1, 0.01), np.arange(-1, 3.8, 0.003), np.arange(3.8, 5.62, 0.02)]
"""Normal scores of the cells' edges: closest where capital is read, and out to a tail of 1e-8."""

_NUDGE = 2e-3
"""The largest relative move of a value that may restore the mean and the variance."""

_LOST_VARIANCE = 2e-4  # past this share, the last cell is split to hold it
_BELOW_ATOM = 1e-7  # the relative distance at which the probability below an atom is read
_SMALLEST_CELL = 1e-11


class QuantileCells(NamedTuple):
    """The losses in each cell lie between ``low`` and ``high``, which may be infinite at the two ends."""

    values: Array
    probs: Array
    low: Array
    high: Array
    last_error: float  # the error of the last cell's mean


class GroupedLoss(Marginal):
    """A marginal that knows the range of losses behind each value, so that later errors can allow for it.

    A last cell without an end is open. Its ``_high`` bounds only its mean, which is all that a tail
    expectation needs; other figures must allow for its probability. If the loss has no mean, that cell
    stands at its lower end, and ``mean`` is infinite.
    """

    _low: Array
    _high: Array
    _first_open: int
    _open: float
    _has_mean: bool

    def __init__(self, cells: QuantileCells, label: str, truncation: Truncation, has_mean: bool) -> None:
        values, probs, low, high, last_error = cells
        distinct, first, which = np.unique(values, return_index=True, return_inverse=True)
        self._fill(distinct, np.bincount(which, probs), label, truncation)
        bottom, top = np.isinf(low), np.isinf(high)
        high = np.where(top, values + last_error + _NUDGE * np.abs(values), np.maximum(high, values))
        # The mean distance from a cell's mean is at most twice that to its one end.
        low = np.where(bottom, 3 * values - 2 * high, np.minimum(low, values))
        least, most = low[first], high[first]
        np.minimum.at(least, which, low)
        np.maximum.at(most, which, high)
        set_fields(
            self,
            _low=frozen(np.minimum.accumulate(least[::-1])[::-1]),
            _high=frozen(np.maximum.accumulate(most)),
            _first_open=int(which[top].min(initial=len(distinct))),
            _open=float(probs[bottom | top].sum()),
            _has_mean=has_mean,
        )

    def mean(self) -> float:
        return super().mean() if self._has_mean else math.inf

    def var(self) -> float:
        return super().var() if self._has_mean else math.inf

    def _ranges(self, losses: Array) -> tuple[Array, Array]:
        """The least and the greatest losses that these of its values stand for."""
        k = np.searchsorted(self.values, losses)
        high = self._high[k]
        return np.where(k < self._first_open, self._low[k], 2 * losses - high), high


def unbounded_probability(laws: Iterable[object]) -> float:
    """The probability that some grouped loss lies outside the range of its value."""
    return math.fsum(law._open for law in laws if isinstance(law, GroupedLoss))


def as_grouped_marginal(source: LossSource, label: str) -> Marginal:
    mean, var = source.mean(), source.var()
    if (whole := source.table()) and len(whole[0]) <= _MOST_VALUES:
        return from_checked_table(whole[0], whole[1] / whole[1].sum(), label, Truncation())
    (values, probs, low, high, last_error), atomic = _cells(source)
    last = float(probs[-1])
    if var < math.inf:
        lost = var - probs @ (values - probs @ values) ** 2
        if lost > _LOST_VARIANCE * var and source.support()[1] == math.inf and values[-1] > values[-2]:
            values, probs = _last_cell_split(values, probs, lost)
            atomic, low, high = np.r_[atomic, False], np.r_[low, low[-1]], np.r_[high, high[-1]]
        values = _nudged(values, probs, ~atomic, mean, var)
    # Any list of values has a variance. The truncation records that this law has none.
    cut = Truncation() if var < math.inf else Truncation(last, math.inf)
    return GroupedLoss(QuantileCells(values, probs, low, high, last_error), label, cut, math.isfinite(mean))


def _cells(source: LossSource) -> tuple[QuantileCells, Array]:
    """The cells, and which of them lie inside an atom."""
    edges = special.ndtr(_SCORES)
    edges = edges[1 - edges > 10 * source.smallest_tail]
    levels, top, (quantiles, errors) = edges, edges[-1], source.quantile(edges)
    atoms = np.union1d(quantiles[1:][np.diff(quantiles) == 0], [0.0])
    ends = source.cdf(np.r_[atoms, atoms - _BELOW_ATOM * np.abs(atoms) - TINY])[0]
    ends = ends[(ends > _SMALLEST_CELL) & (ends < top)]
    edges = np.unique(np.r_[0, edges, ends])
    probs, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
    # Gauss's rule with two points in each cell.
    low, high = source.quantile(np.r_[middles - probs / 12**0.5, middles + probs / 12**0.5])[0].reshape(2, -1)
    (tail,), (error,) = source.shortfall(np.array([top]))
    if not error <= tail - quantiles[-1] < math.inf:  # it has no mean, or none that can be told apart
        tail = quantiles[-1]
    values = np.r_[(low + high) / 2, tail]
    (least, most), k = source.support(), np.searchsorted(levels, np.r_[middles, 1])
    starts, stops = (
        np.r_[least, (quantiles - errors).clip(least)],
        np.r_[quantiles + errors, most].clip(max=most),
    )
    return QuantileCells(values, np.r_[probs, 1 - top], starts[k], stops[k], 2 * error), np.isin(
        values, atoms
    )


def _last_cell_split(values: Array, probs: Array, variance: float) -> tuple[Array, Array]:
    """Two values in place of the last, with its mean, which hold the variance of a heavy far tail."""
    down = (values[-1] - values[-2]) / 2
    up = variance / probs[-1] / down
    return (
        np.r_[values[:-1], values[-1] - down, values[-1] + up],
        np.r_[probs[:-1], probs[-1] * up / (up + down), probs[-1] * down / (up + down)],
    )


def _nudged(values: Array, probs: Array, free: Array, mean: float, var: float) -> Array:
    """Scale the free values, small and large ones differently, until mean and variance are the law's."""
    size = np.abs(values) * free
    moves = np.array([size, size * np.tanh((values - mean) / max(2 * math.sqrt(var), TINY))])
    moved = values.copy()
    for _ in range(3):  # Newton's method
        misses = [mean - probs @ moved, var - probs @ (moved - mean) ** 2]
        slopes = np.array([moves @ probs, moves @ (2 * probs * (moved - mean))])
        units = np.array([1, max(math.sqrt(var), TINY)])
        moved += np.linalg.lstsq(slopes / units[:, None], misses / units)[0] @ moves
    # Where atoms hold nearly all the mass, the few free values must not pay for every small error.
    return moved if (np.abs(moved - values) <= _NUDGE * size).all() else values
