"""Plots of counting processes."""

from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Array, as_count
from .._display import SHOWN
from .._errors import InputError
from .._names import positions_of
from ..processes import CountingProcess, Paths, end_time
from ._axes import axes, legend, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def paths(simulated: Paths, *, size: int = 1, ax: "Axes | None" = None) -> "Axes":
    """Draw the counts of the first ``size`` paths as step functions, in one colour for each variable.

    Parameters
    ----------
    simulated : Paths
    size : int
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If fewer than ``size`` paths were simulated.

    Examples
    --------
    >>> from corrplex.processes import CommonShock
    >>> len(paths(CommonShock([5], [[0.9, 0.5]]).simulate(10, random_state=0), size=3).lines)
    6
    """
    _require_paths(simulated)
    if (size := as_count(size, "size", 1)) > len(simulated):
        raise InputError(f"`size` is {size}, but only {len(simulated)} paths were simulated.")
    ax = axes(ax)
    for path in range(size):
        for j in range(len(simulated.names)):
            times = simulated.events(path, j)
            counts = np.r_[np.arange(len(times) + 1), len(times)]
            ax.step(np.r_[0, times, simulated.until], counts, where="post", color=f"C{j}", alpha=size**-0.3)
    if len(simulated.names) <= SHOWN:
        first = ax.lines[-size * len(simulated.names) :][: len(simulated.names)]
        legend(ax, first, simulated.names, loc="upper left")
    ax.set(xlabel="time", ylabel="events", xlim=(0, simulated.until))
    ax.locator_params(axis="y", integer=True)
    return ax


def correlation_over_time(
    process: CountingProcess,
    simulated: Paths | None = None,
    *,
    pair: tuple[int | str, int | str] = (0, 1),
    until: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the exact correlation of two variables' counts against time, and that of simulated paths.

    Parameters
    ----------
    process : CountingProcess
    simulated : Paths, optional
        Two or more paths of it. Their bars span two standard errors each way.
    pair : two names or positions
    until : float, optional
        By default the end of the paths, or else three horizons.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from corrplex.processes import CommonShock
    >>> process = CommonShock([5], [[0.9, 0.5]])
    >>> correlation_over_time(process, process.simulate(500, random_state=0)).get_xlabel()
    'time'
    """
    if not isinstance(process, CountingProcess):
        raise InputError(f"`process` is a {type(process).__name__}, but must be from corrplex.processes.")
    if len(process.names) < 2 or not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError("A correlation needs a process of two or more variables, and a `pair` of them.")
    i, j = positions_of(process.names, pair)
    end = 3 * end_time(process, None)
    if simulated is not None:
        _require_paths(simulated)
        if simulated.names != process.names or len(simulated) < 2:
            raise InputError("`simulated` must hold two or more paths of this process.")
        end = simulated.until
    end = end if until is None else end_time(process, until)

    times = np.linspace(0, end, 601)[1:]
    parts = np.array_split(times, min(len(times), 1 + len(process.names) ** 2 // 1000))
    exact = np.concatenate([process.corr(part)[:, i, j].copy() for part in parts])
    ax = axes(ax)
    ax.plot(times, exact, label="exact")
    if simulated is not None:
        times = np.linspace(0, min(end, simulated.until), 25)[1:]
        corr, error = np.transpose([_sample_corr(simulated.counts(t)[:, [i, j]]) for t in times])
        ax.errorbar(times, corr, 2 * error, fmt="o", markersize=3, label="simulated", clip_on=False)
    label = f"correlation of {process.names[i]} and {process.names[j]}"
    ax.set(xlabel="time", ylabel=literal(label), xlim=(0, end))
    ax.legend()
    return ax


def _sample_corr(counts: Array) -> tuple[float, float]:
    """With its standard error by the delta method; the usual one holds for normal variables only."""
    if not counts.std(axis=0).all():
        return np.nan, np.nan
    x, y = ((counts - counts.mean(axis=0)) / counts.std(axis=0)).T
    corr = np.mean(x * y)
    return corr, np.std(x * y - corr * (x * x + y * y) / 2) / np.sqrt(len(x))


def _require_paths(simulated: Paths) -> None:
    if not isinstance(simulated, Paths):
        raise InputError(f"`simulated` is a {type(simulated).__name__}, but must be the result of simulate.")
