"""The command that goes from lines of business and a matrix to capital."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import corrplex as cx

from .._errors import CorrplexError, InputError
from .._progress import Progress, reporter
from .._threads import blas
from .._tolerances import CORRELATION
from ..couplings import as_df
from ..io import Matrix
from . import _findings
from ._book import Between, Book, BookFiles
from ._capital_report import Capital, plotted_levels
from ._figures import Figures, Standalone
from ._fitting import Method, ProofFile, Tolerance, save_proof
from ._inputs import LinearMeasure, Search, Stated, as_number, split_list
from ._joining import Fit, Joined, NoLaw, joined
from ._output import AsJson, Exit, note, on_terminal, print_json, require_writable, show, tell, with_flags
from ._page import ReportFile, write_report

_COMPARISONS = "formula", "independent", "t", "comonotone", "worst"
_FEWEST_YEARS_IN_TAIL = 10

FiguresFile = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Save the figures as a workbook or CSV.")
]
SavedLaw = Annotated[
    Path | None, Option(metavar="FILE", help="Save the law as JSON, for the commands sample and verify.")
]


@dataclass
class Terms:
    level: Annotated[
        str, Option(metavar="NUMBER", help="The level of the value at risk and the expected shortfall.")
    ] = "0.995"
    measure: Annotated[
        LinearMeasure, Option(case_sensitive=False, help="The kind of correlation in the target.")
    ] = LinearMeasure.pearson
    method: Annotated[
        Method, Option(case_sensitive=False, help="The kind of joint distribution to look for.")
    ] = Method.auto
    df: Annotated[float, Option(metavar="NUMBER", help="The degrees of freedom of the t copula.")] = 4
    tolerance: Tolerance = CORRELATION
    repair: Annotated[
        bool, Option("--repair", help="If no law is found, use the nearest attainable matrix.")
    ] = False
    compare: Annotated[
        str,
        Option(
            metavar="NAMES",
            help=f"The comparisons to show: some of {', '.join(_COMPARISONS)}; or all, or none.",
        ),
    ] = "all"

    def checked_level(self) -> float:
        if (level := as_number(self.level)) is None or not 0 < level < 1:
            raise InputError(
                f"--level is {self.level}, but must lie between 0 and 1, such as 0.995 or 99.5%."
            )
        return level

    def comparisons(self) -> list[str]:
        asked = [name.lower() for name in split_list(self.compare)]
        if asked not in (["all"], ["none"]) and not (asked and set(asked) <= set(_COMPARISONS)):
            raise InputError(
                f"--compare is {self.compare!r}, but takes all, none, or some of {','.join(_COMPARISONS)}."
            )
        return [name for name in _COMPARISONS if name in asked or asked == ["all"]]


class _Calculation:
    """The laws and the columns of one book. A total's points are dropped as soon as its column is done."""

    def __init__(
        self, book: Book, terms: Terms, search: Search, report: Callable[[Progress], object]
    ) -> None:
        self._book, self._terms, self._search, self._report = book, terms, search, report

    def _progress(self, work: str) -> Callable[[Progress], object]:
        return lambda step: self._report(replace(step, stage=f"{work}, {step.stage}"))

    def _options(self, work: str) -> dict[str, Any]:
        return self._search.options() | {
            "measure": self._terms.measure.value,
            "progress": self._progress(work),
        }

    def _fit(self, module: str | None, stated: Stated, method: Method) -> Fit:
        verdict = cx.check(
            stated.laws,
            stated.target,
            method=method.value,
            df=self._terms.df if method is Method.t else None,
            tolerance=self._terms.tolerance,
            **self._options(f"calibrating {module or 'the whole'}"),
        )
        if verdict.law is None:
            raise NoLaw(module, stated, verdict)
        return Fit(stated, verdict.law)

    def fit(self, module: str | None, stated: Stated, certificate: Path | None) -> Fit:
        """The law that the options ask for, if need be of the repaired target."""
        method = self._terms.method
        try:
            return self._fit(module, stated, method)
        except NoLaw as failure:
            save_proof(failure.verdict.certificate, certificate)
            # That one method finds no law says nothing against the target.
            if not (self._terms.repair and (failure.verdict.certificate or method is Method.auto)):
                raise
        repair = cx.nearest(stated.laws, stated.target, **self._options("repairing"))
        if method is not Method.auto:
            note(f"the target is unattainable, so --method {method} was given the repaired matrix.")
            repaired = replace(stated, target=Matrix(repair.corr, None))
            return Fit(stated, self._fit(module, repaired, method).law, repair)
        return Fit(stated, repair.law, repair if repair.changes else None)

    def columns(self, found: Joined, alone: Standalone, gross: Standalone | None) -> dict[str, Figures]:
        book, asked = self._book, self._terms.comparisons()
        columns = {"calibrated": self._column("calibrated", found.model, alone)}
        if gross:
            columns["gross"] = gross.of("gross", found.model.total(progress=self._progress("gross")))
        work: dict[str, Callable[[], Figures]] = {
            "formula": lambda: alone.formula(found.fits),
            "independent": lambda: self._column("independent", self._independent(), alone),
            "t": lambda: self._t_column(found, alone, columns["calibrated"]),
            "comonotone": alone.comonotone,
            "worst": lambda: alone.worst(cx.risk.worst_value_at_risk(book.net_losses(), alone.level)),
        }
        for done, name in enumerate(asked):
            self._report(Progress(f"comparing with {name}", done, len(asked)))
            columns[name] = work[name]()
        return columns

    def _independent(self) -> Any:
        """Under covers, grouped lines give more digits than simulated claims."""
        book = self._book
        return cx.risk.JointLosses(cx.couplings.Independent(book.losses)) if book.covers else book.independent

    def _column(self, title: str, model: Any, alone: Standalone) -> Figures:
        return alone.of(title, model.total(covers=self._book.covers, progress=self._progress(title)))

    def _t_column(self, found: Joined, alone: Standalone, calibrated: Figures) -> Figures:
        """It is only a comparison, so its failure takes nothing from the other figures."""
        title, late = f"t copula, df {self._terms.df:g}", False
        if self._terms.method is Method.t:
            return replace(calibrated, title=title)
        try:
            measure = self._terms.measure.value
            own = joined(self._book, found.targets, measure, partial(self._fit, method=Method.t))
            return self._column(title, own.model, alone)
        except NoLaw as failure:
            # The verdict's own advice, to use another method, is for those who asked for this one.
            verdict, late = failure.verdict, failure.verdict.cause == "out of time"
            reason = verdict.reason
            if verdict.cause == "out of reach":
                reason = (
                    f"None was found with the target. The best is off by {verdict.gap:.2g} in a correlation."
                )
        except CorrplexError as error:
            reason = str(error)
        return Figures(title, status="out of time" if late else "out of reach", reason=with_flags(reason))


def capital(
    files: BookFiles,
    terms: Terms,
    search: Search,
    output: FiguresFile = None,
    save_law: SavedLaw = None,
    certificate: ProofFile = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> Exit:
    """Work out value at risk, expected shortfall and each line's share.

    Beside them are the square-root formula, independence, a t copula, comonotonicity and the worst case.

    \b
    Examples:
      corrplex capital --losses losses.csv --target target.csv --report capital.html
      corrplex capital --counts counts.csv --claims claims.csv --target 0.3 --between counts
      corrplex capital --data years.csv --target target.csv --compare t,worst -o figures.xlsx
      corrplex capital book.xlsx --between losses --level 99% --repair

    Exit codes: 0 done, 1 unattainable, 2 bad input, 3 undecided.
    """
    sources, level, measure = list(files.sources.values()), terms.checked_level(), terms.measure.value
    as_df(terms.df)
    terms.comparisons()
    require_writable(sources, output, save_law, certificate, report=report)
    book = files.book()
    targets = files.targets(book, measure)
    if book.years and len(book.years.values) * (1 - level) < _FEWEST_YEARS_IN_TAIL - 1e-6:
        note(f"fewer than {_FEWEST_YEARS_IN_TAIL} of the years lie beyond --level. Simulate more.")
    try:
        with reporter(on_terminal(search.progress)) as progress, blas().limit(limits=1):
            progress(Progress("each line alone", 0, len(book.laws)))
            # A fault in a line is found before any search.
            alone = Standalone(book.lines, level, plotted_levels(level) if report else None)
            gross = Standalone(book.gross_lines, level) if book.covers else None
            work = _Calculation(book, terms, search, progress)
            if "Target" in files.sources:
                found = joined(book, targets, measure, partial(work.fit, certificate=certificate))
            else:
                found = joined(
                    book, targets, measure, lambda _, own: Fit(own, cx.risk.law_of_years(book.laws))
                )
            results = Capital(book, found.fits, alone, gross, work.columns(found, alone, gross))
    except NoLaw as failure:
        return _findings.answer(failure.stated, _explained(failure, book, terms), sources, report, as_json)
    if save_law:
        found.fits[None].law.save(save_law)
        of = "modules' totals" if len(found.fits) > 1 else book.between
        tell(f"Saved the law of the {of}{', before the covers,' * bool(book.covers)} to {save_law}")
    if output:
        results.write(output)
        tell(f"Saved the figures to {output}")
    if report:
        write_report(report, results.page(), sources)
    if as_json:
        print_json(results.json() | {"df": terms.df})
    else:
        show(*results.text())
    late = any(fit.repair and fit.repair.timed_out for fit in found.fits.values())
    return Exit.UNDECIDED if late else Exit.DONE


def _explained(failure: NoLaw, book: Book, terms: Terms) -> cx.Verdict:
    """The verdict, with where it arose and what else a user of this command can do."""
    verdict, advice = failure.verdict, []
    if failure.module is not None:
        tell(f"There is no law for the lines of the module {failure.module!r}.")
    if verdict.certificate:
        tell("There are no figures. With --repair, they are those of the nearest attainable matrix.")
        return verdict
    of_losses = book.between is Between.losses or failure.stated.names == tuple(book.modules)
    if terms.measure is LinearMeasure.pearson and of_losses:
        advice.append(
            "Heavy tails leave Pearson correlations little room: if the matrix may be read as one of ranks, "
            "use --measure spearman."
        )
    if terms.method is Method.auto:
        advice.append("With --repair, the figures are those of the nearest matrix for which a law is found.")
    return replace(verdict, reason=" ".join([verdict.reason, *advice]))
