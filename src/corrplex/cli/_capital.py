"""The command that goes from lines of business and a matrix to capital."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from typer import Option

import corrplex as cx

from .._display import Grid, counted
from .._errors import CorrplexError, InputError, LimitError
from .._tolerances import CORRELATION
from ..calibration import caveats_of, remark_of
from ..couplings import as_df
from ..io import Matrix
from . import _findings
from ._book import Between, Book, BookFiles
from ._figures import Figures, Standalone, allocation_grid, finite, shown, totals_grid
from ._fitting import Method, ProofFile, Tolerance, save_proof
from ._inputs import LinearMeasure, Search, Stated, as_number
from ._output import AsJson, Exit, note, on_terminal, print_json, require_writable, show, tell, with_flags
from ._page import Page, Part, ReportFile, write_report
from ._pictures import TailPlot, tail_plot

_MEANINGS = [
    "Diversification is the sum of the lines' own figures less that of the total. It can be negative for "
    "the value at risk.",
    "Comonotone losses rise and fall as one. The worst case is the largest figure under any dependence, "
    "whatever its correlations.",
    "Each ± is an estimate of the numerical error. It says nothing of errors in the inputs.",
]


@dataclass
class Terms:
    level: Annotated[str, Option(metavar="NUMBER", help="Of value at risk and expected shortfall.")] = "0.995"
    measure: Annotated[LinearMeasure, Option(case_sensitive=False, help="The correlation.")] = (
        LinearMeasure.pearson
    )
    method: Annotated[Method, Option(case_sensitive=False, help="What the law may be made of.")] = Method.auto
    df: Annotated[float, Option(metavar="NUMBER", help="The degrees of freedom of the t copula.")] = 4
    tolerance: Tolerance = CORRELATION
    repair: Annotated[
        bool, Option("--repair", help="If unattainable, use the nearest attainable matrix.")
    ] = False

    def checked_level(self) -> float:
        if (level := as_number(self.level)) is None or not 0 < level < 1:
            raise InputError(
                f"--level is {self.level}, but must lie between 0 and 1, such as 0.995 or 99.5%."
            )
        return level

    def verdict(self, stated: Stated, method: Method, search: Search) -> cx.Verdict:
        return cx.check(
            stated.laws,
            stated.target,
            method=method.value,
            df=self.df if method is Method.t else None,
            measure=stated.measure,
            tolerance=self.tolerance,
            **search.options(),
        )


@dataclass(frozen=True, eq=False)
class Capital:
    book: Book
    stated: Stated
    law: cx.CalibratedLaw
    repair: cx.Repair | None
    alone: Standalone
    columns: dict[str, Figures]

    def words(self) -> list[str]:
        figures, mean = self.columns["calibrated"].measures, cx.risk.Estimate(self.alone.mean)
        lines = [
            f"At {100 * self.alone.level:.10g}%, the total of {len(self.law.names)} lines has a value at "
            f"risk of {shown(figures['value_at_risk'])} and an expected shortfall of "
            f"{shown(figures['expected_shortfall'])}. Its mean is {shown(mean)}.",
            f"The calibrated law (method {self.law.method}) has the "
            f"{'repaired' if self.repair else 'target'} {self.stated.measure.title()} correlations between "
            f"the {self.book.between}, to within {self.law.error:.0e}. Other laws may have them too, and "
            "give other figures.",
        ]
        if self.repair and (changes := self.repair.changes):
            a, b, old, new = changes[0]
            lines.append(
                f"The target was unattainable, and {counted(len(changes), 'correlation')} changed: most of "
                f"all that of {a!r} and {b!r}, from {old:.4g} to {new:.4g}."
            )
            lines += caveats_of(self.repair)
        return lines

    def remarks(self) -> list[str]:
        lines = [f"{column.title}: {column.reason}" for column in self.columns.values() if column.reason]
        if self.book.claims:
            columns = "calibrated, t copula and " * (self.book.between is Between.losses)
            lines.append(
                f"For the {columns}worst case, each line is grouped into about 2,000 values. The errors "
                "include that."
            )
        return lines + _MEANINGS

    def text(self) -> list[str | Grid]:
        columns = list(self.columns.values())
        changes = _findings.repair_text(self.stated, self.repair)[-1:] if self.repair else []
        grids = totals_grid(columns), allocation_grid(columns), self.alone.grid()
        return [*self.words(), *grids, *changes, "", *self.remarks()]

    def json(self) -> dict[str, Any]:
        return {
            "status": "repaired" if self.repair else "attainable",
            "names": self.law.names,
            "measure": self.stated.measure,
            "between": self.book.between,
            "level": self.alone.level,
            "mean": finite(self.alone.mean),
            "law": _findings.law_json(self.law),
            "repair": self.repair and _findings.repair_json(self.stated, self.repair),
            "lines": self.alone.json(),
            "figures": {key: column.json() for key, column in self.columns.items()},
        }

    def page(self) -> Page:
        columns = list(self.columns.values())
        sections: dict[str, list[Part]] = {
            "Capital": [totals_grid(columns), *self.remarks()],
            "The tail": [self._tails()],
            "Allocation": [
                "Each line's mean loss in the worst outcomes of the total.",
                allocation_grid(columns),
            ],
            "The lines": [self.alone.grid(), self.book.grid()],
            **(_findings.change_sections(self.stated, self.repair) if self.repair else {}),
            "The target": _findings.input_sections(self.stated)["The target"],
        }
        return Page("Capital", "repaired" if self.repair else "attainable", self.words(), sections)

    def _tails(self) -> TailPlot | str:
        rest = 1 - self.alone.level
        levels = 1 - np.geomspace(max(0.1, rest), min(0.001, rest), 21)
        try:
            quantiles = {c.title: c.total.ppf(levels) for c in self.columns.values() if c.total}
            quantiles["comonotone"] = sum(line.ppf(levels) for line in self.book.lines.values())
        except LimitError as error:
            return f"There is no plot. {error}"
        return tail_plot(levels, quantiles, self.alone.level)


def capital(
    files: BookFiles,
    terms: Terms,
    search: Search,
    certificate: ProofFile = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> Exit:
    """Value at risk, expected shortfall and allocation under a matrix.

    Beside them are the same figures under independence, a t copula, comonotonicity and the worst case.

    \b
    Examples:
      corrplex capital --losses losses.csv --target target.csv --report capital.html
      corrplex capital --counts counts.csv --claims claims.csv --target 0.3 --between counts
      corrplex capital book.xlsx --between losses --level 99% --repair

    Exit codes: 0 done, 1 unattainable, 2 bad input, 3 undecided.
    """
    sources, level = list(files.sources.values()), terms.checked_level()
    as_df(terms.df)
    require_writable(sources, None, certificate, report=report)
    book, measure = files.book(), terms.measure.value
    alone = Standalone(book.lines, level)  # a fault in a line is found before any search
    target = files.target(files.sources["Target"], book.laws.names, measure)
    stated = Stated(book.correlated, target, measure, book.laws.names)
    verdict, repair = terms.verdict(stated, terms.method, search), None
    save_proof(verdict.certificate, certificate)
    law, used = verdict.law, stated
    if verdict.certificate and terms.repair:
        repair = cx.nearest(stated.laws, target, measure=measure, **search.options())
        law, used = repair.law, replace(stated, target=Matrix(repair.corr, None))
        if terms.method is not Method.auto:
            note(f"the target is unattainable, so --method {terms.method} was given the repaired matrix.")
            verdict = terms.verdict(used, terms.method, search)
            law = verdict.law
    if law is None:
        if verdict.certificate:
            tell("There are no figures. With --repair, they are those of the nearest attainable matrix.")
        return _findings.answer(used, verdict, sources, report, as_json)

    progress = on_terminal(search.progress)
    calibrated = alone.of("calibrated", book.total(law, progress))
    title = f"t copula, df {terms.df:g}"
    columns = {
        "calibrated": calibrated,
        "independent": alone.of("independent", book.independent.total(progress=progress)),
        "t": replace(calibrated, title=title)
        if terms.method is Method.t
        else _t_column(title, book, alone, used, terms, search),
        "comonotone": alone.comonotone(),
        "worst": alone.worst(cx.risk.var_bounds(book.losses, level).upper),
    }
    found = Capital(book, stated, law, repair, alone, columns)
    if report:
        write_report(report, found.page(), sources)
    if as_json:
        print_json(found.json() | {"df": terms.df})
    else:
        show(*found.text())
    return Exit.UNDECIDED if repair and repair.timed_out else Exit.DONE


def _t_column(
    title: str, book: Book, alone: Standalone, stated: Stated, terms: Terms, search: Search
) -> Figures:
    """It is only a comparison, so its failure takes nothing from the other figures."""
    try:
        verdict = terms.verdict(stated, Method.t, search)
        if verdict.law:
            return alone.of(title, book.total(verdict.law, on_terminal(search.progress)))
        # Its advice to use another method is for those who asked for this one.
        reason, late = verdict.reason.removesuffix(remark_of(verdict)).strip(), verdict.cause == "out of time"
    except CorrplexError as error:
        reason, late = str(error), False
    return Figures(title, status="out of time" if late else "out of reach", reason=with_flags(reason))
