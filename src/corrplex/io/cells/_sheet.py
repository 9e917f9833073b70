"""The one way in for tables: any file becomes rows of tidy cells that know their addresses."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from ..._errors import InputError
from .._numbers import Cell, fraction, is_missing, is_number, is_quantity, marks_in, readings
from .._text import FilePath, as_utf8, column_letters, note, quoted, read_bytes, unpacked
from ._bulk import Bulk, parquet_rows
from ._delimited import delimited_rows
from ._workbook import file_and_sheet, is_workbook, workbook_rows

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Finite, and with one reading. Nearly every cell of a large file is such, and is spared the full parser.
_ORDINARY = re.compile(r"-?(?:0\.\d+|\d{1,99}(?:\.\d\d?|\.\d{4,})?)(?:[eE][-+]?\d\d?)?")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


class Row(NamedTuple):
    number: int  # as a spreadsheet counts
    cells: list[Cell]  # without the blank ones at the end

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def text(self) -> str:
        return " ".join(map(name_of, self.filled))

    @property
    def has_numbers(self) -> bool:
        return any(is_number(cell) or fraction(str(cell)) is not None for cell in self.cells)


@dataclass(frozen=True, eq=False)
class Sheet:
    path: FilePath
    rows: list[Row]
    margin: int  # blank columns on the left
    delimiter: str | None
    decimal: str | None
    bulk: Bulk | None = None  # the middle of a long table, whose ends are in `rows`

    def address(self, row: Row, column: int) -> str:
        return f"{column_letters(self.margin + column)}{row.number}"

    def place(self, row: Row, column: int | None = None) -> str:
        return f"{self.path}, " + (
            f"row {row.number}" if column is None else f"cell {self.address(row, column)}"
        )

    def error(self, row: Row, column: int | None, cause: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {cause}")

    def mark(self, cells: Sequence[Cell], others: Set[str] = frozenset()) -> str | None:
        """The decimal mark of these cells: as stated, as they show it, as ``others`` do, or by habit."""
        marks = {self.decimal} if self.decimal else marks_in(cells) or others
        if not marks and self.delimiter in (",", " ") and not any("," in str(cell) for cell in cells):
            return "."
        return next(iter(marks)) if len(marks) == 1 else None

    def value(self, cell: Cell, mark: str | None, *, share: bool = False, fractions: bool = False) -> float:
        """A finite number, or NaN for a missing one. A ``share`` cannot be in the thousands."""
        if isinstance(cell, str) and self.decimal != "," and _ORDINARY.fullmatch(cell):
            return float(cell)
        if is_missing(cell):
            return math.nan
        if fractions and (ratio := fraction(str(cell))) is not None:
            return ratio
        value = self._parse(cell, mark, share) if isinstance(cell, str) else cell
        if not math.isfinite(value):
            raise InputError(f"{quoted(cell)} is infinite. Give a finite number.")
        return value

    def _parse(self, text: str, mark: str | None, share: bool) -> float:
        found = readings(text)
        if self.decimal:
            found = {key: value for key, value in found.items() if key == self.decimal}
        if not found:
            stated = f" with the decimal mark {self.decimal!r}" if self.decimal else ""
            raise InputError(f"{quoted(text)} is not a number{stated}. Correct the cell.")
        if share or len(set(found.values())) == 1:
            return min(found.values(), key=abs)
        if mark:
            return found[mark]
        raise InputError(
            f"{quoted(text)} is {found['.']:g} with a decimal point, but {found[',']:g} with a comma. "
            "Set `decimal` to '.' or ','."
        )

    def skip(self, rows: Iterable[Row]) -> None:
        """Pass over the rows above a header, aloud if they could be more than a title."""
        for row in rows:
            if row.has_numbers or len(row.filled) >= len(self.rows[-1].cells):
                note(f"{self.place(row)}: left out {quoted(row.text)}, above the header.")

    def require_no_overflow(self, rows: Iterable[Row], width: int) -> None:
        for row in rows:
            if len(row.cells) > width:
                raise self.error(
                    row,
                    len(row.cells) - 1,
                    f"{quoted(row.cells[-1])} is beyond the table's {width} columns. Remove it or name its "
                    "column; in a comma-separated file, a number with a comma needs quotation marks.",
                )


def read_sheet(
    path: FilePath, sheet: str | None, encoding: str | None, decimal: str | None, *, long: bool = False
) -> Sheet:
    """With ``long``, the middle of a long table is left in the sheet's ``bulk``."""
    if decimal not in (None, ".", ","):
        raise InputError(f"`decimal` is {decimal!r}, but must be '.' or ','.")
    file, named = file_and_sheet(path)
    if named is not None and sheet not in (None, named):
        raise InputError(f"{path} names a sheet, and `sheet` is {sheet!r}. Give only one.")
    sheet = sheet if named is None else named
    raw = unpacked(read_bytes(file), file)
    lines: Iterable[tuple[int, Sequence[Cell]]]
    delimiter = bulk = None
    if is_workbook(raw):
        lines = enumerate(workbook_rows(raw, file, sheet), 1)
    elif sheet is not None:
        raise InputError(f"{file} is not a workbook, so it has no sheet {sheet!r}.")
    elif raw.startswith(b"PAR1") and b"\0" in raw:
        lines, bulk = parquet_rows(raw, path, long)
    else:
        lines, bulk, delimiter = delimited_rows(as_utf8(raw, path, encoding), path, long)

    shared = lru_cache(maxsize=2**16, typed=True)(tidy)  # equal cells then share their memory
    rows = [row for number, line in lines if (row := row_of(number, map(shared, line))).cells]
    if not any(row.has_numbers or any(map(is_quantity, row.cells)) or "*" in row.text for row in rows):
        raise InputError(
            f"{path} {'holds no numbers' if rows else 'is empty'}. Check that it is the right file."
        )
    rows = _without_captions(rows, path)
    margin = 0
    while all(row.at(margin) == "" for row in rows):
        margin += 1
    if margin:
        rows = [Row(row.number, row.cells[margin:]) for row in rows]
    return Sheet(path, rows, margin, delimiter, decimal, bulk)


def row_of(number: int, line: Iterable[Cell]) -> Row:
    cells = list(line)
    while cells and cells[-1] == "":
        cells.pop()
    return Row(number, cells)


def tidy(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    text = (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)).strip()
    if not text.startswith(("=", "'")):
        return text
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:  # how exports keep text as text
        return text[2:-1]
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


def _without_captions(rows: list[Row], path: FilePath) -> list[Row]:
    """Leave out titles above the table and notes below it."""

    def caption(row: Row) -> bool:
        alone = row.cells[-1]
        return len(row.filled) == 1 and not (row.has_numbers or is_missing(alone) or is_quantity(alone))

    if all(len(row.filled) == 1 for row in rows):
        return rows
    start = next(k for k, row in enumerate(rows) if not caption(row))
    stop, names = len(rows), {key_of(name_of(cell)) for cell in rows[start].cells}
    while stop > start + 1:
        last = rows[stop - 1]
        apart = last.number > rows[stop - 2].number + 1 or str(last.cells[0]).startswith("#")
        prose = apart and not last.has_numbers and not any(map(is_missing, last.cells))
        # The last row of an upper triangle may hold nothing but its label.
        label = key_of(name_of(last.filled[0]))
        if not (caption(last) or prose) or label in names or re.match(r"\(?\d\d?[.)] ", label):
            break
        stop -= 1
    for row in rows[stop:]:
        note(f"{path}, row {row.number}: left out {quoted(row.text)}, below the table.")
    return rows[start:stop]


def name_of(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def key_of(name: str) -> str:
    """What two spellings of one name have in common."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


class NameIndex:
    """Finds a name as it is spelled, or else in any letter case provided that only one fits."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: k for k, name in enumerate(names)}
        self._loose: dict[str, int | None] = {}
        for k, key in enumerate(map(key_of, names)):
            self._loose[key] = None if key in self._loose else k

    def find(self, name: str) -> int | None:
        return self._exact.get(name, self._loose.get(key_of(name)))


def as_names(names: Any, argument: str) -> list[str]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"`{argument}` is {names!r}, but must be a list of names.")
    return [str(name) for name in names]
