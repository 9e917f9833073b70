"""The program and its commands. Only the command that runs is loaded, so that --help comes at once."""

import importlib
import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from .._version import __version__

# The module that has a function of the command's name, and the first line of that function's docstring.
_COMMANDS = {
    "bounds": ("._fitting", "Show the least and the greatest correlation of each pair."),
    "check": ("._fitting", "Decide whether any joint distribution has the target matrix."),
    "calibrate": ("._fitting", "Find a joint distribution (a law) with the target, and save it."),
    "repair": ("._fitting", "Find the nearest attainable matrix, and a law that has it."),
    "sample": ("._drawing", "Draw rows from a saved law."),
    "simulate": ("._drawing", "Simulate event times from a saved law of counts."),
    "series": ("._series", "Write a stationary series with given correlations over time."),
    "reorder": ("._reorder", "Reorder each column of a sample to meet the target."),
    "capital": ("._capital", "Work out value at risk, expected shortfall and each line's share."),
    "verify": ("._verify", "Recheck a saved law or proof, without any search."),
}


def _version(asked: bool) -> None:
    if asked:
        print(f"corrplex {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A joint distribution with exactly your correlation matrix, or a proof that none exists.

    \b
    Examples:
      corrplex check --poisson 3,5,7 --target -0.4
      corrplex calibrate --data counts.csv -o law.json
      corrplex sample law.json -n 1000 --seed 1

    Exit codes: 0 attainable or done, 1 unattainable, 2 bad input, 3 undecided.
    """


def _command(name: str, arguments: Sequence[str]) -> Callable[..., None]:
    from ._running import as_command

    return as_command(getattr(importlib.import_module(_COMMANDS[name][0], __package__), name), arguments)


def _with_default_family(arguments: Sequence[str]) -> list[str]:
    """Typer has no option whose value may be left out, as that of --fit may."""
    pairs = zip(arguments, [*arguments[1:], "-"])
    return ["--fit=auto" if word == "--fit" and after.startswith("-") else word for word, after in pairs]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    arguments : list of str, optional
        By default, those of ``sys.argv``.

    Returns
    -------
    int
        The exit code: 0 if done or attainable, 1 if unattainable, 2 for bad input, 3 if undecided, and 70 or
        more for a failure or an interruption.

    Examples
    --------
    >>> main(["--version"])
    corrplex ...
    0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the terminal cannot show
    app = typer.Typer(
        callback=_program,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    words = list(sys.argv[1:] if arguments is None else arguments)
    asked = next((word for word in words if not word.startswith("-")), None)
    for name, (_, summary) in _COMMANDS.items():
        if name == asked:
            app.command(name)(_command(name, words))
        else:
            app.command(name, help=summary)(lambda: None)
    try:
        app(args=_with_default_family(words), prog_name="corrplex")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
