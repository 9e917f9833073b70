"""A matrix as a statistical program or a journal prints it.

It may be wrapped into blocks, each with a header of its own. Rows of p-values and sample sizes may stand
between the entries, and columns of means beside them. A triangle may lack its empty row and column.
"""

import re
from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace
from itertools import takewhile

from ..._display import listing
from .._numbers import Cell, is_missing, is_number
from .._text import quoted
from ..cells import Row, Sheet, key_of, name_of
from ._square import Place, Square, fitting, from_places, with_blanks

_STATISTIC = re.compile(
    r"n|(.* )?n ?=|m|sd|s\.d\.|std\.?( ?dev\w*\.?)?|standard deviation|mean|median|min(imum)?|max(imum)?"
    r"|sum|total|α|alpha|ave|cr|range|df|obs|p|p.?values?|p.wert|(cronbach|mittelwert).*"
    r"|(.* )?sig(\.|nifi\w+).*|covariance|sum of squares.*|skew\w*|kurtosis|.*% ci.*"
    r"|(notes?|source)\b.*|(.*\W)?p ?[<≤=].*"
)
_CORNER = re.compile(
    r"(variables?|measures?|constructs?|scales?|items?|correlations?"
    r"|type|name|term|rowname|parameter|no\.?|#)( |$)"
)
_COEFFICIENT = re.compile(
    r"pearson(.s)? (correlation|r)\b|correlation coefficient|spearman.s rho|kendall.s tau.b|^corr "
    r"|korrelation nach pearson|pearson-korrelation|korrelationskoeffizient|spearman-rho",
    re.IGNORECASE,
)
_ONE = re.compile(r"1([.,]0*)?")
_NUMBERED = re.compile(r"[(\[]?(\d{1,3})(?:[.):\]]\s*|\s+|$)(?!\d)(.*)")


@dataclass
class _Line:
    row: Row
    name: str
    key: str
    entries: list[int]  # columns


@dataclass
class _Block:
    header: Row
    numbers: list[int]  # if the header only numbers the variables
    above: list[Row] = field(default_factory=list)  # SAS wraps long names onto these
    lines: list[_Line] = field(default_factory=list)


def _is_entry(cell: Cell) -> bool:
    return is_number(cell) or is_missing(cell) or bool(re.fullmatch(r"[<(\[] ?-?\d?[.,]\d.*", str(cell)))


def _numbering(row: Row, earlier: list[int]) -> list[int]:
    """The numbers that end a header such as "Variable, M, SD, 1, 2, 3", or go on from the ``earlier`` one."""
    found = (re.fullmatch(r"[(\[]?(\d{1,3})[.)\]]?", name_of(cell)) for cell in row.cells[::-1])
    numbers = [int(match[1]) for match in takewhile(bool, found) if match][::-1]
    if not numbers or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return []
    before = [key_of(cell) for cell in row.cells[: -len(numbers)] if cell != ""]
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
    # R numbers the rows of a data frame, whose first column holds the names.
    if not block.numbers and _CORNER.match(key_of(block.header.text)) and label not in block.header.text:
        label = re.sub(r"^\d+ ", "", label)
    return _Line(row, label, key_of(label), [j for j in range(stop, len(words)) if words[j]])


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
        heads = not block.lines and line.key in map(key_of, block.header.filled)
        numbered = block.numbers and _NUMBERED.fullmatch(line.name)
        # So may a row of p-values; but Total alone heads a last block.
        bare = heads or numbered or (line.key != "total" and _STATISTIC.fullmatch(line.key))
        if numbers or (line.name and not (line.entries or bare)):
            adjoining = row.number == block.header.number + 1
            blocks.append(_Block(row, numbers, [*block.above, block.header][-3:] if adjoining else []))
        elif line.name:
            block.lines.append(line)
    return [block for block in blocks[1:] if block.lines]


def _headings(sheet: Sheet, block: _Block, known: Set[str]) -> Iterator[tuple[int, str, str]]:
    """The column, text and name of each heading. Between spaces, a name may have several words or lines."""
    words, j, spaced = [name_of(cell) for cell in block.header.cells], 0, sheet.delimiter == " "
    upper = [cells for row in block.above for cells in sheet.placed(block.header, [row]) or ()]
    while j < len(words):
        ends = (k for k in range(min(len(words), j + 8), j, -1) if key_of(" ".join(words[j:k])) in known)
        stop = next(ends, j + 1) if spaced else j + 1
        text = " ".join(words[j:stop])
        whole = "".join([*(str(cells[j]) for cells in upper), text])
        if key_of(whole) in known:
            yield j, text, whole
        elif text and (key_of(text) in known or not _CORNER.match(key_of(text))):
            yield j, text, text
        j = stop


def printed_square(sheet: Sheet, names: Set[str]) -> Square | None:
    """None if the rows are no such matrix."""
    blocks = _blocks(replace(sheet, rows=_joined(sheet.rows)) if sheet.delimiter == " " else sheet)
    heads = {key_of(cell) for block in blocks for cell in block.header.cells}
    lines = [line for block in blocks for line in block.lines]
    known = dict.fromkeys(line.key for line in lines).keys()
    # Total or Range is a variable if it is asked for, or has a column and a row with a 1.
    variables = heads & {line.key for line in lines if any(map(_ONE.fullmatch, line.row.text.split()))}
    variables |= set() if any(block.numbers for block in blocks) else names
    statistics = set(filter(_STATISTIC.fullmatch, heads | known)) - variables
    places: dict[tuple[str, str], Place] = {}
    tops: dict[str, tuple[str, Place]] = {}
    sides: dict[str, tuple[str, Place]] = {}
    beside: list[str] = []
    described = any("Prob >" in row.text for row in sheet.rows)  # SAS puts a description before the p-values
    for block in blocks:
        lines = [line for line in block.lines if line.key not in statistics]
        if described:
            lines = [line for line in lines if re.search(r"\.\d{5}", line.row.text)]
        numbers, headings = block.numbers, list(_headings(sheet, block, known))
        keys = [None if key_of(name) in statistics else key_of(name) for *_, name in headings]
        for k, (*_, name) in enumerate(headings):  # Stata's columns come in the order of its rows
            keys[k] = next((key for key in fitting(name, known) if key not in (*tops, *keys[:k])), keys[k])
        if numbers:
            keys = [*[None] * (len(headings) - len(numbers)), *map(str, numbers)]
        elif not lines or not known & set(keys):
            continue
        for key, (j, _, name) in zip(keys, headings):
            if key:
                tops.setdefault(key, (key if numbers else name, (block.header, j)))
            elif key_of(name) in statistics:
                beside.append(quoted(name))
        if (table := _entries(sheet, block.header, lines, headings)) is None:
            return None
        for line, found in zip(lines, table):
            match = _NUMBERED.fullmatch(line.name) if numbers else None
            side = str(int(match[1])) if match else line.key
            if numbers and not match:
                return None
            sides.setdefault(side, (match[2] or side if match else line.name, (line.row, 0)))
            for k, (row, j) in found.items():
                # Below the coefficients, p-values and sample sizes may fill matrices of their own.
                again = (top := keys[k]) and places.setdefault((side, top), (row, j))[0] is not row
                if again and side == top and _ONE.fullmatch(name_of(row.at(j))):
                    raise sheet.error(row, j, "a second correlation matrix begins here. Keep only one.")
    order = _order(list(tops), list(sides))
    if order is None or all(name_of(row.at(j)).isdecimal() for row, j in places.values()):
        return None
    filled = {pair for pair, (row, j) in places.items() if is_number(row.at(j))}
    if set(tops) != set(sides) and any(i != j and (j, i) in filled for i, j in filled):
        return None  # only a triangle can spare a row or a column
    labels, position = tops | sides, {key: k for k, key in enumerate(order)}
    entries = {(position[i], position[j]): place for (i, j), place in places.items()}
    square = from_places(sheet, [labels[key][0] for key in order], [labels[key][1] for key in order], entries)
    if beside:
        square.notes.append(f"{sheet.path}: left out {listing(beside)}, beside the matrix.")
    used = {row.number for row, _ in places.values()} | {block.header.number for block in blocks}
    if rest := [row for row in sheet.rows if row.has_numbers and row.number not in used]:
        example = f"{quoted(rest[0].text)} in row {rest[0].number}"
        square.notes.append(f"{sheet.path}: left out the numbers outside the matrix, such as {example}.")
    return square


def _entries(
    sheet: Sheet, header: Row, lines: list[_Line], headings: list[tuple[int, str, str]]
) -> list[dict[int, Place]] | None:
    """For each line, its entry under each heading; None if one has no heading."""
    if sheet.delimiter == " ":
        if any(len(line.entries) > len(headings) for line in lines):
            return None
        rows = [Row(line.row.number, [line.row.cells[j] for j in line.entries]) for line in lines]
        table = with_blanks(sheet, Row(header.number, [text for _, text, _ in headings]), rows, len(headings))
        columns = [[k for k, cell in enumerate(cells) if cell != ""] for cells in table]
    else:
        used = {j for line in lines for j in line.entries} or {0}
        # A header may lack cells above the labels.
        lacking = headings[0][0] == 0 or max(used) > headings[-1][0]
        shift = max(min(used) - headings[0][0], 0) * lacking
        position = {j + shift: k for k, (j, *_) in enumerate(headings)}
        if any(j not in position for line in lines for j in line.entries):
            return None
        columns = [[position[j] for j in line.entries] for line in lines]
    return [{k: (line.row, j) for k, j in zip(ks, line.entries)} for line, ks in zip(lines, columns)]


def _order(tops: list[str], sides: list[str]) -> list[str] | None:
    """All variables, if the header and the rows have the same ones but for the two ends of a triangle."""
    if set(tops) == set(sides):
        return tops
    for short, other in (tops, sides), (sides, tops), (sides, tops[::-1]):  # easystats reverses its columns
        if other[:-1] in (short, short[1:]) and other[-1:] and other[-1] not in short and len(other) > 1:
            return [*short, other[-1]]
        if other[1:] == short and short:
            return other
    return None
