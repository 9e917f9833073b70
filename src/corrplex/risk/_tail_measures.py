"""Value at risk, stop-loss premium, expected shortfall and its allocation, for any list of outcomes.

A lattice, the weighted points of a joint law and simulated periods are all such lists. They differ only in
how they find an outcome, and in the errors that they state.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._arrays import Array

LEVEL_TIE = 1e-13
"""A probability this close to a level has reached it."""


class TailMeasures(ABC):
    """The measures of outcomes that are numbered from the smallest loss up."""

    @abstractmethod
    def _count_up_to(self, x: Array) -> Array:
        """How many outcomes have a loss of at most x."""

    @abstractmethod
    def _tail_from(self, first: Array) -> tuple[Array, Array]:
        """The probability of the outcomes from this one on, and their part of the mean loss."""

    @abstractmethod
    def value_at_risk(self, level: Any) -> Any:
        """The loss of the first outcome with which the probability reaches the level."""

    def stop_loss(self, x: Any) -> Any:
        """E max(L - x, 0)."""
        probability, partial_mean = self._tail_from(self._count_up_to(x))
        return np.maximum(partial_mean - x * probability, 0.0)

    def shortfall(self, level: Any) -> Any:
        quantile = self.value_at_risk(level)
        return expected_shortfall(level, quantile, self.stop_loss(quantile))


def expected_shortfall(level: Any, value_at_risk: Any, stop_loss: Any) -> Any:
    """The stop-loss premium at the value at risk gives the shortfall, even with an atom there."""
    return value_at_risk + stop_loss / (1 - level)


def share_in_tail(level: float, above: float, tied: float) -> float:
    """How much of the probability ``tied`` with the value at risk belongs to the worst 1 - level."""
    return (1 - level - above) / tied if tied > 0 else 0.0
