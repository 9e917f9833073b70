"""What a conditional law is given: for some of the variables, a value or a range."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._names import by_position
from .._normal import thresholds
from ..marginals import Marginal, Marginals, cells_of, continuous_of, label_of

FILTER_INSTEAD = "Filter a sample from rvs instead."


class Event(NamedTuple):
    """A variable lies from ``low`` to ``high``. Its normal score then lies between ``scores``."""

    low: float
    high: float
    scores: Array

    @property
    def exact(self) -> bool:
        """Whether it is one value of a density."""
        return bool(self.scores[0] == self.scores[1])


def as_events(given: Mapping[Any, Any], marginals: Marginals) -> dict[int, Event]:
    """The events, under the positions of their variables."""
    names = marginals.names
    if not hasattr(given, "items"):
        raise InputError(
            f"`given` must be a dict, such as {{{names[0]!r}: 3}} or {{{names[0]!r}: (3, inf)}}."
        )
    values = by_position(given, names, "given")
    if len(values) == len(names):
        raise InputError("`given` must leave at least one variable out.")
    return {j: _event(names[j], marginals[j], value) for j, value in values.items()}


def _event(name: str, marginal: Marginal, value: Any) -> Event:
    ends = cells_of(marginal).codes(value)
    if ends.shape not in ((), (2,)):
        raise InputError(f"`given` has {value!r} for {name!r}, but needs one value or a range (low, high).")
    low, high = np.broadcast_to(ends, 2)
    if continuous := continuous_of(marginal):
        scores = continuous.to_normal(np.array([np.nextafter(low, -np.inf), high]))
        if (
            low == high
            and not marginal.pmf(low)
            and cells_of(marginal).log_density(ends.ravel()[:1]) > -np.inf
        ):
            return Event(low, high, continuous.inner_scores(np.array([low, low])))
    else:
        cells = [np.searchsorted(marginal.values, low), np.searchsorted(marginal.values, high, "right")]
        scores = np.r_[-np.inf, thresholds(marginal.probs), np.inf][cells]
    if not scores[0] < scores[1]:
        raise InputError(
            f"Variable {name!r} is never {value!r} under {label_of(marginal)}, or so rarely that its table "
            "leaves that out. Give a possible value, or a range (low, high)."
        )
    return Event(low, high, scores)


def renamed(names: tuple[str, ...], rest: list[int], marginals: Iterable[Marginal]) -> Marginals:
    """The conditional marginals of the remaining variables, under their old names."""
    return Marginals(marginals, [names[j] for j in rest])
