"""Pictures of the bounds on a pair's correlation."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _limits
from .._arrays import MatrixLike
from .._errors import InputError
from .._tolerances import DISPROVED
from ..couplings import correlation_bounds
from ..marginals import MarginalsLike, as_marginals, as_target
from ..processes import as_positive
from ._axes import axes, literal, tidy_3d

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 28


def bounds(
    marginals: MarginalsLike,
    target: MatrixLike | None = None,
    *,
    measure: str = "pearson",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each pair's range of correlations as a bar, and its target as a dot, or a cross if it is outside.

    A target inside every bar may still be unattainable; ``corrplex.check`` decides.

    Parameters
    ----------
    marginals : list or dict of J laws
    target : float, array_like of shape (J, J) or data frame, optional
    measure : {"pearson", "spearman"}
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    LimitError
        If there are more than 200 variables.

    Examples
    --------
    >>> from scipy import stats
    >>> ax = bounds([stats.poisson(0.5), stats.poisson(0.5)], -0.6)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['range of the pair', 'target outside']
    """
    laws, goal = as_target(marginals, target) if target is not None else (as_marginals(marginals), None)
    _limits.require_within(len(laws), 200, "Variables in a plot of all pairs", "Plot a few at a time.")
    limits, (i, j) = correlation_bounds(laws, measure=measure), np.triu_indices(len(laws), 1)
    lower, upper, rows = limits.lower[i, j], limits.upper[i, j], np.arange(len(i))
    ax, count = axes(ax), max(len(i), 1)
    ax.hlines(
        rows, lower, upper, color="C0", alpha=0.35, linewidth=min(12, 140 / count), label="range of the pair"
    )
    if goal is not None:
        wanted = goal[i, j]
        excess = np.maximum(lower - wanted, wanted - upper) - limits.error[i, j] - DISPROVED
        dot = 6 if count <= _MOST_LABELS else 2
        for chosen, style, size, label in (
            (excess <= 0, "oC0", dot, "target"),
            (excess > 0, "XC3", 8, "target outside"),
        ):
            if chosen.any():
                ax.plot(wanted[chosen], rows[chosen], style, markersize=size, label=label)
    if count <= _MOST_LABELS:
        ax.set_yticks(rows, [literal(f"{laws.names[a]}, {laws.names[b]}") for a, b in zip(i, j)])
    else:
        ax.set_ylabel("pair, row by row")
    ax.axvline(0, color="0.7", linewidth=0.6, zorder=0)
    ax.set(xlim=(-1.05, 1.05), ylim=(count - 0.5, -0.5), xlabel=f"{measure.capitalize()} correlation")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    return ax


def minimal_correlation(
    until: float = 6.0, *, ratio: float = 1.0, surface: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """Draw ρ(λ), the least correlation of Poisson counts with means λ and ``ratio`` λ.

    Dots mark the breakpoints, where the formula changes.

    Parameters
    ----------
    until : float
        The largest λ.
    ratio : float
        The second mean over the first.
    surface : bool
        Draw it over all pairs of means up to ``until``, without ``ratio``. ``ax`` must then be 3-D.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Fig. 3
    and the surface of Sec. 3.

    Examples
    --------
    >>> minimal_correlation(1.5).lines[1].get_xdata().round(6)
    array([0.693147, 1.146193])
    """
    from .. import bivariate

    if surface:
        if ratio != 1:
            raise InputError("A `surface` shows every ratio of the means. Leave out `ratio`.")
        x, y = np.meshgrid(*[as_positive(until, "until") * np.linspace(0, 1, 81)[1:] ** 2] * 2)
        least = bivariate.minimal_correlation(x, y)
        box: Any = axes(ax, "3d")
        box.plot_surface(x, y, least, rcount=80, ccount=80, cmap="viridis", linewidth=0, antialiased=False)
        return tidy_3d(box, ["λ₁", "λ₂", "least correlation"], 35)
    kinks = bivariate.breakpoints(until, ratio=ratio)
    few = kinks[:400]  # the later ones lie too close together to be told apart
    means = np.union1d(until * np.linspace(0, 1, 801)[1:] ** 2, few)
    ax = axes(ax)
    (curve,) = ax.plot(means, bivariate.minimal_correlation(means, ratio * means), label="least correlation")
    at_kinks = bivariate.minimal_correlation(kinks, ratio * kinks)
    ax.plot(kinks, at_kinks, "o", color=curve.get_color(), markersize=3, label="breakpoints")
    ax.set(xlabel="λ", ylabel="ρ(λ)" if ratio == 1 else f"ρ(λ, {ratio:g} λ)", xlim=(0, until), ylim=(-1, 0))
    ax.legend()
    return ax
