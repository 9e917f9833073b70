"""What a model of events must supply. ``CountingProcess`` builds its public methods on that."""

from abc import ABC, abstractmethod

import numpy as np

from .._arrays import Array


class EventModel(ABC):
    """The moments of J variables' counts in windows of time, and draws of their events."""

    names: tuple[str, ...]

    @property
    def _default_time(self) -> float:
        return 1.0

    @abstractmethod
    def _describe(self) -> str:
        """The title of the summary."""

    @abstractmethod
    def _mean(self, a: Array, b: Array) -> Array:
        """The mean counts in n windows (a, b], of shape (n, J)."""

    @abstractmethod
    def _cov(self, a: Array, b: Array, c: Array, d: Array) -> Array:
        """The covariances of the counts in (a, b] with those in (c, d], of shape (n, J, J)."""

    @abstractmethod
    def _numbers(self, until: float) -> float:
        """About how many numbers the simulation of one path holds."""

    @abstractmethod
    def _draw(self, size: int, until: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """The times and offsets of ``size`` paths."""

    @property
    def _has_links(self) -> bool:
        """Whether events of different variables can have one cause."""
        return False

    def _draw_linked(self, size: int, until: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """As ``_draw``, with a number for each event's cause. A cause has at most one event in a variable."""
        times, offsets = self._draw(size, until, rng)
        return times, offsets, np.arange(len(times))


class Linked(EventModel):
    """One cause, such as a shock or a draw of a copula, has events in several variables."""

    @property
    def _has_links(self) -> bool:
        return True

    @abstractmethod
    def _draw_linked(
        self, size: int, until: float, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]: ...

    def _draw(self, size: int, until: float, rng: np.random.Generator) -> tuple[Array, Array]:
        return self._draw_linked(size, until, rng)[:2]


def overlap(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """The window that (a, b] and (c, d] share, which may be empty."""
    start = np.maximum(a, c)
    return start, np.maximum(start, np.minimum(b, d))
