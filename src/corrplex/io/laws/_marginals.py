"""Files of marginals: a family and its parameters, or a table, for each variable."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Set
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..._errors import InputError
from ..._tolerances import INPUT_NOISE
from ...marginals import Marginal, label_of
from .._numbers import Cell, Percent, is_currency, is_missing, is_number, marks_in, split_unit
from .._text import FilePath, column_letters, located, note, quoted, require_few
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
    "aggregate_retention": ["aggregate deductible", "aggregate attachment"],
    "aggregate_limit": [],
    "share": ["quota share"],
    "shift": [],
    "module": [],
}
LAYER = frozenset(["retention", "limit"])
COVER = frozenset(["aggregate_retention", "aggregate_limit", "share", "shift"])
_TERMS = LAYER | COVER
_WORDS = "name", "family", "module"
_HEADINGS = {squeezed(word): column for column, others in _COLUMNS.items() for word in (column, *others)}
_ENDLESS = r"\+?(inf(inity)?|∞|unlimited)"
_OPEN_ENDS = {
    "low": r"[-−](inf(inity)?|∞)",
    **dict.fromkeys(["high", "limit", "aggregate_limit", "cap"], _ENDLESS),
}
_SHARES = ("probability", "p", "extra_zeros", "zeros", "level", "share", "tail_probability")
_MOST_TYPED = 6  # rows of a table that are repeated in words


class Entry(NamedTuple):
    """A variable, with its first row. ``terms`` are those of its layer and its cover."""

    name: str
    row: Row
    law: Marginal | None
    typed: str
    typed_cover: str
    terms: dict[str, float]
    module: str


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
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> path = Path(mkdtemp()) / "marginals.csv"
    >>> _ = path.write_text("name,family,mean,variance\\nfire,Poisson,3\\nflood,negative binomial,4,10")
    >>> {name: round(law.var(), 9) for name, law in read_marginals(path).items()}
    {'fire': 3.0, 'flood': 10.0}
    """
    source, marginals = read_sheet(path, sheet, encoding, decimal), {}
    for entry in (table := LawTable(source)).entries():
        if covered := COVER & set(entry.terms):
            cause = f"{entry.name!r} has a {min(covered)}, which only corrplex capital takes. Remove it."
            raise source.error(entry.row, None, cause)
        marginals[entry.name] = require_plain(source, entry)
    if "module" in table.columns:
        note(f"{source.path}: left out column 'module'.")
    return marginals


def require_plain(sheet: Sheet, entry: Entry) -> Marginal:
    """The law of a variable that can be correlated."""
    name, law = entry.name, entry.law
    assert law is not None
    if layer := LAYER & set(entry.terms):
        cause = (
            f"{name!r} has a {min(layer)}, which only claims take. To bound a variable, use cap; for a cover "
            f"of a year's loss, aggregate_{min(layer)}."
        )
        raise sheet.error(entry.row, None, cause)
    if len(law.values) == 1:
        cause = f"{name!r} is constant (always {law.ppf(0.5)}), so it has no correlation. Leave it out."
        raise sheet.error(entry.row, None, cause)
    return law


@contextmanager
def building(table: Sheet, row: Row, name: str) -> Iterator[None]:
    """The errors of a law are written for Python. Here its arguments are columns, and no call is a remedy."""
    try:
        yield
    except InputError as error:
        cause = re.sub(
            r"(?<=\. )[^.]*\bMarginal\.\w.*", "Use a continuous family, or a coarser table.", str(error)
        )
        raise type(error)(f"{table.place(row)} ({name!r}): {cause.replace('`', '')}") from None


def _columns(table: Sheet, with_laws: bool) -> tuple[dict[str, int], list[Row]]:
    """Where each known column is, and the rows below the header."""
    for at, top in enumerate(table.rows[:-1]):  # noqa: B007
        found = [_HEADINGS.get(squeezed(name_of(cell))) for cell in top.cells]
        if "name" in found and (
            not with_laws or "family" in found or ("value" in found and {"probability", "level"} & set(found))
        ):
            break
    else:
        form = "as in the lines 'name,family,mean' and 'fire,poisson,3', or name, value and probability"
        form = form if with_laws else "as in the lines 'name,module,share' and 'fire,non-life,0.5'"
        raise table.error(table.rows[0], None, f"found no header of marginals. Use the plain form, {form}.")
    table.skip(table.rows[:at])
    rows = [row for row in table.below(top, table.rows[at + 1 :]) if not all(map(is_missing, row.cells))]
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
        elif squeezed(heading) == "kurtosis":
            cause = "a kurtosis has two conventions. Give it as excess_kurtosis, which is 0 for a normal law."
            raise table.error(top, j, cause)
        elif (heading or j) and any(is_number(row.at(j)) for row in rows):  # perhaps a misspelt parameter
            raise table.error(top, j, f"the column {quoted(heading)} is unknown. Use {', '.join(_COLUMNS)}.")
        elif any(row.at(j) != "" for row in rows):
            note(f"{table.path}: left out column {quoted(heading or column_letters(table.margin + j))}.")
    return columns, rows


def _as_typed(cell: Cell) -> str:
    if isinstance(cell, Percent):
        return f"{100 * cell:.15g}%"
    return cell if isinstance(cell, str) else f"{cell:,.15g}"


class LawTable:
    """The rows below a header of marginals. Unless ``with_laws``, they hold only modules and covers."""

    def __init__(self, sheet: Sheet, *, with_laws: bool = True) -> None:
        self.sheet, self._with_laws = sheet, with_laws
        self.columns, self.rows = _columns(sheet, with_laws)
        if not with_laws and (other := self.columns.keys() - {"name", "module", *COVER}):
            cause = (
                f"the column {min(other)} belongs with the laws. Here use module, {', '.join(sorted(COVER))}."
            )
            raise self._error(self.rows[0], min(other), cause)
        # A name such as 1.1 has no say in the decimal mark.
        numeric = [column for column in self.columns if column not in _WORDS]
        cells = {column: [self._cell(row, column) for row in self.rows] for column in numeric}
        shown = sum(map(marks_in, cells.values()), Counter())
        self.marks = {column: sheet.mark(own, shown) for column, own in cells.items()}

    def entries(self) -> Iterator[Entry]:
        groups: dict[str, list[Row]] = {}
        for row in self.rows:
            if not (name := self._word(row, "name")):
                raise self._error(row, "name", "the name is blank. Name the variable in every row.")
            groups.setdefault(key_of(name), []).append(row)
        require_few("Variables", len(groups), self.sheet.path)
        for group in groups.values():
            name, terms = self._word(group[0], "name"), dict[str, Any]()
            for row in group:
                stated: dict[str, Any] = self._numbers(row, but=set(self.marks) - _TERMS)
                if not is_missing(self._cell(row, "module")):
                    stated["module"] = self._word(row, "module")
                for column, value in stated.items():
                    if terms.setdefault(column, value) != value:
                        cause = f"{name!r} has another {column} above. Give each layer its own name."
                        raise self._error(row, column, cause)
            law, module = self._marginal(group, name) if self._with_laws else None, terms.pop("module", "")
            yield Entry(
                name, group[0], law, self._typed(group), self._typed_terms(group, COVER), terms, module
            )

    def _typed(self, rows: list[Row]) -> str:
        """A law in the file's own words: its family, and each parameter after its column."""
        listed = [self._words(row, self.marks.keys() - _TERMS) for row in rows[:_MOST_TYPED]]
        listed += [f"and {len(rows) - _MOST_TYPED:,} more rows"] * (len(rows) > _MOST_TYPED)
        parameters = "; ".join(filter(None, [*listed, self._typed_terms(rows, LAYER)]))
        return ": ".join(filter(None, [self._word(rows[0], "family"), parameters]))

    def _typed_terms(self, rows: list[Row], columns: Set[str]) -> str:
        """Each term once, from whichever row has it."""
        terms = (self._words(row, {column}) for column in self.marks if column in columns for row in rows)
        return ", ".join(dict.fromkeys(filter(None, terms)))

    def _words(self, row: Row, columns: Set[str]) -> str:
        cells = {column: self._cell(row, column) for column in self.marks if column in columns}
        return ", ".join(
            f"{c.replace('_', ' ')} {_as_typed(x)}" for c, x in cells.items() if not is_missing(x)
        )

    def _cell(self, row: Row, column: str) -> Cell:
        return row.at(self.columns[column]) if column in self.columns else ""

    def _word(self, row: Row, column: str) -> str:
        return name_of(self._cell(row, column))

    def _error(self, row: Row, column: str, cause: str) -> InputError:
        return self.sheet.error(row, self.columns.get(column), cause)

    def _numbers(self, row: Row, but: Set[str] = _TERMS) -> dict[str, float]:
        """The filled cells of a row, besides its name and family."""
        numbers = {}
        for column, mark in self.marks.items():
            if column in but or is_missing(cell := self._cell(row, column)):
                continue
            if re.fullmatch(_OPEN_ENDS.get(column, ""), str(cell), re.IGNORECASE):
                numbers[column] = -math.inf if column == "low" else math.inf
                continue
            bare, unit = split_unit(cell)
            cell, fractions = bare if is_currency(unit) else cell, column in (*_SHARES, "rate", "lambda")
            with located(self.sheet.place(row, self.columns[column])):
                numbers[column] = self.sheet.value(cell, mark, share=column in _SHARES, fractions=fractions)
        return numbers

    def _require_absolute_spread(self, row: Row, family: str) -> None:
        """Beside a mean of 200, an sd of 25% is seldom 0.25. Beside a mean of 5%, it is."""
        cells = {column: row.at(j) for column, j in self.columns.items()}
        percent = {column for column, cell in cells.items() if isinstance(cell, Percent) or "%" in str(cell)}
        spreads = percent & ({"sd", "variance"} if family == "lognormal" else {"sd", "variance", "sigma"})
        if spreads and not percent & {"mean", "mu"}:
            cause = f"the {min(spreads)} is a percentage (%), but the mean is not."
            remedy = "If it is a share of the mean, put it in a column cv; otherwise write a plain number."
            raise self._error(row, min(spreads), f"{cause} {remedy}")

    def _marginal(self, rows: list[Row], name: str) -> Marginal:
        first, families = rows[0], [self._word(row, "family") for row in rows]
        kinds = {squeezed(family) for family in families if not is_missing(family)}
        if kinds == {"quantiles"} or not (kinds or is_missing(self._cell(first, "level"))):
            return self._by_quantiles(rows, name)
        if len(kinds) <= 1 and kinds <= set(LISTED):
            return self._tabled(rows, name, kinds == {"ordinal"})
        if len(rows) > 1:
            cause = f"the name {name!r} is repeated from row {first.number}. Give each variable its own name."
            raise self._error(rows[1], "name", cause)
        with located(self.sheet.place(first, self.columns["family"])):
            family, prefix = family_named(families[0])
        parameters = self._numbers(first)
        self._require_absolute_spread(first, family)
        if family == "truncated normal" and {"mean", "sd"} & set(parameters):
            note(
                f"{self.sheet.place(first)}: took the mean and sd of {name!r} to be those before truncation."
            )
        if parameters.get("cap") == math.inf:
            del parameters["cap"]
        with building(self.sheet, first, name):
            law = marginal_of(family, prefix, parameters)
        if family == "moments":
            note(f"{self.sheet.place(first)}: for the moments of {name!r}, chose {label_of(law)}.")
        return law

    def _by_quantiles(self, rows: list[Row], name: str) -> Marginal:
        quantiles: dict[float, float] = {}
        for row in rows:
            if set(entry := self._numbers(row)) != {"level", "value"}:
                raise self.sheet.error(row, None, f"a quantile of {name!r} needs just a level and a value.")
            if not 0 <= (level := entry["level"]) <= 1 or level in quantiles:
                cause = f"the level is {level:g}. Give each level once, from 0 to 1 or with a % sign."
                raise self._error(row, "level", cause)
            quantiles[level] = entry["value"]
        with building(self.sheet, rows[0], name):
            return Marginal.from_quantiles(*zip(*sorted(quantiles.items())))

    def _tabled(self, rows: list[Row], name: str, ordinal: bool) -> Marginal:
        probs: dict[Any, float] = {}
        for row in rows:
            label = self._word(row, "value")
            if (
                not ordinal
                and label.replace(" ", "").isalpha()
                and not (is_number(label) or is_missing(label))
            ):
                cause = f"{quoted(label)} is not a number. For labels, lowest first, use the family ordinal."
                raise self._error(row, "value", cause)
            entry: dict[str, Any] = self._numbers(row, but=_TERMS | {"value"} if ordinal else _TERMS)
            if ordinal and label:
                entry["value"] = label
            if set(entry) != {"value", "probability"}:
                raise self.sheet.error(row, None, f"{name!r} needs a family, or a value and a probability.")
            if entry["probability"] < 0:
                raise self._error(row, "probability", "the probability is negative. Correct it.")
            if entry["value"] in probs:
                raise self._error(row, "value", f"the value {label} of {name!r} is repeated. Give it once.")
            probs[entry["value"]] = entry["probability"]
        if not math.isclose(total := sum(probs.values()), 1, rel_tol=0, abs_tol=INPUT_NOISE):
            raise InputError(
                f"{self.sheet.path}, rows {rows[0].number} to {rows[-1].number}: the probabilities of "
                f"{name!r} sum to {total:.15g}, not 1. Divide counts or rounded shares by their sum."
            )
        with building(self.sheet, rows[0], name):
            return Marginal(list(probs), list(probs.values()))
