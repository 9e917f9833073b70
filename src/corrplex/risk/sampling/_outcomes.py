"""The totals of weighted points or of simulated periods, with the rule for ties applied."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._amounts import as_decimals, slack
from ..._arrays import Array
from .._tail_measures import LEVEL_TIE, TailMeasures, share_in_tail

_WINDOW = 0.5  # on either side of a level, in log-odds: from 99.2% to 99.7% around 99.5%
_LIKELY_TIES = 0.1  # as a share of the tail


class Outcomes(TailMeasures):
    """The totals of the rows of some arrays of ``losses``; equally likely unless they have ``probs``.

    Sums run down from the largest total, which keeps the digits of a small tail.
    """

    def __init__(self, losses: Sequence[Array], probs: Array | None = None) -> None:
        self.totals = self.magnitudes = np.concatenate([part.sum(axis=1) for part in losses])
        if any(part.min() < 0 for part in losses):
            self.magnitudes = np.concatenate([np.abs(part).sum(axis=1) for part in losses])
        self._equally_likely, count = probs is None, len(self.totals)
        self.probs = np.broadcast_to(1 / count, count) if probs is None else probs

    @cached_property
    def lowest(self) -> Array:
        """For each total, the least amount that is tied with it."""
        return self.totals - self._slack

    @cached_property
    def _slack(self) -> Array:
        return slack(self.magnitudes)

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.lowest)

    @cached_property
    def tail_probs(self) -> Array:
        """The probability of the totals from each rank on, and then 0."""
        if self._equally_likely:
            return np.arange(len(self.totals), -1, -1) / len(self.totals)
        return self._sums_from_top(self.probs)

    @cached_property
    def _partial_means(self) -> Array:
        return self._sums_from_top(self.probs * self.totals)

    def _sums_from_top(self, terms: Array) -> Array:
        return np.r_[np.cumsum(terms[self._order[::-1]])[::-1], 0]

    def _count_up_to(self, x: Array) -> Array:
        return np.searchsorted(self._sorted_lowest, x, side="right")

    @cached_property
    def _sorted_lowest(self) -> Array:
        return self.lowest[self._order]

    def _tail_from(self, first: Array) -> tuple[Array, Array]:
        return self.tail_probs[first], self._partial_means[first]

    def _row_at(self, level: Any) -> Any:
        """The outcome that holds the value at risk."""
        larger = np.searchsorted(self.tail_probs[:0:-1], 1 - level + LEVEL_TIE, side="right")
        return self._order[len(self.totals) - np.maximum(larger, 1)]

    def sf(self, x: Array) -> Array:
        return self.tail_probs[self._count_up_to(x)]

    def value_at_risk(self, level: Any) -> Any:
        row = self._row_at(level)
        return as_decimals(self.totals[row], self.magnitudes[row])

    def just_below_value_at_risk(self, level: Array) -> Array:
        """An amount that the totals tied with the value at risk exceed."""
        row = self._row_at(level)
        return np.nextafter(self.totals[row] - 4 * slack(self.magnitudes[row]), -np.inf)

    def near_value_at_risk(self, level: float, below: float = 0.0, above: float = 0.0) -> Array:
        """Which totals are tied with the value at risk, or at most so far ``below`` or ``above`` it."""
        row = self._row_at(level)
        gaps, tie = self.totals - self.totals[row], np.maximum(self._slack, self._slack[row])
        return (gaps >= -below - tie) & (gaps <= above + tie)

    def in_tail(self, level: float) -> Array:
        """How much of each outcome belongs to the worst 1 - level. Tied totals share alike."""
        tied = self.near_value_at_risk(level)
        above = ~tied & (self.totals > self.totals[self._row_at(level)])
        return above + tied * share_in_tail(level, self.probs[above].sum(), self.probs[tied].sum())

    def around_value_at_risk(self, level: float, width: float) -> Array:
        """The outcomes that stand for the value at risk: its ties if they are likely, or else a window."""
        tied, tail = self.near_value_at_risk(level), min(level, 1 - level)
        if self.probs[tied].sum() >= _LIKELY_TIES * tail:
            return tied
        low, high = special.expit(special.logit(level) + _WINDOW * width * np.array([-1, 1]))
        quantile, below, above = self.totals[self._row_at(np.array([level, low, high]))]
        return self.near_value_at_risk(level, quantile - below, above - quantile)

    def typical_weight(self, x: Array) -> Array:
        """The mean probability of the eight outcomes around x."""
        ranks = (self._count_up_to(x) + np.arange(-4, 4)[:, None]).clip(0, len(self.probs) - 1)
        return self.probs[self._order[ranks]].mean(axis=0)
