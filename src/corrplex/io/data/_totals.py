"""Columns that sum up other columns."""

import re
from collections.abc import Iterator

import numpy as np

from ..._arrays import Array
from ._roles import words_of
from ._statistics import slack, step_of
from ._summaries import SUMMARY

_NAMED = re.compile(rf"(.* )?({SUMMARY}|tot|combined)( .*)?")
_FEW = 30
"""Up to so many columns, the terms of a sum are found wherever they stand."""


def is_named_a_total(name: str) -> bool:
    return bool(_NAMED.fullmatch(words_of(name)))


def total_columns(values: Array, names: list[str]) -> dict[int, tuple[str, list[int]]]:
    """For each column that is the "sum" or the "mean" of others in every row: which, and of which."""
    start = values[:200]
    found: dict[int, tuple[str, list[int]]] = {}
    with np.errstate(all="ignore"):
        step, sizes = step_of(start), start.sum(axis=0)
        # Small totals first, so that a grand total is compared with what is left.
        for j in np.argsort(np.abs(sizes), kind="stable").tolist():
            named = is_named_a_total(names[j])
            if (
                len(np.unique(start[start[:, j] != 0], axis=0) if len(names) <= _FEW else start)
                < 4 - 2 * named
            ):
                continue
            others = np.delete(np.arange(len(names)), [j, *found])
            for kind, terms in _candidates(start, sizes, j, others, names if named else None):
                if all(_holds(rows, j, terms, kind, step) for rows in (start, values)):
                    found[j] = kind, terms.tolist()
                    break
    return found


def _candidates(
    start: Array, sizes: Array, j: int, others: Array, names: list[str] | None
) -> Iterator[tuple[str, Array]]:
    """All other columns, those next to this one, and those that a regression picks."""
    for side in others, others[others < j][::-1], others[others > j]:
        near = np.abs(np.cumsum(sizes[side]) - sizes[j]) <= 0.006 * np.abs(start[:, j]).sum()
        yield from (("sum", np.sort(side[: k + 1])) for k in np.flatnonzero(near)[:20])
    if names:
        plain = np.array([k for k in others if not is_named_a_total(names[k])], int)
        yield from (("sum", plain), ("mean", plain))
    if len(others) < min(_FEW, len(start) - 3) and np.abs(start).max() < 1e100:
        weights = np.linalg.lstsq(start[:, others], start[:, j])[0]
        yield "sum", others[np.abs(weights - 1) < 0.1]


def _holds(values: Array, j: int, terms: Array, kind: str, step: Array) -> bool:
    if len(terms) < 2 or np.count_nonzero(values[:, terms].any(axis=0)) < 2:
        return False
    total, column = values[:, terms].sum(axis=1), values[:, j]
    if kind == "mean":
        return bool((np.abs(total / len(terms) - column) <= step[j] / 2 + 1e-9 * np.abs(column)).all())
    # Two rare events and a third that marks them both are too few rows to tell.
    overlap = (np.count_nonzero(values[:, terms], axis=1) > 1).any() or np.count_nonzero(column) >= 8
    rounding = max(step[j], step[terms].max())
    allowed = np.maximum(slack(column, rounding, len(terms)), rounding * len(terms) / 2 * (rounding < 1))
    return bool(overlap and (np.abs(total - column) <= allowed * 1.001).all())
