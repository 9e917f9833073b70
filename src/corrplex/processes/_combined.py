"""Superposition and thinning (Pfeifer and Nešlehová 2004, Theorems 4.3 and 4.4)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._arrays import Array, frozen, set_fields
from .._errors import InputError
from .._names import by_position
from ._inputs import Numbers, as_nonnegative
from ._model import EventModel, Linked, overlap
from ._segments import gathered, offsets_of, owners

Shares: TypeAlias = Numbers | Mapping[int, float]
"""One probability for all variables, one for each, or those of some by name or position."""

Rest: TypeAlias = bool | Mapping[Any, str]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Thinning(Linked):
    """Variable k gets each event of the variable ``_sources[k]`` with the probability ``_chances[k]``."""

    process: EventModel
    keep: Array
    _sources: Array
    _chances: Array

    def __init__(self, process: EventModel, keep: Shares, rest: Rest) -> None:
        shares = np.ones(len(process.names))
        if hasattr(keep, "items"):
            for j, share in by_position(keep, process.names, "keep").items():
                shares[j] = _shares(share, f"keep[{process.names[j]!r}]", ())
        else:
            shares[:] = _shares(keep, "keep", shares.shape)
        others = _rest_names(rest, process.names, shares)
        set_fields(
            self,
            names=(*process.names, *others.values()),
            process=process,
            keep=frozen(shares),
            _sources=np.array([*range(len(shares)), *others]),
            _chances=np.r_[shares, 1 - shares[list(others)]],
        )

    @property
    def _default_time(self) -> float:
        return self.process._default_time

    @property
    def _has_links(self) -> bool:
        return self.process._has_links

    def _mean(self, a: Array, b: Array) -> Array:
        return self._chances * self.process._mean(a, b)[:, self._sources]

    def _cov(self, a: Array, b: Array, c: Array, d: Array) -> Array:
        sources, chances = self._sources, self._chances
        cov = np.outer(chances, chances) * self.process._cov(a, b, c, d)[:, sources[:, None], sources]
        # An event in both windows goes to one part only, which adds a multinomial covariance.
        i, j = np.nonzero(sources[:, None] == sources)
        cov[:, i, j] += ((i == j) - chances[j]) * self._mean(*overlap(a, b, c, d))[:, i]
        return cov

    def _numbers(self, until: float) -> float:
        return self.process._numbers(until) + len(self.names) - len(self.keep)

    def _draw_linked(self, size: int, until: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        times, offsets, causes = self.process._draw_linked(size, until, rng)
        kept = rng.random(len(times)) < np.repeat(np.tile(self.keep, size), np.diff(offsets))
        width, old = len(self.names), len(self.keep)
        if width == old:
            return times[kept], offsets_of(kept)[offsets], causes[kept]
        path, variable = np.divmod(owners(np.diff(offsets)), old)
        rest = np.full(old, -1)
        rest[self._sources[old:]] = np.arange(old, width)
        variable = np.where(kept, variable, rest[variable])
        used = variable >= 0
        return gathered((path * width + variable)[used], times[used], causes[used], size * width)

    def _describe(self) -> str:
        return f"Thinned: {self.process._describe()}"


def _rest_names(rest: Rest, names: tuple[str, ...], keep: Array) -> dict[int, str]:
    """The names of the dropped events that are wanted, under the positions of their variables."""
    if isinstance(rest, bool | np.bool_):
        others = {j: f"{name} (rest)" for j, name in enumerate(names) if rest and keep[j] < 1}
    elif hasattr(rest, "items"):
        others = {j: str(name) for j, name in by_position(rest, names, "rest").items()}
    else:
        raise InputError(
            f"`rest` is {rest!r}, but must be True, False or a dict from variables to new names."
        )
    taken = [*names, *others.values()]
    if repeated := [name for name in others.values() if taken.count(name) > 1]:
        raise InputError(
            f"`rest` would give two variables the name {repeated[0]!r}. Pass a dict of new names."
        )
    return others


def _shares(value: object, name: str, shape: tuple[int, ...]) -> Array:
    shares = as_nonnegative(value, name, most=1)
    if shares.shape not in ((), shape):
        raise InputError(
            f"`{name}` has shape {shares.shape}. Give one probability, or one for each variable."
        )
    return shares


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Superposing(Linked):
    """Variable k of part i adds its events to the variable ``_columns[i][k]``."""

    parts: tuple[EventModel, ...]
    _columns: tuple[Array, ...]

    def __init__(self, parts: tuple[EventModel, ...]) -> None:
        for part in parts:
            if not isinstance(part, EventModel):
                raise InputError(
                    f"A {type(part).__name__} cannot be superposed. Pass processes, each as an argument."
                )
        names = tuple(dict.fromkeys(name for part in parts for name in part.names))
        columns = tuple(np.array([names.index(name) for name in part.names]) for part in parts)
        set_fields(self, names=names, parts=parts, _columns=columns)

    @property
    def _default_time(self) -> float:
        return self.parts[0]._default_time

    def _mean(self, a: Array, b: Array) -> Array:
        mean = np.zeros((len(a), len(self.names)))
        for part, columns in zip(self.parts, self._columns):
            mean[:, columns] += part._mean(a, b)
        return mean

    def _cov(self, a: Array, b: Array, c: Array, d: Array) -> Array:
        cov = np.zeros((len(a), len(self.names), len(self.names)))
        for part, columns in zip(self.parts, self._columns):
            cov[:, columns[:, None], columns] += part._cov(a, b, c, d)
        return cov

    def _numbers(self, until: float) -> float:
        return sum(part._numbers(until) for part in self.parts)

    @property
    def _has_links(self) -> bool:
        return any(part._has_links for part in self.parts)

    def _draw_linked(self, size: int, until: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        events, drawn = [], 0
        for part, columns in zip(self.parts, self._columns):
            times, offsets, causes = part._draw_linked(size, until, rng)
            places = (np.arange(size)[:, None] * len(self.names) + columns).ravel()
            events.append((places[owners(np.diff(offsets))], times, drawn + causes))
            drawn += causes.max(initial=0) + 1
        segments, times, causes = map(np.concatenate, zip(*events))
        return gathered(segments, times, causes, size * len(self.names))

    def _describe(self) -> str:
        return f"Superposition of {len(self.parts)} independent processes"
