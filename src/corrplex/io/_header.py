"""Finding the header of a table whose rows are records."""

from collections import Counter

from ._numbers import is_missing, is_number
from ._sheet import Row, Sheet


def header_position(sheet: Sheet) -> int:
    """The first row as wide as the table, or a row of names just above it."""
    rows = sheet.rows[:1000]
    widths = Counter(len(row.cells) for row in rows if row.has_numbers)
    width = max(widths, key=lambda w: (widths[w], w), default=1)
    wide = next(k for k, row in enumerate(rows) if len(row.cells) >= width)
    # A title with commas in it can be as wide as the table.
    for below in rows[wide + 1 : wide + 2]:
        is_title = not is_number(rows[wide].cells[0]) and len(set(below.filled)) >= max(width, 2)
        if is_title and _could_be_names(below) and not any(map(is_missing, below.cells)):
            return wide + 1
    names = [k for k in range(wide) if _could_be_names(rows[k])]
    if rows[wide].has_numbers and wide:
        return names[-1] if names else 0
    return wide


def _could_be_names(row: Row) -> bool:
    return not row.has_numbers and not all(map(is_missing, row.cells))
