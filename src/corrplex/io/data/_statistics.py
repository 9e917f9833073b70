"""Whether a row is a sum, mean or deviation of other rows, and how well chance explains that."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from scipy import stats

from ..._arrays import Array

_TRIES = 10
"""About so many statistics and spans of rows are tried on each row."""

_NEIGHBOURS = 1000
"""Rows on each side that show what an ordinary row looks like."""


def step_of(values: Array) -> Array:
    """The last decimal place that each column uses."""
    scales = 10.0 ** np.arange(10)[:, None, None]
    with np.errstate(over="ignore"):
        fits = ~(np.abs(np.rint(values * scales) / scales - values) > 1e-14 * np.abs(values)).any(axis=1)
    return np.where(fits.any(axis=0), 0.1 ** fits.argmax(axis=0), 0)


def slack(total: Array, step: Array, terms: float | Array) -> Array:
    """How far a sum may be from that of its rounded terms. Small counts are not rounded."""
    share = np.where(step < 1, 0.03, 0.005)
    return np.minimum(step * (1 + np.sqrt(terms)) / 2, share * np.abs(total)) + 1e-9 * np.abs(total)


class Statistics:
    """Of a table with NaN in its gaps. Rows are set apart by subtraction, so it is summed only once."""

    def __init__(self, values: Array) -> None:
        size = len(values)
        self.values, self._centre = values, np.nan_to_num(values[size // 2])
        self.step = step_of(values[size // 4 :][: min(size // 2 + 1, 200)])
        self._whole = sum(self._powers(values[k : k + 2**14]) for k in range(0, size, 2**14))

    def _powers(self, rows: Array) -> Array:
        """For each column: how many values, how many of them not 0, their sum, and their sum of squares."""
        shifted, count = rows - self._centre, np.full(rows.shape[1], len(rows))
        if (gaps := np.isnan(shifted)).any():
            shifted[gaps], count = 0, count - gaps.sum(axis=0)
        zeros = np.count_nonzero(rows == 0, axis=0)
        return np.array([count, count - zeros, shifted.sum(axis=0), np.einsum("ij,ij->j", shifted, shifted)])

    def chances(
        self, rows: Sequence[int], apart: Collection[int], *, named: bool = False, blocks: bool = True
    ) -> Array:
        """For each row, how often an observation would agree so well with a statistic; inf if it does not.

        The statistics are those of all rows that are not ``apart``, or of the block just above or below.
        """
        aside = np.array(sorted(apart))
        rest, found = self._whole - self._powers(self.values[aside]), []
        for i in rows:
            spans = [rest, *map(self._powers, self._blocks(i, aside) if blocks else ())]
            matches = (match for span in spans for match in self._matches(self.values[i], span, named))
            found.append(min((self._chance(i, aside, *match) for match in matches), default=np.inf))
        return np.array(found)

    def _blocks(self, i: int, aside: Array) -> Iterator[Array]:
        edges = np.r_[-1, aside, len(self.values)]
        filled = np.flatnonzero(np.diff(edges) > 1)
        below = np.searchsorted(edges[filled], i)
        return (self.values[edges[k] + 1 : edges[k + 1]] for k in filled[max(below - 1, 0) : below + 1])

    def _matches(self, row: Array, powers: Array, named: bool) -> Iterator[tuple[Array, Array, int]]:
        """For each statistic that fits: the telling columns, the room in each, and the ways to pick them."""
        count, nonzero, first, second = powers
        mean, squares = self._centre + first / count, second - first**2 / count
        sd, own, filled = np.sqrt(squares / (count - 1)), step_of(row[None]), ~np.isnan(row)
        room = slack(row, np.maximum(own, self.step), count)
        sums = np.abs(row - mean * count) <= room
        # Beside totals, a column of ratios has its mean or a ratio of totals.
        if 2 * sums.sum() >= filled.sum() > 0 and (sums[filled].all() or row[sums].any()):
            yield sums & (nonzero > 1), 2 * room + self.step, math.comb(filled.sum(), sums.sum())
        own = own if named else np.minimum(own, self.step)
        room = own / 2 + 1e-9 * np.abs(row)
        # Where values are few, an ordinary one is often the rounded mean. It seldom has an extra digit.
        telling = filled & ((own < self.step) | (sd > 10 * own))
        for moment in mean, sd, np.sqrt(squares / count), sd**2, squares / count:
            hits = (np.abs(row - moment) <= room) | (sums & (moment is mean))
            if hits[filled].all() and filled.any() and count.max() > 1:
                yield telling & ~sums, room * np.where(own < self.step, 0.2, 2), 1

    def _chance(self, i: int, aside: Array, columns: Array, room: Array, ways: int) -> float:
        """By the share of such values nearby, or by a heavy-tailed law where there are none."""
        near = np.arange(max(i - _NEIGHBOURS, 0), min(i + _NEIGHBOURS, len(self.values)))
        near = near[~np.isin(near, aside)]
        row, others, room = self.values[i, columns], self.values[near][:, columns], room[columns]
        alike = np.abs(others - row) <= room / 2
        if len(near) < 2 or alike.all(axis=1).any():
            return 1.0
        scale = np.fmax(np.nanstd(others, axis=0, ddof=1), room / 2)
        density = stats.t.pdf(row, min(len(near) - 1, 3), np.nanmean(others, axis=0), scale)
        shares = np.fmin(np.maximum(alike.mean(axis=0), room * density), 1)
        return float(np.exp(min(math.log(_TRIES * ways) + np.log(shares).sum(), 0)))
