"""Numbers as people and spreadsheets write them."""

import re
from functools import lru_cache
from typing import TypeAlias

Cell: TypeAlias = str | float
"""Text, or a number that a workbook holds as such."""

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "none",
    "\\n",
    ".",
    "-",
    "--",
    "–",
    "—",
    "?",
}
_WORDS = {"true": 1.0, "false": 0.0, "inf": float("inf"), "infinity": float("inf"), "∞": float("inf")}
_PLAIN = str.maketrans("−–‐‑－\u00a0\u202f\u2009’％", "-----   '%")


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{separators}])(?:\d{{3}}(?P=by)|\d\d(?P=by))*\d{{3}}"
    return re.compile(rf"(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d{{1,4}})?")


_PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, float]:
    """The value of ``text`` under each decimal mark that makes it a number: "1,234" has two."""
    if len(text) > 400:
        return {}
    body, sign = text.translate(_PLAIN).lower().removeprefix("'"), 1.0
    if body.startswith("(") and body.endswith(")"):  # an accountant's minus
        body, sign = body[1:-1], -1.0
    elif body.startswith(("-", "+")):
        body, sign = body[1:], -1.0 if body[0] == "-" else 1.0
    elif body.endswith("-"):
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


def fraction(text: str) -> float | None:
    """The value of a text such as "-1/3"."""
    match = re.fullmatch(r"([-+]?\d{1,15}) ?/ ?([1-9]\d{0,14})", text.translate(_PLAIN))
    return int(match[1]) / int(match[2]) if match else None
