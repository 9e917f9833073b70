"""Clustered outcomes, as in trials and panels."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, MatrixLike, as_floats, as_number, first_true
from ..._errors import InputError
from ..._names import keys_of, sides_of
from ..._progress import ProgressOption
from ..._target import as_correlations, is_pairs, names_in
from ...marginals import LawLike, require_linear
from .._clock import DEFAULT_SECONDS, undecided_when_late
from ..groups import Groups, as_rows, fit_groups


def calibrate_groups(
    marginals: LawLike | Iterable[LawLike],
    groups: ArrayLike,
    target: MatrixLike,
    *,
    measure: str = "pearson",
    time_limit: float | None = DEFAULT_SECONDS,
    progress: ProgressOption = None,
) -> Groups:
    """A joint distribution of n rows, with the target correlation inside each group and independent groups.

    Parameters
    ----------
    marginals : law, or list of n laws
        A frozen SciPy law whose parameters are numbers or arrays of shape (n,), or one law for all rows.
    groups : array_like of shape (n,)
        The label of each row's group. A group's rows need not stand together.
    target : float, or array_like of shape (m, m)
        One number for all pairs in a group, or a matrix over positions: the k-th row of a group has the
        position k, and a smaller group takes the leading block. NaN in a matrix leaves a pair free. A
        frame's columns are the positions in their order, or in rising order if their labels are numbers.
    measure : {"pearson", "spearman"}
    time_limit, progress
        As for ``check``.

    Returns
    -------
    Groups

    Raises
    ------
    UnattainableError
        A group cannot have the target. The message names it, and gives the range that all groups allow. The
        error's ``certificate`` is the proof.
    UndecidedError
        For some group, neither a law nor a proof was found.

    Examples
    --------
    >>> from scipy import stats
    >>> trial = calibrate_groups(stats.poisson([1, 2, 3, 2, 5]), ["a", "a", "a", "b", "b"], 0.3)
    >>> trial.rvs(100, rng=0).shape
    (100, 5)
    """
    require_linear(measure)
    labels, numbers = _numbered(groups)
    goal = _goal(target, labels, np.bincount(numbers))
    with undecided_when_late(time_limit, progress) as clock:
        rows = as_rows(marginals, len(numbers), keys_of(groups), measure)
        return fit_groups(rows, numbers, labels, goal, clock)


def _numbered(groups: Any) -> tuple[list[Any], Array]:
    """The labels in the order in which they first appear, and each row's place among them."""
    column = np.asarray(groups, object)
    if column.ndim != 1 or not column.size:
        raise InputError(f"`groups` has shape {column.shape}, but must be one column, with each row's label.")
    labels = column.tolist()
    places: dict[Any, int] = {}
    try:
        numbers = np.array([places.setdefault(label, len(places)) for label in labels])
    except TypeError:
        raise InputError("`groups` must hold one label for each row, such as a number or a word.") from None
    missing = np.array([_is_missing(label) for label in places])[numbers]
    if at := first_true(missing | np.ma.getmask(groups) if np.ma.isMA(groups) else missing):
        raise InputError(f"`groups` has no label for row {at[0]}. Give it one, or leave the row out.")
    return [label.item() if isinstance(label, np.generic) else label for label in places], numbers


def _is_missing(label: Any) -> bool:
    """None, NaN, NaT or pandas' NA, which does not say whether it equals itself; or a tuple with one."""
    if isinstance(label, tuple):
        return any(map(_is_missing, label))
    return label is None or not isinstance(same := label == label, bool | np.bool_) or not same


def _goal(target: Any, labels: list[Any], sizes: Array) -> Array:
    if is_pairs(target):
        raise InputError("`target` must be one number, or a matrix over the positions in a group.")
    if not (shape := as_floats(target, "target").shape):
        if abs(number := as_number(target, "target")) > 1:
            raise InputError(f"`target` is {number:g}, but a correlation lies between -1 and 1.")
        return np.array(number)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < sizes.max():
        raise InputError(
            f"`target` has shape {shape}, but group {labels[sizes.argmax()]!r} has {sizes.max():,} rows. "
            "Pass a square matrix with a row for each position in the largest group, or one number."
        )
    positions = tuple(f"position {k}" for k in range(shape[0]))
    return as_correlations(target, _position_names(target, shape[0]) or positions)


def _position_names(target: Any, size: int) -> tuple[str, ...] | None:
    """The labels of a frame, in the order of the positions. Numbers, such as weeks, rise with them."""
    if (sides := sides_of(target, "target")) and all(isinstance(label, Real) for label in sides[1]):
        return tuple(map(str, sorted(sides[1])))
    return names_in(target, size)
