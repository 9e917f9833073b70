"""Running a command: its options, and the exit code of each way that it can end."""

import dataclasses
import inspect
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import typer

from .._errors import CorrplexError, InputError, UnattainableError
from ._output import TRANSCRIPT, Exit, note, print_json, tell


def as_command(function: Callable[..., Exit], arguments: Sequence[str]) -> Callable[..., None]:
    """Adapt a command to Typer. An argument that is a dataclass stands for all of its fields as options."""
    own = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if dataclasses.is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def run(**options: Any) -> None:
        TRANSCRIPT.arguments, TRANSCRIPT.notes = arguments, []
        for name, group in groups.items():
            options[name] = group(**{key: options.pop(key) for key in members[name]})
        raise typer.Exit(_guarded(lambda: function(**options), options.get("as_json", False)))

    flat = [
        p.replace(kind=p.KEYWORD_ONLY) for name in own for p in members.get(name, {0: own[name]}).values()
    ]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    run.__doc__ = function.__doc__
    return run


def _guarded(work: Callable[[], Exit], as_json: bool) -> int:
    """Only a proof may end in code 1, which is also what Python and Click give to any failure."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *details, **more: note(str(message))
            code = _answered(work, as_json)
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        _discard_output()
        return Exit.CLOSED_PIPE
    except KeyboardInterrupt:
        tell("Interrupted.")
        return Exit.INTERRUPTED
    except OSError as error:
        _discard_output()
        tell(f"error: {error}")
        return Exit.BAD_INPUT
    except MemoryError:
        tell("error: Out of memory. Use fewer variables, values or rows.")
        return Exit.FAILED
    except Exception:
        traceback.print_exc()
        tell("error: This is a fault in corrplex. Please report it with the lines above.")
        return Exit.FAILED


def _answered(work: Callable[[], Exit], as_json: bool) -> Exit:
    try:
        return work()
    except CorrplexError as error:
        bad, disproved = isinstance(error, InputError), isinstance(error, UnattainableError)
        status = "error" if bad else "unattainable" if disproved else "undecided"
        tell(f"{status}: {error}")
        if as_json:
            print_json({"status": status, "reason": str(error)})
        return Exit.BAD_INPUT if bad else Exit[status.upper()]


def _discard_output() -> None:
    """Python flushes standard output again as it exits, and would complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
