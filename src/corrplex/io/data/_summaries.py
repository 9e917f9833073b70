"""Rows that sum up other rows. One row of totals would make every correlation nearly 1.

A row is a summary for certain if it has a label unlike the others and its numbers are a statistic of other
rows. A telling label alone, or arithmetic alone that chance does not explain, leaves a doubt.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from ..._arrays import Array
from .._numbers import Cell, is_missing
from .._text import note
from ..cells import name_of
from ._body import Body
from ._roles import words_of

TOTAL = (
    r"(grand |sub ?|sous )?(total[es]?|totaux|totaal|totalt|totali)|sum|sums|somme|suma|soma|somma|summa|som"
    r"|\w*summe|gesamt\w*|insgesamt|zusammen|razem|ogolem|celkem|osszesen|yhteensa|i alt|toplam|overall|all"
    r"|итого|всего|сумма|合计|合計|总计|総計|總計|小计|小計|합계|σ"
)
MEAN = (
    r"mean|average|avg|mittel(wert)?|durchschnitt|moyenne|media|promedio|gemiddelde?|srednia|среднее|平均|ø"
)
_SPREAD = r"sd|s d|std|st(d|andard)? ?(dev\w*|abw\w*|err\w*)|ecart type|desv\w*( \w+)?|varian[czs]\w*|var|cv"
_OTHER = r"median\w*|min|max|minimum|maximum|count|n|anzahl|range|skew\w*|kurt\w*|se|iqr|p\d\d"
_TELLING = re.compile(rf"(\d+ )?({TOTAL}|{MEAN}|{_SPREAD})( \d+)?")
_HINT = re.compile(rf"(.* )?({TOTAL}|{MEAN}|{_SPREAD})( .*)?|{_OTHER}|\d+ (ergebnis|result)")

_OPENING = re.compile(r"(grand total|sub ?total|total|sum|summe|gesamt) .*")
_WORDLESS = ("?blank", "?shape")

CHANCE = 1e-4
"""Arithmetic that would hold by chance more often than this is no evidence."""

_EDGE = 8
"""The most rows of statistics that are looked for at each end."""

_MOMENTS: list[Callable[..., Any]] = [np.nanmean, partial(np.nanstd, ddof=1), np.nanstd]
_VARIANCES: list[Callable[..., Any]] = [partial(np.nanvar, ddof=1), np.nanvar]
_OTHERS: list[Callable[..., Any]] = [np.nanmedian, np.nanmin, np.nanmax]
_OTHERS += [lambda rows, axis: np.isfinite(rows).sum(axis)]


def summary_rows(body: Body, labels: list[int], values: Array) -> tuple[Array, Array]:
    """The positions of the rows that are summaries for certain, and of those that may be."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        sure, doubtful = _labelled(body, labels, values)
        found = [*sure, *doubtful]
        for _ in range(3):  # a grand total hides the subtotals, and they hide a mean
            kept = np.delete(np.arange(len(values)), found)
            more = kept[_unlabelled(values[kept] if found else values)]
            if not len(more):
                break
            # In a short table a row can be the sum of the rest by chance, and its label then speaks for it.
            if len(kept) < 8 and all(_is_dated(body, labels, i) for i in more):
                place = body.sheet.place(body.row(more[0]))
                note(f"{place} equals a total or mean of other rows, but was kept: its label is like theirs.")
                break
            doubtful += more.tolist()
            found += more.tolist()
    return np.array(sorted(sure), int), np.array(sorted(doubtful), int)


def step_of(values: Array) -> Array:
    """The last decimal place that each column uses."""
    step = np.zeros(values.shape[1])
    for places in range(9, -1, -1):
        with np.errstate(over="ignore"):
            misses = np.abs(np.round(values, places) - values) > 1e-14 * np.abs(values)
        step[~misses.any(axis=0)] = 0.1**places
    return step


def slack(total: Array, step: Array, terms: float | Array) -> Array:
    """How far a sum may be from that of its rounded terms. Small counts are not rounded."""
    share = np.where(step < 1, 0.03, 0.005)
    return np.minimum(step * (1 + np.sqrt(terms)) / 2, share * np.abs(total)) + 1e-9 * np.abs(total)


def _shape(cell: Cell) -> str:
    text = name_of(cell)
    digits = sum(map(str.isdigit, text))
    return (
        "blank"
        if is_missing(cell)
        else "text"
        if not digits
        else re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text))
    )


def _is_dated(body: Body, labels: list[int], i: int) -> bool:
    """Whether a row has a date or a number like the others. Row numbers, and a sum of years, do not count."""
    for j in labels:
        cells = [name_of(row.at(j)) for row in body.rows]
        shapes = set(map(_shape, cells))
        if not body.names[j] or len(shapes) > 1 or shapes & {"blank", "text"}:
            continue
        if not all(map(str.isdecimal, cells)):
            return True
        others = [float(cell) for cell in cells]
        own = others.pop(i)
        if abs(own - np.median(others)) <= 2 * np.ptp(others):
            return True
    return False


def _odd_rows(body: Body, j: int) -> dict[str, list[int]]:
    """Rows by what is odd about their label: a telling word such as "total", or else a kind after "?"."""
    usual = Counter(
        _shape(row.at(j)) for row in body.rows if not _HINT.fullmatch(words_of(name_of(row.at(j))))
    )
    common = max(usual, key=usual.__getitem__, default="")

    def oddity(cell: Cell) -> str:
        if re.fullmatch(_OTHER, words := words_of(name_of(cell))) or cell in ("25%", "50%", "75%"):
            return "?other"
        if _OPENING.fullmatch(words) and not _TELLING.fullmatch(words):
            return "total of"
        if _HINT.fullmatch(words):
            return re.sub(r" ?\d+ ?", "", words) if _TELLING.fullmatch(words) else "?word"
        return "" if (shape := _shape(cell)) == common else "?blank" if shape == "blank" else "?shape"

    if body.is_long and not any(oddity(row.at(j)) not in ("", "?shape") for row in body.rows):
        return {}
    cells, codes = body.distinct(j)
    kinds = np.array([oddity(cell) for cell in cells], dtype=object)
    return {kind: np.flatnonzero((kinds == kind)[codes]).tolist() for kind in sorted(set(kinds) - {""})}


def _labelled(body: Body, labels: list[int], values: Array) -> tuple[list[int], list[int]]:
    size = len(values)
    # A label that half of the rows have, such as "average" or a blank, is an ordinary value of its column.
    groups = [
        (kind, rows)
        for j in labels
        for kind, rows in _odd_rows(body, j).items()
        if len(rows) < size and len(rows) <= max(_EDGE, size / 2)
    ]
    odd = {i for _, rows in groups for i in rows}
    worded = {i for kind, rows in groups if kind not in _WORDLESS for i in rows}
    sure: set[int] = set()
    for kind, rows in groups:
        # Odd labels of another kind may or may not be those of observations.
        for apart in odd, worded.union(rows), sure.union(rows):
            check = _Check(values, sorted(apart), kind)
            if 2 * sum(map(check, rows[:20])) >= len(rows[:20]):
                sure.update(filter(check, rows))
                break
    doubtful: set[int] = set()
    for kind, rows in groups:
        lone = len(rows) == 1 and (re.fullmatch(TOTAL, kind) or _at_an_end(rows[0], size, worded))
        subtotals = re.fullmatch(TOTAL, kind) and rows[-1] == size - 1 > 2 * len(rows)
        if kind[0] != "?" and (lone or subtotals or sure.intersection(rows)):
            doubtful.update(rows)
        if kind != "?blank":  # headings of sections
            sure.update(i for i in rows if np.isnan(values[i]).all())
    # Statistics come in blocks, and not each kind is recomputed.
    marked = sure.union(*(rows for kind, rows in groups if kind != "?blank"))
    for end in range(size), range(size - 1, -1, -1):
        block = set(takewhile(marked.__contains__, end))
        if any(np.isfinite(values[i]).any() for i in sure & block) and len(block) < size - 1:
            doubtful.update(block)
            sure.update(block & worded)
    return sorted(sure), sorted(doubtful - sure)


def _at_an_end(i: int, size: int, odd: set[int]) -> bool:
    return odd.issuperset(range(i)) or odd.issuperset(range(i, size))


class _Check:
    """Whether an odd row is a statistic of all ordinary rows, or of those just above or below it."""

    def __init__(self, values: Array, odd: list[int], kind: str) -> None:
        self._values, self._named = values, kind not in _WORDLESS
        self._weak = kind == "?other"  # Min and Max are also people
        self._ordinary = np.delete(np.arange(len(values)), odd)
        self._breaks = np.r_[0, np.flatnonzero(np.diff(self._ordinary) > 1) + 1, len(self._ordinary)]
        self._step = step_of(values[self._ordinary[:200]])
        self._known: dict[tuple[int, int], list[Array]] = {}

    def __call__(self, i: int) -> bool:
        at = int(np.searchsorted(self._ordinary, i))
        k = int(np.searchsorted(self._breaks, at))
        above, below = self._breaks[max(k - 1, 0)], self._breaks[min(k + 1, len(self._breaks) - 1)]
        spans = (above, at), (at, below), (0, len(self._ordinary))
        return any(
            self._sums_up(self._values[i], *span) for span in spans if span[1] - span[0] >= 2 - self._named
        )

    def _sums_up(self, row: Array, start: int, stop: int) -> bool:
        if (start, stop) not in self._known:
            rows = self._values[self._ordinary[start:stop]]
            others = _OTHERS if self._weak else _MOMENTS + _VARIANCES * self._named
            self._known[start, stop] = [np.nansum(rows, axis=0), *(f(rows, axis=0) for f in others)]
        total, *statistics = self._known[start, stop]
        filled, step = ~np.isnan(row), step_of(row[None])
        sums = np.abs(row - total) <= slack(row, np.maximum(step, self._step), stop - start)
        # Without a word for it, a whole number that is near a mean says little.
        rounding = step / 2 * (self._named | (step < self._step) | (np.abs(row) > 200 * step))
        close = [np.abs(row - value) <= rounding + 1e-9 * np.abs(row) for value in statistics]
        if not filled.any() or not (self._named or np.nansum(np.abs(row))):
            return False
        if self._weak:
            return stop - start > 2 and any(hits[filled].all() for hits in close)
        if stop - start == 1:
            return bool(sums[filled].all())
        # Beside totals, a column of ratios has its mean or a ratio of totals.
        mostly = sums.sum() >= max(filled.sum() / 2, 2 - self._named) and (row[sums] != 0).any()
        return bool(mostly or any(hits[filled].all() for hits in [sums, sums | close[0], *close]))


def _unlabelled(values: Array) -> Array:
    """Rows that arithmetic alone marks as summaries."""
    if len(values) < 4:
        return np.empty(0, int)
    gaps = np.isnan(values).any()
    filled = np.nan_to_num(values) if gaps else values
    step = step_of(values[len(values) // 4 :][: min(len(values) // 2, 200)])
    for rows in _at_the_ends(values, step), _grand_total(filled, step), _subtotals(filled, step):
        if len(rows):
            return np.array(rows, int)
    return np.empty(0, int)


def _grand_total(values: Array, step: Array) -> list[int]:
    """A row that is the sum of all others, and beyond them all, in most columns."""
    half, columns = values.sum(axis=0) / 2, np.arange(values.shape[1])
    top = np.array(
        [column.argmax() if total > 0 else column.argmin() for column, total in zip(values.T, half)]
    )
    peak = values[top, columns]
    hits = (np.abs(peak - half) <= slack(peak, step, len(values)) / 2) & (peak != 0)
    # Half of all events in one row is ordinary for rare events.
    hits[hits] = [
        np.count_nonzero(values[:, j]) > 3 and (values[:, j] == peak[j]).sum() == 1 for j in columns[hits]
    ]
    for i, count in Counter(top[hits].tolist()).most_common(1):
        needed = 1 if len(columns) == 1 and len(values) > 5 else max(2, len(columns) / 2)
        if count >= needed:
            return [i]
    return []


def _at_the_ends(values: Array, step: Array) -> list[int]:
    """The first or last few rows, if they hold the sums, means or deviations of the rest."""
    size, centre = len(values), np.nan_to_num(values[len(values) // 2])
    totals = np.array([_powers(column - middle) for column, middle in zip(values.T, centre)]).T
    found: list[int] = []
    for order in range(size - 1, -1, -1), range(size):
        for k in range(min(_EDGE, size - 3), 0, -1):
            ends = values[list(order[:k])]
            shifted = np.nan_to_num(ends - centre)
            n, first, second = totals - [np.isfinite(ends).sum(0), shifted.sum(0), (shifted**2).sum(0)]
            mean, squares = centre + first / n, second - first**2 / n
            sd = np.sqrt(squares / (n - 1))
            statistics = mean * n, mean, sd, np.sqrt(squares / n), sd**2
            chances = np.array([_chances(ends, value, step, sd, n) for value in statistics]).min(axis=0)
            if chances.min() < CHANCE / 10:
                rest = np.delete(values, list(order[:k]), axis=0)
                others = (np.allclose(ends[-1], f(rest, axis=0), rtol=1e-3, atol=0) for f in _OTHERS)
                if chances[-1] < CHANCE**0.5 or any(others):
                    found += order[:k]
                    break
    return sorted(set(found))


def _powers(column: Array) -> tuple[int, float, float]:
    total = column.sum()
    if np.isnan(total):
        column = column[~np.isnan(column)]
        total = column.sum()
    return len(column), total, float(column @ column)


def _chances(rows: Array, statistic: Array, step: Array, sd: Array, count: Array) -> Array:
    """For each row, how likely an ordinary one is to agree so well with the statistic; 1 if it does not."""
    miss = np.abs(rows - statistic)
    near = ~(miss > np.maximum(step, 1e-9 * np.abs(rows))).any(axis=1)
    chances = np.ones(len(rows))
    for i in np.flatnonzero(near):
        own = np.minimum(step_of(rows[i][None]), step)
        coarse = (own == step) & (sd < 10 * step)  # here an ordinary value is often the rounded mean
        if not (miss[i] > np.where(coarse, 0, own / 2) + 1e-9 * np.abs(rows[i])).any():
            each = np.minimum(np.where(coarse, step / np.sqrt(count), own) / (2.5 * sd), 1) * np.where(
                own < step, 0.003, 1
            )
            chances[i] = np.prod(each[np.isfinite(each) & (np.abs(rows[i]) > 0)])
    return chances


def _subtotals(values: Array, step: Array) -> list[int]:
    """Rows that each sum the block before them, from the top down or from the bottom up."""
    size = len(values)
    for rows, flipped in (values, False), (values[::-1], True):
        found, chance, start = [], 1.0, 0
        while (i := _next_subtotal(rows, start, step)) is not None:
            found.append(size - 1 - i if flipped else i)
            sizes = np.abs(rows[i])
            chance *= np.prod(
                np.minimum((2 * slack(sizes, step, i - start) + step) / (sizes + step + 1e-300), 1)[sizes > 0]
            )
            start = i + 1
        # One block that ends at the last row is a grand total, and has been judged as such.
        whole = len(found) > 1 and start >= size - 1
        if found and chance < (CHANCE**0.5 if whole else CHANCE / 10):
            return sorted(found)
    return []


def _next_subtotal(rows: Array, start: int, step: Array) -> int | None:
    lead = int(np.abs(rows[start : start + 50]).sum(axis=0).argmax())
    for reach in 400, 40_000, len(rows):
        column = rows[start : start + reach, lead]
        if len(column) < 3:
            return None
        running = np.cumsum(column)
        near = np.abs(running - 2 * column) <= (0.03 if step[lead] < 1 else 0.006) * np.abs(column)
        for k in np.flatnonzero(near)[:100].tolist():
            block, row = rows[start : start + k], rows[start + k]
            several = k > 1 and (np.count_nonzero(block, axis=0) > 1).any()
            if several and (np.abs(block.sum(axis=0) - row) <= slack(row, step, k)).all():
                return start + k
        # A sum that has outgrown every value will not meet one again.
        if reach >= len(rows) - start or abs(running[-1]) > 2 * max(
            rows[start:, lead].max(), -rows[start:, lead].min()
        ):
            break
    return None
