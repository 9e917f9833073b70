"""What a ``LossLaw`` asks of the method behind it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._arrays import Array

ValuesAndErrors: TypeAlias = tuple[Array, Array]


class LossSource(ABC):
    """The law of a total: by FFT, from points, or of one line. Arguments are flat arrays, already checked."""

    smallest_tail: float  # the least tail probability that it can resolve

    @abstractmethod
    def cdf(self, x: Array) -> ValuesAndErrors: ...

    @abstractmethod
    def quantile(self, level: Array) -> ValuesAndErrors: ...

    @abstractmethod
    def shortfall(self, level: Array) -> ValuesAndErrors: ...

    @abstractmethod
    def stop_loss(self, x: Array) -> ValuesAndErrors: ...

    @abstractmethod
    def allocation(self, level: float) -> ValuesAndErrors:
        """Each line's share of the expected shortfall."""

    @abstractmethod
    def quantile_allocation(self, level: float) -> ValuesAndErrors:
        """Each line's mean loss, given that the total is at its value at risk."""

    def layer_mean(self, low: float, high: float) -> tuple[float, float]:
        """E min(max(L - low, 0), high - low) and its error. ``high`` may be infinite."""
        values, errors = self.stop_loss(np.array([low, high] if high < np.inf else [low]))
        return float(values[0] - values[1:].sum()), float(errors.sum())

    def for_grouping(self) -> "LossSource":
        """The same law, perhaps with fewer digits, for the thousands of quantiles of a grouping."""
        return self

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def var(self) -> float: ...

    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def lattice(self) -> tuple[float, float, Array]:
        """The first point, the step and the probabilities of one lattice that shows the law."""

    @abstractmethod
    def table(self) -> tuple[Array, Array] | None:
        """All the law's values and their probabilities, if they are known exactly."""

    @abstractmethod
    def describe(self) -> str: ...


def draw_totals(draw: Callable[..., Array], size: int, chunk_size: int, rng: np.random.Generator) -> Array:
    """The row sums of ``draw(size, rng)``, without holding all the rows at once."""
    totals = np.empty(size)
    for start in range(0, size, chunk_size):
        totals[start : start + chunk_size] = draw(min(chunk_size, size - start), rng).sum(axis=1)
    return totals
