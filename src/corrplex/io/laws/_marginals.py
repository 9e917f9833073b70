"""Files of marginals: a family and its parameters, or a table, for each variable."""

import math
import re
from collections.abc import Iterator
from typing import Any

from ... import _limits
from ..._errors import InputError
from ..._tolerances import INPUT_NOISE
from ...marginals import Marginal, label_of
from .._numbers import Percent, is_currency, is_missing, is_number, marks_in, split_unit
from .._text import FilePath, column_letters, located, note, quoted
from ..cells import Row, Sheet, key_of, name_of, read_sheet
from ._families import LISTED, PARAMETERS, family_named, marginal_of, squeezed

_COLUMNS = {
    "name": ["variable"],
    "family": ["distribution", "dist"],
    "value": ["label"],
    "probability": ["prob"],
    "level": ["percentile", "cumulative probability"],
    **PARAMETERS,
    "retention": ["deductible", "attachment"],
    "limit": [],
}
_LAYER = ("retention", "limit")
_HEADINGS = {squeezed(word): column for column, others in _COLUMNS.items() for word in (column, *others)}
_ENDLESS = r"\+?(inf(inity)?|∞|unlimited)"
_OPEN_ENDS = {"low": r"[-−](inf(inity)?|∞)", "high": _ENDLESS, "limit": _ENDLESS, "cap": _ENDLESS}
_SHARES = ("probability", "p", "extra_zeros", "zeros", "level")


def read_marginals(
    path: FilePath, *, sheet: str | None = None, encoding: str | None = None, decimal: str | None = None
) -> dict[str, Marginal]:
    """Read named marginals from a table.

    A variable has one row with its ``name``, ``family`` and parameters, or one row for each value with its
    ``name``, ``value`` and ``probability``, or for each quantile with its ``level`` and ``value``.

    Parameters
    ----------
    path, sheet, encoding, decimal
        As for ``read_target``.

    Returns
    -------
    dict of Marginal
        By name, in the order of the file.

    Raises
    ------
    InputError
        If the file cannot be read, or a variable has no valid law or is constant.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "marginals.csv"
    >>> _ = path.write_text("name,family,mean,variance\\nfire,Poisson,3\\nflood,negative binomial,4,10")
    >>> {name: round(law.var(), 9) for name, law in read_marginals(path).items()}
    {'fire': 3.0, 'flood': 10.0}
    """
    table, marginals = read_sheet(path, sheet, encoding, decimal), {}
    for name, row, law, layer in _laws(table):
        if layer:
            cause = f"{name!r} has a {min(layer)}, which only claims take. To bound a variable, use cap."
            raise table.error(row, None, cause)
        if len(law.values) == 1:
            cause = f"{name!r} is constant (always {law.ppf(0.5)}), so it has no correlation. Leave it out."
            raise table.error(row, None, cause)
        marginals[name] = law
    return marginals


def read_claims(path: FilePath, *, encoding: str | None = None, decimal: str | None = None) -> dict[str, Any]:
    """The size of a claim of each line: marginals that may be constant, or have a retention and a limit."""
    from ...risk import Layer

    table, claims = read_sheet(path, None, encoding, decimal), {}
    for name, row, law, layer in _laws(table):
        with located(f"{table.place(row)} ({name!r})"):
            if law.labels or law.cdf(-math.ulp(0)) > 0:
                raise InputError(f"{label_of(law)} is no size of a claim. Give a law of amounts from 0 up.")
            claims[name] = Layer(law, **layer) if layer else law
    return claims


def _laws(table: Sheet) -> Iterator[tuple[str, Row, Marginal, dict[str, float]]]:
    """Each variable's name, first row, law, and the terms of its layer."""
    path = table.path
    columns, rows = _columns(table)
    groups: dict[str, list[Row]] = {}
    for row in rows:
        if not (name := name_of(row.at(columns["name"]))):
            raise table.error(row, columns["name"], "the name is blank. Name the variable in every row.")
        groups.setdefault(key_of(name), []).append(row)
    _limits.require_within(len(groups), _limits.VARIABLES, f"Variables of {path}", "Split them into groups.")

    marks = _decimal_marks(table, columns, rows)
    terms = {column: marks.pop(column) for column in _LAYER if column in marks}
    for group in groups.values():
        name, layer = name_of(group[0].at(columns["name"])), dict[str, float]()
        for row in group:
            for column, amount in _numbers(table, columns, terms, row).items():
                if layer.setdefault(column, amount) != amount:
                    cause = f"{name!r} has another {column} above. Give each layer its own name."
                    raise table.error(row, columns[column], cause)
        yield name, group[0], _marginal(table, columns, marks, group, name), layer


def _columns(table: Sheet) -> tuple[dict[str, int], list[Row]]:
    """Where each known column is, and the rows below the header."""
    for at, top in enumerate(table.rows[:-1]):  # noqa: B007
        found = [_HEADINGS.get(squeezed(name_of(cell))) for cell in top.cells]
        if "name" in found and (
            "family" in found or ("value" in found and {"probability", "level"} & set(found))
        ):
            break
    else:
        raise table.error(
            table.rows[0],
            None,
            "found no header of marginals with rows below it. It needs the columns name, family and the "
            "parameters (such as mean), or name, value and probability.",
        )
    table.skip(table.rows[:at])
    rows = [row for row in table.rows[at + 1 :] if not all(map(is_missing, row.cells))]
    columns: dict[str, int] = {}
    if not rows:
        raise table.error(top, None, "there are no rows below this header.")
    table.require_no_overflow(rows, len(found))
    for j, column in enumerate(found):
        heading = name_of(top.cells[j])
        if column in columns:
            raise table.error(top, j, f"the column {column} is repeated. Keep one.")
        if column:
            columns[column] = j
        elif (heading or j) and any(is_number(row.at(j)) for row in rows):  # perhaps a misspelt parameter
            raise table.error(top, j, f"the column {quoted(heading)} is unknown. Use {', '.join(_COLUMNS)}.")
        elif any(row.at(j) != "" for row in rows):
            note(f"{table.path}: left out column {quoted(heading or column_letters(table.margin + j))}.")
    return columns, rows


def _decimal_marks(table: Sheet, columns: dict[str, int], rows: list[Row]) -> dict[str, str | None]:
    """For each column of numbers. A name such as 1.1 has no say."""
    cells = {c: [row.at(j) for row in rows] for c, j in columns.items() if c not in ("name", "family")}
    shown = set().union(*map(marks_in, cells.values()))
    return {column: table.mark(own, shown) for column, own in cells.items()}


def _numbers(
    table: Sheet, columns: dict[str, int], marks: dict[str, str | None], row: Row
) -> dict[str, float]:
    """The filled cells of a row, besides its name and family."""
    numbers = {}
    for column, mark in marks.items():
        cell = row.at(columns[column])
        if is_missing(cell):
            continue
        if re.fullmatch(_OPEN_ENDS.get(column, ""), str(cell), re.IGNORECASE):
            numbers[column] = -math.inf if column == "low" else math.inf
            continue
        bare, unit = split_unit(cell)
        with located(table.place(row, columns[column])):
            numbers[column] = table.value(
                bare if is_currency(unit) else cell,
                mark,
                share=column in _SHARES,
                fractions=column in (*_SHARES, "rate", "lambda"),
            )
    return numbers


def _require_absolute_spread(table: Sheet, columns: dict[str, int], row: Row, family: str) -> None:
    """Beside a mean of 200, an sd of 25% is seldom 0.25. Beside a mean of 5%, it is."""
    cells = {column: row.at(j) for column, j in columns.items()}
    percent = {column for column, cell in cells.items() if isinstance(cell, Percent) or "%" in str(cell)}
    spreads = percent & ({"sd", "variance"} if family == "lognormal" else {"sd", "variance", "sigma"})
    if spreads and not percent & {"mean", "mu"} and not is_missing(cells.get(column := min(spreads), "")):
        raise table.error(
            row,
            columns[column],
            f"the {column} is a percentage (%), but the mean is not. If it is a share of the mean, put it "
            "in a column cv; otherwise write it as a plain number.",
        )


def _marginal(
    table: Sheet, columns: dict[str, int], marks: dict[str, str | None], rows: list[Row], name: str
) -> Marginal:
    families = [name_of(row.at(columns["family"])) if "family" in columns else "" for row in rows]
    kinds = {squeezed(family) for family in families if not is_missing(family)}
    if len(kinds) <= 1 and kinds <= set(LISTED):
        by_level = not kinds and "level" in columns and not is_missing(rows[0].at(columns["level"]))
        if by_level or kinds == {"quantiles"}:
            return _by_quantiles(table, columns, marks, rows, name)
        return _tabled(table, columns, marks, rows, name, kinds == {"ordinal"})
    if len(rows) > 1:
        cause = f"the name {name!r} is repeated from row {rows[0].number}. Give each variable its own name."
        raise table.error(rows[1], columns["name"], cause)
    with located(table.place(rows[0], columns["family"])):
        family, prefix = family_named(families[0])
    parameters = _numbers(table, columns, marks, rows[0])
    _require_absolute_spread(table, columns, rows[0], family)
    if family == "truncated normal" and {"mean", "sd"} & set(parameters):
        note(f"{table.place(rows[0])}: took the mean and sd of {name!r} to be those before truncation.")
    with located(f"{table.place(rows[0])} ({name!r})"):
        if parameters.get("cap") == math.inf:
            del parameters["cap"]
        return marginal_of(family, prefix, parameters)


def _by_quantiles(
    table: Sheet, columns: dict[str, int], marks: dict[str, str | None], rows: list[Row], name: str
) -> Marginal:
    quantiles: dict[float, float] = {}
    for row in rows:
        entry = _numbers(table, columns, marks, row)
        if set(entry) != {"level", "value"}:
            raise table.error(row, None, f"a quantile of {name!r} needs just a level and a value.")
        if not 0 <= (level := entry["level"]) <= 1 or level in quantiles:
            cause = f"the level is {level:g}. Give each level once, from 0 to 1 or with a % sign."
            raise table.error(row, columns["level"], cause)
        quantiles[level] = entry["value"]
    with located(f"{table.place(rows[0])} ({name!r})"):
        return Marginal.from_quantiles(*zip(*sorted(quantiles.items())))


def _tabled(
    table: Sheet,
    columns: dict[str, int],
    marks: dict[str, str | None],
    rows: list[Row],
    name: str,
    ordinal: bool,
) -> Marginal:
    probs: dict[Any, float] = {}
    for row in rows:
        label = name_of(row.at(columns["value"])) if "value" in columns else ""
        if not ordinal and label.replace(" ", "").isalpha() and not (is_number(label) or is_missing(label)):
            cause = f"{quoted(label)} is not a number. For labels from the lowest up, use the family ordinal."
            raise table.error(row, columns["value"], cause)
        numeric = {column: mark for column, mark in marks.items() if not ordinal or column != "value"}
        entry: dict[str, Any] = _numbers(table, columns, numeric, row)
        if ordinal and label:
            entry["value"] = label
        if set(entry) != {"value", "probability"}:
            raise table.error(row, None, f"{name!r} needs a family, or else just a value and a probability.")
        if entry["probability"] < 0:
            raise table.error(row, columns["probability"], "the probability is negative. Correct it.")
        if entry["value"] in probs:
            cause = f"the value {label} of {name!r} is repeated. Give each value once."
            raise table.error(row, columns["value"], cause)
        probs[entry["value"]] = entry["probability"]
    if not math.isclose(total := sum(probs.values()), 1, rel_tol=0, abs_tol=INPUT_NOISE):
        raise InputError(
            f"{table.path}, rows {rows[0].number} to {rows[-1].number}: the probabilities of {name!r} sum to "
            f"{total:.15g}, not 1. If they are counts or rounded shares, divide them by their sum."
        )
    with located(f"{table.place(rows[0])} ({name!r})"):
        return Marginal(list(probs), list(probs.values()))
