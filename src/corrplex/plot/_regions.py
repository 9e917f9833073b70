"""A slice of the correlations of three variables: what each method reaches, and what exists."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._arrays import Array, as_number
from .._errors import InputError, SolverError
from .._highs import require_accepted
from ..couplings import Link, cell_bounds, correlation_bounds
from ..marginals import MarginalsLike, Scores, as_marginals, scores_of
from ..models import on_grid
from ..transport import margin_matrix
from ._axes import axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 12_000  # of the grid of the LP
_MOST_CELLS = 60  # of one variable
_RESOLUTION = 3e-4  # of the attainable region's outline, as a share of its extent
_EMPTY = np.empty((0, 2))
_SHORTEST_SIDE = 1e-7
_RECHECK = 1e-6  # of the constraints


def regions(
    marginals: MarginalsLike, corr: float = 0.0, *, measure: str = "pearson", ax: "Axes | None" = None
) -> "Axes":
    """Draw the first variable's correlations with the other two, while those two have correlation ``corr``.

    Four regions overlap: the admissible matrices (semidefinite and inside the pair bounds), those that
    some joint law attains, those of the Gaussian copula, and the mixtures of extreme measures.

    The attainable region comes from LPs over all joint laws. Where a marginal has more than 60 values,
    or the three have more than 12,000 combinations, neighbouring values are pooled. The true region may
    then be a little larger, and the legend says "at least".

    Parameters
    ----------
    marginals : list or dict of three laws
    corr : float
    measure : {"pearson", "spearman"}
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If ``corr`` is not strictly inside the bounds of its pair.

    Examples
    --------
    >>> from scipy import stats
    >>> [patch.get_label() for patch in regions([stats.binom(2, 0.3)] * 3, 0.2).patches]
    ['admissible', 'attainable', 'Gaussian copula', 'extreme measures']
    """
    laws, corr = as_marginals(marginals), as_number(corr, "corr")
    if len(laws) != 3:
        raise InputError(f"There are {len(laws)} `marginals`, but the slice needs exactly three.")
    scores, (lower, upper) = scores_of(laws, measure), cell_bounds(laws, measure)
    if not lower[1, 2] < corr < upper[1, 2]:
        raise InputError(
            f"`corr` is {corr:g}, but must lie strictly between {lower[1, 2]:.6f} and {upper[1, 2]:.6f}, "
            f"the bounds for {laws.names[1]!r} and {laws.names[2]!r}."
        )
    limits = correlation_bounds(laws, measure=measure)
    ax, low, high = axes(ax), limits.lower[0, 1:], limits.upper[0, 1:]
    gaussian, extreme = _gaussian(scores, corr), _extreme(lower, upper, corr)
    pooled = _pooled(scores)
    inner = any(len(p) < len(s) or s.curve is not None for p, s in zip(pooled, scores))
    attainable = _convex_hull(np.vstack([_attainable(pooled, corr), gaussian, extreme]))

    ax.fill(
        *_clipped(_ellipse(corr), low, high).T, facecolor="#f3c9c0", edgecolor="#c0503c", label="admissible"
    )
    ax.fill(
        *attainable.T, facecolor="#dcebf7", edgecolor="#1f5f99", label="attainable" + " (at least)" * inner
    )
    ax.fill(*gaussian.T, facecolor="#8fbbe0", linewidth=0, label="Gaussian copula")
    ax.fill(*extreme.T, facecolor="#fbe7a1", edgecolor="#8a6d00", label="extreme measures")
    ax.plot(*np.vstack([gaussian, gaussian[:1]]).T, "--", color="#1f5f99", linewidth=1)  # over the others
    first, second, third = map(literal, laws.names)
    # No fixed aspect: with the legend beside it, that defeats the layout, which then cuts off labels.
    ax.set(xlabel=f"corr({first}, {second})", ylabel=f"corr({first}, {third})")
    ax.set_title(f"corr({second}, {third}) = {corr:g}", fontsize="medium")
    ax.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False)
    return ax


def _ellipse(corr: float) -> Array:
    """Where the 3 x 3 determinant is 0: the variables are then three vectors in one plane."""
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    return np.column_stack([np.cos(angles), np.cos(angles - math.acos(corr))])


def _clipped(polygon: Array, low: Array, high: Array) -> Array:
    """The part of a convex polygon inside a box (Sutherland and Hodgman)."""
    for axis, way, limit in (0, 1, high[0]), (1, 1, high[1]), (0, -1, low[0]), (1, -1, low[1]):
        beyond, kept = way * (polygon[:, axis] - limit), []
        for p, q, s, t in zip(polygon, np.roll(polygon, -1, axis=0), beyond, np.roll(beyond, -1)):
            if s <= 0:
                kept.append(p)
            if s * t < 0:
                kept.append(p + (q - p) * s / (s - t))
        polygon = np.array(kept)
    return polygon


def _gaussian(scores: list[Scores], corr: float) -> Array:
    """The latent ellipse, carried over by each pair's increasing link."""
    link = Link(scores)
    latent = _ellipse(link.inverse(np.array([1]), np.array([2]), np.array([corr]))[0])
    first = np.zeros(len(latent), int)
    return np.column_stack([link(first, first + k + 1, latent[:, k]) for k in (0, 1)])


def _extreme(lower: Array, upper: Array, corr: float) -> Array:
    """The four measures span a tetrahedron. Two lie on each side of the slice, which cuts four edges."""
    (a, b), (c, d) = lower[0, 1:], upper[0, 1:]
    share = (corr - lower[1, 2]) / (upper[1, 2] - lower[1, 2])
    together, opposed = np.array([(c, d), (c, d), (a, b), (a, b)]), np.array([(c, b), (a, d), (a, d), (c, b)])
    return share * together + (1 - share) * opposed


def _pooled(scores: list[Scores]) -> list[Scores]:
    """Tables whose grid is small enough. Cells with density in proportion to f**(1/3) lose least variance."""
    pooled, room = list(scores), float(_MOST_POINTS)
    for left, j in zip((3, 2, 1), np.argsort([len(s) for s in scores])):
        s, most = scores[j], min(int(room ** (1 / left)), _MOST_CELLS)
        if len(s) > most:
            weights = np.cbrt(s.probs * np.gradient(s.z) ** 2)
            groups = np.floor((np.cumsum(weights) - weights / 2) / weights.sum() * most)
            pooled[j] = s.merged(np.unique(groups, return_index=True)[1])
        room /= len(pooled[j])
    return pooled


def _attainable(scores: list[Scores], corr: float) -> Array:
    """Points on the edge of a convex region, found by pushing outwards across each side of those so far."""
    furthest = _support_function(scores, corr)
    if (start := furthest(np.array([1.0, 0.0]))) is None:
        return _EMPTY  # pooling has narrowed the pair's range past `corr`
    found = [start, *(p for way in ([0, 1], [-1, 0], [0, -1]) if (p := furthest(np.array(way))) is not None)]
    extent, k = np.ptp(found, axis=0), 0
    while k < len(found):
        p, q = found[k], found[(k + 1) % len(found)]
        outwards = np.array([q[1] - p[1], p[0] - q[0]])
        new = furthest(outwards / np.hypot(*outwards)) if np.hypot(*outwards) > _SHORTEST_SIDE else None
        if new is not None and (new - p) @ outwards > _RESOLUTION * np.hypot(*(outwards * extent)):
            found.insert(k + 1, new)
        else:
            k += 1
    return np.array(found)


def _support_function(scores: list[Scores], corr: float) -> Callable[[Array], Array | None]:
    """For a direction, the attainable point furthest along it. Each LP starts from the last one's basis."""
    import highspy

    z, total = on_grid([s.z for s in scores]), 1e4  # so that absolute tolerances resolve the tails
    products = z[:, :1] * z[:, 1:]
    rows = [margin_matrix(tuple(map(len, scores))), sparse.csr_array((z[:, 1] * z[:, 2])[None])]
    matrix, rhs = (
        sparse.vstack(rows, format="csr"),
        total * np.concatenate([*(s.probs for s in scores), [corr]]),
    )
    highs, columns = highspy.Highs(), np.arange(len(z), dtype=np.int32)

    require = partial(
        require_accepted, what="the LP of the attainable region", remedy="Cut the tails shorter."
    )
    require(highs.setOptionValue("output_flag", False))
    require(highs.setOptionValue("presolve", "off"))
    require(highs.addVars(len(z), np.zeros(len(z)), np.full(len(z), np.inf)))
    require(highs.addRows(len(rhs), rhs, rhs, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data))

    def furthest(direction: Array) -> Array | None:
        require(highs.changeColsCost(len(z), columns, -products @ direction))
        for _ in range(2):
            highs.run()
            status, x = highs.getModelStatus().name, np.clip(highs.getSolution().col_value, 0, None)
            if status == "kInfeasible":
                return None
            if status == "kOptimal" and np.abs(matrix @ x - rhs).max() <= _RECHECK * total:
                return x @ products / total
            highs.clearSolver()
        raise SolverError(f"HiGHS failed on the attainable region ({status}). Try another `corr`.")

    return furthest


def _convex_hull(points: Array) -> Array:
    from scipy.spatial import ConvexHull

    return points[ConvexHull(points, qhull_options="QJ").vertices]
