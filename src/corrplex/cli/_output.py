"""What commands print: results on standard output, and everything else on standard error."""

import json
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from .._display import Grid, printable
from .._errors import InputError
from .._storage import format_named, require_json_name, require_unprotected
from ..io import TableWriter, file_and_sheet

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
ShowProgress = Annotated[
    bool, typer.Option("--progress/--no-progress", help="Show a status line when running in a terminal.")
]

_FLAGS = {
    "`sheet`": "FILE#SHEET",
    "`header`": "--header or --no-header",
    "`drop_totals`": "--drop-totals or --keep-totals",
    "`random_state`": "--seed",
    "`size`": "-n",
    "with Marginal.fit": "with --fit",
    "Use Marginal.from_data": "Leave out --fit",
    "with Layer(severity, limit=...)": "in a column limit",
    "nearest()": "corrplex repair",
    "`family`": "--fit",
    "`column`": "the column",
    "put NaN on the diagonal": "leave the diagonal blank",
    ", as in method='t', df=4": ", as in --method t --df 4",
}
_OPTIONS = (
    "columns|decimal|decimals|design|df|drop_missing|encoding|fewest|fixed|horizon|keep|level|measure|method|"
    "min_eigenvalue|missing|ordinal|seasonality|target|time_limit|tolerance|until|weights"
)


class Exit(IntEnum):
    DONE = 0
    ATTAINABLE = 0
    UNATTAINABLE = 1
    BAD_INPUT = 2
    UNDECIDED = 3
    FAILED = 70
    INTERRUPTED = 130
    CLOSED_PIPE = 141


@dataclass
class Transcript:
    """The running command and its notes, which a report repeats for its reader."""

    arguments: Sequence[str] = ()
    notes: list[str] = field(default_factory=list)


TRANSCRIPT = Transcript()


def with_flags(message: str) -> str:
    """The library's messages name Python arguments; name the options instead."""
    for argument, flag in _FLAGS.items():
        message = message.replace(argument, flag)
    message = re.sub(r"`?\b(method|measure)=['\"](\w+)['\"]`?", r"--\1 \2", message)
    message = re.sub(r"\btolerance=(\d)", r"--tolerance \1", message)
    return re.sub(rf"`({_OPTIONS})`", lambda match: "--" + match[1].replace("_", "-"), message)


def tell(message: str) -> None:
    print(printable(with_flags(message)), file=sys.stderr)


def note(message: str) -> None:
    if (text := with_flags(message)) not in TRANSCRIPT.notes:
        TRANSCRIPT.notes.append(text)
        tell(f"note: {message}")


def show(*parts: str | Grid, aside: bool = False) -> None:
    """``aside`` is for a command whose standard output is taken by a table."""
    for part in parts:
        text = f"\n{part.text()}" if isinstance(part, Grid) else printable(with_flags(part))
        print(text, file=sys.stderr if aside else sys.stdout)


def print_json(report: dict[str, Any]) -> None:
    print(json.dumps(report, default=lambda array: array.tolist(), allow_nan=False))


def on_terminal(progress: bool) -> bool:
    return progress and sys.stderr.isatty()


def require_writable(
    inputs: Sequence[str | Path | None], table: Path | None, *saved: Path | None, report: Path | None = None
) -> None:
    """Find a mistaken output before the work, and before it replaces an input. ``saved`` files are JSON."""
    if report and format_named(report) not in (None, "html", "htm"):
        raise InputError(f"Cannot write {report}: a report is a web page. End the name in .html.")
    taken = {Path(file_and_sheet(path)[0]).resolve() for path in inputs if path}
    for path in (Path(file_and_sheet(output)[0]) for output in (*saved, table, report) if output):
        if path.is_dir() or not path.resolve().parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise InputError(f"Cannot write {path}: {cause}. Choose another name.")
        if path.resolve() in taken:
            raise InputError(
                f"Cannot write {path}: this command already uses that file. Choose another name."
            )
        require_unprotected(path)
        taken.add(path.resolve())
    for path in filter(None, saved):
        require_json_name(path)
    TableWriter(table)  # refuses a format that it cannot write
