"""A report: one page of HTML that needs no other file, no script and no network."""

import hashlib
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import Annotated, TypeAlias

import numpy as np
import scipy
from typer import Option

from .._display import Grid, printable
from .._storage import atomic_writer
from .._version import __version__
from ..io import file_and_sheet, read_bytes
from ._amounts import Amount, AmountTable
from ._output import TRANSCRIPT, tell, with_flags
from ._pictures import WIDTH, HeatMap, TailPlot


@dataclass(frozen=True)
class TextTable:
    """A table of words, which are aligned left."""

    caption: str
    grid: Grid
    kind = "words"


@dataclass(frozen=True)
class Footnotes:
    lines: Sequence[str]
    kind = "footnotes"


Part: TypeAlias = str | Grid | Footnotes | TextTable | AmountTable | HeatMap | TailPlot
ReportFile = Annotated[Path | None, Option(metavar="FILE", help="Write one HTML page for a reviewer.")]


@dataclass(frozen=True)
class Page:
    title: str
    status: str | None  # of a target; a page of figures has none, lest it be read as a verdict on them
    words: list[str]  # the verdict
    sections: dict[str, list[Part]]
    headline: Sequence[tuple[str, Amount, str]] = ()  # each figure's name, amount and unit


def write_report(path: Path, page: Page, inputs: Sequence[str | None]) -> None:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["flags"] = with_flags
    template = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    files = dict.fromkeys(file_and_sheet(source)[0] for source in inputs if source)
    text = environment.from_string(template).render(
        page=page,
        width=WIDTH,
        command=shlex.join(["corrplex", *TRANSCRIPT.arguments]),
        notes=TRANSCRIPT.notes,
        digests={str(f): hashlib.sha256(read_bytes(f)).hexdigest() for f in files if Path(f).is_file()},
        versions=f"corrplex {__version__}, NumPy {np.__version__}, SciPy {scipy.__version__}",
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    with atomic_writer(path) as file:
        file.write(text)
    tell(f"Saved the report to {path}")
