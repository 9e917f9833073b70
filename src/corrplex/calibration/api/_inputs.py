"""From what the user passes to a problem."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import stats

from ..._arrays import Array, as_floats
from ..._display import counted, listing
from ..._errors import CopiedRowsWarning, InputError, warn
from ..._names import default_names
from ..._target import as_covariances, is_pairs, names_in
from ...couplings import COPIED_ROWS, CalibratedLaw
from ...marginals import Marginals, as_marginals, as_target, cells_of
from .._problem import Problem

MEASURES = ("pearson", "spearman", "kendall", "covariance")
LARGEST_ESTIMATE = 2.0
"""Of a correlation that is to be repaired. A larger number looks like a percentage."""

FEW_ROWS = 50
"""Below this, a new observation exceeds the largest one seen more than once in fifty times."""


def as_problem(
    marginals: Any, target: Any, measure: str, kendall: bool = False, largest: float = 1.0
) -> Problem:
    """A matrix alone gets normal marginals, which have every semidefinite matrix. A table gets its own."""
    if measure not in MEASURES or (measure == "kendall" and not kendall):
        allowed = [repr(name) for name in MEASURES if kendall or name != "kendall"]
        raise InputError(f"`measure` is {measure!r}, but here must be one of {listing(allowed)}.")
    if target is None and _is_matrix(marginals):
        marginals, target = None, marginals
    if marginals is None:
        marginals = _normals_for(target, measure)
    laws = as_marginals(marginals)
    note_few_rows(laws)
    if target is None:
        target, measure = _own_correlations(laws, measure), "pearson" if measure == "covariance" else measure
    return Problem(
        *as_target(laws, target, measure, largest=largest), "pearson" if measure == "covariance" else measure
    )


def _is_matrix(given: Any) -> bool:
    """As against a table of observations, or a list of laws."""
    if hasattr(given, "columns") and hasattr(given, "keys"):
        square = len(given) == len(given.columns)
        same = square and set(map(str, given.index)) == set(map(str, given.columns))
        return same or (square and all(given.iloc[k, k] == 1 for k in range(len(given))))
    with suppress(InputError):
        return as_floats(given, "target").ndim == 2
    return False


def _normals_for(target: Any, measure: str) -> Any:
    if is_pairs(target):
        named = dict.fromkeys(name for key, _ in target.items() if isinstance(key, tuple) for name in key)
        if named and measure != "covariance" and all(isinstance(name, str) for name in named):
            return dict.fromkeys(named, stats.norm())
    elif (
        target is not None
        and (matrix := as_floats(target, "target")).ndim == 2
        and len(set(matrix.shape)) == 1
    ):
        if measure != "covariance":
            return [stats.norm()] * len(matrix)
        names = names_in(target, len(matrix)) or default_names(len(matrix))
        variances = as_covariances(target, names).diagonal()
        if (variances > 0).all():
            return [stats.norm(0, variance**0.5) for variance in variances]
    raise InputError(
        "Without `marginals`, `target` must be a square matrix with a positive diagonal. For observations, "
        "pass a DataFrame alone."
    )


def _own_correlations(laws: Marginals, measure: str) -> Array:
    rows = Problem(laws, np.eye(len(laws)), "pearson").observed
    if rows is None:
        raise InputError(
            "`target` is missing. It can be left out only if `marginals` is a table of observations."
        )
    return rows.corr(measure="pearson" if measure == "covariance" else measure)


def note_few_rows(laws: Marginals) -> None:
    rows = {
        name: cells_of(m).observed for name, m in zip(laws.names, laws) if len(m.values) > 2 and not m.labels
    }
    if few := {
        name: len(cells) for name, cells in rows.items() if cells is not None and len(cells) < FEW_ROWS
    }:
        warn(
            f"With only {counted(min(few.values()), 'row')} of data, {listing([repr(n) for n in few])} "
            "can never be drawn above the largest value seen. Fit a family instead, with Marginal.fit."
        )


def warn_of_copied_rows(*laws: CalibratedLaw | None) -> None:
    if any(law and law.copies_rows for law in laws):
        warn(COPIED_ROWS, CopiedRowsWarning)
