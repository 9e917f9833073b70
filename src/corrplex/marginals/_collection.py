"""The marginals of one problem, with their names."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _limits
from .._display import Grid, Summary, abridged, listing
from .._errors import InputError
from ._marginal import Marginal, as_marginal
from ._scores import MEASURES, Scores, scores_of


class Marginals(Summary):
    """A sequence of marginals that can be indexed by position or by name."""

    def __init__(self, items: Iterable[Marginal], names: Sequence[str] | None = None) -> None:
        self._items = tuple(items)
        self._named = names is not None
        self._names = tuple(names) if names is not None else _default_names(len(self._items))
        self._cache: dict[tuple[str, str], Any] = {}
        if repeated := [name for name, count in Counter(self._names).items() if count > 1]:
            raise InputError(f"More than one variable is named {listing(repeated)}. Give each its own name.")

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Marginal]:
        return iter(self._items)

    def __getitem__(self, key: int | str) -> Marginal:
        return self._items[self._position(key)]

    def _position(self, key: int | str) -> int:
        if isinstance(key, str) and key in self._names:
            return self._names.index(key)
        if isinstance(key, int | np.integer) and -len(self) <= key < len(self):
            return int(key) % len(self)
        raise InputError(
            f"There is no variable {key!r}. Use a position from 0 to {len(self) - 1}, "
            f"or one of the names {listing(self._names)}."
        )

    def _find(self, key: int | str) -> int:
        """As ``_position``, but refusing a number that is also the name of another variable."""
        if not isinstance(key, str) and str(key) in self._names and self._names.index(str(key)) != key:
            raise InputError(
                f"{key} could be a position or a name. For the variable of that name, pass '{key}'."
            )
        return self._position(key)

    def _same_laws(self, other: "Marginals") -> bool:
        def same(a: Marginal, b: Marginal) -> bool:
            return a is b or (np.array_equal(a.values, b.values) and np.allclose(a.probs, b.probs, 0, 1e-14))

        return self is other or (len(self) == len(other) and all(map(same, self, other)))

    def _subset(self, positions: Iterable[int]) -> "Marginals":
        chosen = list(positions)
        subset = Marginals([self._items[j] for j in chosen], [self._names[j] for j in chosen])
        for (kind, measure), cached in self._cache.items():
            if kind == "scores":
                subset._cache[kind, measure] = [cached[j] for j in chosen]
        return subset

    def _scores(self, measure: str) -> list[Scores]:
        if measure not in MEASURES:
            raise InputError(f"`measure` is {measure!r}, but must be 'pearson' or 'spearman'.")
        if ("scores", measure) not in self._cache:
            distinct: dict[int, Scores] = {}
            for name, marginal in zip(self._names, self._items):
                if id(marginal) not in distinct:
                    try:
                        distinct[id(marginal)] = scores_of(marginal, measure)
                    except InputError as error:
                        raise _named(error, name) from None
            self._cache["scores", measure] = [distinct[id(marginal)] for marginal in self._items]
        return self._cache["scores", measure]

    @property
    def _dtype(self) -> np.dtype:
        """Of a point: integers if every variable is whole."""
        return np.result_type(*{marginal.values.dtype for marginal in self._items})

    def _summary(self) -> list[str | Grid]:
        rows = (
            [
                name,
                m._label,
                f"{m.mean():.6g}",
                f"{m.var():.6g}",
                str(len(m.values)),
                f"{m.truncation.variance:.0e}",
            ]
            for name, m in zip(self._names, self._items)
        )
        return [abridged(["variable", "law", "mean", "variance", "cells", "variance cut"], rows, len(self))]


def as_marginals(marginals: Any) -> Marginals:
    """Take a list of laws, a mapping from names to laws, or a data frame of observations."""
    if isinstance(marginals, Marginals):
        return marginals
    names = None
    convert: Callable[[Any], Marginal] = as_marginal
    if hasattr(marginals, "columns"):
        convert = Marginal.from_data
        names, laws = [str(c) for c in marginals.columns], [marginals[c] for c in marginals.columns]
    elif isinstance(marginals, Mapping) or hasattr(marginals, "items"):
        names, laws = [str(name) for name, _ in marginals.items()], [law for _, law in marginals.items()]
    elif isinstance(marginals, Iterable) and not isinstance(marginals, str | set):
        laws = [law for _, law in zip(range(100 * _limits.VARIABLES), marginals)]
    else:
        raise InputError(
            f"`marginals` is a {type(marginals).__name__}, but must be a list or a dict of laws, "
            "such as [stats.poisson(3), stats.poisson(5)]."
        )
    if not laws:
        raise InputError("`marginals` is empty. Give one law for each variable.")
    _limits.require_within(len(laws), _limits.VARIABLES, "Variables", "Split them into independent groups.")
    distinct: dict[int, Marginal] = {}
    for name, law in zip(names or _default_names(len(laws)), laws):
        if id(law) not in distinct:
            try:
                distinct[id(law)] = convert(law)
            except InputError as error:
                raise _named(error, name) from None
    return Marginals([distinct[id(law)] for law in laws], names)


def _default_names(count: int) -> tuple[str, ...]:
    return tuple(f"X{j + 1}" for j in range(count))


def _named(error: InputError, name: str) -> InputError:
    return type(error)(f"Variable {name!r}: {error}")
