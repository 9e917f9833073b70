"""Seasonal intensity, as a change of time inside each period.

Time is measured in periods here. A season maps a time in [0, 1] to the share of the period's events
that are expected by then, and back.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Frame
from .._errors import InputError
from .._lookup import StepLookup
from .._names import by_position
from ..marginals import Distribution, Marginal, wrap
from ._inputs import TIME_ROUNDOFF, as_nonnegative

SeasonLike: TypeAlias = ArrayLike | Distribution | None
"""Relative intensities on equal parts of a period, the law of an event's time, or None for no season."""

Seasonality: TypeAlias = SeasonLike | Mapping[str, SeasonLike] | Mapping[int, SeasonLike] | Frame
"""One season for all variables, or one for each of some of them."""


class Season:
    """A constant intensity."""

    def share(self, time: Array) -> Array:
        return time

    def time(self, share: Array) -> Array:
        return share


class _Steps(Season):
    """An intensity that is constant on each of some equal parts of the period."""

    def __init__(self, weights: Array) -> None:
        total = np.r_[0.0, np.cumsum(weights / weights.max())]
        self._shares = total / total[-1]
        self._widths = np.diff(self._shares)
        # Counting the edges strictly below a share never lands it in a part without events.
        self._part_at = StepLookup(np.nextafter(self._shares[1:-1], np.inf))

    def share(self, time: Array) -> Array:
        return np.interp(time, np.linspace(0, 1, len(self._shares)), self._shares)

    def time(self, share: Array) -> Array:
        part = self._part_at(share)
        return (part + (share - self._shares[part]) / self._widths[part]) / len(self._widths)


class _Density(Season):
    """An intensity proportional to the density of a SciPy law."""

    def __init__(self, law: Distribution, horizon: float, name: str) -> None:
        self._law, self._horizon = wrap(law), horizon
        low, high = self._law.support
        if self._law.discrete or low < 0 or high > horizon * (1 + TIME_ROUNDOFF):
            raise InputError(
                f"`{name}` is {self._law.label}, but must be a continuous law of times between 0 and "
                f"the horizon {horizon:g}. Set its loc and scale, or truncate it."
            )

    def share(self, time: Array) -> Array:
        return np.where(time < 1, self._law.original.cdf(time * self._horizon), 1.0)

    def time(self, share: Array) -> Array:
        return np.minimum(self._law.ppf(share) / self._horizon, 1.0)


CONSTANT = Season()


class Seasons:
    """The season of each variable."""

    def __init__(self, seasonality: Any, names: tuple[str, ...], horizon: float) -> None:
        self._each = [CONSTANT] * len(names)
        if isinstance(seasonality, Mapping) or hasattr(seasonality, "columns"):
            for j, given in by_position(seasonality, names, "seasonality").items():
                self._each[j] = _season(given, horizon, f"seasonality[{names[j]!r}]")
        else:
            self._each = [_season(seasonality, horizon, "seasonality")] * len(names)
        self._shared = all(season is self._each[0] for season in self._each)
        self.constant = all(season is CONSTANT for season in self._each)

    def shares(self, time: Array) -> Array:
        """The shares expected by n times, of shape (n, J). A time outside [0, 1] counts as the nearer end."""
        time = np.clip(time, 0, 1)
        return np.column_stack([season.share(time) for season in self._each])

    def times(self, shares: Array, counts: Array) -> Array:
        """The times of events in the order of ``Paths``; ``counts`` has shape (paths, J)."""
        if self._shared:
            return self._each[0].time(shares)
        variables = np.repeat(
            np.tile(np.arange(len(self._each), dtype=np.int16), len(counts)), counts.ravel()
        )
        groups = np.split(np.argsort(variables, kind="stable"), np.cumsum(counts.sum(axis=0)))
        for season, events in zip(self._each, groups):
            shares[events] = season.time(shares[events])
        return shares


def _season(given: Any, horizon: float, name: str) -> Season:
    if given is None:
        return CONSTANT
    if isinstance(given, Marginal):
        raise InputError(
            f"`{name}` is a Marginal, but must be a continuous SciPy law or relative intensities."
        )
    if hasattr(given, "cdf"):
        return _Density(given, horizon, name)
    if callable(given):
        raise InputError(
            f"`{name}` is a function, which could only be integrated approximately. Pass its values at "
            "the midpoints of equal parts of the period, or a SciPy law of the event times."
        )
    weights = as_nonnegative(given, name)
    if weights.ndim != 1 or not weights.any():
        raise InputError(
            f"`{name}` must be one row of relative intensities, not all 0, such as 12 monthly ones. "
            "For a row for each variable, pass a dict from names to rows."
        )
    return _Steps(weights)
