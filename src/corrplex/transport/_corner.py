"""The north-west corner rule.

Lay each margin's masses end to end on one line. Every end point of every margin cuts the line, and each
piece lies in one cell of each margin: it is a step of the staircase. The textbook loop visits the same
pieces from left to right; here the cuts are merged at once, which is as linear and runs in NumPy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from .. import _limits
from .._arrays import Array
from .._display import Grid, Summary, abridged, counted
from ._numbers import Masses, Number, as_masses, as_rationals, has_fractions, require_equal_totals, shown

_SAME_CUT = 1e-12  # the relative distance of two cuts that are one


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Summary):
    """A sparse transport plan: ``mass[k]`` goes from source ``rows[k]`` to destination ``cols[k]``.

    Attributes
    ----------
    rows, cols : ndarray of int
    mass : ndarray
        Of floats, or of exact fractions.
    shape : (int, int)
        The numbers of sources and destinations.

    Examples
    --------
    >>> plan = north_west_corner([3, 2], [1, 4])
    >>> plan.rows, plan.cols, plan.mass
    (array([0, 0, 1]), array([0, 1, 1]), array([1., 2., 2.]))
    """

    rows: Array
    cols: Array
    mass: Array
    shape: tuple[int, int]

    def __post_init__(self) -> None:
        for array in (self.rows, self.cols, self.mass):
            array.flags.writeable = False

    def toarray(self) -> Array:
        """The plan as a dense matrix."""
        size = 8 * self.shape[0] * self.shape[1]
        _limits.require_within(size, _limits.ARRAY_BYTES, "Bytes of a dense plan", "Use rows, cols and mass.")
        dense = np.zeros(self.shape, dtype=self.mass.dtype)
        dense[self.rows, self.cols] = self.mass
        return dense

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self.toarray(), dtype=dtype)

    def _summary(self) -> list[str | Grid]:
        rows = ([str(i), str(j), shown(m)] for i, j, m in zip(self.rows, self.cols, self.mass))
        title = f"Transport plan, {self.shape[0]} x {self.shape[1]}, using {counted(len(self.mass), 'cell')}"
        return [title, abridged(["row", "column", "mass"], rows, len(self.mass))]


def north_west_corner(a: Masses, b: Masses, *, reverse: bool = False) -> Plan:
    """Ship supplies ``a`` to demands ``b``, always filling the first open cell.

    Parameters
    ----------
    a, b : array_like of shape (m,) and (n,)
        Non-negative masses with equal totals. If any is a ``Fraction``, the plan holds exact fractions.
    reverse : bool
        Take ``b`` from its last entry to its first. For probabilities of increasing values the default
        gives the greatest correlation, and ``reverse=True`` the least.

    Returns
    -------
    Plan
        At most ``m + n - 1`` cells, found in linear time.

    Raises
    ------
    InputError
        If a mass is negative, or the totals differ.

    References
    ----------
    Hoffman (1963), "On simple linear programming problems".

    Examples
    --------
    >>> north_west_corner([0.5, 0.5], [0.25, 0.75]).toarray()
    array([[0.25, 0.25],
           [0.  , 0.5 ]])
    """
    supply, demand = as_masses(a, "a"), as_masses(b, "b")
    exact = has_fractions(a, b)
    if exact:
        supply, demand = as_rationals(a), as_rationals(b)
    remedy = "Scale one of them, or add a dummy entry that takes the difference."
    require_equal_totals(supply.sum(), demand.sum(), exact, remedy)
    shape = len(supply), len(demand)
    (rows, cols), mass = staircase([supply, demand[::-1] if reverse else demand])
    return Plan(rows, np.subtract(len(demand) - 1, cols, out=cols) if reverse else cols, mass, shape)


def plan_of(shipped: dict[tuple[int, int], Number], shape: tuple[int, int], dtype: type) -> Plan:
    rows, cols = np.array(list(shipped), dtype=np.intp).reshape(-1, 2).T
    return Plan(rows, cols, np.array(list(shipped.values()), dtype=dtype), shape)


def corner_basis(
    supply: Sequence[int], demand: Sequence[int], reverse: bool = False
) -> dict[tuple[int, int], int]:
    """For exact numbers: all m + n - 1 cells of the staircase in order, empty ones too."""
    margins = [np.array(supply, object), np.array(demand[::-1] if reverse else demand, object)]
    (rows, cols), mass = staircase(margins, empty=True)
    return dict(zip(zip(rows.tolist(), (len(demand) - 1 - cols if reverse else cols).tolist()), mass))


def staircase(margins: Sequence[Array], empty: bool = False) -> tuple[list[Array], Array]:
    """The corner rule for any number of margins: each margin's cell at every step, and the steps' masses.

    Whole numbers and fractions are cut exactly. Steps without mass are left out, unless ``empty``.
    """
    owners, mass = _float_steps(margins) if margins[0].dtype.kind == "f" else _exact_steps(margins)
    used = slice(None) if empty or mass.min() > 0 else np.flatnonzero(mass)
    # A margin moves to its next cell at each cut that it owns. No margin owns the start of the line.
    if len(margins) == 2:  # the owners are 0 and 1, and each step moves one margin or the other
        owners[0] = 0
        cols, rows = np.cumsum(owners, out=owners), np.arange(len(mass))
        rows -= cols
        return [rows[used], cols[used]], mass[used]
    owners = owners.astype(np.int16)
    owners[0] = -1
    return [np.cumsum(owners == j)[used] for j in range(len(margins))], mass[used]


def _exact_steps(margins: Sequence[Array]) -> tuple[Array, Array]:
    """The owner of the cut at which each step starts, and the step's mass."""
    ends = [margin.cumsum() for margin in margins]
    cuts = np.concatenate([[0], *(own[:-1] for own in ends), ends[0][-1:]])
    owners = np.repeat(np.arange(-1, len(ends)), [1, *(len(own) - 1 for own in ends)])
    order = cuts.argsort(kind="stable")
    cuts = cuts[order]
    return owners[order[:-1]], cuts[1:] - cuts[:-1]


def _float_steps(margins: Sequence[Array]) -> tuple[Array, Array]:
    """The same, with the cuts in the second half of the line measured from its far end.

    A sum close to the total could not resolve the tiny masses of an upper tail.
    """
    total = margins[0].sum()
    from_start = [np.cumsum(margin[:-1]) for margin in margins]
    from_start = [cuts[: np.searchsorted(cuts, total / 2)] for cuts in from_start]
    from_end = [np.cumsum(margin[: len(cuts) : -1]) for margin, cuts in zip(margins, from_start)]
    half, steps = sum(map(len, from_start)), sum(len(margin) - 1 for margin in margins) + 1

    mass, owners = np.empty(steps), np.empty(steps, np.intp)
    first_reach = _merge(from_start, total, owners[1 : half + 1], mass[:half])
    last_reach = _merge(from_end, total, owners[:half:-1], mass[:half:-1])
    middle = total - first_reach - last_reach
    mass[half] = middle if middle > _ROUNDING * total else 0
    return owners, mass


_ROUNDING = 2 * np.finfo(float).eps


def _merge(cuts: list[Array], total: float, owners: Array, pieces: Array) -> float:
    """Merge sorted cuts. Fills in who owns each and the piece before it, and returns the last cut."""
    positions = np.concatenate(cuts, dtype=float)
    if not len(positions):
        return 0.0
    if len(cuts) == 2:
        # Positive floats sort as their bits do. Shifting out the sign makes room for the owner, so that
        # a plain sort does the work of a much slower indirect one.
        keys = positions.view(np.uint64)
        keys <<= 1
        keys[len(cuts[0]) :] |= 1
        keys.sort(kind="stable")  # merges the sorted runs, and sorts nothing anew
        np.bitwise_and(keys.view(np.int64), 1, out=owners)
        keys >>= 1
    else:
        order = np.argsort(positions, kind="stable")
        positions = positions.take(order)
        owners[:] = np.repeat(np.arange(len(cuts), dtype=np.int16), [len(c) for c in cuts]).take(order)
    pieces[0] = positions[0]
    np.subtract(positions[1:], positions[:-1], out=pieces[1:])
    # 0.1 + 0.2 and 0.3 are one cut. The second test spares the true small masses near the end.
    tiny = np.flatnonzero(pieces <= _ROUNDING * total)
    pieces[tiny[pieces[tiny] <= _SAME_CUT * positions[tiny]]] = 0
    return positions[-1]
