"""The options that state a problem, shared by all commands that take one."""

import csv
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Any, TypeVar

import numpy as np
from scipy import stats
from typer import Option

from .. import _limits
from .._arrays import Array
from .._display import Grid, counted, listing
from .._errors import InputError
from .._names import default_names
from ..calibration import DEFAULT_SECONDS
from ..io import Data, Matrix, NameIndex, fraction, read_data, read_marginals, read_target, readings
from ..marginals import Marginal, Marginals, as_marginals, cells_of, is_named, label_of
from ._output import ShowProgress, note, on_terminal, tell

T = TypeVar("T")


class Measure(StrEnum):
    pearson = "pearson"
    spearman = "spearman"
    kendall = "kendall"
    covariance = "covariance"


class LinearMeasure(StrEnum):
    pearson = "pearson"
    spearman = "spearman"


Target = Annotated[
    str | None,
    Option(
        metavar="FILE|NUMBER",
        help="The matrix to match, or one correlation for all pairs. By default it is that of --data.",
    ),
]


@dataclass
class Files:
    """How any table is read."""

    decimal: Annotated[
        str | None, Option(metavar=".|,", help="The decimal mark, for a file that does not make it clear.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The encoding of text files, such as cp1250.")
    ] = None

    def read(self, reader: Callable[..., T], source: str, *arguments: object, **options: object) -> T:
        return reader(source, *arguments, encoding=self.encoding, decimal=self.decimal, **options)

    def read_laws(self, source: str) -> Marginals:
        return self.announced(source, self.read(read_marginals, source))

    def announced(self, source: str, laws: dict[str, Marginal]) -> Marginals:
        shown = [
            f"{name} ({' < '.join(law.labels) or f'mean {law.mean():.6g}, sd {law.std():.6g}'})"
            for name, law in laws.items()
        ]
        tell(f"read {source}: {listing(shown)}")
        return as_marginals(laws)

    def target(
        self, text: str, names: Sequence[str] | None, measure: str, option: str = "--target"
    ) -> float | Matrix:
        """One number for all pairs, or the matrix of a file."""
        if (number := as_number(text)) is None:
            return self.matrix(read_target, text, names, measure=measure)
        if not abs(number) <= 1 and measure != "covariance":
            raise InputError(f"{option} is {text}, but a correlation lies between -1 and 1.")
        return number

    def matrix(
        self, reader: Callable[..., Matrix], source: str, names: Sequence[str] | None, **options: str
    ) -> Matrix:
        matrix = self.read(reader, source, names, **options)
        size = len(matrix.values)
        entries = matrix.values[np.triu_indices(size, 1)]
        entries = entries[~np.isnan(entries)]
        labels = f" of {listing(matrix.names)}" if matrix.names else " without names"
        span = f", from {entries.min():g} to {entries.max():g} off the diagonal" if len(entries) else ""
        tell(f"read {source}: a {size} x {size} matrix{labels}{span}")
        return matrix


@dataclass
class Rows(Files):
    """How a table of observations is read."""

    columns: Annotated[
        str | None, Option(metavar="NAMES", help="Use only these columns of the data, such as a,b.")
    ] = None
    ordinal: Annotated[
        list[str] | None,
        Option(
            metavar="LABELS",
            help="Rank these labels from lowest to highest, such as C,B,A. Repeat it for other scales.",
        ),
    ] = None
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out the rows that have a missing value.")
    ] = False
    missing: Annotated[
        list[str] | None,
        Option(metavar="CODES", help="Read these codes as missing values, such as -99,unknown."),
    ] = None
    drop_totals: Annotated[
        bool | None,
        Option(
            "--drop-totals/--keep-totals",
            help="Drop or keep rows that look like totals. By default, an unclear row is an error.",
        ),
    ] = None
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Say whether the first row of the data holds names.")
    ] = None

    def require_no_row_options(self, fit: str | None = None) -> None:
        given = self.columns, self.header, self.drop_totals, fit, self.ordinal or self.missing or None
        if self.drop_missing or any(option is not None for option in given):
            raise InputError(
                "--columns, --drop-missing, --drop-totals, --header, --missing, --ordinal and --fit apply to "
                "--data only."
            )

    def rows(self, reader: Callable[..., T], source: str) -> T:
        return self.read(
            reader,
            source,
            None if self.columns is None else split_list(self.columns),
            drop_missing=self.drop_missing,
            missing=[code for codes in self.missing or () for code in split_list(codes)],
            drop_totals=self.drop_totals,
            header=self.header,
            ordinal=[split_list(scale) for scale in self.ordinal or ()],
        )


@dataclass
class _Sources:
    data: Annotated[
        str | None, Option(metavar="FILE", help="A table of observations, with a column for each variable.")
    ] = None
    marginals: Annotated[
        str | None, Option(metavar="FILE", help="A table that gives each variable's distribution.")
    ] = None
    poisson: Annotated[
        str | None, Option(metavar="MEANS", help="Use Poisson variables with these means, such as 3,5,7.")
    ] = None
    measure: Annotated[
        Measure, Option(case_sensitive=False, help="The kind of correlation in the target.")
    ] = Measure.pearson
    fit: Annotated[
        str | None,
        Option(
            metavar="[FAMILY]",
            help="Fit this family to each column of --data. Without a name, the best by AIC is chosen.",
        ),
    ] = None


@dataclass(frozen=True, eq=False)
class Stated:
    """A problem as the library takes it. ``laws`` is None for a matrix alone."""

    laws: Marginals | None
    target: float | Matrix
    measure: str
    names: tuple[str, ...]

    @property
    def matrix(self) -> Array:
        """The target in full; NaN where it is free."""
        if isinstance(self.target, Matrix):
            return self.target.values
        diagonal = np.nan if self.measure == "covariance" else 1
        return np.where(np.eye(len(self.names), dtype=bool), diagonal, self.target)

    @property
    def units(self) -> Array:
        """What turns a correlation into an entry of the target."""
        if self.measure != "covariance":
            return np.ones_like(self.matrix)
        variances = self.matrix.diagonal()
        if self.laws:
            variances = np.where(np.isnan(variances), [law.var() for law in self.laws], variances)
        return np.outer(variances**0.5, variances**0.5)


@dataclass
class Inputs(Rows, _Sources):
    least_variables = 2  # that --data must have; no option

    def files(self, *others: str | None) -> list[str | None]:
        return [self.data, self.marginals, *others]

    @cached_property
    def _observations(self) -> Data:
        data = self.rows(read_data, str(self.data))
        tell(f"read {self.data}: {counted(len(data.values), 'row')} of {listing(data.names)}")
        if len(data.names) < self.least_variables and self.columns is None:
            raise InputError(
                f"{self.data} has only one variable, so there is no correlation. If it is in long form, "
                "pivot it to one column for each variable; if one was left out, name it in --columns."
            )
        return data

    def _fitted(self, family: str) -> Marginals:
        data, laws = self._observations, dict(self._observations.marginals)
        for name, column in zip(data.names, data.values.T):
            if name in data.labels:
                continue
            try:
                laws[name] = law = Marginal.fit(column, family.lower())
            except InputError as error:
                raise InputError(f"{self.data}, column {name!r}: {error}") from None
            why = [
                "AIC above the lowest: " + ", ".join(f"{other} {more}" for other, more in part.rows[1:])
                if isinstance(part, Grid)
                else part
                for part in cells_of(law).notes
            ]
            note(f"{name!r} is {label_of(law)}: {'; '.join(why)}.")
        return as_marginals(laws)

    def laws(self) -> Marginals:
        if sum(source is not None for source in (self.data, self.marginals, self.poisson)) != 1:
            raise InputError(
                "Give exactly one of --data FILE, --marginals FILE and --poisson 3,5,7. Only check and "
                "repair also take a matrix alone, as --target FILE."
            )
        if self.data is not None:
            return as_marginals(self._observations.marginals) if self.fit is None else self._fitted(self.fit)
        self.require_no_row_options(self.fit)
        if self.marginals is not None:
            return self.read_laws(self.marginals)
        means = positive_numbers(str(self.poisson), "--poisson")
        _limits.require_within(len(means), _limits.VARIABLES, "Variables", "Split them into groups.")
        distinct = {mean: stats.poisson(mean) for mean in set(means)}
        return as_marginals([distinct[mean] for mean in means])

    def is_alone(self, target: str | None) -> bool:
        """Whether there is a matrix and no marginals."""
        sources = self.data, self.marginals, self.poisson
        return sources == (None, None, None) and target is not None and as_number(target) is None

    def problem(self, target: str | None) -> Stated:
        measure = self.measure.value
        if self.is_alone(target):
            self.require_no_row_options(self.fit)
            alone = self.matrix(read_target, str(target), None, measure=measure)
            if measure == "covariance" and np.isnan(alone.values.diagonal()).any():
                raise InputError(f"{target} lacks a variance. Fill in its diagonal, or give --marginals.")
            return Stated(None, alone, measure, alone.names or default_names(len(alone.values)))
        laws = self.laws()
        if target is None:
            if self.data is None:
                raise InputError("Give --target: a matrix file, or one number for all pairs.")
            measure = measure.replace("covariance", "pearson")  # the same law has both
            return Stated(laws, Matrix(self._observations.corr(measure=measure), None), measure, laws.names)
        matrix = self.target(target, laws.names if is_named(laws) else None, measure)
        if not isinstance(matrix, Matrix):
            return Stated(laws, matrix, measure, laws.names)
        if len(matrix.values) != len(laws):
            raise InputError(
                f"{target} is {len(matrix.values)} x {len(matrix.values)}, but --poisson has "
                f"{counted(len(laws), 'mean')}. Give one mean for each row."
            )
        values = matrix.values
        if matrix.names and set(matrix.names) == set(laws.names):  # X1, X2, ... may come in any order
            order = [matrix.names.index(name) for name in laws.names]
            values = values[np.ix_(order, order)]
        elif matrix.names:
            laws = Marginals(laws, matrix.names)
        return Stated(laws, Matrix(values, None), measure, laws.names)


@dataclass
class Search:
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="End the search after this time. Give inf for no limit.")
    ] = DEFAULT_SECONDS
    progress: ShowProgress = True

    def options(self) -> dict[str, Any]:
        limit = None if self.time_limit == math.inf else self.time_limit
        return {"time_limit": limit, "progress": on_terminal(self.progress)}


def split_list(text: str) -> list[str]:
    """Items between commas; one that holds a comma goes in double quotes."""
    try:
        return [item.strip() for item in next(csv.reader([text], skipinitialspace=True))]
    except csv.Error:
        raise InputError(f"Cannot split {text[:60]!r} at its commas. Give the items on one line.") from None


def as_number(text: str) -> float | None:
    found = readings(text.strip())
    return min(found.values(), key=abs) if found else fraction(text.strip())


def positive_numbers(text: str, option: str, zero: bool = False) -> list[float]:
    numbers = []
    for item in split_list(text) or [""]:
        number = as_number(item)
        if number is None or not 0 <= number < math.inf or not (number or zero):
            least = "of at least 0" if zero else "above 0"
            raise InputError(
                f"{option} has {item!r}, but takes numbers {least} between commas, such as 3,5,7."
            )
        numbers.append(number)
    return numbers


def positions(text: str, names: Sequence[str], option: str) -> list[int]:
    index, found = NameIndex(names), []
    for name in split_list(text):
        if (k := index.find(name)) is None:
            raise InputError(
                f"{option} names {name!r}, which is unknown. The variables are {listing(names)}."
            )
        found.append(k)
    return found
