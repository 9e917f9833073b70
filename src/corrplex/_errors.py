"""The exceptions and warnings that corrplex raises."""

import inspect
import warnings
from typing import Any


class CorrplexError(Exception):
    """Base of every error that corrplex raises on purpose."""


class InputError(CorrplexError, ValueError):
    """An argument or a file is wrong. The message gives the cause and the remedy."""


class LimitError(InputError):
    """A request is past a stated limit of size."""


class SolverError(CorrplexError):
    """A numerical solver failed, or its answer did not pass the recheck."""


class UnattainableError(CorrplexError):
    """No joint law has the target. ``certificate`` is the proof."""

    def __init__(self, message: str, certificate: Any = None) -> None:
        super().__init__(message)
        self.certificate = certificate


class UndecidedError(CorrplexError):
    """Neither a law nor a proof was found.

    ``best`` is the closest law found, if any, and ``gap`` its largest error in a correlation.
    """

    def __init__(self, message: str, best: Any = None, gap: float | None = None) -> None:
        super().__init__(message)
        self.best = best
        self.gap = gap


class OutOfReachError(UndecidedError):
    """The chosen method or family cannot reach the target, which may still be attainable."""


class CopiedRowsWarning(UserWarning):
    """The law is made of the user's own rows, so its draws copy real records."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line. At one of ours, Python would show only the first warning of a kind."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "corrplex":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
