"""A matrix as a statistical program or a journal prints it.

It may be wrapped into blocks, each with a header of its own. Rows of p-values and sample sizes may stand
between the entries, and columns of means beside them. A triangle may lack its empty row and column.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile

from ..._display import listing
from .._numbers import Cell, is_missing, is_number
from .._text import quoted
from ..cells import Row, Sheet, key_of, name_of
from ._square import Place, Square, expanded, from_places

_STATISTIC = re.compile(
    r"n ?=?|m|sd|s\.d\.|std\.?( ?dev\w*\.?)?|standard deviation|mean|median|min(imum)?|max(imum)?"
    r"|sum|total|α|alpha|ave|cr|range|df|obs|p|p.?values?|p.wert|(cronbach|mittelwert).*"
    r"|(.* )?sig(\.|nifi\w+).*|covariance|sum of squares.*|skew\w*|kurtosis|.*% ci.*"
    r"|(notes?|source)\b.*|(.*\W)?p ?[<≤=].*"
)
_CORNER = re.compile(
    r"(variables?|measures?|constructs?|scales?|items?|correlations?|type|name|no\.?|#)( |$)"
)
_COEFFICIENT = re.compile(
    r"pearson(.s)? (correlation|r)\b|correlation coefficient|spearman.s rho|kendall.s tau.b|^corr "
    r"|korrelation nach pearson|pearson-korrelation|korrelationskoeffizient|spearman-rho",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"[(\[]?(\d{1,3})(?:[.):\]]\s*|\s+|$)(?!\d)(.*)")


@dataclass
class _Line:
    row: Row
    name: str
    entries: list[int]  # columns


@dataclass
class _Block:
    header: Row
    numbers: list[int]  # if the header only numbers the variables
    lines: list[_Line] = field(default_factory=list)


def _is_entry(cell: Cell) -> bool:
    return is_number(cell) or is_missing(cell) or bool(re.fullmatch(r"[<(\[] ?-?\d?[.,]\d.*", str(cell)))


def _numbering(row: Row, earlier: list[int]) -> list[int]:
    """The numbers that end a header such as "Variable, M, SD, 1, 2, 3", or go on from the ``earlier`` one."""
    found = (re.fullmatch(r"[(\[]?(\d{1,3})[.)\]]?", name_of(cell)) for cell in row.cells[::-1])
    numbers = [int(match[1]) for match in takewhile(bool, found) if match][::-1]
    if not numbers or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return []
    before = [key_of(name_of(cell)) for cell in row.cells[: -len(numbers)] if cell != ""]
    if any(map(is_number, before)) or (len(before) == 1 and _STATISTIC.fullmatch(before[0])):
        return []
    goes_on = earlier[-1:] == [numbers[0] - 1]
    known = all(_STATISTIC.fullmatch(cell) or _CORNER.match(cell) for cell in before)
    starts = numbers[0] <= 2 and len(numbers) > (1 if known else 2)
    return numbers if starts or (goes_on and known) else []


def _line(row: Row, block: _Block) -> _Line:
    stop = len(row.cells)
    while stop and _is_entry(row.cells[stop - 1]):
        stop -= 1
    words = [name_of(cell) for cell in row.cells]
    if block.numbers and not stop and _NUMBERED.fullmatch(words[0]):
        stop = 1
    label = " ".join(_COEFFICIENT.sub("", " ".join(filter(None, words[:stop]))).split())
    return _Line(row, label, [j for j in range(stop, len(words)) if words[j]])


def _joined(rows: list[Row]) -> list[Row]:
    """Rejoin names such as "Line 2", which a header of several shows to be no entries."""
    pairs = [list(zip(row.cells[::2], row.cells[1::2])) for row in rows if len(row.cells) % 2 == 0]
    headers = (p for p in pairs if len(p) > 1 and all(not _is_entry(a) and str(b).isdecimal() for a, b in p))
    stems = {stem for header in headers for stem, _ in header}
    joined = []
    for row in rows:
        cells: list[Cell] = []
        for cell in row.cells:
            if cells and cells[-1] in stems and str(cell).isdecimal():
                cell = f"{cells.pop()} {cell}"
            cells.append(cell)
        joined.append(Row(row.number, cells))
    return joined


def _blocks(sheet: Sheet) -> list[_Block]:
    """Each row of words or of running numbers, with the labelled rows of numbers below it."""
    blocks = [_Block(Row(0, []), [])]
    for row in sheet.rows:
        block = blocks[-1]
        line, numbers = _line(row, block), _numbering(row, block.numbers)
        # The first or last row of a triangle may hold nothing but its label.
        heads = any(key_of(line.name) == key_of(name_of(cell)) for cell in block.header.filled)
        bare = (heads and not block.lines) or (block.numbers and _NUMBERED.fullmatch(line.name))
        if numbers or (line.name and not (line.entries or bare or _STATISTIC.fullmatch(key_of(line.name)))):
            blocks.append(_Block(row, numbers))
        elif line.name:
            block.lines.append(line)
    return [block for block in blocks[1:] if block.lines]


def _headings(block: _Block, known: set[str], spaced: bool) -> Iterator[tuple[int, str]]:
    """The column and the text of each heading. Between spaces, a name may have several words."""
    words, j = [name_of(cell) for cell in block.header.cells], 0
    while j < len(words):
        ends = (k for k in range(min(len(words), j + 8), j, -1) if key_of(" ".join(words[j:k])) in known)
        stop = next(ends, j + 1) if spaced else j + 1
        text = expanded(" ".join(words[j:stop]), known)
        if text and (key_of(text) in known or not _CORNER.match(key_of(text))):
            yield j, text
        j = stop


def printed_square(sheet: Sheet) -> Square | None:
    """None if the rows are no such matrix."""
    spaced = sheet.delimiter == " "
    blocks = _blocks(replace(sheet, rows=_joined(sheet.rows)) if spaced else sheet)
    known = {key_of(line.name) for block in blocks for line in block.lines}
    labels: dict[str, tuple[str, Place]] = {}
    places: dict[tuple[str, str], Place] = {}
    tops: dict[str, None] = {}
    sides: dict[str, None] = {}
    beside: list[str] = []
    described = any("Prob >" in row.text for row in sheet.rows)  # SAS puts a description before the p-values
    for block in blocks:
        numbers, headings = block.numbers, list(_headings(block, known, spaced))
        keys = [None if _STATISTIC.fullmatch(key_of(text)) else key_of(text) for _, text in headings]
        if numbers:
            keys = [*[None] * (len(headings) - len(numbers)), *map(str, numbers)]
        elif not known & set(keys):
            continue
        for key, (j, text) in zip(keys, headings):
            if key:
                tops[key] = None
                labels.setdefault(key, (key if numbers else text, (block.header, j)))
            elif _STATISTIC.fullmatch(key_of(text)):
                beside.append(quoted(text))
        lines = [line for line in block.lines if not _STATISTIC.fullmatch(key_of(line.name))]
        if described:
            lines = [line for line in lines if any(re.search(r"\.\d{5}", str(c)) for c in line.row.cells)]
        for line, columns in zip(lines, _columns(lines, [j for j, _ in headings], spaced)):
            match = _NUMBERED.fullmatch(line.name) if numbers else None
            side = str(int(match[1])) if match else key_of(line.name)
            if columns is None or (numbers and not match):
                return None
            if side not in sides:
                sides[side] = None
                labels[side] = (match[2] or side if match else line.name), (line.row, 0)
            for k, column in columns.items():
                if (top := keys[k]) and places.setdefault((side, top), (line.row, column))[0] is not line.row:
                    _require_no_second(sheet, line.row, column, side == top)
    order = _order(list(tops), list(sides))
    if order is None or all(name_of(row.at(j)).isdecimal() for row, j in places.values()):
        return None
    filled = {pair for pair, (row, j) in places.items() if is_number(row.at(j))}
    if set(tops) != set(sides) and any(i != j and (j, i) in filled for i, j in filled):
        return None  # only a triangle can spare a row or a column
    position = {key: k for k, key in enumerate(order)}
    entries = {(position[i], position[j]): place for (i, j), place in places.items()}
    square = from_places(sheet, [labels[key][0] for key in order], [labels[key][1] for key in order], entries)
    if beside:
        square.notes.append(f"{sheet.path}: left out {listing(beside)}, beside the matrix.")
    used = {row.number for row, _ in places.values()} | {block.header.number for block in blocks}
    if rest := [row for row in sheet.rows if row.has_numbers and row.number not in used]:
        square.notes.append(
            f"{sheet.path}: left out the numbers outside the matrix, such as {quoted(rest[0].text)} in row "
            f"{rest[0].number}."
        )
    return square


def _columns(lines: list[_Line], headings: list[int], spaced: bool) -> Iterator[dict[int, int] | None]:
    """For each line, the column of its entry under each heading; None if one has no heading."""
    counts = [len(line.entries) for line in lines if line.entries]
    upper = len(counts) > 1 and counts[0] > counts[-1]
    first = min((line.entries[0] for line in lines if line.entries), default=0)
    # A header may lack the cells above the labels.
    shift = first - headings[0] if headings[0] == 0 < first else 0
    position = {j + shift: k for k, j in enumerate(headings)}
    for line in lines:
        if spaced:
            start = len(headings) - len(line.entries) if upper else 0
            yield dict(enumerate(line.entries, start)) if len(line.entries) <= len(headings) else None
        else:
            yield {position[j]: j for j in line.entries} if set(line.entries) <= set(position) else None


def _require_no_second(sheet: Sheet, row: Row, column: int, diagonal: bool) -> None:
    """Below the coefficients, p-values and sample sizes may fill matrices of their own."""
    if diagonal and re.fullmatch(r"1([.,]0*)?", name_of(row.at(column))):
        raise sheet.error(row, column, "a second correlation matrix begins here. Keep only one in the file.")


def _order(tops: list[str], sides: list[str]) -> list[str] | None:
    """All variables, if the header and the rows have the same ones but for the two ends of a triangle."""
    if set(tops) == set(sides):
        return tops
    for short, other in (tops, sides), (sides, tops):
        if other[:-1] in (short, short[1:]) and other[-1:] and other[-1] not in short and len(other) > 1:
            return [*short, other[-1]]
        if other[1:] == short and short:
            return other
    return None
