"""Telling the variables of a table from its identifiers and periods, by their names and their values."""

import re
import unicodedata

import numpy as np

from ..._arrays import Array
from .._numbers import Cell, is_number, readings
from ..cells import key_of, name_of

_PERIODS = (
    "year|yr|quarter|qtr|month|week|day|period|date|jahr|quartal|monat|woche|tag|datum|periode|annee|exercice"
    "|trimestre|mois|semaine|jour|ano|mes|semana|dia|fecha|periodo|anno|mese|giorno|jaar|kwartaal|maand|rok"
    "|год|месяц|дата|年|年度|月|日期"
)
_THINGS = "policy|pol|claim|customer|cust|client|user|account|contract|patient|subject|record|row|case|event"
# A name that settles it, whatever the column holds.
_CERTAIN = re.compile(
    rf"|#|unnamed \d+|1|index|idx|key|no|nr|obs|row|rownames|timestamp|{_PERIODS}"
    rf"|(.* )?(id|uuid|guid)|id .*|(.* )?(?<!to )date|({_THINGS})id|zip( ?code)?|post(al)? ?code|plz"
)
_PERIOD = re.compile(
    rf"(.* )?({_PERIODS})( .*)?|.*(year|jahr|monat|jaar|datum|month)|[acfpu]y|uwy|yo[al]|gj|yyyy(mm)?(dd)?"
    r"|cohort|vintage|season|time|wave|ar"
)
_NUMBERING = re.compile(
    rf"(.* )?(#|no|nr|num|number|numero|code|ref|reference|key|index|serial)|.*(nummer|nr)"
    r"|(no|num|numero) de .*"
    rf"|({_THINGS})(no|num|number)|policy|customer|client|account|contract|patient|subject|record|respondent"
    r"|participant|observation|scenario|sim|simulation|trial|iteration|run|path|sample|vertrag|police|kunde"
)
_MONTHS = (
    r"(jan|feb|mar|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
    r"(uary?|ruary?|ch|z|il|[eiy]|ust|t?e?m?ber|ober)?"
)
_DATE = re.compile(rf"(.*\W)?{_MONTHS}(\W.*|\d+)?|.*(19|20)\d\d.*|\d+[-/.]\d+[-/.]\d+|q[1-4]\W?\d\d", re.I)
_DOTTED_DATE = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d|(19|20)\d\d\.(0?[1-9]|1[0-2])|[0-3]\d\.[01]\d\.")


def words_of(name: str) -> str:
    """The words of a name in lower case, without accents: "PolicyID" gives "policy id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    bare = re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", key_of(spaced)))
    return " ".join(re.findall(r"[\w#]+", unicodedata.normalize("NFC", bare)))


def is_date(cell: Cell) -> bool:
    return bool(_DATE.fullmatch(name_of(cell)))


def is_period(name: str, cells: list[Cell]) -> bool:
    return bool(_PERIOD.fullmatch(words_of(name))) or sum(map(is_date, cells)) > len(cells) / 2


def is_label(name: str, cells: list[Cell], first: bool) -> bool:
    """Whether a column with numbers identifies or dates its rows."""
    words, numbers = words_of(name), [name_of(cell) for cell in cells if is_number(cell)]
    if _CERTAIN.fullmatch(words) and name != "1" and (words or name in ("", "#")):
        return True
    if len(numbers) < 2:
        return False
    if len(numbers) > 2 and all(map(_DOTTED_DATE.fullmatch, numbers)):
        return True
    if not all(text.isdecimal() and len(text) < 19 for text in numbers):
        times = np.array([min(readings(text).values(), default=0) for text in numbers])
        if len(times) > 3 and 1900 <= times.min() < times.max() <= 2100 and np.ptp(np.diff(times)) < 0.02:
            return True  # years with fractions
        # A workbook holds 10.2020 as 10.202.
        dated = all(1900 < time % 1 * 1e4 < 2100 for time in times.tolist())
        return dated and bool(_PERIOD.fullmatch(words))
    values = np.array(numbers, dtype=np.int64)
    different = np.unique(values)
    unbroken = len(different) > 1 and different[-1] - different[0] == len(different) - 1
    years = bool(different[0] >= 1900 and different[-1] <= 2100)
    if _PERIOD.fullmatch(words) and not re.search(r"\b(per|pro|par|por)\b", words):
        in_order = unbroken and (np.diff(values) >= 0).all() and words != "time"
        if years or _are_stamps(different) or in_order or _counts_in_cycles(values):
            return True
    padded = len(set(map(len, numbers))) == 1 and len(numbers[0]) > 2 and min(numbers)[0] == "0"
    if _NUMBERING.fullmatch(words) and not re.search(r"\b(of|count|total)\b", words):
        codes = len(set(map(len, numbers))) == 1 and len(numbers[0]) > 3
        # In a few rows, the counts of "claim number" may all differ too.
        large = first and different[0] >= 100 and not words.endswith("index")
        unique = len(different) == len(values) and (unbroken or large or len(values) >= 20)
        if codes or unique or words.endswith("code"):
            return True
    # A spreadsheet counts days from 1900, and its dates may have lost their format.
    gaps = np.diff(different)
    days = (np.isin(gaps, steps).all() for steps in ((7,), range(28, 32), range(89, 93), (365, 366)))
    if len(different) > 3 and different[0] > 20_000 and different[-1] < 70_000 and any(days):
        return True
    return padded or (len(different) > 2 and ((years and unbroken) or _are_stamps(different, 0.9)))


def _are_stamps(values: Array, share: float = 0.0) -> bool:
    """Whether sorted numbers are dates such as 202103 or 20210315, ``share`` of them a step apart."""
    text = r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])?" + ("" if share else r"|(19|20)\d\d([1-4]|[0-5]\d)")
    stamps = all(re.fullmatch(text, str(value)) for value in values.tolist())
    return stamps and (not share or values[0] > 1e7 or np.isin(np.diff(values), (1, 89)).mean() >= share)


def _counts_in_cycles(values: Array) -> bool:
    steps = np.diff(values)
    again = values[1:][steps != 1]
    return len(values) > 3 and (steps == 1).mean() >= 0.6 and bool((again == values.min()).all())


def runs_like_an_index(column: Array, first: bool) -> bool:
    """Whether whole numbers count the rows. Sorted data also rise, but unevenly, and seldom come first."""
    start = column[:1000]
    if len(column) < 5 - first or (start % 1).any():
        return False
    steps = np.diff(start)
    if len(column) >= 12 and np.ptp(start) >= 3 and _counts_in_cycles(start):
        return True
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    even = np.mean(steps == np.median(steps)) >= 0.8
    return bool((np.abs(steps) == 1).all() or (len(column) >= 8 and (even or first)))
