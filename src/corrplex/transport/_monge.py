"""The Monge test, which says when the corner rule is optimal whatever the masses are."""

import numpy as np

from .._arrays import Array, as_floats
from .._errors import InputError
from ._numbers import Costs, as_rationals, has_fractions

_CONSTANT = 1e-9  # the relative spread of a row that is constant but for rounding


def is_monge(cost: Costs, *, reverse: bool = False) -> bool:
    """Whether c[i, j] + c[i+1, j+1] <= c[i, j+1] + c[i+1, j] everywhere (for floats, up to rounding).

    Parameters
    ----------
    cost : array_like of shape (m, n)
        Finite costs. For the greatest cost, test ``-cost``.
    reverse : bool
        Take the columns from last to first.

    Returns
    -------
    bool
        If true, ``north_west_corner`` with the same ``reverse`` has the least cost for all supplies and
        demands.

    References
    ----------
    Hoffman (1963), "On simple linear programming problems".

    Examples
    --------
    >>> products = np.outer([0, 1, 2], [0, 1, 2])
    >>> is_monge(products), is_monge(products, reverse=True), is_monge(-products)
    (False, True, True)
    """
    costs = as_floats(cost, "cost")
    if costs.ndim != 2 or not costs.size or not np.isfinite(costs).all():
        raise InputError(f"`cost` must be a matrix of finite numbers. It has shape {costs.shape}.")
    return first_violation(as_rationals(cost) if has_fractions(cost) else costs, reverse) is None


def first_violation(costs: Array, reverse: bool) -> tuple[int, int] | None:
    """The upper left cell of a 2 x 2 block that fails the test."""
    excess = np.diff(np.diff(costs, axis=0), axis=1) * (-1 if reverse else 1)
    noise: Array | int = 0
    if costs.dtype != object:
        sizes = 4 * np.finfo(float).eps * np.abs(costs)
        sizes = sizes[1:] + sizes[:-1]
        noise = sizes[:, 1:] + sizes[:, :-1]
    failing = excess > noise
    return divmod(int(failing.argmax()), failing.shape[1]) if failing.any() else None


def monge_order(costs: Array) -> tuple[Array, Array]:
    """Orders of the rows and columns that pass the Monge test, if any do and ties do not hide them.

    In such an order, an early row less a late one rises along the columns. So does any sum of rows whose
    weights fall and add up to 0, and likewise for columns.
    """
    by_column = costs[0] - costs[-1]
    for other in costs[len(costs) // 2], costs[len(costs) // 3], costs[1 % len(costs)]:
        if np.ptp(by_column) > _CONSTANT * np.abs(by_column).max():
            break
        by_column = costs[0] - other  # those two rows differed only by a constant
    by_row = costs @ -_centred(by_column)
    by_column = -_centred(by_row) @ costs
    return np.argsort(by_row, kind="stable"), np.argsort(by_column, kind="stable")


def _centred(scores: Array) -> Array:
    centred = scores - scores.mean()
    return centred / (np.abs(centred).max() or 1)


def is_shuffled_monge(costs: Array) -> bool:
    rows, cols = monge_order(costs)
    return first_violation(costs[rows][:, cols], False) is None
