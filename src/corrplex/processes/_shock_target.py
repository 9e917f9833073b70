"""The loss rates and correlations that shock rates are fitted to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Array, as_floats
from .._display import listing
from .._errors import InputError
from .._tolerances import INPUT_NOISE
from ._inputs import as_names, as_nonnegative, column_names, labels_of, values_and_labels


@dataclass(frozen=True, eq=False)
class Problem:
    """One equation for each entry of ``target`` on or above the diagonal that is not NaN."""

    names: tuple[str, ...]
    rates: Array
    target: Array

    @cached_property
    def entries(self) -> tuple[Array, ...]:
        return np.nonzero(np.triu(~np.isnan(self.target)))

    @cached_property
    def scale(self) -> Array:
        """Turns a correlation into the rate of common losses."""
        return np.outer(np.sqrt(self.rates), np.sqrt(self.rates))

    @property
    def goal(self) -> Array:
        return self.target[self.entries]

    @property
    def on_diagonal(self) -> Array:
        return self.entries[0] == self.entries[1]

    def columns(self, outcomes: Array) -> Array:
        """What fatal shocks of rate 1 add to each equation."""
        i, j = self.entries
        return (outcomes[:, i] & outcomes[:, j]).T / self.scale[i, j, None]

    def subset(self, chosen: list[int]) -> "Problem":
        names = tuple(self.names[j] for j in chosen)
        return Problem(names, self.rates[chosen], self.target[np.ix_(chosen, chosen)])

    def pair(self, i: int, j: int) -> str:
        return f"{self.names[i]!r} and {self.names[j]!r}"


def as_problem(loss_rates: Any, target: Any, fallback_names: list[str] | None) -> Problem:
    values, labels = values_and_labels(loss_rates)
    rates = as_nonnegative(values, "loss_rates")
    if rates.ndim != 1 or not rates.size or not rates.all():
        raise InputError("`loss_rates` must be a list or a dict with a rate above 0 for each loss type.")
    _limits.require_within(len(rates), _limits.VARIABLES, "Loss types", "Pool similar types.")
    matrix, columns = as_floats(target, "target"), column_names(target)
    if matrix.shape not in ((), (len(rates),) * 2):
        raise InputError(
            f"`target` has shape {matrix.shape}, but there are {len(rates)} loss rates. "
            "Pass a square matrix of that size, or one number for all pairs."
        )
    names = as_names(labels or fallback_names or columns, len(rates))
    if columns:
        sides = labels_of(getattr(target, "index", ())) or columns, columns
        if any(sorted(side) != sorted(names) for side in sides):
            raise InputError(f"The rows and columns of `target` must be named {listing(names)}.")
        matrix = matrix[np.ix_(*([side.index(name) for name in names] for side in sides))]
    if not matrix.ndim:
        matrix = np.where(np.eye(len(rates)), 1.0, matrix)
    problem = Problem(names, rates, matrix)
    faults = {
        "the diagonal must be 1": np.diag(~(np.abs(np.diag(matrix) - 1) <= INPUT_NOISE)),
        "a correlation lies between -1 and 1": np.abs(matrix) > 1 + INPUT_NOISE,
        "the matrix must be symmetric": ~np.isclose(matrix, matrix.T, 0, INPUT_NOISE, equal_nan=True),
    }
    for rule, broken in faults.items():
        for i, j in np.argwhere(broken)[:1]:
            raise InputError(f"`target` is {matrix[i, j]:.12g} for {problem.pair(i, j)}, but {rule}.")
    return problem
