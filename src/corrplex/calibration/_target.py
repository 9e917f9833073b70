"""Checking a target, and aligning it with the marginals."""

from collections import Counter
from typing import Any

import numpy as np

from .._arrays import Array, as_floats
from .._display import counted, listing
from .._errors import InputError
from .._tolerances import INPUT_NOISE
from ..marginals._collection import Marginals, as_marginals


def as_target(marginals: Any, target: Any) -> tuple[Marginals, Array]:
    """The marginals, named after the target if only it has names, and the full symmetric target."""
    laws = as_marginals(marginals)
    labels = _labels(target, "target")
    if labels and not laws._named and len(labels[1]) == len(laws):
        laws = Marginals(laws, labels[1])
    matrix = as_square(target, laws, "target")
    if np.ndim(target) == 0:
        np.fill_diagonal(matrix, 1)

    for j in np.flatnonzero(~(np.abs(np.diag(matrix) - 1) <= INPUT_NOISE)):
        covariance = (np.diag(matrix) > 0).all() and np.allclose(matrix, matrix.T, equal_nan=True)
        remedy = (
            "It looks like a covariance matrix: divide each entry by its two standard deviations."
            if covariance
            else "Put 1 on the diagonal."
        )
        raise InputError(
            f"`target` has {matrix[j, j]:.12g} on the diagonal at {laws.names[j]!r}, not 1. {remedy}"
        )
    matrix = symmetric(matrix, laws, "target")
    for i, j in np.argwhere(np.abs(matrix) > 1 + INPUT_NOISE)[:1]:
        raise InputError(
            f"`target` is {matrix[i, j]:.12g} for {pair_name(laws, i, j)}, but a correlation lies between "
            "-1 and 1. If it is a percentage, divide it by 100."
        )
    np.fill_diagonal(matrix, 1)
    return laws, matrix


def as_square(value: Any, laws: Marginals, name: str) -> Array:
    """One number, a matrix or a labelled matrix, as a new J x J array in the marginals' order."""
    size, matrix = len(laws), as_floats(value, name)
    if labels := _labels(value, name):
        matrix = matrix[np.ix_(*(_order(side, laws, name) for side in labels))]
    if matrix.shape not in ((), (size, size)):
        raise InputError(
            f"`{name}` has shape {matrix.shape}, but there {'is' if size == 1 else 'are'} "
            f"{counted(size, 'marginal')}. Pass a {size} x {size} matrix, or one number for all pairs."
        )
    matrix = np.broadcast_to(matrix, (size, size)).copy()
    for i, j in np.argwhere(np.isinf(matrix))[:1]:
        raise InputError(f"`{name}` is infinite for {pair_name(laws, i, j)}. Give a finite number.")
    return matrix


def symmetric(matrix: Array, laws: Marginals, name: str) -> Array:
    differs = (np.abs(matrix - matrix.T) > INPUT_NOISE) | (np.isnan(matrix) != np.isnan(matrix.T))
    for i, j in np.argwhere(differs)[:1]:
        raise InputError(
            f"`{name}` is not symmetric: for {pair_name(laws, i, j)} it has {matrix[i, j]:.12g} above the "
            f"diagonal and {matrix[j, i]:.12g} below. Make the two equal."
        )
    return (matrix + matrix.T) / 2


def pair_name(laws: Marginals, i: int, j: int) -> str:
    return f"{laws.names[i]!r} and {laws.names[j]!r}"


def _labels(value: Any, name: str) -> tuple[list[str], list[str]] | None:
    """Row and column labels. The default 0, 1, 2, ... of a data frame are none."""
    if not hasattr(value, "columns"):
        return None
    index = getattr(value, "index", None)
    sides = [[] if side is None else list(side) for side in (index, value.columns)]
    rows, columns = ([] if side == list(range(len(side))) else [str(x) for x in side] for side in sides)
    if not rows and not columns:
        return None
    if len(set(np.shape(value))) > 1:
        raise InputError(f"`{name}` has shape {np.shape(value)}, but must be square.")
    return rows or columns, columns or rows


def _order(labels: list[str], laws: Marginals, name: str) -> list[int]:
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"`{name}` names {listing(repeated)} more than once. Give each variable one label.")
    if not laws._named and len(labels) != len(laws):
        raise InputError(
            f"`{name}` has {counted(len(labels), 'variable')}, but there are {len(laws)} marginals."
        )
    position, known = {label: k for k, label in enumerate(labels)}, set(laws.names)
    unknown = [repr(label) for label in labels if label not in known]
    missing = [repr(label) for label in laws.names if label not in position]
    if unknown or missing:
        faults = [f"names {listing(unknown)}, unknown among the marginals"] * bool(unknown)
        faults += [f"lacks {listing(missing)}"] * bool(missing)
        raise InputError(f"`{name}` {', and '.join(faults)}. Use the same names in both.")
    return [position[label] for label in laws.names]
