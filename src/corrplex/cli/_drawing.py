"""The commands that draw from a saved law: sample and simulate."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from .._display import listing
from .._errors import InputError
from .._progress import Progress, reporter
from ..calibration import Series, warn_of_copied_rows
from ..couplings import CalibratedLaw, JointLaw
from ..io import TableWriter, load
from ..marginals import Marginal
from ._inputs import positive_numbers
from ._output import Exit, ShowProgress, on_terminal, require_writable, tell

BLOCK_NUMBERS = 2**22
"""Numbers drawn at once. The draws for a seed depend on this, so it must stay as it is."""

_ROWS_AT_ONCE = 2**14


TableFile = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write a CSV, TSV, csv.gz, xlsx or Parquet file instead of printing.",
    ),
]
Size = Annotated[int, Option("--size", "-n", min=0, metavar="N", help="How many to draw.")]
Seed = Annotated[int | None, Option(min=0, metavar="S", help="Make the draws repeatable.")]


class Design(StrEnum):
    random = "random"
    latin = "latin"
    sobol = "sobol"


@dataclass
class Writing:
    size: Size = 1000
    seed: Seed = None
    output: TableFile = None
    progress: ShowProgress = True

    def columns(self, points: Any, marginals: Iterable[Marginal]) -> list[Any]:
        writer = TableWriter(self.output)

        def cells(column: Any, marginal: Marginal) -> Any:
            if not marginal.labels:
                return column.astype(marginal.values.dtype)  # counts stay whole beside continuous variables
            written = {label: writer.name(label) for label in marginal.labels}
            return np.array([written[label] for label in column], dtype=object)

        return list(map(cells, points.T, marginals))

    def write_path(self, series: Series) -> Exit:
        """Its steps depend on each other, so they are drawn at once."""
        TableWriter(self.output).require_room(self.size)
        path = series.rvs(self.size, self.seed).reshape(self.size, len(series.names))
        return self.write(series.names, [(self.size, self.columns(path, series.marginals))], self.size)

    def write(self, header: Sequence[str], blocks: Iterable[tuple[int, list[Any]]], rows: float) -> Exit:
        """Each block is the number of draws so far, and an array for each column."""
        writer = TableWriter(self.output)
        writer.require_room(rows)
        # A status line would tear rows that go to the same terminal.
        shown = on_terminal(self.progress) and (self.output is not None or not sys.stdout.isatty())
        stdout = sys.stdout
        with reporter(shown) as report:
            sys.stdout = stdout  # Rich diverts it to the status line's terminal

            def lines() -> Iterator[Iterable[Sequence[Any]]]:
                for done, columns in blocks:
                    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
                        yield zip(*(column[start : start + _ROWS_AT_ONCE].tolist() for column in columns))
                    report(Progress("writing", done, self.size))

            writer.write(header, lines())
        if self.output:
            tell(f"Saved to {self.output}")
        return Exit.DONE


@dataclass(kw_only=True)
class Draws(Writing):
    law: Annotated[Path, Argument(metavar="LAW", help="The JSON file of a saved law.")]

    def loaded(self) -> JointLaw | Series:
        require_writable([self.law], self.output)
        law = load(self.law)
        if not isinstance(law, JointLaw | Series):
            raise InputError(
                f"{self.law} holds a certificate, not a law. Get a law from calibrate or repair."
            )
        if self.output or sys.stderr.isatty():  # a pipeline stays quiet
            tell(
                f"read {self.law}: a {'series' if isinstance(law, Series) else 'law'} of {listing(law.names)}"
            )
        if isinstance(law, CalibratedLaw):
            warn_of_copied_rows(law)
        return law


def sample(
    draws: Draws,
    design: Annotated[
        Design, Option(case_sensitive=False, help="Use independent draws, a Latin hypercube or Sobol points.")
    ] = Design.random,
) -> Exit:
    """Draw rows from a saved law.

    A saved series gives one path, with a row for each step.

    \b
    Examples:
      corrplex sample law.json -n 10 --seed 1
      corrplex sample law.json -n 1000000 --seed 1 -o sample.csv
      corrplex sample law.json -n 500 --design latin
    """
    law, rng = draws.loaded(), np.random.default_rng(draws.seed)
    if isinstance(law, Series):
        if design is not Design.random:
            raise InputError(f"{draws.law} holds a series, whose steps follow no design. Leave out --design.")
        return draws.write_path(law)
    # The rows of a design depend on each other, so they are drawn at once.
    step = BLOCK_NUMBERS // len(law.names) if design is Design.random else max(draws.size, 1)

    def blocks() -> Iterator[tuple[int, list[Any]]]:
        for start in range(0, draws.size, step):
            points = law.rvs(min(step, draws.size - start), rng, design=design.value)
            yield start + len(points), draws.columns(points, law.marginals)

    return draws.write(law.names, blocks(), draws.size)


def simulate(
    draws: Draws,
    horizon: Annotated[float, Option(metavar="T", help="The period that the law's counts cover.")] = 1.0,
    until: Annotated[
        float | None, Option(metavar="T", help="The time at which paths end. By default it is the horizon.")
    ] = None,
    seasonality: Annotated[
        str | None,
        Option(metavar="RATES", help="How busy equal parts of the period are, such as 3,1,1,2 for quarters."),
    ] = None,
) -> Exit:
    """Simulate event times from a saved law of counts.

    Each row is one event: its path (from 0), variable and time.

    \b
    Examples:
      corrplex simulate law.json -n 100 --seed 1 -o events.csv
      corrplex simulate law.json --horizon 12 --until 36 --seasonality 3,1,1,2
    """
    from ..processes import BackwardPoisson

    if isinstance(law := draws.loaded(), Series):
        raise InputError(f"{draws.law} holds a series, not a law of counts. Draw its path with sample.")
    rates = None if seasonality is None else positive_numbers(seasonality, "--seasonality", zero=True)
    process = BackwardPoisson(law, horizon, seasonality=rates)
    chunks = process.simulate_chunks(draws.size, until=until, random_state=draws.seed)
    cells = {name: TableWriter(draws.output).name(name) for name in law.names}

    def blocks() -> Iterator[tuple[int, list[Any]]]:
        done = 0
        for paths in chunks:
            table = paths.table()
            variables = np.array([cells[name] for name in table["variable"]], dtype=object)
            yield done + len(paths), [table["path"] + done, variables, table["time"]]
            done += len(paths)

    return draws.write(["path", "variable", "time"], blocks(), draws.size * process.mean(until).sum())
