"""Numbers as people and spreadsheets write them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import TypeAlias

Cell: TypeAlias = str | float
"""Text, or a number that a workbook holds as such."""


class Percent(float):
    """A number that a workbook shows as a percentage."""


DASHES = frozenset(["-", "--", "---", "–", "—", "−"])
MISSING = DASHES | {"na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "-nan", "null", "none", "\\n"}
MISSING |= {"", ".", "?"}
_WORDS = {"true": 1.0, "false": 0.0, "inf": float("inf"), "infinity": float("inf"), "∞": float("inf")}
_PLAIN = str.maketrans("−–‐‑－\u00a0\u202f\u2009’％．，", "-----   '%.,")

# Finite, and with one reading. Nearly every cell of a large file is such, and is spared the full parser.
ORDINARY = re.compile(r"-?(?:0\.\d+|\d{1,99}(?:\.\d\d?|\.\d{4,})?)(?:[eE][-+]?\d\d?)?")
_CURRENCY = (
    r"(?:US|AU?|CA?|NZ|HK|S|R)?\$|[£¥₠-₿]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL"
    r"|ZAR|MXN|SGD|HKD|RUB|kr\.?|zł|Kč|Ft|S?Fr\.|Rs\.?|円|元"
)
# A list, since dates and codes such as "3 May" and "12B" are also a number and a word.
_MEASURE = (
    r"[kmµμnc]?[gmlLs]|k|K|M|MM|mn|bn|Mio\.?|Mrd\.?|Tsd\.?|T€|[TkmM]EUR|t|lbs?|oz|ft|in|mi|ha|[kcm]?m[23²³]"
    r"|h|hrs?|min|sec|d|yrs?|°[CF]?|[kMG]?Wh?|[hkM]?Pa|bar|psi|mmHg|[kMG]B|bps?|pp[mb]|mph|‰|kcal|pcs|Stk\.?"
    r"|[km]?[NVJ]|mA|[kMG]?Hz|dB|rpm|gal|bbl|mmol|pts?|x|people|persons?|policies|acres?|sq ?ft"
    r"|(?i:(?:year|month|week|day|hour|minute|second|claim|event|case|visit|unit|euro|dollar|mile|tonne)s?"
    r"|million|billion|thousand|jahre?|tage?|jours?|ans?)"
)
_UNIT = rf"(?:(?:{_MEASURE})\s?)?(?:{_CURRENCY})|(?:{_MEASURE})(?:/\w+)?"
_AMOUNT = re.compile(rf"([-−+(]?)\s*({_CURRENCY})?\s*([-−–+(]?[-\d.,'’\s]*?\)?)\s*({_UNIT})?(\)?)")


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{separators}])(?:\d{{3}}(?P=by)|\d\d(?P=by))*\d{{3}}"
    return re.compile(rf"(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d{{1,4}})?")


_PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(ORDINARY.fullmatch(cell) or readings(cell))


def is_quantity(cell: Cell) -> bool:
    """Whether a cell is a number, perhaps with a currency or a unit."""
    return is_number(split_unit(cell)[0])


def is_currency(unit: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, unit))


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text))


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """A cell without its currency or unit, and that unit: "-$1.50" gives "-1.50" and "$"."""
    if (
        not isinstance(cell, str)
        or len(cell) > 60
        or not cell.strip("0123456789.,-+eE")
        or not (match := _AMOUNT.fullmatch(cell))
    ):
        return cell, ""
    sign, before, digits, after, closing = match.groups("")
    bare, unit = (sign + digits + closing).strip(), f"{before} {after}".strip()
    return (bare, unit) if unit and (bare in DASHES or is_number(bare)) else (cell, "")


def marks_in(cells: Iterable[Cell]) -> Counter[str]:
    """The decimal marks that some of these cells can only be read with."""

    def shown(cell: Cell) -> list[str]:
        bare, unit = split_unit(cell)
        found = list(readings(str(bare)))
        return ["."] if len(found) > 1 and unit in ("$", "£") and "," in str(bare) else found

    marked = (shown(cell) for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    return Counter(islice((found[0] for found in marked if len(found) == 1), 200))


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, float]:
    """The value of ``text`` under each decimal mark that makes it a number: "1,234" has two."""
    if len(text) > 400:
        return {}
    body, sign = text.translate(_PLAIN).lower().removeprefix("'"), 1.0
    body = re.sub(r"(?<=\d)([.,])--?$", r"\g<1>00", body)  # 12,- is a round sum, not a negative one
    if body.startswith("(") and body.endswith(")"):  # an accountant's minus
        body, sign = body[1:-1], -1.0
    elif body.startswith(("-", "+")):
        body, sign = body[1:], -1.0 if body[0] == "-" else 1.0
    elif re.search(r"(^0?[.,]\d+|[.,]\d\d)-$", body):  # as ledgers print it; but 50- is a band of ages
        body, sign = body[:-1], -1.0
    shift = -2 * body.endswith("%")
    body = body.removesuffix("%").strip()
    if body in _WORDS:
        return dict.fromkeys(_PATTERNS, sign * _WORDS[body])
    found = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(body):
            digits, _, power = body.replace(match["by"] or " ", "").replace(mark, ".").partition("e")
            # Moving the exponent makes 7% the very float that 0.07 is, which dividing would not.
            found[mark] = sign * float(f"{digits}e{int(power or 0) + shift}")
    return found


def entries_in(row: Sequence[Cell]) -> int:
    """The fewest variables of a matrix with this row. A first cell without decimals may be a label."""
    last = next((j for j in range(len(row) - 1, -1, -1) if is_number(row[j])), 0)
    return last + bool(row and re.fullmatch(r"-?[01]?[.,]\d*[1-9].*", str(row[0])))


def fraction(text: str) -> float | None:
    """The value of a text such as "-1/3"."""
    match = re.fullmatch(r"([-+]?\d{1,15}) ?/ ?([1-9]\d{0,14})", text.translate(_PLAIN))
    return int(match[1]) / int(match[2]) if match else None
