"""Finding the header of a table whose rows are records."""

import re
from collections import Counter
from collections.abc import Callable

from .._numbers import DASHES, is_missing, is_number, is_quantity, is_unit
from .._text import note, quoted
from ..cells import Row, Sheet, name_of
from ._body import Body


def body_of(sheet: Sheet, header: bool | None) -> Body:
    """The name of each column, and the rows of observations."""
    at = _header_position(sheet)
    sheet.skip(sheet.rows[:at])
    top, rows = sheet.rows[at], sheet.rows[at + 1 :]
    if header is None and sheet.delimiter == " " and at and len(top.cells) == 1 < len(sheet.rows[-1].cells):
        # pandas prints the name of the index on a line of its own.
        top = Row(top.number, top.cells + sheet.rows[at - 1].cells)
    if header is False:
        width = max(len(row.cells) for row in sheet.rows[at:])
        return Body(sheet, [f"X{j + 1}" for j in range(width)], [top, *rows])
    if header is None and (top.has_numbers or _is_like_the_rest(top, rows)):
        column = next((j for j, cell in enumerate(top.cells) if is_quantity(cell)), 0)
        raise sheet.error(
            top,
            column,
            f"{quoted(name_of(top.cells[column]))} is a number, so this row may be names or data. "
            "Put names above the columns, or say which it is with `header`.",
        )
    if rows and _holds_units(rows[0]):
        note(f"{sheet.place(rows[0])}: left out {quoted(rows.pop(0).text)}, a row of units.")
    if not top.has_numbers and (again := [row for row in rows if row.cells == top.cells]):
        note(f"{sheet.place(again[0])}: left out the header, wherever it is repeated.")
        rows = [row for row in rows if row.cells != top.cells]
    if not rows:
        raise sheet.error(top, None, "there are no rows below this header.")
    names = [name_of(cell) for cell in top.cells]
    if names[0] and all(len(row.cells) == len(names) + 1 for row in rows):  # row names have no heading
        side = [name_of(row.cells[0]).removesuffix(".") for row in rows]
        counting = any(side[:500] == [str(k + one) for k in range(len(side))][:500] for one in (0, 1))
        if counting or (len(set(side)) == len(side) and not any(map(is_quantity, side))):
            names.insert(0, "")
    return Body(sheet, names, rows)


def _is_like_the_rest(top: Row, rows: list[Row]) -> bool:
    """Whether the first row has amounts such as $5 above more of them. Above plain numbers, 3M is a name."""
    return any(
        is_quantity(c) and not is_number(row.at(j)) for row in rows[:1] for j, c in enumerate(top.cells)
    )


def _holds_units(row: Row) -> bool:
    words = [str(cell) for cell in row.cells if not is_missing(cell)]
    unit = r"[(\[].*[)\]]|in .*|%|#|counts?|number|anzahl|'000s?"
    if not words:
        return row.cells[0] == "" and DASHES.issuperset(row.filled) and len(row.filled) > 1
    return all(is_unit(word) or re.fullmatch(unit, word, re.IGNORECASE) for word in words)


def _header_position(sheet: Sheet) -> int:
    """The first row as wide as the table, or a row of names just above it."""
    rows = sheet.rows[:500]
    plain = sum(row.has_numbers for row in rows) >= len(rows) / 2

    def has_numbers(row: Row) -> bool:
        return row.has_numbers or (not plain and any(map(is_quantity, row.cells)))

    widths = Counter(len(row.cells) for row in rows if has_numbers(row))
    width = max(widths, key=lambda w: (widths[w], w), default=1)
    wide = next(k for k, row in enumerate(rows) if len(row.cells) >= width)
    # A title with commas in it can be as wide as the table.
    for below in rows[wide + 1 : wide + 2]:
        is_title = not is_number(rows[wide].cells[0]) and len(set(below.filled)) >= max(width, 2)
        full = not any(map(is_missing, below.cells))
        if is_title and full and _could_be_names(below, has_numbers) and not _holds_units(below):
            return wide + 1
    names = [k for k in range(wide) if _could_be_names(rows[k], has_numbers)]
    if has_numbers(rows[wide]) and wide:
        return names[-1] if names else 0
    return wide


def _could_be_names(row: Row, has_numbers: Callable[[Row], bool]) -> bool:
    return not has_numbers(row) and not all(map(is_missing, row.cells))
