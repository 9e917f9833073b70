"""The arguments of a transportation problem, checked and aligned by their names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from .. import _limits
from .._arrays import Array, as_floats, first_true
from .._errors import InputError
from .._names import are_positions, in_order, keys_of, labels_of, order_of
from ._numbers import Costs, NamedMasses, as_masses, as_rationals, has_fractions, require_equal_totals
from ._sparse import SparseCosts

MOST_CELLS = 25_000_000
MOST_LINES = 50_000
_LARGEST_COST = 1e200


@dataclass(frozen=True, eq=False)
class TransportInput:
    """``supply``, ``demand`` and ``costs`` are floats; ``as_typed`` holds the three as they came."""

    supply: Array
    demand: Array
    costs: Array | SparseCosts
    sources: tuple[str, ...]
    destinations: tuple[str, ...]
    as_typed: tuple[Any, Any, Any]
    sign: int
    dummy: bool
    exact: bool
    cost_range: tuple[float, float]  # of the allowed routes, times the sign
    has_forbidden: bool


def as_given(
    a: NamedMasses, b: NamedMasses, cost: Costs, maximize: bool = False, dummy: bool = False
) -> TransportInput:
    framed: Any = cost if hasattr(cost, "columns") else None
    a, sources, rows = _matched(a, getattr(framed, "index", None), "a")
    b, destinations, columns = _matched(b, keys_of(framed), "b")
    if rows or columns:
        cost = np.asarray(cost)[rows or slice(None)][:, columns or slice(None)]
    supply, demand, sign = as_masses(a, "a"), as_masses(b, "b"), -1 if maximize else 1
    shape, remedy = (len(supply), len(demand)), "For a Monge cost, north_west_corner needs no matrix."
    cells = cost.nnz if sparse.issparse(cost) else shape[0] * shape[1]  # type: ignore[union-attr]
    _limits.require_within(cells, MOST_CELLS, "Cells of the transportation problem", remedy)
    _limits.require_within(sum(shape), MOST_LINES, "Sources and destinations", remedy)
    cost = np.zeros(shape) if cost is NO_COST else cost
    costs = SparseCosts(cost, sign * np.inf) if sparse.issparse(cost) else as_floats(cost, "cost")
    if costs.shape != shape:
        raise InputError(
            f"`cost` has shape {costs.shape}, but must have shape {shape}: "
            "a row for each entry of `a` and a column for each entry of `b`."
        )
    exact = has_fractions(a, b) or (isinstance(costs, np.ndarray) and has_fractions(cost))
    if not dummy:
        totals = (as_rationals(a).sum(), as_rationals(b).sum()) if exact else (supply.sum(), demand.sum())
        require_equal_totals(
            *totals,
            exact,
            "If that is only rounding, scale one side to the other's total in float64. Otherwise pass "
            "dummy=True to add a node that takes the difference at no cost.",
        )
    names = sources or _numbered("S", shape[0]), destinations or _numbered("D", shape[1])
    return TransportInput(
        supply, demand, costs, *names, (a, b, cost), sign, bool(dummy), exact, *_range(costs, sign)
    )


def _range(costs: Array | SparseCosts, sign: int) -> tuple[tuple[float, float], bool]:
    values = costs if isinstance(costs, np.ndarray) else costs.values
    ends, forbidden = (values.min(initial=0), values.max(initial=0)), isinstance(costs, SparseCosts)
    if not max(abs(ends[0]), abs(ends[1])) <= _LARGEST_COST:
        allowed = np.abs(values) <= _LARGEST_COST
        if at := first_true(~allowed & (values != sign * np.inf)):
            cell = list(at) if isinstance(costs, np.ndarray) else [int(costs.rows[at]), int(costs.cols[at])]
            raise InputError(
                f"`cost{cell}` is {values[at]}, but must be a number of size at most "
                f"{_LARGEST_COST:g}, or {sign * np.inf} to forbid the route."
            )
        ends, forbidden = (values.min(initial=0, where=allowed), values.max(initial=0, where=allowed)), True
    low, high = sorted(sign * float(end) for end in ends)
    return (low, high), forbidden


@lru_cache(maxsize=8)
def _numbered(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}{k + 1}" for k in range(count))


def dense_costs(given: TransportInput) -> Array:
    if isinstance(given.costs, np.ndarray):
        return given.costs
    cells, remedy = (
        math.prod(given.costs.shape),
        "Of sparse costs, only method='pot' on floats needs no matrix.",
    )
    _limits.require_within(cells, MOST_CELLS, "Cells of the transportation problem", remedy)
    return given.costs.toarray()


NO_COST: Any = object()
"""Stands for the cost matrix where only the masses matter."""


def with_dummy(names: tuple[str, ...]) -> tuple[str, ...]:
    name = "dummy"
    while name in names:
        name += "'"
    return (*names, name)


def _matched(
    masses: Any, cost_keys: Any, argument: str
) -> tuple[Any, tuple[str, ...] | None, list[int] | None]:
    """The masses, the names of their lines, and the order in which to take the lines of the cost table.

    The order is that of the masses, unless the cost table has names of its own.
    """
    keys, cost_keys = keys_of(masses), [] if cost_keys is None else list(cost_keys)
    theirs = _names(cost_keys, "cost")
    if keys is None or hasattr(masses, "columns"):
        return masses, theirs, None
    own, numbered = _names(keys, argument), are_positions(keys) and are_positions(cost_keys)
    if theirs and not (numbered and not own):
        return in_order(masses, theirs, argument), theirs, None
    order = order_of(cost_keys, [str(key) for key in keys], "cost") if numbered and cost_keys else None
    return [mass for _, mass in masses.items()], own, order


def _names(keys: Sequence[Any], argument: str) -> tuple[str, ...] | None:
    names = labels_of(keys)
    if names and len(set(names)) < len(names):
        raise InputError(f"`{argument}` uses a name more than once. Give each row and column its own.")
    return tuple(names) if names else None
