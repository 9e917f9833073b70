"""Pictures of the corner rule and of the transportation tableau."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, as_number
from .._errors import InputError
from .._names import positions_of
from ..couplings import ExtremeMeasure, JointLaw, extreme_measure, rows_of
from ..marginals import MarginalsLike, as_marginals
from ..processes import as_nonnegative
from ..transport import Plan, Solution, Tableau, entry_of, shown
from ._axes import axes, legend, literal, tidy_3d

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLE = 1e-5  # of the largest mass; a smaller dot would be under a pixel wide


def staircase(
    coupling: JointLaw | Plan | Solution,
    *,
    pair: tuple[int | str, ...] = (0, 1),
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the support of a plan, or of a ``pair`` of a joint law, as dots with areas in proportion to mass.

    If the support is monotone, a line joins its steps. Masses too small to see are left out.

    Parameters
    ----------
    coupling : JointLaw, Plan or Solution
    pair : two names or positions
        The variables of a joint law to draw. Three variables of an extreme measure give its staircase in
        space, with its three projections; ``ax`` must then be 3-D.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from corrplex.transport import north_west_corner
    >>> staircase(north_west_corner([1, 1], [0.5, 1.5])).lines[0].get_xydata().tolist()
    [[0.0, 0.0], [0.0, 1.0], [1.0, 1.0]]
    """
    coupling = coupling.plan if isinstance(coupling, Solution) else coupling
    if isinstance(coupling, Plan):
        x, y, mass, names = coupling.rows, coupling.cols, coupling.mass.astype(float), ("row", "column")
    elif isinstance(coupling, JointLaw):
        if isinstance(coupling, ExtremeMeasure) and isinstance(pair, tuple | list) and len(pair) == 3:
            columns = positions_of(coupling.names, pair)
            return _staircase_in_space(coupling, columns, axes(ax, "3d"))
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"`pair` is {pair!r}, but must be two names or positions, such as (0, 1).")
        table = coupling.pair(*pair)
        (x, y), mass, names = table.points.T, table.probs, (table.names[0], table.names[1])
    else:
        raise InputError(f"`coupling` is a {type(coupling).__name__}, but must be a joint law or a plan.")

    ax, seen = axes(ax), mass > _VISIBLE * mass.max(initial=0)
    for way in 1, -1:
        order = np.lexsort((way * y, x))
        if (way * np.diff(y[order]) >= 0).all():
            path = order[seen[order]]
            ax.plot(x[path], y[path], color="0.6", linewidth=1, zorder=1)
            break
    largest = np.clip(4000 / max(len(np.unique(x[seen])), len(np.unique(y[seen])), 1), 10, 300)
    ax.scatter(x[seen], y[seen], s=largest * mass[seen] / mass.max(initial=1e-300), linewidths=0, zorder=2)
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    ax.margins(0.08)
    ax.locator_params(integer=x.dtype.kind == "i")
    return ax


def _staircase_in_space(law: ExtremeMeasure, columns: list[int], ax: Any) -> "Axes":
    """Chiu, Jackson and Kreinin's (2017) Figure 2."""
    points = law.points[law.probs > _VISIBLE * law.probs.max()][:, columns].astype(float)
    points = points[np.argsort(points @ (1 - 2 * np.asarray(law.e)[columns]))]
    ax.plot(*points.T, "o-", markersize=3, zorder=3)
    # Look at the staircase from its side, and project it on the walls behind.
    rising = law.e[columns[0]] == law.e[columns[1]]
    back = points[:, 0].min() if rising else points[:, 0].max()
    for axis, wall in enumerate([back, points[:, 1].max(), points[:, 2].min()]):
        ax.plot(*np.where(np.arange(3) == axis, wall, points).T, linewidth=1, alpha=0.6)
    ax.margins(0)
    return tidy_3d(ax, [law.names[j] for j in columns], -60 if rising else -120)


def unit_square(
    marginals: MarginalsLike,
    *,
    reverse: bool = False,
    u: float | None = None,
    draws: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the unit square, cut by the cdfs of two marginals.

    The point (U, U) falls in the rectangle of the pair of values that the coupling of greatest correlation
    draws. The rectangles on that diagonal are shaded.

    Parameters
    ----------
    marginals : list or dict of two discrete laws
    reverse : bool
        Draw the point (U, 1 - U), which gives the least correlation.
    u : float, optional
        One draw to mark, strictly between 0 and 1.
    draws : array_like of shape (n, 2), optional
        Points of any copula, such as ``Frank(-10).rvs(100)``, to show in place of the diagonal.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Figs. 1
    and 6.

    Examples
    --------
    >>> from scipy import stats
    >>> unit_square([stats.poisson(1), stats.poisson(2)], reverse=True, u=0.3).texts[0].get_text()
    'U = 0.3 gives (0, 3)'
    """
    laws = as_marginals(marginals)
    if len(laws) != 2 or not all(marginal.discrete for marginal in laws):
        raise InputError("The unit square needs exactly two `marginals`, both discrete.")
    if u is not None and not 0 < (u := as_number(u, "u")) < 1:
        raise InputError(f"`u` is {u}, but must lie strictly between 0 and 1.")
    points = None if draws is None else as_nonnegative(draws, "draws", most=1)
    if points is not None and (points.shape[1:] != (2,) or reverse or u is not None):
        raise InputError("`draws` must have the shape (n, 2), and cannot go with `reverse` or `u`.")
    ax, edges = axes(ax), [np.append(0, np.cumsum(marginal.probs)) for marginal in laws]
    if points is None:
        cells = rows_of(extreme_measure(laws, [0, int(reverse)]))[0]
        _shade(ax, [(edges[0][i : i + 2], edges[1][j : j + 2]) for i, j in cells])
        ax.plot([0, 1], [1, 0] if reverse else [0, 1], color="C0", zorder=3)
    else:
        ax.scatter(points[:, 0], points[:, 1], s=12, linewidths=0, zorder=3)
    ax.vlines(edges[0], 0, 1, color="0.55", linewidth=0.5)
    ax.hlines(edges[1], 0, 1, color="0.55", linewidth=0.5)
    for marginal, name, cuts, axis in zip(laws, laws.names, edges, (ax.xaxis, ax.yaxis)):
        wide = np.flatnonzero(marginal.probs > min(0.03, marginal.probs.max() / 2))
        wide = wide[:: 1 + len(wide) // 15]
        axis.set_ticks((cuts[wide] + cuts[wide + 1]) / 2, [shown(value) for value in marginal.values[wide]])
        axis.set_label_text(literal(name))
    if u is not None:
        point = u, 1 - u if reverse else u
        values = (m.values[np.searchsorted(cuts[1:-1], level)] for m, cuts, level in zip(laws, edges, point))
        ax.plot(*point, "o", color="C3", zorder=4)
        way = 1 if u < 0.5 else -1
        ax.annotate(
            f"U = {u:g} gives ({', '.join(map(shown, values))})",
            point,
            (10 * way, 0),
            textcoords="offset points",
            ha="left" if way > 0 else "right",
            va="center",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5},
        )
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.tick_params(length=0)
    return ax


def _shade(ax: "Axes", rectangles: list[tuple[Iterable[float], Iterable[float]]]) -> None:
    from matplotlib.collections import PolyCollection

    corners = [[(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for (x0, x1), (y0, y1) in rectangles]
    ax.add_collection(PolyCollection(corners, facecolors="C0", alpha=0.2, linewidths=0))


def tableau(step: Tableau | Solution, *, ax: "Axes | None" = None) -> "Axes":
    """Draw one step of a trace, or the final tableau of a solution.

    Each cell has its unit cost in the corner. A basic cell is shaded and shows its flow in brackets; any
    other shows its reduced cost. A line follows the cycle of the next pivot. A key below says so.

    Parameters
    ----------
    step : Tableau or Solution
        Such as ``trace[0]``.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    LimitError
        If it has more than 20 rows or columns.

    Examples
    --------
    >>> from corrplex.transport import trace_simplex
    >>> len(tableau(trace_simplex([3, 2], [1, 4], [[4, 1], [2, 6]])[0]).lines[0].get_xdata())
    5
    """
    step = step.tableau if isinstance(step, Solution) else step
    if not isinstance(step, Tableau):
        raise InputError(
            f"`step` is a {type(step).__name__}, but must be a solution or a step such as trace[0]."
        )
    m, n = len(step.supply), len(step.demand)
    _limits.require_within(max(m, n), 20, "Rows or columns of a drawn tableau", "Use plot.staircase.")
    ax, size = axes(ax), min(10, 50 / max(m, n))

    def write(x: float, y: float, text: str, **style: Any) -> None:
        ax.text(x, y, literal(text), **{"ha": "center", "va": "center", "fontsize": size, **style})

    _shade(ax, [((j, j + 1), (i, i + 1)) for i, j in step.flows])
    ax.vlines(range(n + 1), 0, m, color="0.3", linewidth=0.8)
    ax.hlines(range(m + 1), 0, n, color="0.3", linewidth=0.8)
    for i, j in np.ndindex(m, n):
        if step.costs is not None:
            write(
                j + 0.06,
                i + 0.08,
                shown(step.costs.item(i, j)),
                ha="left",
                va="top",
                fontsize=0.8 * size,
                color="0.4",
            )
        if step.costs is not None or (i, j) in step.flows:
            write(
                j + 0.5, i + 0.5, entry_of(step, (i, j)), weight="bold" if (i, j) in step.flows else "normal"
            )
    if step.cycle:
        rows, cols = np.transpose([*step.cycle, step.cycle[0]])
        ax.plot(cols + 0.9, rows + 0.82, "o-", color="C3", markersize=4, linewidth=1.2)

    beside: list[tuple[str, Array]] = [("supply", step.supply)]
    below: list[tuple[str, Array]] = [("demand", step.demand)]
    if step.u is not None and step.v is not None:
        beside, below = [*beside, ("u", step.u)], [*below, ("v", step.v)]
    across, down = n + 0.4 + 0.7 * np.arange(len(beside)), m + 0.3 + 0.45 * np.arange(len(below))
    for x, y, (_, column), (_, row) in zip(across, down, beside, below):
        for i, number in enumerate(column):
            write(x, i + 0.5, shown(number))
        for j, number in enumerate(row):
            write(j + 0.5, y, shown(number))
    ax.set_xticks([*np.arange(n) + 0.5, *across], [*map(literal, step.destinations), *dict(beside)])
    ax.set_yticks([*np.arange(m) + 0.5, *down], [*map(literal, step.sources), *dict(below)])
    ax.set(xlim=(-0.02, across[-1] + 0.35), ylim=(down[-1] + 0.25, -0.02), frame_on=False)
    ax.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=size)
    ax.set_xlabel(literal(step.note), fontsize=8, wrap=True)
    _key(ax, step)
    return ax


def _key(ax: "Axes", step: Tableau) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.transforms import offset_copy

    def sign(text: str, color: str, size: float) -> Line2D:
        return Line2D(
            [], [], linestyle="", marker=f"${text}$", color=color, markersize=size, markeredgewidth=0
        )

    key: dict[str, Any] = {"basic cell, with its [flow]": Patch(facecolor="C0", alpha=0.2)}
    if step.costs is not None:
        key["top left: unit cost c"] = sign("c", "0.4", 6)
    if step.u is not None:
        key["other cells: reduced cost c − u − v"] = Patch(facecolor="none", edgecolor="0.3", linewidth=0.8)
        key["potentials: u + v = c in basic cells"] = sign("u, v", "black", 15)
    if step.cycle:
        key["next pivot: (+) gains flow, (-) loses it"] = Line2D([], [], marker="o", color="C3", markersize=4)
    # Under the note, which may take three lines.
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-30, units="points")  # type: ignore[arg-type]
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    legend(ax, list(key.values()), key, ncols=2, fontsize=8, frameon=False, **place)
