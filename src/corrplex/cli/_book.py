"""The lines of business of a capital calculation, from files or from the sheets of one workbook."""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import numpy as np
from typer import Argument, Option

import corrplex as cx

from .._display import Grid, counted, listing
from .._errors import InputError
from ..couplings import Independent, JointLaw
from ..io import Data, InputWarning, Line, Matrix, NameIndex, read_data, read_lines, read_target, sheets_among
from ..marginals import Marginals, as_marginals, subset_of
from ._inputs import Rows, as_number
from ._output import note, tell

if TYPE_CHECKING:
    from ..risk import CompoundLosses, Cover, JointLosses, LossLaw

_LAW_TABLES = ("Counts", "Claims"), ("Losses",), ("Years",)

Variables: TypeAlias = tuple[list[str], float | Matrix]
Targets: TypeAlias = dict[str | None, Variables]
"""The variables and the target of each module, and under None those of the whole."""


class Between(StrEnum):
    counts = "counts"
    losses = "losses"


@dataclass(frozen=True, eq=False)
class Book:
    """``laws`` are the counts if there are ``claims``, and otherwise the losses before any cover."""

    laws: Marginals
    claims: dict[str, Any] | None
    between: Between
    typed: dict[str, dict[str, str]]  # under each heading, every line's law in the words of its file
    covers: "dict[str, Cover]" = field(default_factory=dict)
    modules: dict[str, list[str]] = field(default_factory=dict)
    years: Data | None = None

    @cached_property
    def independent(self) -> "CompoundLosses | JointLosses":
        if self.claims is None:
            return cx.risk.JointLosses(Independent(self.laws))
        return cx.risk.CompoundLosses(Independent(self.laws), self.claims)

    @cached_property
    def gross_lines(self) -> "dict[str, LossLaw]":
        return {name: self.independent.line(name) for name in self.laws.names}

    @cached_property
    def lines(self) -> "dict[str, LossLaw]":
        """Net of their covers."""
        covered = {name: self.independent.line(name, cover=cover) for name, cover in self.covers.items()}
        return self.gross_lines | covered

    @cached_property
    def losses(self) -> Marginals:
        """Before any cover."""
        return self.laws if self.claims is None else as_marginals(self.gross_lines)

    def net_losses(self) -> dict[str, Any]:
        gross = self.gross_lines if self.claims else dict(zip(self.laws.names, self.laws))
        return gross | {name: self.lines[name] for name in self.covers}

    def correlated(self, names: list[str]) -> Marginals:
        """The marginals of these lines that the target is about."""
        laws = self.laws if self.between is Between.counts else self.losses
        return subset_of(laws, map(laws.names.index, names))

    def model(self, law: JointLaw) -> "CompoundLosses | JointLosses":
        """Of a joint law of some of the correlated marginals."""
        if self.claims and self.between is Between.counts:
            return cx.risk.CompoundLosses(law, {name: self.claims[name] for name in law.names})
        return cx.risk.JointLosses(law)

    def grid(self) -> Grid:
        columns = dict(self.typed)
        if self.modules:
            columns["module"] = {name: module for module, names in self.modules.items() for name in names}
        rows = [[name, *(column.get(name, "") for column in columns.values())] for name in self.laws.names]
        return Grid(["line", *columns], rows)


def _sheets_beside(workbook: str, given: Collection[str]) -> list[str]:
    """The sheets that supply what the options have not."""
    begun = [title for way in _LAW_TABLES if set(way) & set(given) for title in way]
    titles = [*(begun or ["Counts", "Claims", "Losses"]), "Terms", "Target", "Modules"]
    sheets = sheets_among(workbook, [title for title in titles if title not in given])
    if begun or {"Counts", "Claims", "Losses"} & set(sheets):
        return sheets  # any years are then only the working behind the laws
    return sheets + sheets_among(workbook, ["Years"])


@dataclass
class _Tables:
    workbook: Annotated[
        str | None,
        Argument(
            metavar="[WORKBOOK]",
            help="A workbook. It needs the sheet Target, and also Losses, Years, or Counts and Claims.",
        ),
    ] = None
    counts: Annotated[
        str | None, Option(metavar="FILE", help="The distribution of each line's number of claims.")
    ] = None
    claims: Annotated[
        str | None,
        Option(metavar="FILE", help="The distribution of a claim's size, with any retention and limit."),
    ] = None
    losses: Annotated[
        str | None,
        Option(
            metavar="FILE", help="The distribution of each line's whole loss, in place of counts and claims."
        ),
    ] = None
    data: Annotated[
        str | None,
        Option(
            metavar="FILE", help="Simulated years with a column for each line, in place of distributions."
        ),
    ] = None
    terms_file: Annotated[
        str | None,
        Option("--terms", metavar="FILE", help="A separate table of the lines' modules and covers."),
    ] = None
    target_file: Annotated[
        str | None,
        Option(
            "--target", metavar="FILE|NUMBER", help="The matrix to match, or one correlation for all pairs."
        ),
    ] = None
    modules_file: Annotated[
        str | None,
        Option(
            "--modules",
            metavar="FILE|NUMBER",
            help="The matrix, or one correlation, between the modules' totals.",
        ),
    ] = None
    between: Annotated[
        Between | None,
        Option(
            case_sensitive=False,
            help="Say whether the target correlates counts or losses. It is needed with --counts.",
        ),
    ] = None


@dataclass
class BookFiles(Rows, _Tables):
    @cached_property
    def sources(self) -> dict[str, str]:
        """Where each table is. An option takes the place of the workbook's sheet."""
        options = {
            "Counts": self.counts,
            "Claims": self.claims,
            "Losses": self.losses,
            "Years": self.data,
            "Terms": self.terms_file,
            "Target": self.target_file,
            "Modules": self.modules_file,
        }
        found = {title: source for title, source in options.items() if source is not None}
        if self.workbook is not None:
            found |= {title: f"{self.workbook}#{title}" for title in _sheets_beside(self.workbook, found)}
        laws = tuple(title for way in _LAW_TABLES for title in way if title in found)
        if laws not in _LAW_TABLES or not (
            "Target" in found or (laws == ("Years",) and "Modules" not in found)
        ):
            raise InputError(
                "Give --target, with --losses, --data, or both --counts and --claims; or a workbook with "
                "sheets of those names, and Years for the data."
                + f" Found {listing(list(found))}."
                * bool(found)
            )
        return found

    def book(self) -> Book:
        sources, compound = self.sources, "Claims" in self.sources
        if compound and self.between is None:
            raise InputError(
                "Say what the target correlates: --between counts, or --between losses, as regulation does. "
                "The two give very different figures."
            )
        if not compound and self.between is Between.counts:
            raise InputError("--between counts needs --counts and --claims. Without them, leave it out.")
        title, years, tables = next(way[0] for way in _LAW_TABLES if way[0] in sources), None, {}
        if title == "Years":
            years = self.rows(read_data, sources[title])
            tell(f"read {sources[title]}: {counted(len(years.values), 'year')} of {listing(years.names)}")
            if self.drop_missing:
                note("years with a gap are left out. If a gap means no loss, write 0 there instead.")
            laws = as_marginals(years.marginals)
        else:
            self.require_no_row_options()
            tables[title] = self.read(read_lines, sources[title], title.lower())
            laws = self.announced(sources[title], {name: line.law for name, line in tables[title].items()})
        if len(laws) < 2:
            raise InputError(
                f"{sources[title]} has only one line, so there is no correlation. Give two or more."
            )
        for name in (name for name in laws.names if laws[name].labels):
            raise InputError(
                f"{sources[title]}: {name!r} is ordinal, and labels cannot be added up. Give numbers."
            )
        tables |= {
            other: self._matched(other, laws.names) for other in ("Claims", "Terms") if other in sources
        }
        headings = {"Losses": "loss", "Counts": "number of claims", "Claims": "claim"}
        typed = {
            headings[t]: {n: line.typed for n, line in tables[t].items()} for t in headings if t in tables
        }
        if years:
            typed = {"loss": dict.fromkeys(laws.names, f"its {counted(len(years.values), 'simulated year')}")}
        claims = self._claims(tables["Claims"], laws.names) if compound else None
        covers, modules = self._stated_once(tables, "cover"), self._stated_once(tables, "module")
        if covers:
            stated = ((name, line.typed_cover) for lines in tables.values() for name, line in lines.items())
            typed["cover of the year's loss"] = {name: words for name, words in stated if words}
        return Book(
            laws,
            claims,
            self.between or Between.losses,
            typed,
            covers,
            self._modules(modules, laws.names),
            years,
        )

    def _matched(self, title: str, names: tuple[str, ...]) -> dict[str, Line]:
        """The lines of a further table, under the names that they have in the first."""
        source, index, lines = self.sources[title], NameIndex(names), {}
        for name, line in self.read(read_lines, source, title.lower()).items():
            if (k := index.find(name)) is None:
                raise InputError(
                    f"{source} has {name!r}, but the lines are {listing(names)}. Use the same names."
                )
            lines[names[k]] = line
        return lines

    def _claims(self, lines: dict[str, Line], names: tuple[str, ...]) -> dict[str, Any]:
        source = self.sources["Claims"]
        if lacking := [repr(name) for name in names if name not in lines]:
            raise InputError(f"{source} lacks {listing(lacking)}. Give the law of a claim for every line.")
        tell(f"read {source}: {listing([f'{name} (mean {lines[name].law.mean():.6g})' for name in names])}")
        return {name: lines[name].law for name in names}

    def _stated_once(self, tables: dict[str, dict[str, Line]], term: str) -> dict[str, Any]:
        """Each line's cover or module, from whichever table has it."""
        found: dict[str, Any] = {}
        for title, lines in tables.items():
            for name, line in lines.items():
                if (value := getattr(line, term)) and found.setdefault(name, value) != value:
                    raise InputError(
                        f"{self.sources[title]} gives {name!r} another {term} than an earlier table does. "
                        f"State a line's whole {term} in one table."
                    )
        return found

    def _modules(self, of_line: dict[str, str], names: tuple[str, ...]) -> dict[str, list[str]]:
        if not of_line and "Modules" not in self.sources:
            return {}
        if lacking := [repr(name) for name in names if name not in of_line]:
            raise InputError(
                f"There is no module for {listing(lacking)}. Name one for every line, in a column module "
                "beside its law or in --terms."
            )
        modules: dict[str, list[str]] = {}
        spellings: dict[str, str] = {}
        for name in names:
            module = spellings.setdefault(of_line[name].casefold(), of_line[name])
            modules.setdefault(module, []).append(name)
        if "Modules" not in self.sources:
            note("without --modules, the target joins all lines at once, and modules only give subtotals.")
        elif len(modules) < 2:
            raise InputError("All lines are in one module, so there is nothing for --modules to join.")
        return modules

    def targets(self, book: Book, measure: str) -> Targets:
        names = list(book.laws.names)
        if book.years and "Target" not in self.sources:
            return {None: (names, Matrix(book.years.corr(measure=measure), None))}
        if "Modules" not in self.sources:
            return {None: (names, self.target(self.sources["Target"], names, measure))}
        found: Targets = dict(self._targets_inside(book, measure))
        modules = list(book.modules)
        return found | {None: (modules, self.target(self.sources["Modules"], modules, measure, "--modules"))}

    def _targets_inside(self, book: Book, measure: str) -> Iterator[tuple[str, Variables]]:
        source, names = self.sources["Target"], book.laws.names
        try:
            whole = self.target(source, names, measure)
        except InputError:
            if as_number(source) is not None:
                raise
            whole = None  # it may lack the entries between modules, so each module's are read apart
        for module, lines in book.modules.items():
            if isinstance(whole, Matrix):
                inside = [names.index(name) for name in lines]
                yield module, (lines, Matrix(whole.values[np.ix_(inside, inside)], None))
            elif whole is None and len(lines) > 1:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".*not among the", InputWarning)
                    own = self.matrix(read_target, source, lines, measure=measure)
                yield module, (lines, own)
            else:
                yield module, (lines, whole or 0.0)
        if isinstance(whole, Matrix):
            note(f"only the entries of {source} inside a module are used; --modules joins the modules.")
