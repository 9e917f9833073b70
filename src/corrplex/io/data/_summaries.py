"""Rows that sum up other rows. One row of totals would make every correlation nearly 1.

A row is a summary for certain if its numbers are a statistic of other rows, and either its label says so, or
its label is unlike the others and chance cannot explain the match. One sign alone leaves a doubt at most.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import takewhile

import numpy as np

from ..._arrays import Array
from .._numbers import Cell, is_missing
from .._text import note
from ..cells import name_of
from ._body import Body
from ._roles import words_of
from ._statistics import Statistics, slack

_TOTAL = (
    r"(grand |sub ?|sous )?(total[es]?|totaux|totaal|totalt|totali)|sums?|\w*summe|gesamt\w*|insgesamt"
    r"|zusammen|razem|ogolem|celkem|osszesen|yhteensa|i alt|toplam|overall"
    r"|итого|всего|сумма|合计|合計|总计|総計|總計|小计|小計|합계"
)
_MEAN = r"mean|average|avg|mittelwert|durchschnitt|moyenne|promedio|gemiddelde?|srednia|среднее|平均"
_PLAIN = re.compile(rf"{_TOTAL}|{_MEAN}")
# The rest are also the names of countries, rivers and trades.
SUMMARY = rf"{_TOTAL}|{_MEAN}|somme|suma|soma|somma|summa|som|all|media|mittel|σ|ø"
_SPREAD = r"sd|s d|std|st(d|andard)? ?(dev\w*|abw\w*|err\w*)|ecart type|desv\w*( \w+)?|varian[czs]\w*|var|cv"
_OTHER = r"median\w*|min|max|minimum|maximum|count|n|anzahl|range|skew\w*|kurt\w*|se|iqr"
_WORD = re.compile(rf"{SUMMARY}|{_SPREAD}|{_OTHER}")
_PHRASE = re.compile(rf"(.* )?({SUMMARY}|{_SPREAD})( .*)?|.* (ergebnis|result)|p(25|50|75|9[059])")
_WORDLESS = ("?blank", "?shape")
_EXACT: dict[str, Callable[..., Array]] = {
    "median": np.nanmedian,
    **dict.fromkeys(["min", "minimum"], np.nanmin),
    **dict.fromkeys(["max", "maximum"], np.nanmax),
    **dict.fromkeys(["count", "n", "anzahl"], lambda rows, axis: np.isfinite(rows).sum(axis)),
}

CHANCE, CHANCE_IF_NAMED = 1e-4, 1e-2
"""Arithmetic that would hold by chance more often than this is no evidence."""

_EDGE = 8
"""The most rows of statistics that are looked for at each end."""

_LONGEST_BLOCK = 100_000


def summary_rows(body: Body, labels: list[int], values: Array) -> tuple[Array, Array]:
    """The positions of the rows that are summaries for certain, and of those that may be."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        table = Statistics(values)
        sure, doubtful, suspect = _labelled(body, labels, table)
        # In a short table the last row can be the sum of the rest by chance, and a label then speaks for it.
        last = [len(values) - 1]
        if 3 < len(values) <= _EDGE and not sure and np.allclose(values[-1], values[:-1].sum(axis=0)):
            unlikely = table.chances(last, last)[0] < CHANCE_IF_NAMED
            (doubtful if unlikely and not labels else suspect).update(last)
        for _ in range(3):  # a grand total hides the subtotals, and they hide a mean
            kept = np.delete(np.arange(len(values)), [*sure, *doubtful])
            if len(kept) < 4:
                break
            table = table if len(kept) == len(values) else Statistics(values[kept])
            if not (more := _unlabelled(table)):
                break
            doubtful.update(kept[more].tolist())
    for i in sorted(suspect - sure - doubtful):
        note(f"{body.sheet.place(body.row(i))} was kept as an observation. If it sums up others, remove it.")
    return np.array(sorted(sure), int), np.array(sorted(doubtful), int)


def _shape(cell: Cell) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", name_of(cell)))


def _odd_rows(body: Body, j: int) -> dict[str, list[int]]:
    """Rows by what is odd about their label: a word such as "total", or else a kind after "?"."""
    common = Counter(_shape(row.at(j)) for row in body.rows).most_common(1)[0][0]

    def oddity(cell: Cell) -> str:
        words = words_of(name_of(cell))
        if _WORD.fullmatch(word := re.sub(r"^\d+ | \d+$", "", words)):
            return word
        if _PHRASE.fullmatch(words) or cell in ("25%", "50%", "75%"):
            return "?total of" if re.match(rf"({_TOTAL}) ", words) else "?phrase"
        # Among names, no shape is odd: A3 is a car like Golf.
        return "?blank" if is_missing(cell) else "?shape" if "0" in common and _shape(cell) != common else ""

    if body.is_long and not any(oddity(row.at(j)) not in ("", "?shape") for row in body.rows):
        return {}
    cells, codes = body.distinct(j)
    kinds = np.array([oddity(cell) for cell in cells], dtype=object)
    return {kind: np.flatnonzero((kinds == kind)[codes]).tolist() for kind in sorted(set(kinds) - {""})}


def _labelled(body: Body, labels: list[int], table: Statistics) -> tuple[set[int], set[int], set[int]]:
    """Rows with an odd label: the sure summaries, the doubtful ones, and those that only deserve a note."""
    values, size = table.values, len(table.values)
    # A label that half of the rows have, such as "average" or a blank, is an ordinary value of its column.
    found = ((kind, rows) for j in labels for kind, rows in _odd_rows(body, j).items())
    groups = [(kind, rows) for kind, rows in found if len(rows) <= min(size - 1, max(_EDGE, size / 2))]
    odd = {i for _, rows in groups for i in rows}
    worded = {i for kind, rows in groups if kind not in _WORDLESS for i in rows}
    ends = [list(takewhile(worded.__contains__, end)) for end in (range(size), range(size - 1, -1, -1))]
    outer = {*ends[0], *ends[1]}
    headings = {i for i in odd if np.isnan(values[i]).all() and len(body.row(i).filled) == 1}
    sure, doubtful, suspect = set(headings), set[int](), set[int]()
    for kind, rows in groups:
        rows = [i for i in rows if i not in headings]
        lone = len(rows) == 1 and kind not in _WORDLESS
        # Odd labels of another kind may or may not be those of observations.
        for apart in (others.union(rows) for others in (sure, outer, worded, odd)) if rows else ():
            if proven := _proven(table, kind, rows, apart, at_an_end=lone and rows[0] in outer):
                sure.update(proven, apart & outer)
                doubtful.update(rows if _PLAIN.fullmatch(kind) else ())
                break
        subtotals = re.fullmatch(_TOTAL, kind) and rows[-1:] == [size - 1] and 2 * len(rows) < size - 1
        if subtotals or (lone and rows[0] in outer and (_PLAIN.fullmatch(kind) or kind == "?total of")):
            doubtful.update(rows)
        elif lone and (rows[0] in outer or re.fullmatch(_TOTAL, kind)):
            suspect.update(rows)
        elif rows[-1:] == [size - 1] and np.isfinite(table.chances(rows[:20], rows)).all():
            suspect.add(size - 1)
    # Statistics come in blocks, and not each kind is recomputed.
    for end in (end for end in ends if (sure - headings).intersection(end)):
        sure.update(takewhile(lambda i: i not in sure, end))
    return sure, doubtful - sure, suspect


def _proven(table: Statistics, kind: str, rows: list[int], apart: set[int], at_an_end: bool) -> list[int]:
    """Those among rows of one kind of label whose numbers show them to be summaries."""
    if kind in _EXACT:  # Min and Max are also people, and N is north
        rest = np.delete(table.values, list(apart), axis=0)
        exact = at_an_end and len(rest) > 2 and np.allclose(table.values[rows], _EXACT[kind](rest, axis=0))
        return rows if exact else []
    named = kind not in _WORDLESS
    if np.isfinite(table.chances(rows[:20], apart, named=named)).mean() < 0.5:
        return []
    chances = table.chances(rows, apart, named=named)
    # Summaries end the table or begin it. Elsewhere their word may be a name, and says less.
    tiled = rows[0] == 0 or apart.issuperset(range(rows[-1], len(table.values)))
    limit = CHANCE_IF_NAMED if named and (tiled or _PLAIN.fullmatch(kind)) else CHANCE
    plain = tiled and _PLAIN.fullmatch(kind) and np.nan_to_num(table.values[rows]).any()
    if np.isfinite(chances).all() and (plain or chances.prod() < limit):
        return rows
    return [i for i, chance in zip(rows, chances) if chance * len(rows) < CHANCE]


def _unlabelled(table: Statistics) -> list[int]:
    """Rows that arithmetic alone marks as summaries."""
    values, size = table.values, len(table.values)
    filled = np.nan_to_num(values) if np.isnan(values).any() else values
    upward = [size - 1 - i for i in _subtotals(filled[::-1], table.step)]
    top = Counter(int(column.argmax() if column[:500].sum() >= 0 else column.argmin()) for column in filled.T)
    peak = top.most_common(1)[0][0]
    for rows, blocks in (list(_subtotals(filled, table.step)), True), (upward, True), ([peak], False):
        chances = table.chances(rows[:20], {*rows, peak}, blocks=blocks)
        if rows and np.minimum(chances * size / len(rows), 1).prod() < CHANCE:  # any row could have matched
            return rows
    for k in range(1, min(_EDGE, size - 3) + 1):
        for rows in list(range(size - k, size)), list(range(k)):
            if (chances := table.chances(rows, rows, blocks=False)).min() < CHANCE:
                return [i for i, chance in zip(rows, chances) if chance <= 1]
    return []


def _subtotals(rows: Array, step: Array) -> Iterator[int]:
    """Rows that each sum the block before them. One column picks the rows that are worth a look."""
    start, lead = 0, int(np.abs(rows[:50]).sum(axis=0).argmax())
    reach = 400
    while len(column := rows[start : start + reach, lead]) > 2:
        near = np.abs(np.cumsum(column) - 2 * column) <= (0.03 if step[lead] < 1 else 0.006) * np.abs(column)
        for k in np.flatnonzero(near)[:100].tolist():
            block, row = rows[start : start + k], rows[start + k]
            several = k > 1 and (np.count_nonzero(block, axis=0) > 1).any()
            if several and (np.abs(block.sum(axis=0) - row) <= slack(row, step, k)).all():
                yield start + k
                start, reach = start + k + 1, 400
                break
        else:
            if reach > _LONGEST_BLOCK:
                return
            reach *= 20
