"""The one way in for tables: any file becomes rows of tidy cells that know their addresses."""

import math
import re
import unicodedata
from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from typing import Any, NamedTuple

from ..._errors import InputError
from .._numbers import ORDINARY, Cell, fraction, is_missing, is_number, is_quantity, readings
from .._text import UNALIGNED, FilePath, Form, as_utf8, column_letters, note, quoted, read_bytes, unpacked
from ._bulk import TAIL, Bulk, parquet_rows
from ._delimited import delimited_rows, spaced_lines
from ._workbook import file_and_sheet, is_workbook, workbook_rows

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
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
        cells = (cell for cell in self.cells if cell != "inf")  # a common name for inflation
        return any(is_number(cell) or fraction(str(cell)) is not None for cell in cells)


@dataclass(frozen=True, eq=False)
class Sheet:
    path: FilePath
    rows: list[Row]
    margin: int  # blank columns on the left
    delimiter: str | None
    decimal: str | None
    bulk: Bulk | None = None  # the middle of a long table, whose ends are in `rows`
    spaced: bytes = b""  # the text, if only spaces part its cells

    def address(self, row: Row, column: int) -> str:
        return f"{column_letters(self.margin + column)}{row.number}"

    def place(self, row: Row, column: int | None = None) -> str:
        where = f"row {row.number}" if column is None else f"cell {self.address(row, column)}"
        return f"{self.path}, {where}"

    def error(self, row: Row, column: int | None, cause: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {cause}")

    def mark(self, cells: Sequence[Cell], shown: Counter[str]) -> str | None:
        """The decimal mark of these cells: as stated, as most cells in use have ``shown`` it, or by habit."""
        if self.decimal or shown:
            return self.decimal or shown.most_common(1)[0][0]
        return "." if self.delimiter in (",", " ") and not any("," in str(cell) for cell in cells) else None

    def value(self, cell: Cell, mark: str | None, *, share: bool = False, fractions: bool = False) -> float:
        """A finite number, or NaN for a missing one. A ``share`` cannot be in the thousands."""
        if isinstance(cell, str) and (self.decimal or mark) != "," and ORDINARY.fullmatch(cell):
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
        found, mark = readings(text), self.decimal or (None if share else mark)
        if not found:
            raise InputError(f"{quoted(text)} is not a number. Correct the cell.")
        if mark and mark not in found:
            raise InputError(f"{quoted(text)} is not a number with the decimal mark {mark!r}. Correct it.")
        if mark or share or len(set(found.values())) == 1:
            return found[mark] if mark else min(found.values(), key=abs)
        raise InputError(
            f"{quoted(text)} is {found['.']:g} with a decimal point, but {found[',']:g} with a comma. "
            "Set `decimal` to '.' or ','."
        )

    @cached_property
    def lines(self) -> list[str]:
        return spaced_lines(self.spaced)

    def placed(self, ruler: Row, rows: Iterable[Row]) -> list[list[Cell]] | None:
        """Spaces leave no trace of a blank cell, so put each cell below the nearest one of ``ruler``.

        The rows may lack their first cells. None unless all of them are aligned.
        """
        if not self.spaced or not ruler.cells:
            return None
        starts, stops = zip(*self._spans(ruler))
        table: list[list[Cell]] = []
        for row in rows:
            columns: list[int] = []
            for start, stop in self._spans(row):
                near = (range(bisect(stops, start - gap), bisect(starts, stop - 1 + gap)) for gap in range(4))
                columns += next(filter(None, near), (0, 0))
            if len(columns) != len(row.cells) or columns != sorted(set(columns)):
                return None
            cells = dict(zip(columns, row.cells))
            table.append([cells.get(j, "") for j in range(len(starts))])
        return table

    def _spans(self, row: Row) -> list[tuple[int, int]]:
        line, start, spans = self.lines[row.number - 1], None, []
        for cell in map(str, row.cells[::-1]):
            start = max(line.rfind(cell, 0, start), 0)
            spans.append((start, start + len(cell)))
        return spans[::-1]

    def below(self, header: Row, rows: list[Row]) -> list[Row]:
        """The records below a header, with their blank cells in place."""
        width = len(header.cells)
        left = int(any(len(row.cells) > width for row in rows))  # row names have no heading
        short = [row for row in rows if len(row.cells) < width + left and row.has_numbers]
        if self.delimiter != " " or not short:
            return rows
        table = self.placed(header, (Row(row.number, row.cells[left:]) for row in rows))
        filled = {row.number: row.cells[:left] + cells for row, cells in zip(rows, table or ())}
        for row in short if table is None else ():
            # A program that writes single spaces leaves two round a blank.
            filled[row.number] = [*self.lines[row.number - 1].split(" ")] if self.spaced else []
            if len(filled[row.number]) != width + left or "  " in self.lines[header.number - 1]:
                raise self.error(row, None, UNALIGNED)
        return [row_of(row.number, filled.get(row.number, row.cells)) for row in rows]

    def skip(self, rows: Iterable[Row]) -> None:
        """Pass over the rows above a header, aloud if they could be more than a title."""
        for row in rows:
            if row.has_numbers or len(row.filled) >= len(self.rows[-1].cells):
                note(f"{self.place(row)}: left out {quoted(row.text)}, above the header.")

    def require_no_overflow(self, rows: Iterable[Row], width: int) -> None:
        for row in (row for row in rows if len(row.cells) > width):
            cause = f"{quoted(row.cells[-1])} is beyond the table's {width} columns."
            remedy = "Remove it or name its column; between commas, a number with a comma needs quotes."
            raise self.error(row, len(row.cells) - 1, f"{cause} {remedy}")


def read_sheet(
    path: FilePath, sheet: str | None, encoding: str | None, decimal: str | None, form: Form = "records"
) -> Sheet:
    """The middle of a "long" table is left in the sheet's ``bulk``. A "matrix" is measured first."""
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
        lines = enumerate(workbook_rows(raw, file, sheet, form), 1)
    elif sheet is not None:
        raise InputError(f"{file} is not a workbook, so it has no sheet {sheet!r}.")
    elif raw.startswith(b"PAR1") and b"\0" in raw:
        lines, bulk = parquet_rows(raw, path, form)
    else:
        lines, bulk, delimiter = delimited_rows(raw := as_utf8(raw, path, encoding), path, form)

    shared = lru_cache(maxsize=2**16, typed=True)(tidy)  # equal cells then share their memory
    rows = [row for number, line in lines if (row := row_of(number, map(shared, line))).cells]
    if not rows:
        raise InputError(f"{path} is empty. Check that it is the right file.")
    rows = _without_captions(rows, path)
    margin = next(j for j in count() if any(row.at(j) != "" for row in rows))
    if margin:
        rows = [Row(row.number, row.cells[margin:]) for row in rows]
    return Sheet(path, rows, margin, delimiter, decimal, bulk, raw if delimiter == " " else b"")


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
    stop = len(rows)
    for k in range(len(rows) - 1, max(start, len(rows) - TAIL // 2), -1):
        row, label = rows[k], key_of(rows[k].filled[0])
        names = (key_of(cell) for above in rows[start:k][:5] for cell in above.cells)
        # The last row of an upper triangle may hold nothing but its label.
        labelled = (caption(row) and label in names) or re.match(r"\(?\d\d?[.)] ", label)
        if labelled or row.has_numbers or any(is_missing(cell) or is_quantity(cell) for cell in row.filled):
            break
        apart = row.number > rows[k - 1].number + 1 or label.startswith("#")
        if caption(row) or (apart and "" not in row.cells):
            stop = k
    else:  # in a table of words, nothing tells a note from a record
        stop = len(rows)
    for row in rows[stop:]:
        note(f"{path}, row {row.number}: left out {quoted(row.text)}, below the table.")
    return rows[start:stop]


def name_of(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def key_of(name: Cell) -> str:
    """What two spellings of one name have in common."""
    return " ".join(unicodedata.normalize("NFKC", name_of(name)).casefold().replace("_", " ").split())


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
