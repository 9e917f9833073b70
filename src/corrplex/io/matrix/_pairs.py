"""A matrix in long form: one row for each pair, with its two names and its entry."""

import re

from .._numbers import Cell, is_missing, is_number
from .._text import quoted
from ..cells import Row, Sheet, key_of, name_of
from ._square import Place, Square, from_places

_ENTRY = re.compile(r"r|rho|cor|corr\w*|korr\w*|coef\w*|value|wert|weight|target|pearson|spearman|estimate")
_ALSO = re.compile(r"tau|kendall|cov\w*|pearsonr|spearmanr|val|freq")
_OTHER = re.compile(r"p|pval\w*|sig\w*|prob\w*|2|sq\w*|abs\w*|determination|[tzqn]|se|err\w*|ci|lower|upper")
_FIRST = re.compile(r"i|row|from|first|[a-z ]+[ .]?[1a]")


def _is_name(cell: Cell) -> bool:
    return not is_number(cell) and not is_missing(cell) and not re.fullmatch(r"[-+]?\d+ ?/ ?\d+", str(cell))


def _names_correlations(heading: str) -> bool:
    words = re.findall(r"[^\W\d]+|\d", heading.replace("v3", "r"))
    named = any(_ENTRY.fullmatch(word) or _ALSO.fullmatch(word) for word in words)
    return heading in ("", "0") or (named and not any(map(_OTHER.fullmatch, words)))


def pairs_square(sheet: Sheet, weights: bool) -> Square | None:
    """None if the table has another form."""
    start = next((k for k, row in enumerate(sheet.rows) if row.has_numbers), 0)
    start += sheet.rows[start].cells == ["", "", "0"]  # the header of pandas' stack()
    while start > 1 and len(sheet.rows[start - 1].cells) > 2 and is_missing(sheet.rows[start - 1].cells[-1]):
        start -= 1
    rows, header = sheet.rows[start:], sheet.rows[start - 1] if start else Row(0, [])
    width = max((len(row.cells) for row in rows), default=0)
    if not 3 <= width <= 10:
        return None
    shift = int(len(header.cells) == width - 1 and header.at(0) != "")  # R's row names have no heading
    headings = [""] * shift + [key_of(cell) for cell in header.cells]
    columns = [j for j in range(width) if all(_is_name(row.at(j)) for row in rows)][:2]
    entries = [j for j, heading in enumerate(headings) if _ENTRY.fullmatch(heading)]
    if len(columns) < 2:
        coded = all(name_of(row.at(j)).isdecimal() for row in rows for j in (0, 1))
        if not (coded and entries == [2] and _FIRST.fullmatch(headings[0])):
            return None
        columns = [0, 1]
    numeric = [j for j in range(columns[1] + 1, width) if any(is_number(row.at(j)) for row in rows)]
    entries = [j for j in entries if j in numeric] or numeric
    firsts, seconds = ([key_of(row.at(j)) for row in rows] for j in columns)
    unrelated = len(rows) > 1 and len({*firsts, *seconds}) == 2 * len(rows)
    if len(entries) != 1 or (unrelated and len(numeric) > 1):
        return None
    # P-values and R² lie between 0 and 1 too, so only the heading tells them from correlations.
    if not weights and not _names_correlations(heading := (headings + [""] * width)[entries[0]]):
        cause = f"this table of pairs has {quoted(heading)}. If these are correlations, call the column r."
        raise sheet.error(header, entries[0] - shift, cause)
    return _gathered(sheet, rows, columns, entries[0], swap=len(rows) > 1 and seconds[0] == seconds[1])


def _gathered(sheet: Sheet, rows: list[Row], columns: list[int], entry: int, swap: bool) -> Square:
    """With ``swap`` the pairs run down a lower triangle, so the second name comes first."""
    labels: dict[str, Place] = {}
    for row in rows:
        for j in columns[::-1] if swap else columns:
            labels.setdefault(key_of(row.at(j)), (row, j))
    keys = sorted(labels, key=int) if all(map(str.isdecimal, labels)) else list(labels)
    position, places = {key: k for k, key in enumerate(keys)}, dict[tuple[int, int], Place]()
    for row in rows:
        i, j = (position[key_of(row.at(column))] for column in columns)
        earlier, _ = places.setdefault((i, j), (row, entry))
        if earlier.at(entry) != row.at(entry):
            raise sheet.error(row, entry, f"this pair has another value in row {earlier.number}. Keep one.")
    names = [name_of(labels[key][0].at(labels[key][1])) for key in keys]
    return from_places(sheet, names, [labels[key] for key in keys], places)
