"""Amounts for a reader: in one unit, rounded to their errors, and in tables whose digits line up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from .._display import Grid

if TYPE_CHECKING:
    from ..risk import Estimate

_UNITS = {1e12: "trillion", 1e9: "billion", 1e6: "million", 1e3: "thousand"}
_LEAST_IN_UNIT = 10  # the leading figure has at least two digits before the point
_LEAST_WITH_UNIT = 1e5
_DIGITS = 5  # the most in a figure that has decimals
MISSING = "–"


class Amount(NamedTuple):
    """The ``fraction`` starts with its point. The ``error`` is blank if it is below the last digit."""

    whole: str
    fraction: str = ""
    error: str = ""

    def __str__(self) -> str:
        return self.whole + self.fraction + f" ± {self.error}" * bool(self.error)


class Unit:
    """The unit and the digits that suit a ``leading`` figure, such as the value at risk.

    No figure goes past the place of the leading one's digit number ``depth``.
    """

    def __init__(self, leading: float, depth: int = 7) -> None:
        fitting = (size for size in _UNITS if abs(leading) >= max(_LEAST_IN_UNIT * size, _LEAST_WITH_UNIT))
        self.size = next(fitting, 1.0)
        self.name = _UNITS.get(self.size, "")
        self._finest = _last_place(leading / self.size or 1.0) + _DIGITS - depth

    @property
    def suffix(self) -> str:
        """For the caption of a table or a plot."""
        return f", in {self.name}s" * bool(self.name)

    def amount(self, figure: "Estimate") -> Amount:
        """Down to the first digit of the error, or to the second if the first is 1 or 2."""
        if not math.isfinite(figure):
            return Amount(MISSING)
        value, error = figure / self.size, figure.error / self.size
        if not math.isfinite(error):
            return Amount(f"{value:,.{_DIGITS}g}", "", "infinite")
        # Only an error that is shown may put zeros before the point, since they look like digits.
        place = min(max(_last_place(value) if value else 0, self._finest), 0)
        if error:
            place = max(place, math.floor(math.log10(error / 3)))
        decimals, steps = max(-place, 0), error / 10.0**place
        whole, point, fraction = f"{round(value, -place) + 0.0:,.{decimals}f}".partition(".")
        shown_error = f"{math.ceil(steps) * 10.0**place:,.{decimals}f}" * (steps >= 0.5)
        return Amount(whole, point + fraction, shown_error)

    def in_words(self, figure: "Estimate") -> str:
        return f"{self.amount(figure)} {self.name}".strip()


def _last_place(value: float) -> int:
    """The power of ten of the last digit that is shown."""
    return math.floor(math.log10(abs(value))) + 1 - _DIGITS


def percentage(part: float, whole: float) -> Amount:
    if not (whole and math.isfinite(part) and math.isfinite(whole)):
        return Amount(MISSING)
    before, after = f"{round(100 * part / whole, 1) + 0.0:,.1f}".split(".")
    return Amount(before, f".{after}%")


class Row(NamedTuple):
    label: str
    cells: Sequence[Amount]
    is_total: bool = False


@dataclass(frozen=True)
class AmountTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[Row]
    stacked: bool = False  # on a page, each error stands below its figure
    kind = "amounts"

    @property
    def widths(self) -> list[tuple[int, int]]:
        """In each column, the length of the longest fraction and that of the longest error."""
        columns = zip(*(row.cells for row in self.rows))
        return [(max(len(a.fraction) for a in own), max(len(a.error) for a in own)) for own in columns]

    def grid(self) -> Grid:
        def text(amount: Amount, fraction: int, error: int) -> str:
            after = (f" ± {amount.error}" * bool(amount.error)).ljust(error + 3 * bool(error))
            return amount.whole + amount.fraction.ljust(fraction) + after

        widths = self.widths
        rows = [[row.label, *(text(a, *own) for a, own in zip(row.cells, widths))] for row in self.rows]
        return Grid(self.header, rows)
