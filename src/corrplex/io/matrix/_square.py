"""Where the entries of a matrix lie on a sheet, and the plain layout of one square of cells."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ..._display import counted, listing
from ..._errors import InputError
from .._numbers import Cell, fraction, is_missing, is_number
from .._text import UNALIGNED, column_letters, quoted, require_few
from ..cells import NameIndex, Row, Sheet, key_of, name_of

Place: TypeAlias = tuple[Row, int]

_DEFAULT_NAME = re.compile(r"(|v|x|c|var|variable|col|column|spalte|unnamed:)[ .]?(\d{1,5})")


@dataclass(frozen=True, eq=False)
class Square:
    """Position i is the i-th label, in whichever row or block its entries stand."""

    sheet: Sheet
    cells: list[list[Cell]]
    labels: list[str]
    label_places: list[Place]
    place: Callable[[int, int], Place | None]  # None for an entry that has no cell
    notes: list[str] = field(default_factory=list)
    titles: Sequence[Row] = ()

    @property
    def size(self) -> int:
        return len(self.cells)

    def part(self, kept: list[int]) -> "Square":
        return replace(
            self,
            cells=[[self.cells[i][j] for j in kept] for i in kept],
            labels=[self.labels[k] for k in kept if self.labels],
            place=lambda i, j: self.place(kept[i], kept[j]),
        )

    def shown(self, i: int, j: int) -> str:
        return name_of(self.cells[i][j]) or "a blank"

    def pair(self, i: int, j: int) -> str:
        return " and ".join(quoted(self.labels[k]) if self.labels else f"variable {k + 1}" for k in (i, j))

    def address(self, i: int, j: int) -> str:
        place = self.place(i, j)
        return self.sheet.address(*place) if place else f"the entry of {self.pair(i, j)}"

    def error(self, i: int, j: int, cause: str) -> InputError:
        if place := self.place(i, j):
            return self.sheet.error(*place, cause)
        return InputError(f"{self.sheet.path}, {self.address(i, j)}: {cause}")


def from_places(
    sheet: Sheet, labels: list[str], label_places: list[Place], places: dict[tuple[int, int], Place]
) -> Square:
    require_few("Variables", len(labels), sheet.path)
    cells: list[list[Cell]] = [[""] * len(labels) for _ in labels]
    for (i, j), (row, column) in places.items():
        cells[i][j] = row.at(column)
    _require_distinct(sheet, labels, label_places)
    return Square(sheet, cells, labels, label_places, lambda i, j: places.get((i, j)))


def is_count(labels: list[str]) -> bool:
    """Whether labels only number the variables, from 0 or from 1: 1, 2, 3 or V1, V2, V3."""
    found = [_DEFAULT_NAME.fullmatch(key_of(label)) for label in labels]
    numbers = [int(match[2]) for match in found if match and found[0] and match[1] == found[0][1]]
    return any(numbers == list(range(start, start + len(labels))) for start in (0, 1))


def unnumbered(labels: list[str]) -> list[str]:
    """Labels such as "1. Age" and "2. Income" without their running numbers."""
    return [re.sub(rf"^\(?{k}[.):]? +", "", label) for k, label in enumerate(labels, 1)]


def fitting(label: str, names: Iterable[str]) -> list[str]:
    """The names that Stata may have shortened to "liabil~y" or "liabil..". They may be shortened too."""
    if not (match := re.fullmatch(r"(.+?)(?:~(.*)|\.\.)", label)):
        return []
    start, end = (part.casefold().replace("_", " ") for part in match.groups(""))
    parts = ((name, *key_of(name).partition("~")) for name in names)
    return [
        name
        for name, head, cut, tail in parts
        if head.startswith(start)
        and (end.endswith(tail) if cut and len(tail) < len(end) else (tail or head).endswith(end))
    ]


def plain_square(sheet: Sheet) -> Square:
    header, rows, left = _layout(sheet)
    size, notes = len(rows), []
    require_few("Variables", size, sheet.path)
    side = [(row, 0) for row in rows] * left
    if header and (last := _text_column(header, rows, left)):
        if not side and header.at(last) == "":
            side = [(row, last) for row in rows]
        else:
            letters = column_letters(sheet.margin + last)
            notes.append(f"{sheet.path}: left out column {letters}, which holds text.")
        header, *rows = (Row(row.number, row.cells[:last]) for row in (header, *rows))
    top = []
    if header:
        no_corner = len(header.cells) == size and header.cells[0] != ""  # as R writes it
        top = [(header, j) for j in range(0 if no_corner else left, len(header.cells))]
    widths = [len(row.cells) - left for row in rows]
    width = len(top) or max(widths)
    if width != size and (top or width != size - 1 or rows[0].at(left) != ""):
        raise InputError(
            f"{sheet.path} has {counted(size, 'row')} and {counted(width, 'column')} of entries, but a "
            "matrix must be square."
        )
    sheet.require_no_overflow(rows, left + size)
    if sheet.delimiter == " " and min(widths) < size:
        entries = [Row(row.number, row.cells[left:]) for row in rows]
        ruler = Row(header.number, header.cells[-size:]) if header else entries[widths.index(max(widths))]
        table = with_blanks(sheet, ruler, entries, size)
        rows = [Row(row.number, row.cells[:left] + cells) for row, cells in zip(rows, table)]
    labels, row_labels = _labels(sheet, top or side), _labels(sheet, side)
    shared = set(map(key_of, labels)) & set(map(key_of, row_labels))
    if top and side and (shared or not is_count(row_labels)):
        if is_count(labels) and not shared:
            top, labels = side, unnumbered(row_labels)
        else:
            rows = [rows[k] for k in np.argsort(positions(sheet, row_labels, side, labels, "the header"))]
    titles = sheet.rows[: max(len(sheet.rows) - size - 1, 0)]
    cells = [(row.cells[left:] + [""] * size)[:size] for row in rows]
    return Square(sheet, cells, labels, top or side, lambda i, j: (rows[i], left + j), notes, titles)


def with_blanks(sheet: Sheet, ruler: Row, rows: list[Row], width: int) -> list[list[Cell]]:
    """Entries between spaces, in their columns: by their position, or else if they form a triangle."""
    if len(ruler.cells) == width and (table := sheet.placed(ruler, rows)) is not None:
        return table
    counts = [len(row.cells) for row in rows if row.cells]
    upper = len(counts) > 1 and counts[0] > counts[-1]
    ordered = [row for row in (rows[::-1] if upper else rows) if row.cells]
    for shorter, longer in pairwise(ordered) if len(set(counts)) > 1 else ():
        if len(longer.cells) != (wanted := min(len(shorter.cells) + 1, width)):
            raise sheet.error(longer if len(longer.cells) < wanted else shorter, None, UNALIGNED)
    return [[*[""] * (width - len(row.cells)) * upper, *row.cells] for row in rows]


def _labels(sheet: Sheet, places: list[Place]) -> list[str]:
    labels = [name_of(row.at(column)) for row, column in places]
    _require_distinct(sheet, labels, places)
    return labels


def _require_distinct(sheet: Sheet, labels: list[str], places: list[Place]) -> None:
    seen: dict[str, str] = {}
    for label, place in zip(labels, places):
        if not label:
            raise sheet.error(*place, "the label is blank. Name the variable.")
        if label in seen:
            raise sheet.error(*place, f"{quoted(label)} is repeated from {seen[label]}. Rename one.")
        seen[label] = sheet.address(*place)


def positions(
    sheet: Sheet, labels: list[str], places: list[Place], names: Sequence[str], owner: str
) -> list[int]:
    """The position among ``names`` of each label."""
    index, found = NameIndex(names), dict[int, None]()
    for label, place in zip(labels, places):
        if (k := index.find(label)) is None:
            cause = f"the name {quoted(label)} is unknown in {owner} ({listing(names)}). Use the same names."
            raise sheet.error(*place, cause)
        if k in found:
            raise sheet.error(*place, f"{quoted(label)} is repeated. Give each variable once.")
        found[k] = None
    return list(found)


def _text_column(header: Row, body: list[Row], left: int) -> int | None:
    """A column of labels or remarks to the right of a full matrix."""
    last = max(len(row.cells) for row in (header, *body)) - 1
    return last if last >= left + len(body) and not any(is_number(row.at(last)) for row in body) else None


def _layout(sheet: Sheet) -> tuple[Row | None, list[Row], int]:
    """The header, the rows of entries, and the number of label columns."""
    rows = sheet.rows
    header, body = None, rows
    for k, row in enumerate(rows[:20]):
        titles = rows[:k]
        if not row.has_numbers and sum(not is_missing(cell) for cell in row.cells) > 1:
            # Below a title with a year in it, only a row that fits the rest can be the header.
            fits = len(rows) - k - 1 in (len(row.cells), len(row.cells) - 1)
            if not any(title.has_numbers for title in titles) or (fits and header is None):
                header, body = row, rows[k + 1 :]
    if not body:
        raise InputError(f"{sheet.path} has no rows of numbers below its header.")
    if header is None and len(rows) > 2 and _is_numeric_header(rows[0], rows[1:]):
        header, body = rows[0], rows[1:]
    side = [row.cells[0] for row in body]
    words = sum(not (is_number(cell) or is_missing(cell) or fraction(str(cell)) is not None) for cell in side)
    # Labels that are numbers show only by the extra column that they make.
    extra = header is not None and any(is_number(row.at(len(body))) for row in body)
    distinct = "" not in side and len(set(side)) == len(side)
    named = header is not None and key_of(side[0]) in map(key_of, header.cells)
    whole = all(name_of(cell).isdecimal() for cell in side)
    return header, body, int(words > len(body) / 2 or (extra and distinct and (whole or named)))


def _is_numeric_header(top: Row, body: list[Row]) -> bool:
    """Whether a first row with numbers holds labels, such as 1, 2, 3 or years."""
    labels = [name_of(cell) for cell in top.cells[-len(body) :]]
    if len(set(labels)) != len(body) or len(top.cells) > len(body) + 1:
        return False
    if "" in labels or any(is_number(label) and not label.isdecimal() for label in labels):
        return False
    if len(top.cells) == len(body):
        return max(len(row.cells) for row in body) == len(body)
    # Any symmetric matrix repeats its first row in its first column, so look at the corner as well.
    no_diagonal = all(is_missing(row.at(j)) for j, row in enumerate([top, *body]))
    repeated = set(labels) == {name_of(row.cells[0]) for row in body}
    repeated |= is_count(labels) and not any(is_number(row.cells[0]) for row in body) and len(body) > 2
    return repeated and not is_number(top.cells[0]) and not no_diagonal
