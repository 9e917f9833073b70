"""A correlation matrix as the user gives it, checked and put in the order of the variables."""

import math
import os
import re
from typing import Any

import numpy as np

from ._arrays import Array, as_floats, first_true, input_noise
from ._display import counted
from ._errors import InputError
from ._names import matrix_in_order, pair_name, position_of, sides_of
from ._tolerances import INPUT_NOISE


def names_in(target: Any, size: int, data: Any = None) -> tuple[str, ...] | None:
    """The target's labels, which name variables that have no names of their own.

    A frame of ``data`` keeps its default 0, 1, 2, ... if the target goes by those numbers too.
    """
    sides, numbers = sides_of(target, "target"), tuple(str(k) for k in range(size))
    labels = tuple(map(str, sides[1])) if sides else None
    if labels and hasattr(data, "columns") and set(numbers) <= set(labels):
        return numbers
    if labels and len(labels) != size:
        raise InputError(
            f"`target` has {counted(len(labels), 'variable')}, but there are {size} marginals. Name the "
            "marginals, to use a part of it."
        )
    return labels


def is_pairs(target: Any) -> bool:
    """Whether it maps pairs of variables to numbers, as a dict or a Series does."""
    return hasattr(target, "items") and not hasattr(target, "columns")


def as_correlations(target: Any, names: tuple[str, ...], *, largest: float = 1.0) -> Array:
    """The full symmetric matrix, with NaN for a free pair. Entries may be as large as ``largest``."""
    matrix = _from_pairs(target, names, 1) if is_pairs(target) else as_square(target, names, "target")
    if not is_pairs(target) and np.ndim(target) == 0:
        np.fill_diagonal(matrix, 1)
    noise = input_noise(matrix)
    if at := first_true(~(np.abs(np.diag(matrix) - 1) <= noise)):
        j = at[0]
        covariance = (np.diag(matrix) > 0).all() and np.allclose(matrix, matrix.T, equal_nan=True)
        remedy = (
            "It looks like a covariance matrix: pass measure='covariance', or divide by the deviations."
            if covariance
            else "Put 1 on the diagonal."
        )
        raise InputError(f"`target` has {matrix[j, j]:.12g} on the diagonal at {names[j]!r}, not 1. {remedy}")
    matrix = symmetric(matrix, names, "target")
    if at := first_true(np.abs(matrix) > largest + noise):
        raise InputError(
            f"`target` is {matrix[at]:.12g} for {pair_name(names, *at)}, but a correlation lies between "
            "-1 and 1. If it is a percentage, divide it by 100."
        )
    np.fill_diagonal(matrix, 1)
    return matrix.clip(-largest, largest) if noise > INPUT_NOISE else matrix


def as_covariances(target: Any, names: tuple[str, ...]) -> Array:
    """The full symmetric matrix, with NaN for a free pair and for a variance that is not given."""
    matrix = _from_pairs(target, names, np.nan) if is_pairs(target) else as_square(target, names, "target")
    if not is_pairs(target) and np.ndim(target) == 0:
        np.fill_diagonal(matrix, np.nan)
    return symmetric(matrix, names, "target", np.fmax(np.abs(matrix), np.abs(matrix.T)))


def _from_pairs(target: Any, names: tuple[str, ...], diagonal: float) -> Array:
    matrix = np.diag(np.full(len(names), float(diagonal)))
    listed = np.zeros(matrix.shape, bool)
    for key, value in target.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"`target` has the key {key!r}, but each must be a pair such as {names[:2]!r}.")
        i, j = (position_of(names, variable) for variable in key)
        number = as_floats(value, f"target[{key!r}]")
        if number.ndim or np.isinf(number):
            raise InputError(f"`target` is {value!r} for {pair_name(names, i, j)}. Give one number, or NaN.")
        if listed[i, j] and not np.allclose(matrix[i, j], number, INPUT_NOISE, 0, equal_nan=True):
            raise InputError(f"`target` gives {pair_name(names, i, j)} two different numbers. Keep one.")
        matrix[i, j] = matrix[j, i] = number
        listed[i, j] = listed[j, i] = True
    return matrix


def unlisted_pairs(target: Any, names: tuple[str, ...]) -> int:
    """How many pairs a dict of pairs has left at 0."""
    if not is_pairs(target):
        return 0
    listed = {frozenset(position_of(names, variable) for variable in key) for key, _ in target.items()}
    return math.comb(len(names), 2) - sum(len(pair) == 2 for pair in listed)


def as_square(value: Any, names: tuple[str, ...], name: str) -> Array:
    """One number, a matrix or a labelled matrix, as a new J x J array in the order of ``names``."""
    if isinstance(value, os.PathLike) or (isinstance(value, str) and re.search(r"\.[a-z]{3,4}(#|$)", value)):
        raise InputError(f"`{name}` is the name of a file. Read it first, with corrplex.io.read_{name}.")
    size, matrix = len(names), matrix_in_order(value, names, name)
    if matrix.shape not in ((), (size, size)):
        raise InputError(
            f"`{name}` has shape {matrix.shape}, but there {'is' if size == 1 else 'are'} "
            f"{counted(size, 'variable')}. Pass a {size} x {size} matrix, or one number for all pairs."
        )
    matrix = np.broadcast_to(matrix, (size, size)).copy()
    if at := first_true(np.isinf(matrix)):
        raise InputError(f"`{name}` is infinite for {pair_name(names, *at)}. Give a finite number.")
    return matrix


def symmetric(matrix: Array, names: tuple[str, ...], name: str, unit: Array | float = 1.0) -> Array:
    apart = np.abs(matrix - matrix.T) > unit * input_noise(matrix)
    if at := first_true(apart | (np.isnan(matrix) != np.isnan(matrix.T))):
        raise InputError(
            f"`{name}` is not symmetric: for {pair_name(names, *at)} it has {matrix[at]:.12g} above the "
            f"diagonal and {matrix.T[at]:.12g} below. Make the two equal."
        )
    return (matrix + matrix.T) / 2
