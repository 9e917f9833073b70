"""The results of ``capital``: as text, as JSON, as a page, and as a table of numbers."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array
from .._display import Grid, counted, listing
from ..calibration import caveats_of
from ..couplings import Blocks, CalibratedLaw, Gaussian, StudentT, describe
from ..io import TableWriter
from . import _findings
from ._amounts import MISSING, Amount, AmountTable, Row, Unit, percentage
from ._book import Between, Book
from ._figures import MEASURES, SPLITS, Figures, Standalone, finite, total_of
from ._joining import Fit
from ._page import Footnotes, Page, Part, TextTable
from ._pictures import tail_plot

if TYPE_CHECKING:
    from ..risk import Estimate

_DIGITS_OF_TOTALS = 4
_MEANINGS = {
    "worst": "The worst case is the largest figure under any dependence, whatever its correlations. Keeping "
    "the matrix need not lower its value at risk, since the other years can make up the correlations.",
    "gross": "Figures are net of the covers, except in the column gross. The correlations are those before "
    "the covers, which are applied to the same years.",
    "formula": "The formula joins c, each line's value at risk less its mean, by the matrix R. It is exact "
    "for normal losses, and otherwise only a convention.",
    "comonotone": "Comonotone losses rise and fall as one.",
    "calibrated": "Diversification is the sum of the lines' own figures less that of the total. It can be "
    "negative for the value at risk.",
}
_LOCKSTEP = 1 - 1e-6  # a latent correlation
_KINDS_OF_LAW = {
    "independent": "independence",
    "gaussian": "a {}, which has no tail dependence",
    "t": "a {}, which has tail dependence",
    "smooth": "a {}, with independence inside each class",
    "extreme": "extreme measures, in which all move exactly with or against each other ({})",
}
_ERRORS = (
    "Each ± is an estimate of the numerical error; a figure without one is right to within its last digit. "
    "It says nothing of errors in the inputs."
)
_SHARES = (
    "A line's share of the shortfall is its mean loss in the worst years of the total. Its share of the "
    "value at risk less the mean is its mean loss in years at that value, less its own mean."
)


def plotted_levels(level: float) -> Array:
    return 1 - np.geomspace(max(0.1, 1 - level), min(0.001, 1 - level), 21)


@dataclass(frozen=True, eq=False)
class Capital:
    book: Book
    fits: dict[str | None, Fit]
    alone: Standalone
    gross: Standalone | None  # if there are covers
    columns: dict[str, Figures]

    @cached_property
    def _leading(self) -> float:
        measures = self.columns["calibrated"].measures
        leading = [measures["value_at_risk"], measures["value_at_risk_less_mean"], self.alone.mean]
        return max(abs(figure) for figure in leading if math.isfinite(figure))

    @cached_property
    def _unit(self) -> Unit:
        """For the lines, with more decimals where some are far smaller than the total."""
        smallest = min((abs(x) for x in self.alone.quantiles.values() if x), default=1.0)
        ratio = np.clip(self._leading / smallest, 10, 1000)
        return Unit(self._leading, _DIGITS_OF_TOTALS + int(math.log10(ratio)))

    @cached_property
    def _round_unit(self) -> Unit:
        """For totals, which are all of one size."""
        return Unit(self._leading, _DIGITS_OF_TOTALS)

    @property
    def status(self) -> str:
        return "repaired" if any(fit.repair for fit in self.fits.values()) else "attainable"

    @property
    def _level(self) -> str:
        return f"{100 * self.alone.level:.10g}%"

    def _words(self) -> list[str]:
        figures, said = self.columns["calibrated"].measures, self._round_unit.in_words
        first = (
            f"At {self._level}, the {'net ' * bool(self.gross)}total of {len(self.book.lines)} lines has a "
            f"value at risk of {said(figures['value_at_risk'])}"
        )
        if lacking := [repr(name) for name, mean in self.alone.means.items() if not math.isfinite(mean)]:
            first += f". There is no mean for {listing(lacking)}, so figures that need one show {MISSING}."
        else:
            first += f" and an expected shortfall of {said(figures['expected_shortfall'])}."
            first += f" Its mean is {said(self.alone.mean)}."
        repairs = [line for fit in self.fits.values() for line in _repair_words(fit)]
        caution = "Other laws may have the same correlations, and give other figures."
        return [first, *repairs, " ".join([*self._law_words(), caution])]

    def _law_words(self) -> list[str]:
        """Which kind of law was used. Modules of one kind share a sentence."""
        laws = {module: fit.law for module, fit in self.fits.items() if isinstance(fit.law, CalibratedLaw)}
        if not laws:
            return ["The years are taken as they stand, each equally likely."]
        whole, lines = laws[None], f"The lines' {self.book.between}"
        modules_of: dict[str, list[str]] = {}
        for module in filter(None, laws):
            modules_of.setdefault(_kind_of(laws[module]), []).append(repr(module))
        top = "The modules' totals" if len(self.fits) > 1 else lines
        return [
            *(f"{lines} in {listing(names)} are joined by {kind}." for kind, names in modules_of.items()),
            f"{top} are joined by {_kind_of(whole)}.",
            f"They have the {'repaired' if self.status == 'repaired' else 'target'} {whole.measure.title()} "
            f"correlations to within {max(1e-15, *(law.error for law in laws.values())):.0e}.",
        ]

    def _remarks(self) -> list[str]:
        book = self.book
        lines = [f"{column.title}: {column.reason}" for column in self.columns.values() if column.reason]
        lines += [meaning for key, meaning in _MEANINGS.items() if key in self.columns]
        if "formula" in self.columns and book.between is Between.counts:
            lines.append("Here the formula takes a matrix of counts as if it were one of losses.")
        if book.claims and (book.between is Between.losses or "worst" in self.columns):
            where = "For the worst case, each" if book.between is Between.counts else "Each"
            lines.append(f"{where} line is grouped into about 2,000 values. The errors include that.")
        if book.years:
            lines.append(
                "The simulated years count as the lines' laws. No error includes their sampling error."
            )
        return [*lines, _ERRORS]

    def _totals(self) -> AmountTable:
        def cell(column: Figures, key: str) -> Amount:
            if key in column.measures:
                return self._round_unit.amount(column.measures[key])
            return Amount(MISSING if column.measures else column.status)

        columns = list(self.columns.values())
        rows = [
            Row(label, [cell(column, key) for column in columns])
            for key, label in MEASURES.items()
            if any(math.isfinite(column.measures.get(key, math.nan)) for column in columns)
        ]
        caption = f"The total at {self._level}{self._unit.suffix}"
        return AmountTable(caption, ["total", *(column.title for column in columns)], rows, stacked=True)

    def _rows(self, cells: Callable[[list[str]], list[Amount]], total: str = "total") -> list[Row]:
        """A row for each line, a subtotal below each module, and the total."""
        names, rows = list(self.book.lines), []
        for module, lines in (self.book.modules or {"": names}).items():
            rows += [Row(name, cells([name])) for name in lines]
            rows += [Row(f"{module}, subtotal", cells(lines), is_total=True)] if module else []
        return [*rows, Row(total, cells(names), is_total=True)]

    def _allocation(self) -> AmountTable:
        column = self.columns["calibrated"]

        def cells(names: list[str]) -> list[Amount]:
            shares = [(column.share(measure, names), column.measures[measure]) for measure in SPLITS]
            return [a for x, whole in shares for a in (self._unit.amount(x), percentage(x, whole))]

        header = ["share of", *(title for measure in SPLITS for title in (MEASURES[measure], "%"))]
        return AmountTable(f"Allocation at {self._level}{self._unit.suffix}", header, self._rows(cells))

    def _compared_shares(self, measure: str) -> list[AmountTable]:
        columns = [column for column in self.columns.values() if measure in column.splits]
        if len(columns) < 2 or not math.isfinite(self.alone.mean):
            return []
        rows = self._rows(lambda names: [self._unit.amount(c.share(measure, names)) for c in columns])
        caption = f"Shares of the {MEASURES[measure]} under each dependence{self._unit.suffix}"
        header = ["share", *(column.title for column in columns)]
        return [AmountTable(caption, header, rows, stacked=len(columns) > 5)]

    def _lines_alone(self) -> AmountTable:
        sides = {"gross ": self.gross, "net ": self.alone} if self.gross else {"": self.alone}
        columns = {
            side + key.replace("_", " "): alone.measures[key]
            for key in self.alone.measures
            for side, alone in sides.items()
        }
        rows = self._rows(
            lambda names: [self._unit.amount(total_of(own[n] for n in names)) for own in columns.values()],
            "sum",
        )
        return AmountTable(f"Each line alone{self._unit.suffix}", ["line", *columns], rows)

    def text(self) -> list[str | Grid]:
        tables = [self._totals(), self._allocation(), *self._compared_shares("expected_shortfall")]
        parts: list[str | Grid] = [*self._words()]
        for table in *tables, self._lines_alone():
            parts += ["", f"{table.caption}:", table.grid()]
        parts += [_findings.repair_text(f.stated, f.repair)[-1] for f in self.fits.values() if f.repair]
        return [*parts, "", _SHARES, *self._remarks()]

    def json(self) -> dict[str, Any]:
        whole = self.fits[None]
        modules = {
            module: {"names": names} | (_fit_json(self.fits[module]) if module in self.fits else {})
            for module, names in self.book.modules.items()
        }
        return {
            "status": self.status,
            "names": list(self.book.lines),
            "measure": whole.stated.measure,
            "between": self.book.between,
            "level": self.alone.level,
            "mean": finite(self.alone.mean),
            **_fit_json(whole),
            "modules": modules or None,
            "lines": self.alone.json(),
            "gross_lines": self.gross and self.gross.json(),
            "figures": {key: column.json(self.book.modules) for key, column in self.columns.items()},
        }

    def page(self) -> Page:
        compared = [table for measure in SPLITS for table in self._compared_shares(measure)]
        sections: dict[str, list[Part]] = {
            "Capital": [self._totals(), Footnotes(self._remarks())],
            "The tail": [self._tails()],
            "Allocation": [_SHARES, self._allocation(), *compared],
            "The lines": [self._lines_alone(), TextTable("The inputs, as given", self.book.grid())],
        }
        for module, fit in self.fits.items():
            where = f" in {module}" if module else " between modules" * (len(self.fits) > 1)
            own = _findings.change_sections(fit.stated, fit.repair) if fit.repair else {}
            if len(fit.stated.names) > 1:
                own["The target"] = [_findings.target_map(fit.stated)]
            sections |= {heading + where: parts for heading, parts in own.items()}
        measures = self.columns["calibrated"].measures
        headline = [
            (MEASURES[key], self._round_unit.amount(measures[key]), self._unit.name)
            for key in ("value_at_risk", "value_at_risk_less_mean", "expected_shortfall")
            if math.isfinite(measures[key])
        ]
        title = f"Capital at {self._level}" + ", net of covers" * bool(self.gross)
        title += ", under a repaired matrix" * (self.status == "repaired")
        return Page(title, None, self._words(), sections, headline)

    def _tails(self) -> Part:
        curves = {c.title: c.curve / self._unit.size for c in self.columns.values() if c.curve is not None}
        if not curves:
            return "There is no plot, since sampling or rounding hides so rare a tail."
        return tail_plot(plotted_levels(self.alone.level), curves, self.alone.level, self._unit.suffix)

    def write(self, path: Path) -> None:
        """One row for each figure that exists, so that a spreadsheet can filter or pivot them."""
        writer, modules = TableWriter(path), self.book.modules
        blank, module_of = "" if writer.is_text else None, {n: m for m in modules for n in modules[m]}

        def row(
            dependence: str, module: str, line: str, measure: str, figure: "Estimate", whole: float
        ) -> Any:
            words = dependence, module or module_of.get(line, ""), line, measure
            share = 100 * figure / whole if whole and math.isfinite(whole) else blank
            numbers = self.alone.level, float(figure), figure.error, share
            return [*(writer.name(word) if word else blank for word in words), *numbers]

        rows = [row(*found) for found in self._every_figure() if math.isfinite(found[4])]
        writer.write(["dependence", "module", "line", "figure", "level", "value", "error", "percent"], [rows])

    def _every_figure(self) -> Iterator[tuple[str, str, str, str, "Estimate", float]]:
        """The dependence, module, line and measure of each, the figure, and what it is a share of."""
        groups: Sequence[tuple[str, str, list[str]]] = [
            *(("", name, [name]) for name in self.book.lines),
            *((module, "", names) for module, names in self.book.modules.items()),
        ]
        for key, column in self.columns.items():
            yield from ((key, "", "", measure, x, math.nan) for measure, x in column.measures.items())
            for measure in column.splits:
                for module, line, names in groups:
                    share, whole = column.share(measure, names), column.measures[measure]
                    yield key, module, line, f"share_of_{measure}", share, whole
        for key, alone in ("alone", self.alone), ("alone_gross", self.gross):
            for measure, own in alone.measures.items() if alone else ():
                for module, line, names in *groups, ("", "", list(own)):
                    yield key, module, line, measure, total_of(own[n] for n in names), math.nan


def _kind_of(law: CalibratedLaw) -> str:
    first, kind = law.components[0], describe(law)
    if isinstance(first, Gaussian | StudentT) and np.abs(np.triu(first.latent, 1)).max() > _LOCKSTEP:
        return f"a {kind}"  # in which some move in lockstep, so nothing is said of the tails
    single = len(law.components) == 1 and not isinstance(first, Blocks)
    if law.method in _KINDS_OF_LAW and (single or law.method == "extreme"):
        return _KINDS_OF_LAW[law.method].format(kind)
    return f"a law of the method {law.method} ({kind})"


def _repair_words(fit: Fit) -> list[str]:
    if not (fit.repair and (changes := fit.repair.changes)):
        return []
    a, b, old, new = changes[0]
    return [
        f"No law was found for the target, and {counted(len(changes), 'correlation')} changed: most of all "
        f"that of {a!r} and {b!r}, from {old:.4g} to {new:.4g}.",
        *caveats_of(fit.repair),
    ]


def _fit_json(fit: Fit) -> dict[str, Any]:
    return {
        "law": _findings.law_json(fit.law) if isinstance(fit.law, CalibratedLaw) else None,
        "repair": fit.repair and _findings.repair_json(fit.stated, fit.repair),
    }
