"""Finding the header of a table whose rows are records."""

import re
from collections import Counter
from collections.abc import Set

from .._numbers import DASHES, is_missing, is_number, is_quantity, is_unit
from .._text import note, quoted
from ..cells import Row, Sheet, name_of
from ._body import Body


def body_of(sheet: Sheet, header: bool | None, missing: Set[str]) -> Body:
    """The name of each column, and the rows of observations."""
    at = _header_position(sheet)
    sheet.skip(sheet.rows[:at])
    top, rows = sheet.rows[at], sheet.rows[at + 1 :]
    if header is False:
        widest = max(sheet.rows[at:], key=lambda row: len(row.cells))
        names = [f"X{j + 1}" for j in range(len(widest.cells))]
        return Body(sheet, names, sheet.below(widest, [top, *rows]), missing)
    if header is None and (top.has_numbers or _is_like_the_rest(top, rows)):
        column = next((j for j, cell in enumerate(top.cells) if is_quantity(cell)), 0)
        cause = f"{quoted(name_of(top.cells[column]))} is a number, so this row may be names or data."
        raise sheet.error(top, column, f"{cause} Put names above the columns, or say which with `header`.")
    if rows and _holds_units(rows[0]):
        note(f"{sheet.place(rows[0])}: left out {quoted(rows.pop(0).text)}, a row of units.")
    if not top.has_numbers and (again := [row for row in rows if row.cells == top.cells]):
        note(f"{sheet.place(again[0])}: left out the header, wherever it is repeated.")
        rows = [row for row in rows if row.cells != top.cells]
    if not rows:
        raise sheet.error(top, None, "there are no rows below this header.")
    names = [name_of(cell) for cell in top.cells]
    if sheet.delimiter == " " and len(rows[0].cells) == 1 < len(rows[-1].cells) == len(names) + 1:
        names.insert(0, name_of(rows.pop(0).cells[0]))  # pandas prints the index's name on a line of its own
    rows = sheet.below(top, rows)
    wider = sum(len(row.cells) == len(names) + 1 for row in rows)
    if names[0] and 2 * wider > len(rows):  # row names have no heading
        side = [name_of(row.cells[0]).removesuffix(".") for row in rows]
        counting = any(side[:500] == [str(k + one) for k in range(len(side))][:500] for one in (0, 1))
        if counting or (len(set(side)) == len(side) and not any(map(is_quantity, side))):
            names.insert(0, "")
    return Body(sheet, names, rows, missing)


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
    """Above the records, the row that names most columns of numbers; of several such rows, the last."""
    rows = sheet.rows[:200]
    numeric = [{j for j, cell in enumerate(row.cells) if is_quantity(cell)} for row in rows]
    counts = Counter(j for found in numeric for j in found)
    if not counts:
        width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
        return next((k for k, row in enumerate(rows) if len(row.filled) >= width), 0)
    columns = {j for j, count in counts.items() if 2 * count > max(counts.values())}
    records = [k for k, found in enumerate(numeric) if 2 * len(found & columns) > len(columns)]
    # A note may have a number in it too, but the records go on.
    start = next((k for k in records if k + 1 == len(rows) or numeric[k + 1]), min(records, default=0))
    columns = columns - {0} or columns  # an index often has no name

    def named(k: int) -> int:
        return sum(not is_missing(rows[k].at(j)) for j in columns - numeric[k])

    above = [k for k in range(start) if not rows[k].has_numbers and (named(k) or len(rows[k].cells) == 1)]
    first = next(k for k, found in enumerate(numeric) if found)
    return max(above, key=lambda k: (named(k), not _holds_units(rows[k]), k), default=first)
