"""The marginals of one problem, with their names."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .. import _limits
from .._arrays import Array, Frame
from .._display import Grid, Summary, abridged, listing
from .._errors import InputError
from .._names import default_names, position_of
from .._target import as_correlations, as_covariances, names_in
from .._tolerances import DISPROVED, SINGLE_NOISE
from ._marginal import LawLike, Marginal, as_marginal, cells_of, label_of
from ._scores import Scores, marginal_scores, require_linear

Result = TypeVar("Result")
MarginalsLike: TypeAlias = Iterable[LawLike] | Mapping[str, LawLike] | Frame
"""A list of laws, a mapping from names to laws, or a data frame of observations."""


class Marginals(Summary):
    """A sequence of marginals that can be indexed by position or by name."""

    def __init__(self, items: Iterable[Marginal], names: Sequence[str] | None = None) -> None:
        self._items = tuple(items)
        self._named = names is not None
        self._names = tuple(names) if names is not None else default_names(len(self._items))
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
        if isinstance(key, int | np.integer) and -len(self) <= key < len(self):
            return self._items[key]  # as in any sequence, whatever the names are
        return self._items[position_of(self._names, key)]

    def _summary(self) -> list[str | Grid]:
        rows = (
            [
                name,
                label_of(m),
                f"{m.mean():.6g}",
                f"{m.var():.6g}",
                str(len(m.values)),
                f"{m.truncation.variance:.0e}",
            ]
            for name, m in zip(self._names, self._items)
        )
        return [abridged(["variable", "law", "mean", "variance", "cells", "variance cut"], rows, len(self))]


def is_named(marginals: Marginals) -> bool:
    """Whether the user gave the names."""
    return marginals._named


def subset_of(marginals: Marginals, positions: Iterable[int]) -> Marginals:
    chosen = list(positions)
    return Marginals([marginals[j] for j in chosen], [marginals.names[j] for j in chosen])


def same_laws(first: Marginals, second: Marginals) -> bool:
    def same(a: Marginal, b: Marginal) -> bool:
        return a is b or (np.array_equal(a.values, b.values) and np.allclose(a.probs, b.probs, 0, 1e-14))

    return first is second or (len(first) == len(second) and all(map(same, first, second)))


def point_type(marginals: Marginals) -> np.dtype:
    """Integers if every variable is whole."""
    return np.result_type(*{marginal.values.dtype for marginal in marginals})


def remembered(marginals: Marginals, what: str, measure: str, compute: Callable[[], Result]) -> Result:
    """A result that depends on the marginals and the measure alone, worked out once."""
    known = marginals._cache
    if (what, measure) not in known:
        known[what, measure] = compute()
    return known[what, measure]


def scores_of(marginals: Marginals, measure: str) -> list[Scores]:
    require_linear(measure)

    def one(name: str, marginal: Marginal) -> Scores:
        try:
            return marginal_scores(marginal, measure)
        except InputError as error:
            raise _named(error, name) from None

    return remembered(marginals, "scores", measure, lambda: list(map(one, marginals.names, marginals)))


def as_target(
    marginals: Any, target: Any, measure: str = "pearson", *, largest: float = 1.0
) -> tuple[Marginals, Array]:
    """The marginals, named after the target if only it has names, and the full matrix of correlations."""
    laws = as_marginals(marginals)
    if not is_named(laws) and (names := names_in(target, len(laws))):
        laws = Marginals(laws, names)
    if measure == "covariance":
        return laws, _implied(as_covariances(target, laws.names), laws)
    return laws, as_correlations(target, laws.names, largest=largest)


def _implied(cov: Array, marginals: Marginals) -> Array:
    """The correlations that covariances imply. They may lie beyond 1, which a proof then refutes."""
    scores_of(marginals, "pearson")
    variances = np.array([marginal.var() for marginal in marginals])
    for j, (name, marginal) in enumerate(zip(marginals.names, marginals)):
        rows = cells_of(marginal).observed
        if rows is not None and math.isclose(
            cov[j, j], variances[j] * len(rows) / (len(rows) - 1), rel_tol=1e-9
        ):
            variances[j] = cov[j, j]  # the data's own, as pandas gives it
        if abs(cov[j, j] / variances[j] - 1) > SINGLE_NOISE:
            raise InputError(
                f"`target` gives {name!r} the variance {cov[j, j]:.9g}, but {label_of(marginal)} has "
                f"{variances[j]:.9g}. Change one of the two, or put NaN on the diagonal."
            )
    corr = cov / np.outer(variances**0.5, variances**0.5)
    np.fill_diagonal(corr, 1)
    return np.where(np.abs(corr) < 1 + DISPROVED, corr.clip(-1, 1), corr)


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
    for name, law in zip(names or default_names(len(laws)), laws):
        if id(law) not in distinct:
            try:
                distinct[id(law)] = convert(law)
            except InputError as error:
                raise _named(error, name) from None
    return Marginals([distinct[id(law)] for law in laws], names)


def _named(error: InputError, name: str) -> InputError:
    return type(error)(f"Variable {name!r}: {error}")
