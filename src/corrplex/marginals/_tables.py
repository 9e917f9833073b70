"""Tables of values and probabilities, as users give them."""

import itertools
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, as_floats, first_true, input_noise
from .._errors import InputError
from .._names import keys_of, labels_of, paired_with

EXACT_INTEGERS = 2**53
"""Up to here a float holds every whole number."""


def as_column(values: ArrayLike, name: str) -> Array:
    column = as_floats(values, name)
    if column.ndim != 1 or not column.size:
        raise InputError(f"`{name}` has shape {column.shape}, but must be one non-empty column of numbers.")
    if not np.isfinite(column).all():
        at = np.flatnonzero(~np.isfinite(column))[0]
        raise InputError(f"`{name}` holds {column[at]} at position {at}. Remove or fill in such entries.")
    return column


def require_small_support(size: int) -> None:
    _limits.require_within(size, _limits.SUPPORT, "Values of one marginal", "Round or group the values.")


def tidy(values: Array, probs: Array) -> tuple[Array, Array]:
    """Check a table; sort it, pool repeated values and leave out the impossible ones."""
    if len(values) != len(probs):
        raise InputError(f"There are {len(values)} `values` but {len(probs)} `probs`. Give one for each.")
    require_small_support(len(values))
    if probs.min() < 0:
        at = probs.argmin()
        raise InputError(f"`probs` gives the value {values[at]:g} the negative probability {probs[at]:g}.")
    if abs((total := probs.sum()) - 1) > input_noise(probs):
        raise InputError(
            f"`probs` sums to {total:.15g}, but probabilities must sum to 1. "
            "If they are counts or rounded shares, divide them by their sum."
        )
    distinct, cells = np.unique(values[probs > 0], return_inverse=True)
    return distinct, np.bincount(cells, probs[probs > 0]) / total


def ordinal_labels(values: Any) -> tuple[str, ...]:
    """The labels in their order, if these values are words and not numbers."""
    if isinstance(values, str) or not isinstance(values, Collection) or getattr(values, "ndim", 1) != 1:
        return ()
    if not (len(values) and all(isinstance(label, str) for label in values)):
        return ()
    given = list(values)
    with suppress(ValueError):
        np.array(given, float)
        return ()
    if len(set(given)) < len(given):
        raise InputError(
            "`values` has a label more than once. List each once, from the lowest to the highest."
        )
    return tuple(map(str, given))


def observations(column: Any) -> tuple[Array, tuple[str, ...]]:
    """A column as numbers; and its labels, if it is an ordered pandas categorical of words."""
    categorical = getattr(column, "cat", column)
    if labels := ordinal_labels(getattr(categorical, "categories", None)):
        if categorical.ordered:
            codes = np.asarray(categorical.codes, float)
            return as_column(np.where(codes < 0, np.nan, codes), "column"), labels
    elif (
        not isinstance(column, Iterable)
        or getattr(column, "ndim", 1) != 1
        or not ordinal_labels(list(itertools.islice(column, 1)))
    ):
        if getattr(categorical, "ordered", False):
            _require_increasing(as_floats(categorical.categories, "column"))
        return _require_same_ties(as_column(column, "column"), column), ()
    raise InputError(
        "`column` holds labels that have no order, so it has no correlation. Use an indicator column for "
        "each label, as pandas.get_dummies(column, dtype=int) gives. Only if the labels do rise, say so: "
        "pandas.Categorical(column, ['low', 'medium', 'high'], ordered=True)."
    )


def _require_same_ties(floats: Array, column: Any) -> Array:
    if np.abs(floats).max() >= EXACT_INTEGERS and len(set(floats)) < len(set(np.asarray(column, object))):
        raise InputError(
            "`column` holds different numbers beyond 2**53 that a float cannot tell apart. Subtract a "
            "constant, use a coarser unit, or pass their ranks."
        )
    return floats


def _require_increasing(categories: Array) -> None:
    """Otherwise their order and their values would give a correlation different signs."""
    if at := first_true(np.diff(categories) <= 0):
        raise InputError(
            f"`column` orders its categories with {categories[at[0]]:g} before {categories[at[0] + 1]:g}, "
            "against their values. Pass column.cat.codes for that order, or column.astype(float) for the "
            "numbers."
        )


def matched_probs(values: Any, probs: Any) -> Any:
    """``probs`` in the order of ``values``, if it has their labels or is labelled by them."""
    keys = keys_of(probs)
    if keys is None or hasattr(values, "items") or not isinstance(values, Collection):
        return paired_with(keys_of(values), probs, "probs")
    if ordinal_labels(values):
        return paired_with(values, probs, "probs")
    if (
        labels_of(keys)
        and getattr(values, "ndim", 1) == 1
        and keys != list(values)
        and set(keys) == set(values)
    ):
        raise InputError(
            "The labels of `probs` are the `values` in another order. To match them by label, pass "
            "probs.loc[values]; to match them by position, pass probs.to_numpy()."
        )
    return probs
