"""Progress reports of long work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

from ._errors import InputError


@dataclass(frozen=True)
class Progress:
    """What a ``progress`` callback receives.

    ``done`` counts rounds of a search or paths of a simulation, out of ``total`` where that is known.
    ``gap`` is the largest error in a correlation of the best law so far, where there is one.
    """

    stage: str
    done: int
    total: int | None = None
    gap: float | None = None

    def __str__(self) -> str:
        count = f"{self.done:,}" if self.total is None else f"{self.done:,} of {self.total:,}"
        return f"{self.stage}: {count}" + ("" if self.gap is None else f", gap {self.gap:.1e}")


ProgressOption: TypeAlias = bool | Callable[[Progress], object] | None


@contextmanager
def reporter(progress: ProgressOption) -> Iterator[Callable[[Progress], object]]:
    """The callback for a ``progress`` option. ``True`` shows a status line on standard error."""
    if callable(progress):
        yield progress
    elif progress is True:
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("working") as status:
            yield lambda report: status.update(Text(str(report)))
    elif progress is None or progress is False:
        yield lambda report: None
    else:
        raise InputError(f"`progress` must be True, False or a function of one argument, not {progress!r}.")
