"""Plots of aggregate losses."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array
from .._errors import InputError, LimitError
from ..risk import CollateralLosses, JointLossLaw, LossLaw, as_level
from ._axes import axes, legend, literal, tidy_3d

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHARES = (0.99, 0.95, 0.75, 0.5, 0.25)
_LEAST_SHOWN = 1e-9  # probability


def joint_loss(
    losses: CollateralLosses | JointLossLaw, *, surface: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """Draw contours of the joint density of two losses, each labelled with the probability inside it.

    The probabilities are given that both losses are positive: the mass on the axes has no density.

    Parameters
    ----------
    losses : CollateralLosses or JointLossLaw
        Pass ``losses.joint(...)`` to choose the lattice.
    surface : bool
        Draw the density as a surface, as in Jang and Fu's (2012) Figures 1 and 3. ``ax`` must then be 3-D.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the lattice holds no probability away from its axes.

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex.copulas import FGM
    >>> joint_loss(CollateralLosses(stats.poisson(4), stats.expon(), FGM(1))).get_xlabel()
    'L1'
    """
    if not isinstance(losses, CollateralLosses | JointLossLaw):
        raise InputError(
            f"`losses` is a {type(losses).__name__}, but must be CollateralLosses or its joint()."
        )
    law = losses.joint() if isinstance(losses, CollateralLosses) else losses
    probs, area = law.probs[1:, 1:], law.x[1] * law.y[1]
    if probs.sum() < _LEAST_SHOWN:
        raise InputError("The lattice holds no probability away from its axes. Pass joint() another `upper`.")
    if surface:
        return _surface(law, probs / area, axes(ax, "3d"))
    densest = np.sort(probs, axis=None)[::-1]
    held = np.cumsum(densest) / (densest.sum() + law.beyond)
    labels = {densest[np.searchsorted(held, p)] / area: f"{p:.0%}" for p in SHARES if p < held[-1]}
    ax = axes(ax)
    if labels:
        colours = [f"C{k}" for k in range(len(labels))]
        contours = ax.contour(law.x[1:], law.y[1:], probs.T / area, levels=sorted(labels), colors=colours)
        ax.clabel(contours, fmt=labels, fontsize="small")
    ax.set(
        xlabel=literal(law.names[0]), ylabel=literal(law.names[1]), xlim=(0, law.x[-1]), ylim=(0, law.y[-1])
    )
    return ax


def _surface(law: JointLossLaw, density: Array, ax: Any) -> "Axes":
    from matplotlib.colors import PowerNorm

    x, y = np.meshgrid(law.x[1:], law.y[1:], indexing="ij")
    colours = {"cmap": "viridis", "norm": PowerNorm(0.35)}  # a low power shows the flanks beside the peak
    ax.plot_surface(x, y, density, rcount=85, ccount=85, linewidth=0, antialiased=False, **colours)
    ax.set(xlim=(0, law.x[-1]), ylim=(0, law.y[-1]))
    return tidy_3d(ax, [*law.names, "density"], -35)


def loss_tail(
    laws: LossLaw | Mapping[str, LossLaw], *, level: float = 0.995, ax: "Axes | None" = None
) -> "Axes":
    """Draw P(loss > x) on a log scale, and mark the value at risk.

    Parameters
    ----------
    laws : LossLaw, or dict of LossLaw
        The keys go in the legend.
    level : float
        Of the value at risk.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    LimitError
        If a law does not reach ``level``.

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex.risk import CompoundLosses
    >>> loss_tail(CompoundLosses(stats.poisson(4), stats.expon()).total()).get_yscale()
    'log'
    """
    named, tail = laws if isinstance(laws, Mapping) else {"loss": laws}, 1 - as_level(level)
    if not named or not all(isinstance(law, LossLaw) for law in named.values()):
        raise InputError("`laws` must be the result of total() or line(), or a dict of such results.")
    quantiles = [law.value_at_risk(level) for law in named.values()]
    ax, curves = axes(ax), []
    for law, quantile in zip(named.values(), quantiles):
        x = np.linspace(min(law.ppf(0.01), 0), _right_end(law, quantile, tail), 1000)
        curves += ax.plot(x, law.sf(x))
        ax.plot(quantile, tail, "o", color=curves[-1].get_color())
    ax.axhline(tail, color="0.6", linestyle=":", zorder=0)
    legend(ax, curves, [f"{name}: {q:.5g}" for name, q in zip(named, quantiles)])
    ax.set(xlabel="loss", ylabel="probability of a larger loss", yscale="log", ylim=(tail / 20, 1.1))
    return ax


def _right_end(law: LossLaw, quantile: float, tail: float) -> float:
    """Just past where the curve leaves the plot, so that a last atom shows its drop."""
    try:
        end = float(law.ppf(1 - tail / 20))
    except LimitError:  # the law resolves the value at risk, but no smaller tail
        return quantile
    return end + 1e-9 * abs(end)
