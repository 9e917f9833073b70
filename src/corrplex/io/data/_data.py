"""Tables of observations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from ..._arrays import Array, freeze_fields
from ..._display import Grid, Summary, counted, listing, summary_of
from ..._errors import InputError
from ...marginals import Marginal, as_marginals, cells_of, scores_of
from .._numbers import DASHES, is_quantity, split_unit
from .._text import FilePath, column_letters, note, quoted, require_few
from ..cells import NameIndex, as_names, name_of, read_sheet
from ._body import Body
from ._header import body_of
from ._long import is_coded_line, pivoted, report_stacked
from ._missing import Codes, as_codes, mask_codes, report_likely_codes
from ._ordinal import Ordinal, as_scales, given_ordinals, known_ordinal
from ._roles import is_date, is_label, runs_like_an_index
from ._summaries import summary_rows
from ._totals import is_named_a_total, total_columns


@dataclass(frozen=True, eq=False, repr=False)
class Data(Summary):
    """Observations from ``read_data``. ``calibrate(data.marginals, data.corr())`` fits a law to them.

    Attributes
    ----------
    values : ndarray of shape (n, J)
    names : tuple of str
    labels : dict
        Those of each ordinal column, from the lowest up. Its values are positions among them.
    marginals : dict of Marginal
        The empirical law of each column.

    Examples
    --------
    >>> Data(np.array([[0, 2], [1, 1], [1, 0], [2, 1]]), ("fire", "flood")).marginals["fire"].probs
    array([0.25, 0.5 , 0.25])
    """

    values: Array
    names: tuple[str, ...]
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        freeze_fields(self, "values")

    @cached_property
    def marginals(self) -> dict[str, Marginal]:
        columns: dict[str, Any] = dict(zip(self.names, self.values.T))
        columns |= {name: Ordinal(columns[name], labels) for name, labels in self.labels.items()}
        return {name: Marginal.from_data(column) for name, column in columns.items()}

    def corr(self, *, measure: str = "pearson") -> Array:
        """The J x J correlation of the columns: Pearson's, Spearman's on mid-ranks, or Kendall's tau-b."""
        if measure == "kendall":
            taus = np.eye(len(self.names))
            for i, j in combinations(range(len(taus)), 2):
                taus[i, j] = taus[j, i] = stats.kendalltau(self.values[:, i], self.values[:, j]).statistic
            return taus
        laws = as_marginals(self.marginals)
        z = np.array([s.z[cells_of(m).observed] for s, m in zip(scores_of(laws, measure), laws)])
        corr = np.clip(z @ z.T / len(self.values), -1, 1)
        np.fill_diagonal(corr, 1)
        return corr

    def _summary(self) -> list[str | Grid]:
        return [f"{counted(len(self.values), 'row')} of data", *summary_of(as_marginals(self.marginals))]


def read_data(
    path: FilePath,
    columns: Iterable[str] | None = None,
    *,
    drop_missing: bool = False,
    missing: Codes = None,
    drop_totals: bool | None = None,
    header: bool | None = None,
    ordinal: Iterable[Iterable[str]] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Data:
    """Read observations, one to a row, or in long form.

    Parameters
    ----------
    path : str or path
    columns : list of str, optional
        The columns to use, in this order. By default all but those of text, identifiers, periods and
        totals, each of which is named in an ``InputWarning``.
    drop_missing : bool
        Leave out rows with a missing value, with a warning. By default such a row is an error.
    missing : number, str or list of them, optional
        Codes that stand for a missing value in any column, such as -99 or "unknown".
    drop_totals : bool, optional
        Whether to leave out rows that look like totals, means or other summaries. By default they are left
        out, with a warning, if both label and arithmetic show it, and an unclear row is an error.
    header : bool, optional
        Whether the first row holds names. Needed only if it has numbers. Without names the columns are
        X1, X2, ...
    ordinal : list of lists of str, optional
        Scales of labels, each from the lowest up. A column with such labels is an ordinal variable. Everyday
        scales, such as no and yes, or low, medium and high, are known: name their column in ``columns``.
    sheet, encoding, decimal
        As for ``read_target``.

    Returns
    -------
    Data

    Raises
    ------
    InputError
        If the file cannot be read, or a chosen column is absent or holds anything but numbers.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> path = Path(mkdtemp()) / "counts.csv"
    >>> _ = path.write_text("month,fire,flood\\nJan,0,2\\nFeb,1,1\\nMar,2,0")
    >>> read_data(path, ["fire", "flood"]).corr().round(9)
    array([[ 1., -1.],
           [-1.,  1.]])
    """
    body = body_of(read_sheet(path, sheet, encoding, decimal, "long"), header, as_codes(missing))
    return data_in(body, columns, drop_missing, drop_totals, ordinal)[0]


def data_in(
    body: Body,
    columns: Iterable[str] | None,
    drop_missing: bool,
    drop_totals: bool | None,
    ordinal: Iterable[Iterable[str]] | None,
) -> tuple[Data, list[int], Array]:
    """The data, and the columns and rows of the body that hold it. A long form has no such columns."""
    path, wanted = body.sheet.path, None if columns is None else as_names(columns, "columns")
    reasons = {j: reason for j in range(len(body.names)) if (reason := _why_no_variable(body, j))}
    ordinals = _ordinals(body, list(reasons), as_scales(ordinal), wanted)
    reasons = {j: reason for j, reason in reasons.items() if j not in ordinals}
    chosen = [j for j in range(len(body.names)) if j not in reasons]
    labels = [j for j in reasons if body.sample(j)]
    as_it_stands = wanted is not None and any(NameIndex(body.names).find(name) is not None for name in wanted)
    if len(chosen) == 2 and not (as_it_stands or ordinals) and is_coded_line(body, chosen[0], labels):
        labels.append(chosen.pop(0))
    may_be_long = len(chosen) == 1 and not as_it_stands and not ordinals
    if wanted is not None and not may_be_long:
        chosen = _selected(path, body.names, wanted)
    _require_usable(body, chosen)

    names, values = [body.names[j] for j in chosen], _values(body, chosen, ordinals)
    rows = _observations(body, [j for j in labels if j not in chosen], values, drop_totals)
    values = values if len(rows) == len(values) else values[rows]
    if may_be_long and (wide := pivoted(body, labels, chosen[0], rows, values[:, 0])):
        (names, values, rows), chosen = wide, []
    elif wanted is None:
        _report_columns(body, reasons)
        report_stacked(body, labels)
    if wanted is not None and may_be_long:
        picked = _selected(path, names, wanted)
        names, values = [names[k] for k in picked], values[:, picked]

    complete = _complete_rows(body, rows, values, names, chosen, drop_missing)
    if not complete.all():
        values, rows = values[complete], rows[complete]
    if wanted is None:
        _require_no_index(body, names, values, chosen)
        names, values = _without_totals(path, names, values)
        chosen = [j for j in chosen if body.names[j] in names]
    for name, column in zip(names, values.T):
        if (column[:100] == column[0]).all() and (column == column[0]).all():
            raise InputError(
                f"{path}: column {name!r} is constant (always {column[0]:g}), so it has no correlation. "
                "Leave it out with `columns`."
            )
    report_likely_codes(path, names, values)
    scales = {body.names[j]: ordinals[j].categories for j in chosen if j in ordinals}
    for name, scale in scales.items():
        note(f"{path}: read column {name!r} as ordinal, counting {' < '.join(scale)} as 0, 1, ...")
    return Data(values, tuple(names), scales), chosen, rows


def _ordinals(
    body: Body, others: list[int], scales: list[list[str]], wanted: list[str] | None
) -> dict[int, Ordinal]:
    """Among the columns that are no numeric variables. Words are a variable only when asked for."""
    words = [j for j in others if body.names[j] and body.sample(j) and not body.is_numeric(j)]
    found, index = given_ordinals(body, words, scales), NameIndex(body.names)
    named = {index.find(name) for name in wanted or ()}
    for j in words:
        if j in named and j not in found and (known := known_ordinal(body, j)):
            found[j] = known
    return found


def _values(body: Body, chosen: list[int], ordinals: dict[int, Ordinal]) -> Array:
    numbers = body.numbers([j for j in chosen if j not in ordinals])
    mask_codes(numbers, body.missing)
    for k, j in enumerate(chosen):
        if j in ordinals:
            numbers = np.insert(numbers, k, ordinals[j].codes, axis=1)
    return numbers


def _why_no_variable(body: Body, j: int) -> str | None:
    cells = body.sample(j)
    if not cells:
        return "it is empty"
    if not body.is_numeric(j):
        few = len(set(cells)) <= min(10, len(cells) - 1) and not is_date(cells[0])
        remedy = few * (
            " (to use labels that rise, name it in `columns`, and give an unusual order in `ordinal`; for "
            "labels without an order, make an indicator column of 0 and 1 for each)"
        )
        return f"it holds text or dates, such as {quoted(min(cells, key=is_quantity))}{remedy}"
    if is_label(body.names[j], cells, first=j == 0):
        return "it looks like an identifier or a period (to use it, name it in `columns`)"
    return None


def _report_columns(body: Body, reasons: dict[int, str]) -> None:
    for j, reason in reasons.items():
        if body.names[j] or body.sample(j):
            label = quoted(body.names[j]) if body.names[j] else column_letters(body.sheet.margin + j)
            note(f"{body.sheet.path}: left out column {label}: {reason}.")


def _selected(path: FilePath, names: list[str], wanted: list[str]) -> list[int]:
    index, chosen = NameIndex(names), []
    for name in wanted:
        if not name or (j := index.find(name)) is None:
            known = listing([name for name in names if name])
            raise InputError(f"{path} has no column {name!r}. Its columns are {known}.")
        if j in chosen:
            raise InputError(f"`columns` has {name!r} more than once. Give each column once.")
        chosen.append(j)
    return chosen


def _require_usable(body: Body, chosen: list[int]) -> None:
    path, names = body.sheet.path, body.names
    if not chosen:
        raise InputError(
            f"{path} has no column of observations. Name the ones to use with `columns`, or save the table "
            "in the plain form: names above numbers, as in the lines 'fire,flood', '3,0' and '1,2'."
        )
    require_few("Variables", len(chosen), path)
    for name in (names[j] for j in chosen if names.count(names[j]) > 1):
        letters = [column_letters(body.sheet.margin + k) for k, other in enumerate(names) if other == name]
        raise InputError(f"{path}: the name {name!r} is repeated, in columns {listing(letters)}. Rename one.")


def _observations(body: Body, labels: list[int], values: Array, drop: bool | None) -> Array:
    """The positions of the rows that are no summaries."""
    rows = np.arange(len(values))
    if drop is False:
        return rows
    sure, doubtful = summary_rows(body, labels, values)
    if len(doubtful) and not drop:
        others = f" So {'does' if len(doubtful) == 2 else 'do'} {_rows(body, doubtful[1:], labels)}."
        row, remedy = body.row(doubtful[0]), "Remove it, or say which it is with `drop_totals`."
        cause = f"{quoted(row.text)} looks like totals, means or another summary, not an observation."
        raise body.sheet.error(row, None, f"{cause}{others * (len(doubtful) > 1)} {remedy}")
    found = np.union1d(sure, doubtful)
    if len(found) == len(rows):
        raise InputError(f"{body.sheet.path} has only totals and other summaries. Give the observations.")
    if len(found):
        note(f"{body.sheet.path}: left out {_rows(body, found, labels)}: summaries or headings.")
    return np.delete(rows, found)


def _rows(body: Body, positions: Array, labels: list[int]) -> str:
    """Rows by number and label, for a message."""
    shown = []
    for row in map(body.row, positions[:6]):
        label = " ".join(filter(None, (name_of(row.at(j)) for j in labels)))
        shown.append(f"{row.number} ({quoted(label)})" if label else str(row.number))
    more = [f"{len(positions) - 6:,} more"] * (len(positions) > 6)
    return f"row{'s' * (len(positions) > 1)} {listing(shown + more)}"


def _complete_rows(
    body: Body, rows: Array, values: Array, names: list[str], chosen: list[int], drop: bool
) -> Array:
    """Which rows have no gap. ``chosen`` is empty for a table that was pivoted, whose gaps have no cell."""
    gaps = np.asarray(np.isnan(values).any(axis=1))
    if not gaps.any():
        return ~gaps
    row, k = body.row(rows[gaps.argmax()]), np.isnan(values[gaps.argmax()]).argmax()
    share = f"{gaps.sum():,} of {counted(len(rows), 'row')}"
    dash = " If a dash means 0, write 0." * bool(chosen and split_unit(row.at(chosen[k]))[0] in DASHES)
    if drop and not gaps.all():
        note(
            f"{body.sheet.path}: left out {share} for missing values, the first being row {row.number}.{dash}"
        )
        return ~gaps
    remedy = (
        "Choose other `columns`." if gaps.all() else "Fill them in, or leave them out with `drop_missing`."
    )
    if chosen:
        raise body.sheet.error(row, chosen[k], f"the value is missing. {share} have a gap. {remedy}{dash}")
    cause = f"in this long form, {names[k]!r} has no value for the period of this row, which may mean 0."
    raise body.sheet.error(row, None, f"{cause} {share} have a gap. {remedy}")


def _require_no_index(body: Body, names: list[str], values: Array, chosen: list[int]) -> None:
    path = body.sheet.path
    if chosen and chosen[0] and len(names) > max(len(values), 2) and all(map(is_date, names[:-1])):
        raise InputError(
            f"{path}: the columns are periods, such as {names[0]!r}, so the variables seem to be in rows. "
            "Transpose the table, or name the columns to use in `columns`."
        )
    for j, name, column in zip(chosen, names, values.T):
        if runs_like_an_index(column, first=j == 0):
            raise InputError(
                f"{path}: column {name!r} rises or falls from row to row, like an index or a date. "
                "Name the columns to use, with or without it, in `columns`."
            )


def _without_totals(path: FilePath, names: list[str], values: Array) -> tuple[list[str], Array]:
    totals = total_columns(values, names)
    for j, (kind, terms) in totals.items():
        cause = f"is the {kind} of {listing([repr(names[k]) for k in terms])}"
        if not is_named_a_total(names[j]):
            raise InputError(
                f"{path}: column {names[j]!r} {cause} in every row, so it may be a total. "
                "Name the columns to use, with or without it, in `columns`."
            )
        note(f"{path}: left out column {names[j]!r}: it {cause} (to use it, name it in `columns`).")
    kept = [j for j in range(len(names)) if j not in totals]
    return [names[j] for j in kept], values[:, kept] if totals else values
