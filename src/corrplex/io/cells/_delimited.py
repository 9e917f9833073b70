"""The cells of text: CSV and its kin, columns between spaces, Markdown, and arrays in brackets."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._numbers import entries_in, is_number, is_quantity
from .._text import FilePath, Form, require_few
from ._bulk import HEAD, LONG, TAIL, Bulk, text_bulk

Lines: TypeAlias = Iterable[tuple[int, list[str]]]

_DELIMITERS = "\t;|,"  # a tie goes to the one less likely to be inside a cell
_ARRAY = re.compile(r"\s*(?:>>>.*\n)*(?:Out\[\d+\]:\s*)?(?:\w+ *= *)?(?:[\w.]+\()?\[\s*\[")
_RULE = re.compile(
    r"^(?=.*(?:[-=_─━═]{4}|[-:] ?\||\+-))(?=.*(?:[-=_─━═]{3}|:-|-:))[-=_+|: ─-╿]+(?=\r?$)", re.M
)


def delimited_rows(data: bytes, path: FilePath, form: Form) -> tuple[Lines, Bulk | None, str]:
    """From UTF-8: the numbered rows; of a "long" table, the bulk between them; and the delimiter."""
    start = data[:200_000].decode(errors="ignore")
    if re.match(r"\s*<(?:!doctype|\?xml|html|table)", start, re.IGNORECASE):
        raise InputError(f"{path} is a web page or XML, whatever its name. Save its table as xlsx or CSV.")
    if opening := _ARRAY.match(start):
        require_few("Cells", max(_count(data, b","), _words(data)), path)
        inner = re.findall(r"\[([^\[\]]*)\]", data.decode()[opening.end() - 1 :])
        return enumerate((row.replace(",", " ").split() for row in inner), 1), None, " "
    if stated := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', start, re.IGNORECASE):  # Excel's hint
        delimiter, data = stated[1], data[len(stated[0].encode()) :]
    else:
        delimiter = _delimiter(_undecorated(start))
    lines = max(_count(data, b"\n"), _count(data, b"\r"))
    cells = max(lines, _words(data)) if delimiter == " " else lines + _count(data, delimiter.encode())
    require_few("Cells", cells, path)
    if form == "matrix" and cells > LONG:
        _require_small_matrix(data, delimiter, path)
    long = form == "long" and cells > LONG and lines > 2 * (HEAD + TAIL)
    if long and (parts := _in_three(data, delimiter, path)):
        return *parts, delimiter
    return enumerate(_rows(data.decode(), delimiter, path), 1), None, delimiter


def _require_small_matrix(data: bytes, delimiter: str, path: FilePath) -> None:
    """A triangle is widest at one of its ends. Only a matrix without a header begins with its diagonal."""
    ends = [*data[: 2**19].splitlines()[:3], *data[-(2**19) :].splitlines()[-3:]]
    rows = csv.reader(
        (line.decode(errors="ignore") for line in ends), delimiter=delimiter, skipinitialspace=True
    )
    with suppress(csv.Error):
        for k, row in enumerate(rows):
            diagonal = k == 0 and bool(row) and bool(re.fullmatch(r"1([.,]0*)?", row[0]))
            require_few("Variables", entries_in(row) + diagonal, path)


def _blocks(data: bytes) -> Iterator[Array]:
    codes = np.frombuffer(data, "B")
    return (codes[k : k + 2**18] for k in range(0, len(codes), 2**18))


def _count(data: bytes, mark: bytes) -> int:
    """Several times as fast as ``bytes.count``."""
    return sum(int(np.count_nonzero(block == mark[0])) for block in _blocks(data)) if mark in data else 0


def _words(data: bytes) -> int:
    return sum(int(np.count_nonzero((block[:-1] > 32) & (block[1:] <= 32))) for block in _blocks(data))


def _in_three(data: bytes, delimiter: str, path: FilePath) -> tuple[Lines, Bulk] | None:
    """The two ends as rows, and the middle as a bulk, if that is regular."""
    start, stop = 0, len(data)
    for _ in range(HEAD):
        start = data.find(b"\n", start) + 1
    for _ in range(TAIL):
        stop = data.rfind(b"\n", 0, stop - 1) + 1
    if not 0 < start < stop or data.count(b'"', 0, start) % 2 or data.count(b'"', stop) % 2:
        return None
    middle, quotes = np.frombuffer(data, "B")[start:stop], data.find(b'"', start, stop) >= 0
    if delimiter == " ":
        if b"\t" in data or b"|" in data:
            return None
        middle = middle[(middle != 32) | np.r_[middle[1:] > 32, False]]
        middle = middle[(middle != 32) | np.r_[False, middle[:-1] > 32]]
    head = list(_rows(data[:start].decode(), delimiter, path))
    # One letter is far quicker to look for than a line.
    again = data.find(data[:1], start) > 0 and data.find(data[: data.find(b"\n")], start) > 0
    if again and any(head[0]) and not any(map(is_number, head[0])):
        return None  # the header is repeated
    if (bulk := text_bulk(middle, head, delimiter, quotes)) is None:
        return None
    tail = enumerate(_rows(data[stop:].decode(), delimiter, path, bulk.last), bulk.last + 1)
    return [*enumerate(head, 1), *tail], bulk


def _undecorated(text: str) -> str:
    """Without the rules of a printed table, and with V1 for R's [1,] and [,1]."""
    if re.search(r"[-=_─━═]{3}|\| ?:-|-: ?\|", text):
        text = _RULE.sub("", text).translate(str.maketrans("│┃║", "|||"))
    if "[," in text or ",]" in text:
        text = re.sub(r"\[,(\d+)\]|\[(\d+),\]", lambda match: f"V{match[1] or match[2]}  ", text)
    if re.match(r"\s*(##|#>) ", text) and not re.search(r"^[^#\s]", text, re.M):  # knitr's output
        text = re.sub(r"^(##|#>)", "", text, flags=re.M)
    if "# A tibble" in text:
        text = re.sub(r"^(# A tibble.*| *(<\w+> *)+| *\d+ )", "", text, flags=re.M)
    if " through " in text:
        text = re.sub(
            r" *Columns? (\d+)(?: (?:through|and) (\d+))?:?\s*\n((?:[-+\d.eE \r]*(?:\n|$))*)",
            _matlab_block,
            text,
        )
    if "\\begin{tabular" in text:
        text = re.sub(
            r"\\(begin|end|caption|label).*|\\(\w+rule|hline|centering|\\)|[${}^]|\\(?=[_%])", "", text
        )
        text = text.replace("&", "\t")
    return text


def _matlab_block(match: re.Match[str]) -> str:
    """A block of a wrapped matrix, with the labels that MATLAB leaves out."""
    columns = range(int(match[1]), min(int(match[2] or match[1]), int(match[1]) + 100) + 1)
    rows = (f"V{k} {row}" for k, row in enumerate(filter(str.strip, match[3].splitlines()), 1))
    return "\n".join([" ".join(f"V{k}" for k in columns), "", *rows, "\n"])


def _rows(text: str, delimiter: str, path: FilePath, before: int = 0) -> Iterator[list[str]]:
    text = _undecorated(text)
    if delimiter == " ":
        if '"' not in text:
            yield from _spaced(text)
            return
    elif delimiter != "\t" and '" ' in text:
        # The csv module would keep padding after a closing quote, or refuse it.
        text = re.sub(rf'(?<=[^\s{re.escape(delimiter)}]") +(?={re.escape(delimiter)}|[\r\n]|$)', "", text)
    number = before
    try:
        for row in csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
        ):
            number += 1
            # Markdown's bold type
            yield [re.sub(r"^\*\*(.+)\*\*\s*$", r"\1", cell) for cell in row] if delimiter == "|" else row
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{path}, row {number + 1}: cannot be split into cells ({error}). Check its quotation marks."
        ) from None


def spaced_lines(data: bytes) -> list[str]:
    """The lines of a table between spaces, as they look."""
    return re.split(r"\r\n?|\n", _undecorated(data.decode()).expandtabs())


def _spaced(text: str) -> Iterator[list[str]]:
    """Words between spaces. A row with too many may have names of several words, between wider gaps."""
    lines = re.split(r"\r\n?|\n", re.sub(r"(?<!\S)[|\\](?!\S)|\|(?= )", " ", text.removesuffix("\n")))
    widths = Counter(len(words) for line in lines[:HEAD] if any(map(is_number, words := _split(line))))
    width = max(widths, key=lambda w: (widths[w], -w), default=0)
    for line in lines:
        words = _split(line)
        if words[:1] == ["#"] and len(words) == width + 1:  # how NumPy writes a header
            words = words[1:]
        elif len(words) > width:
            wide = re.split(r"\s{2,}", line.strip())
            ends = (cell.split()[-1].rstrip("*") for cell in wide if " " in cell)
            if len(wide) == width and not any(map(is_number, ends)):
                words = wide
        yield words


def _split(line: str) -> list[str]:
    return re.findall(r"[^ \t]+", line)  # a no-break space may group thousands


def _delimiter(text: str) -> str:
    """The one that leaves the most numbers, and the fewest cells that another would split further."""
    lines = list(itertools.islice(filter(str.strip, text.splitlines()), 60))

    def cells_by(delimiter: str) -> list[str]:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return []
        return [cell.strip().rstrip("*") for row in rows for cell in row] * any(len(row) > 1 for row in rows)

    def score(delimiter: str) -> float:
        cells = cells_by(delimiter)
        if not cells:
            return -float("inf")
        others = [cell for cell in cells if not is_quantity(cell)]
        return len(cells) - len(others) - sum(bool(re.search(r"\d[\t;|,]|[\t;|,][-\d]", c)) for c in others)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    crowded = sum(
        not is_number(c) and all(map(is_number, c.replace("*", "").split() or [""])) for c in cells_by(best)
    )
    if scores[best] > 0 and not crowded and "Pearson Correlation " not in text:  # SPSS writes ,300 for 0.3
        return best
    return " " if score(" ") > max(scores[best], 0) else best if scores[best] > -float("inf") else ","
