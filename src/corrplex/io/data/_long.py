"""Observations in long form: one row for each period and variable."""

import numpy as np

from ..._arrays import Array
from ..._display import listing
from ..._errors import InputError
from .._numbers import is_missing
from .._text import note, quoted, require_few
from ..cells import key_of, name_of
from ._body import Body
from ._roles import is_period


def _codes(body: Body, j: int, rows: Array) -> tuple[list[str], Array]:
    """The labels of a column in the order in which they come, and each row's position among them."""
    cells, codes = body.distinct(j)
    keys: dict[str, int] = {}
    codes = np.array([keys.setdefault(key_of(cell), k) for k, cell in enumerate(cells)])[codes[rows]]
    used, ranks = np.unique(codes, return_inverse=True)
    return [name_of(cells[k]) for k in used], ranks


def _keys(body: Body, columns: list[int], rows: Array) -> Array:
    """The number of each row's combination of labels. A column that numbers the rows is no part of it."""
    keys = np.zeros(len(rows), int)
    for j in columns:
        labels, codes = _codes(body, j, rows)
        if len(labels) < len(rows):
            keys = np.unique(keys * len(labels) + codes, return_inverse=True)[1]
    return keys


def is_coded_line(body: Body, j: int, labels: list[int]) -> bool:
    """Whether the same few numbers recur once in every period, as the codes of variables do."""
    if not labels or len(set(body.sample(j))) > len(body.rows) / 3:
        return False
    rows = np.arange(len(body))
    (lines, codes), keys = _codes(body, j, rows), _keys(body, labels, rows)
    return len(lines) > 1 and (keys.max() + 1) * len(lines) == len(rows) == len(
        np.unique(keys * len(lines) + codes)
    )


def report_stacked(body: Body, labels: list[int]) -> None:
    """With several columns of values, it is open whether these or the recurring labels are the variables."""
    for j in labels:
        cells, others = body.sample(j), [k for k in labels if k != j]
        if not is_period(body.names[j], cells) and is_coded_line(body, j, others):
            note(
                f"{body.sheet.path} is in long form, with a row for each {quoted(body.names[j])} in every "
                "period. All rows were pooled; to correlate those groups, keep just one column of values."
            )
            return


def pivoted(
    body: Body, labels: list[int], value: int, rows: Array, column: Array
) -> tuple[list[str], Array, Array] | None:
    """The variables' names, their values, and for each new row one of the old; None if no label recurs."""
    lines = {}
    for j in labels:
        if not is_period(body.names[j], body.sample(j)):
            names, codes = _codes(body, j, rows)
            if 1 < len(names) < len(rows):
                lines[j] = names, codes
    if not lines:
        return None
    j = min(lines, key=lambda j: (body.is_numeric(j), len(lines[j][0])))
    names, codes = lines[j]
    # A code beside the name of a variable is no part of the period.
    periods = [k for k in labels if k not in lines or not np.array_equal(lines[k][1], codes)]
    keys, path = _keys(body, periods, rows), body.sheet.path
    form = f"{path} is in long form, with the variables in {quoted(body.names[j])}"
    cells = keys * len(names) + codes
    unique = len(np.unique(cells)) == len(cells)
    if (
        not unique
        or any(map(is_missing, names))
        or sum(k in lines for k in periods) > all(k in lines for k in periods)
    ):
        raise InputError(
            f"{form}, but the other columns do not give one row for each period and variable. Pivot it to "
            f"one column for each variable, or read {quoted(body.names[value])} alone with `columns`."
        )
    require_few("Variables", len(names), path)
    require_few("Cells", int(keys.max() + 1) * len(names), path)
    wide, origins = np.full((keys.max() + 1, len(names)), np.nan), np.empty(keys.max() + 1, int)
    wide[keys, codes], origins[keys[::-1]] = column, rows[::-1]
    by = listing([quoted(body.names[k]) for k in periods if body.names[k]])
    note(f"{form}: made one column of {quoted(body.names[value])} for each, and one row for each {by}.")
    order = np.argsort(origins)
    return names, wide[order], origins[order]
