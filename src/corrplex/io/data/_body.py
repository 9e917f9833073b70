"""The rows below a header, as columns of numbers or of labels."""

from bisect import bisect
from collections import Counter
from collections.abc import Sequence, Set

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._numbers import Cell, is_currency, is_missing, is_number, is_quantity, marks_in, readings, split_unit
from .._text import note, quoted
from ..cells import Row, Sheet, key_of, row_of, tidy


class Body:
    """Observations in the order of the file. Of a long table, ``rows`` holds only the two ends."""

    def __init__(self, sheet: Sheet, names: list[str], rows: list[Row], missing: Set[str]) -> None:
        self.missing = missing  # the keys of the declared codes
        self.sheet, self.names, self.rows, self._bulk = sheet, names, rows, sheet.bulk
        self._between = len(self._bulk.numbers) if self._bulk else 0
        self._head = bisect([row.number for row in rows], self._bulk.last) if self._bulk else len(rows)
        # A column that is blank at both ends may be filled in between, and must then be seen.
        self._others = []
        for j in range(len(self._bulk.columns) - sheet.margin) if self._bulk else ():
            if self._bulk and (i := self._bulk.first_filled(sheet.margin + j)) is not None:
                self._others.append(self.row(self._head + i))
        sheet.require_no_overflow([*rows, *self._others], len(names))

    def __len__(self) -> int:
        return len(self.rows) + self._between

    @property
    def is_long(self) -> bool:
        return self._bulk is not None

    def row(self, i: int) -> Row:
        k = int(i) - self._head
        if self._bulk and 0 <= k < self._between:
            return row_of(int(self._bulk.numbers[k]), map(tidy, self._bulk.line(k)[self.sheet.margin :]))
        return self.rows[i if k < 0 else i - self._between]

    def is_missing(self, cell: Cell) -> bool:
        return is_missing(cell) or bool(self.missing and key_of(cell) in self.missing)

    def sample(self, j: int) -> list[Cell]:
        """The cells of a column that are not missing; of a long table, those at its ends."""
        cells = [cell for row in self.rows if not self.is_missing(cell := row.at(j))]
        return cells or [cell for row in self._others if not self.is_missing(cell := row.at(j))]

    def distinct(self, j: int, where: Array | None = None) -> tuple[list[Cell], Array]:
        """The different cells of a column, and the position among them of each row's.

        ``where`` picks rows of the bulk.
        """
        seen: dict[Cell, int] = {}
        ends = np.array([seen.setdefault(row.at(j), len(seen)) for row in self.rows], dtype=int)
        middle = np.empty(0, int)
        if self._bulk and self.sheet.margin + j >= len(self._bulk.columns):
            middle = np.full(self._between, seen.setdefault("", len(seen)))
        elif self._bulk and (where is None or len(where)):
            cells, codes = self._bulk.distinct(self.sheet.margin + j, where)
            middle = np.array([seen.setdefault(tidy(cell), len(seen)) for cell in cells], dtype=int)[codes]
        return list(seen), np.concatenate([ends[: self._head], middle, ends[self._head :]])

    def numbers(self, chosen: Sequence[int]) -> Array:
        """With NaN for what is missing. Only these columns have a say in the decimal mark."""
        samples = [list(dict.fromkeys(self.sample(j))) for j in chosen]
        for j, cells in zip(chosen, samples):
            if self._bulk and self.sheet.margin + j < len(self._bulk.columns) and not marks_in(cells):
                cells += map(tidy, self._bulk.marked(self.sheet.margin + j))
        shown = sum(map(marks_in, samples), Counter())
        if "," in shown and self.sheet.delimiter == ",":  # here "4,6" is a list if any column has points
            shown = sum((marks_in(self.sample(j)) for j in range(len(self.names))), Counter())
        values = np.empty((len(self), len(chosen)), order="F")
        for j, cells, column in zip(chosen, samples, values.T):
            mark = self.sheet.mark(cells, shown)
            unit = split_unit(cells[0])[1] if cells else ""
            if not self.sheet.decimal and not marks_in(cells):
                grouping = next((m for m in ".," if _has_thousands(cells, m)), None)
                if grouping and is_currency(unit):  # money has no third decimal beside whole sums
                    mark = ".,".replace(grouping, "")
                elif grouping == mark:
                    mark = None
            self._fill(column, j, mark, unit)
        return values

    def _fill(self, column: Array, j: int, mark: str | None, unit: str) -> None:
        where = None
        if self._bulk and self.sheet.margin + j < len(self._bulk.columns):
            stop = self._head + self._between
            known = unit if len(unit) == 1 and is_currency(unit) else ""
            column[self._head : stop], where = self._bulk.parse(self.sheet.margin + j, mark, known)
            places = np.r_[: self._head, self._head + where, stop : len(self)]
        else:
            places = np.arange(len(self))
        cells, codes = self.distinct(j, where)
        parsed, units = np.empty(len(cells)), dict[str, int]()
        for k, cell in enumerate(cells):
            bare, unit = split_unit(cell)
            try:
                coded = self.is_missing(cell) and not is_number(cell)  # a numeric code is masked later
                parsed[k] = np.nan if coded else self.sheet.value(bare, mark)
                if parsed[k] and parsed[k] == parsed[k]:  # nothing is the same in every unit
                    units.setdefault(unit.removesuffix("s") if len(unit) > 2 else unit, k)
                    _require_one_unit(units, cells)
            except InputError as error:
                cause = f"{error} If it marks a gap, declare it with `missing`."
                if not self.is_numeric(j):
                    cause += (
                        " For labels without an order, make an indicator column of 0 and 1 for each. Only if "
                        "they do rise, list them in `ordinal`."
                    )
                raise self.sheet.error(self.row(places[np.argmax(codes == k)]), j, cause) from None
        if unit := max(units, default=""):
            unit = split_unit(cells[units[unit]])[1]
            note(f"{self.sheet.path}: read column {quoted(self.names[j])} without its unit, {quoted(unit)}.")
        column[places] = parsed[codes]

    def is_numeric(self, j: int) -> bool:
        """Whether a column is meant to hold numbers. A stray word among them is an error, later."""
        cells = Counter(self.sample(j))
        words = [count for cell, count in cells.items() if not is_quantity(cell)]
        numbers = len(cells) - len(words)
        stray = sum(words) <= max(1 + (numbers > 2), cells.total() / 10)
        return numbers > 0 and (stray or numbers > 10 * len(words))


def _require_one_unit(units: dict[str, int], cells: list[Cell]) -> None:
    """A currency is often written only on some rows, but "k" or "kg" on some rows changes the scale."""
    if len(units) > 2 or (len(units) == 2 and not ("" in units and is_currency(max(units)))):
        first, *_, last = (quoted(cells[k]) for k in units.values())
        raise InputError(f"{last} has another unit than {first} in the same column. Write all in one unit.")


def _has_thousands(cells: list[Cell], mark: str) -> bool:
    """Whether cells such as 1.250 stand among ones such as 980, which no one format of decimals gives."""
    texts = [str(split_unit(cell)[0]).lstrip("-") for cell in cells if isinstance(cell, str)]
    marked = [text for text in texts if mark in text and len(readings(text)) > 1]
    whole = max((int(text) for text in texts if text.isdecimal() and len(text) <= 3), default=0)
    if not marked or whole <= max(readings(text)[mark] for text in marked):
        return False
    return any(text.endswith("0") for text in marked) or whole > 50 * max(readings(t)[mark] for t in marked)
