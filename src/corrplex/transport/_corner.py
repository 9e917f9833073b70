"""The north-west corner rule.

Lay each margin's masses end to end on one line. Every end point of every margin cuts the line, and each
piece lies in one cell of each margin: it is a step of the staircase. The textbook loop visits the same
pieces from left to right; here the cuts are merged at once, which is as linear and runs in NumPy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, as_floats
from .._display import Grid, Summary, abridged, counted
from .._errors import InputError
from .._tolerances import INPUT_NOISE


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Summary):
    """A sparse transport plan: ``mass[k]`` goes from source ``rows[k]`` to destination ``cols[k]``."""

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

    def _summary(self) -> list[str | Grid]:
        rows = ([str(i), str(j), f"{float(m):.6g}"] for i, j, m in zip(self.rows, self.cols, self.mass))
        title = f"Transport plan, {self.shape[0]} x {self.shape[1]}, using {counted(len(self.mass), 'cell')}"
        return [title, abridged(["row", "column", "mass"], rows, len(self.mass))]


def north_west_corner(a: ArrayLike, b: ArrayLike, *, reverse: bool = False) -> Plan:
    """Ship supplies ``a`` to demands ``b``, always filling the first open cell.

    Parameters
    ----------
    a, b : array_like of shape (m,) and (n,)
        Non-negative masses with equal totals.
    reverse : bool
        Take ``b`` from its last entry to its first. For probabilities of increasing values the default
        gives the greatest correlation, and ``reverse=True`` the least.

    Returns
    -------
    Plan
        At most ``m + n - 1`` cells, found in linear time.

    Examples
    --------
    >>> north_west_corner([0.5, 0.5], [0.25, 0.75]).toarray()
    array([[0.25, 0.25],
           [0.  , 0.5 ]])
    """
    supply, demand = as_masses(a, "a"), as_masses(b, "b")
    if abs(supply.sum() - demand.sum()) > INPUT_NOISE * supply.sum():
        raise InputError(
            f"`a` sums to {supply.sum():.15g} and `b` to {demand.sum():.15g}, but the totals must be equal. "
            "Scale one of them, or add a dummy entry that takes the difference."
        )
    (rows, cols), mass = staircase([supply, demand[::-1] if reverse else demand])
    return Plan(rows, len(demand) - 1 - cols if reverse else cols, mass, (len(supply), len(demand)))


def as_masses(values: ArrayLike, name: str) -> Array:
    masses = as_floats(values, name)
    if masses.ndim != 1 or not masses.size:
        raise InputError(f"`{name}` has shape {masses.shape}, but must be a non-empty list of masses.")
    if not (masses.min() >= 0 and masses.max() < np.inf):
        at = np.flatnonzero(~np.isfinite(masses) | (masses < 0))[0]
        raise InputError(f"`{name}[{at}]` is {masses[at]}, but masses must be finite and not negative.")
    return masses


def staircase(margins: Sequence[Array]) -> tuple[list[Array], Array]:
    """The corner rule for any number of margins: each margin's cell at every step, and the steps' masses.

    Cuts in the second half of the line are measured from its far end. A sum close to the total could not
    resolve the tiny masses of an upper tail.
    """
    total = margins[0].sum()
    from_start = [np.cumsum(margin[:-1]) for margin in margins]
    from_start = [cuts[: np.searchsorted(cuts, total / 2)] for cuts in from_start]
    from_end = [np.cumsum(margin[: len(cuts) : -1]) for margin, cuts in zip(margins, from_start)]
    first_owners, first_pieces, first_reach = _merge(from_start, total)
    last_owners, last_pieces, last_reach = _merge(from_end, total)
    middle = total - first_reach - last_reach

    mass = np.concatenate([first_pieces, [middle if middle > _ROUNDING * total else 0], last_pieces[::-1]])
    # A margin moves to its next cell at each cut that it owns; no margin owns the start of the line.
    owners = np.concatenate([[-1], first_owners, last_owners[::-1]], dtype=np.int16)
    used = slice(None) if mass.all() else np.flatnonzero(mass)
    return [np.cumsum(owners == j)[used] for j in range(len(margins))], mass[used]


_ROUNDING = 2 * np.finfo(float).eps


def _merge(cuts: list[Array], total: float) -> tuple[Array, Array, float]:
    """Merge sorted cuts: who owns each, the piece before it, and the last cut."""
    positions = np.concatenate(cuts)
    order = np.argsort(positions, kind="stable")  # merges the sorted runs, and sorts nothing anew
    positions = positions.take(order)
    pieces = np.diff(positions, prepend=0.0)
    # 0.1 + 0.2 and 0.3 are one cut. The second test spares the true small masses near the end.
    tiny = np.flatnonzero(pieces <= _ROUNDING * total)
    pieces[tiny[pieces[tiny] <= 1e-12 * positions[tiny]]] = 0
    owners = np.repeat(np.arange(len(cuts), dtype=np.int16), [len(c) for c in cuts])
    return owners.take(order), pieces, positions[-1] if len(positions) else 0.0
