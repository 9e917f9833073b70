"""The names of variables, and the one way in which labelled input is matched to them.

A key is a name if it reads as one: the number 7 finds the variable "7" in a dict that names every variable.
A whole number is otherwise a position. A key that could be either is an error.

| Input | Function |
|---|---|
| names or positions | ``position_of``, ``positions_of`` |
| a dict or Series for some of the variables | ``by_position`` |
| a dict, Series or the columns of a frame, for all of them | ``in_order`` |
| two labelled columns that belong together | ``paired_with`` |
| a square frame | ``matrix_in_order`` |
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ._arrays import as_floats
from ._display import listing
from ._errors import InputError


def default_names(count: int) -> tuple[str, ...]:
    return tuple(f"X{j + 1}" for j in range(count))


def pair_name(names: tuple[str, ...], i: int, j: int) -> str:
    return f"{names[i]!r} and {names[j]!r}"


def keys_of(given: Any) -> list[Any] | None:
    """The keys of a dict, the index of a Series or the columns of a frame. Nothing else has any."""
    if hasattr(given, "columns"):
        return list(given.columns)
    return [key for key, _ in given.items()] if hasattr(given, "items") else None


def labels_of(index: Iterable[Any]) -> list[str] | None:
    """The labels of a pandas index; the default 0, 1, 2, ... are none."""
    labels = list(index)
    return None if labels == list(range(len(labels))) else [str(label) for label in labels]


def column_names(table: Any) -> list[str] | None:
    return labels_of(getattr(table, "columns", ()))


def are_positions(keys: Sequence[Any]) -> bool:
    """Whether the keys are 0, 1, 2, ... in some order."""
    return all(isinstance(key, int | np.integer) for key in keys) and sorted(keys) == list(range(len(keys)))


def position_of(names: tuple[str, ...], variable: Any) -> int:
    """Of a variable given by name or by position."""
    named = names.index(str(variable)) if str(variable) in names else None
    if isinstance(variable, int | np.integer):
        if named not in (None, variable):
            raise InputError(
                f"{variable} could be a position or a name. For the variable of that name, pass '{variable}'."
            )
        if -len(names) <= variable < len(names):
            return int(variable) % len(names)
    elif named is not None:
        return named
    raise InputError(
        f"There is no variable {variable!r}. Use a position from 0 to {len(names) - 1}, "
        f"or one of the names {listing(names)}."
    )


def positions_of(names: tuple[str, ...], variables: Iterable[Any]) -> list[int]:
    """Of several variables. If one of their numbers is nobody's name, all the numbers are positions."""
    keys = list(variables)
    numbers = [key for key in keys if isinstance(key, int | np.integer)]
    if len(numbers) == len(keys) and any(str(number) not in names for number in numbers):
        keys = [names[number] if -len(names) <= number < len(names) else number for number in numbers]
    return [position_of(names, key) for key in keys]


def by_position(given: Any, names: tuple[str, ...], argument: str) -> dict[int, Any]:
    """The entries of a dict or Series that speaks of some of the variables, under their positions."""
    entries = {}
    for key, value in given.items():
        if (j := position_of(names, key)) in entries:
            raise InputError(f"`{argument}` names {names[j]!r} more than once. Keep one of its entries.")
        entries[j] = value
    return entries


def order_of(keys: Sequence[Any], names: Sequence[str], argument: str, *, spare: bool = False) -> list[int]:
    """Where each variable stands among the keys. With ``spare``, keys beyond the variables are left out."""
    labels, known = [str(key) for key in keys], set(names)
    counts = Counter(labels)
    if repeated := [label for label, count in counts.items() if count > 1 and (label in known or not spare)]:
        raise InputError(f"`{argument}` names {listing(repeated)} more than once. Give each its own label.")
    missing = [repr(name) for name in names if name not in counts]
    if missing and len(keys) == len(names) and are_positions(keys):
        return np.argsort([position_of(tuple(names), key) for key in keys]).tolist()
    unknown = [repr(label) for label in labels if label not in known]
    if missing or (unknown and not spare):
        lacks = f"`{argument}` lacks {listing(missing)}. It" if missing else f"`{argument}`"
        has = f"{listing(unknown)}, unknown among {listing(names)}" if unknown else f"only {listing(labels)}"
        raise InputError(f"{lacks} has {has}. Use the same names in both.")
    place = {label: k for k, label in enumerate(labels)}
    return [place[name] for name in names]


def in_order(
    given: Any, names: Sequence[str], argument: str, *, spare: bool = False, loose: bool = False
) -> Any:
    """The values of a dict or Series, or the columns of a frame, as a list in the order of ``names``.

    Input without labels comes back as it is, and the caller checks its length. pandas' default 0, 1, 2, ...
    leave it to the order, unless the variables go by those numbers. With ``loose`` so do pandas labels that
    cannot be meant as names. ``spare`` is as in ``order_of``.
    """
    if (keys := keys_of(given)) is None:
        return given
    values = [given[key] for key in keys] if hasattr(given, "columns") else [v for _, v in given.items()]
    if not isinstance(given, Mapping) and _goes_by_order(keys, names, loose):
        return values
    return [values[k] for k in order_of(keys, names, argument, spare=spare)]


def _goes_by_order(keys: Sequence[Any], names: Sequence[str], loose: bool) -> bool:
    shared = set(names) & set(map(str, keys))
    if labels_of(keys) is None:
        return len(shared) < len(names)
    unnamed = tuple(names) == default_names(len(names)) or not any(isinstance(key, str) for key in keys)
    return loose and unnamed and not shared and not are_positions(keys)


def paired_with(index: Iterable[Any] | None, given: Any, argument: str) -> Any:
    """A Series in the order of the ``index`` of its partner, if the two have the same labels."""
    keys, labels = keys_of(given), [] if index is None else [str(label) for label in index]
    if keys is None or len(set(labels)) < len(labels) or sorted(map(str, keys)) != sorted(labels):
        return given
    return in_order(given, labels, argument)


def sides_of(matrix: Any, argument: str) -> tuple[list[Any], list[Any]] | None:
    """The row and column labels of a square frame, if it has any. Either side stands in for the other."""
    columns = list(getattr(matrix, "columns", ()))
    rows = list(getattr(matrix, "index", columns)) if columns else []
    if not labels_of(rows) and not labels_of(columns):
        return None
    if len(set(np.shape(matrix))) > 1:
        raise InputError(f"`{argument}` has shape {np.shape(matrix)}, but must be square.")
    if are_positions(rows) and are_positions(columns):
        return rows, columns
    return rows if labels_of(rows) else columns, columns if labels_of(columns) else rows


def matrix_in_order(matrix: Any, names: Sequence[str], argument: str, *, loose: bool = False) -> Any:
    """The numbers of a square frame in the order of ``names``; labels beyond those are left out.

    With ``loose``, variables that have no names of their own take the columns in their order.
    """
    numbers, sides = as_floats(matrix, argument), sides_of(matrix, argument)
    columns = [str(label) for label in getattr(matrix, "columns", ())]
    if not sides and set(names) <= set(columns) and numbers.shape == (len(columns),) * 2:
        sides = columns, columns  # the variables go by pandas' default numbers
    if not sides:
        return numbers
    if loose and tuple(names) == default_names(len(names)) and not set(names) <= set(map(str, sides[1])):
        names = [str(label) for label in sides[1]]
    return numbers[np.ix_(*(order_of(side, names, argument, spare=True) for side in sides))]
