"""What every plot needs."""

from typing import TYPE_CHECKING

from .._errors import CorrplexError, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _MissingMatplotlib(CorrplexError, ImportError):
    """Matplotlib is an extra, so it may be absent."""


def axes(ax: "Axes | None") -> "Axes":
    """The given axes, or those of a new figure."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise _MissingMatplotlib(
            "Plots need Matplotlib. Install it with `pip install matplotlib`."
        ) from error
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"`ax` is a {type(ax).__name__}, but must be one Matplotlib Axes, or None.")
    return ax


def literal(text: str) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    return text.replace("$", r"\$")
