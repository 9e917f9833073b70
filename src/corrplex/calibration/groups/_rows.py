"""The marginal of every row. Rows whose laws differ at most in location and scale are of one kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from ... import _limits
from ..._arrays import Array, as_floats, first_true
from ..._deadline import stop_if_late
from ..._errors import InputError
from ..._names import keys_of, paired_with
from ...couplings import Link, StepTables, TablesLink, monotone_bounds
from ...marginals import (
    Marginal,
    Marginals,
    as_marginal,
    cells_of,
    marginal_scores,
    point_type,
    scores_of,
    shape_names,
)
from ._counts import count_tables

_FEW_KINDS = 20  # of counts, which are tabulated one by one

Bound: TypeAlias = Callable[[Array, Array, int], Array]
"""The greatest correlations of pairs, or with the sign -1 the least."""


class Rows(ABC):
    """``kinds`` has the kind of each row, and ``marginal(kind)`` its law."""

    kinds: Array
    measure: str
    dtype: Any
    marginal: Callable[[int], Marginal]
    placement: tuple[Array, Array] | None = None  # each row's location and scale

    @abstractmethod
    def linked(self, kinds: Array) -> tuple[Link, Bound, Array]:
        """A link and bounds for these kinds, and the numbers by which the two know them."""

    @abstractmethod
    def values_at(self, normals: Array) -> Array:
        """The values of the kinds' laws, for normals with a row for each row."""

    def own_marginal(self, row: int) -> Marginal:
        """With its location and scale."""
        return self.marginal(self.kinds[row])


class ListedRows(Rows):
    def __init__(self, laws: Callable[[int], Any], kinds: Array, measure: str) -> None:
        _limits.require_within(
            kinds.max() + 1,
            _limits.VARIABLES,
            "Different laws among the rows",
            "Round their shape parameters. Counts need no rounding if given as one SciPy law with arrays.",
        )
        firsts = np.unique(kinds, return_index=True)[1]
        self._marginals = Marginals(_usable(laws, kind, row, measure) for kind, row in enumerate(firsts))
        self.kinds, self.measure, self.marginal = kinds, measure, self._marginals.__getitem__
        self.dtype = object if any(m.labels for m in self._marginals) else point_type(self._marginals)
        self._link = Link(scores_of(self._marginals, measure))
        self._members = np.split(np.argsort(kinds, kind="stable"), np.bincount(kinds).cumsum()[:-1])

    def linked(self, kinds: Array) -> tuple[Link, Bound, Array]:
        return self._link, self._bound, kinds

    def _bound(self, i: Array, j: Array, sign: int) -> Array:
        if sign > 0:
            return monotone_bounds(self._marginals, self.measure)[1][i, j]
        bounds = monotone_bounds(self._marginals, self.measure)[0][i, j]
        for kind in np.unique(i[i == j]):  # the diagonal there is that of a variable with itself
            twins = Marginals([self.marginal(kind)] * 2)
            bounds[(i == kind) & (j == kind)] = monotone_bounds(twins, self.measure)[0][0, 1]
        return bounds

    def values_at(self, normals: Array) -> Array:
        values = np.empty(normals.shape, self.dtype)
        for cells, rows in zip(map(cells_of, self._marginals), self._members):
            values[rows] = cells.shown(cells.from_normal(normals[rows]))
        return values


class PlacedRows(ListedRows):
    """Of one continuous family."""

    def __init__(self, family: Any, parameters: dict[str, Array], count: int, measure: str) -> None:
        shapes = {name: parameters[name] for name in shape_names(family)}
        distinct, kinds = _distinct(shapes, count)
        super().__init__(partial(_frozen, family, distinct), kinds, measure)
        self.placement = parameters.get("loc", np.zeros(count)), parameters.get("scale", np.ones(count))
        self._law_at = partial(_frozen, family, parameters)

    def own_marginal(self, row: int) -> Marginal:
        return as_marginal(self._law_at(row))


class CountRows(Rows):
    """Of one discrete family, with too many kinds for a ``Marginal`` each."""

    def __init__(
        self, laws: Callable[[int], Any], kinds: Array, measure: str, tables: tuple[Array, Array, StepTables]
    ) -> None:
        self.kinds, self.measure, self.dtype = kinds, measure, np.int64
        self._places, self._least, self._tables = tables
        self.marginal = cache(partial(_marginal_of, laws))

    def linked(self, kinds: Array) -> tuple[Link, Bound, Array]:
        used, numbers = np.unique(kinds, return_inverse=True)
        tables = self._tables.subset(self._places[used])
        return TablesLink(tables), tables.bound, numbers.reshape(kinds.shape)

    def values_at(self, normals: Array) -> Array:
        places = self._places[self.kinds, None]
        return self._least[places] + self._tables.passed(places, normals)


def _marginal_of(laws: Callable[[int], Any], kind: int) -> Marginal:
    return as_marginal(laws(kind))


def _usable(laws: Callable[[int], Any], kind: int, row: int, measure: str) -> Marginal:
    stop_if_late()
    try:
        marginal_scores(marginal := _marginal_of(laws, kind), measure)
    except InputError as error:
        raise type(error)(f"Row {row}: {error}") from None
    return marginal


def as_rows(given: Any, count: int, index: list[Any] | None, measure: str) -> Rows:
    """``index`` has the pandas labels of the groups' column, to which other pandas input is matched.

    If that column has none, the first parameter with labels gives the order of the rows.
    """
    family = getattr(given, "dist", None)
    if isinstance(family, stats.rv_discrete | stats.rv_continuous):
        parameters = dict(zip([*shape_names(family), "loc", "scale"], given.args)) | given.kwds
        if family.name != "poisson_binom" and any(np.ndim(value) for value in parameters.values()):
            index = index or next(filter(None, map(keys_of, parameters.values())), None)
            columns = {name: _column(value, name, count, index) for name, value in parameters.items()}
            return _family_rows(family, columns, count, measure)
    if not isinstance(given, Iterable):
        if hasattr(given, "iccdf") and not isinstance(given, type) and np.ndim(given.support()[0]):
            raise InputError("For a law with arrays, use SciPy's frozen kind, such as stats.norm(means, 2).")
        return ListedRows([given].__getitem__, np.zeros(count, np.intp), measure)
    if index is None and isinstance(given, Mapping):
        index = list(range(count))
    given = paired_with(index, given, "marginals")
    laws = [law for _, law in given.items()] if hasattr(given, "items") else list(given)
    if len(laws) != count:
        raise InputError(
            f"`marginals` has {len(laws):,} laws, but `groups` has {count:,} labels. Give one for each row, "
            "or one law for all."
        )
    _, firsts, kinds = np.unique([id(law) for law in laws], return_index=True, return_inverse=True)
    order = np.argsort(firsts)  # addresses differ from run to run
    return ListedRows([laws[row] for row in firsts[order]].__getitem__, np.argsort(order)[kinds], measure)


def _column(value: Any, name: str, count: int, index: list[Any] | None) -> Array:
    column = as_floats(paired_with(index, value, name), name)
    if column.shape not in ((), (1,), (count,)):
        raise InputError(
            f"The parameter `{name}` has shape {column.shape}, but `groups` has {count:,} labels. Give one "
            "number for each row, or one for all."
        )
    return np.broadcast_to(column, count)


def _frozen(family: Any, parameters: dict[str, Array], index: Any) -> Any:
    return family(**{name: column[index] for name, column in parameters.items()})


def _distinct(parameters: dict[str, Array], count: int) -> tuple[dict[str, Array], Array]:
    """The parameters of each kind, and the kind of each row."""
    firsts, kinds = np.zeros(1, np.intp), np.zeros(count, np.intp)
    for column in parameters.values():
        ranks = np.unique(column, return_inverse=True)[1]  # a parameter may be infinite
        _, firsts, kinds = np.unique(kinds * count + ranks, return_index=True, return_inverse=True)
    return {name: column[firsts] for name, column in parameters.items()}, kinds


def _family_rows(family: Any, parameters: dict[str, Array], count: int, measure: str) -> Rows:
    with np.errstate(all="ignore"):
        low, high = _frozen(family, parameters, slice(None)).support()
    finite = [np.isfinite(parameters[name]) for name in ("loc", "scale") if name in parameters]
    if at := first_true(~((low <= high) & np.all(finite, axis=0))):
        shown = ", ".join(f"{name}={column[at]:g}" for name, column in parameters.items())
        raise InputError(
            f"Row {at[0]}: {family.name}({shown}) has parameters outside their range. See SciPy's page on it."
        )
    if isinstance(family, stats.rv_continuous):
        return PlacedRows(family, parameters, count, measure)
    distinct, kinds = _distinct(parameters, count)
    laws = partial(_frozen, family, distinct)
    if kinds.max() < _FEW_KINDS:
        return ListedRows(laws, kinds, measure)
    with np.errstate(all="ignore"):
        if at := first_true((laws(slice(None)).var() == 0)[kinds]):
            _usable(laws, kinds[at], at[0], measure)  # which says why a constant will not do
    tables = count_tables(family, distinct, measure)
    return CountRows(laws, kinds, measure, tables) if tables else ListedRows(laws, kinds, measure)
