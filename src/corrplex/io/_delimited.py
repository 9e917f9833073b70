"""The cells of CSV, TSV and other delimited text."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from .._errors import InputError
from ._numbers import is_number
from ._text import FilePath
from ._workbook import require_few_cells

_DELIMITERS = "\t;|,"  # a tie goes to the one less likely to be inside a cell


def delimited_rows(text: str, path: FilePath) -> tuple[Iterator[list[str]], str]:
    """The rows, blank ones included, and the delimiter."""
    if stated := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):  # Excel's hint
        delimiter, text = stated[1], text[stated.end() :]
    else:
        delimiter = _delimiter(text)
    lines = max(text.count("\n"), text.count("\r"))
    require_few_cells(lines + (0 if delimiter == " " else text.count(delimiter)), path)
    return _rows(text, delimiter, path), delimiter


def _rows(text: str, delimiter: str, path: FilePath) -> Iterator[list[str]]:
    if (
        delimiter not in "\t " and '" ' in text
    ):  # the csv module would keep padding after a closing quote, or refuse it
        text = re.sub(rf'(?<=[^\s{re.escape(delimiter)}]") +(?={re.escape(delimiter)}|[\r\n]|$)', "", text)
    number = 0
    try:
        for row in csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
        ):
            number += 1
            yield row
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{path}, row {number + 1}: cannot be split into cells ({error}). Check its quotation marks."
        ) from None


def _delimiter(text: str) -> str:
    """The one that leaves the most numbers, and the fewest cells that another would split further."""
    lines = list(itertools.islice(filter(str.strip, text[:200_000].splitlines()), 60))

    def score(delimiter: str) -> float:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            rows = []
        if not any(len(row) > 1 for row in rows):
            return -float("inf")
        cells = [cell.strip() for row in rows for cell in row]
        unsplit = (not is_number(c) and bool(re.search(r"\d[\t;|,]|[\t;|,][-\d]", c)) for c in cells)
        return sum(map(is_number, cells)) - sum(unsplit)

    best = max(_DELIMITERS, key=score)
    if score(best) > 0:
        return best
    return " " if score(" ") > 0 else best if score(best) > -float("inf") else ","
