"""From the signs wanted of the pairs to a monotonicity vector.

Of the 2**(J(J - 1)/2) ways to ask each pair for its greatest or least correlation, only 2**(J - 1) can be
met at once: those with signs (-1)**(e_i + e_j). The others have a cycle with an odd number of minus signs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _limits
from ..._arrays import Array, MatrixLike, as_floats, first_true, frozen
from ..._display import Grid, Summary, abridged, counted
from ..._errors import InputError
from ..._names import default_names, matrix_in_order, sides_of


@dataclass(frozen=True, eq=False, repr=False)
class Monotonicity(Summary):
    """The answer of ``monotonicity``. Exactly one of ``e`` and ``cycle`` is not None.

    Attributes
    ----------
    e : ndarray of shape (J,) or None
        For ``extreme_measure``. The first variable of each group that the signs connect has 0.
    cycle : tuple of int or None
        Variables, each paired with the next and the last with the first, whose signs multiply to -1.
    names : tuple of str
    """

    e: Array | None
    cycle: tuple[int, ...] | None
    names: tuple[str, ...]
    _signs: tuple[int, ...] = ()  # along the cycle

    def _summary(self) -> list[str | Grid]:
        if self.cycle is None:
            return [f"Monotonicity vector e = {np.asarray(self.e)}"]
        names = [self.names[j] for j in self.cycle]
        pairs = zip(names, names[1:] + names[:1], self._signs)
        rows = ([f"{first}, {second}", "+" if sign > 0 else "-"] for first, second, sign in pairs)
        odd = counted(self._signs.count(-1), "minus sign")
        title = f"No extreme measure has these signs: this cycle has {odd}, an odd number."
        return [title, abridged(["pair", "sign"], rows, len(names))]


def monotonicity(signs: MatrixLike, *, names: Sequence[str] | None = None) -> Monotonicity:
    """The extreme measure that has the given signs, or a cycle that shows there is none.

    Parameters
    ----------
    signs : array_like or DataFrame of shape (J, J)
        Positive where a pair must rise together, negative where one must fall as the other rises, and 0
        or NaN where either will do. Only signs matter, so a correlation matrix serves. The diagonal is
        ignored.
    names : sequence of str
        If they are the labels of ``signs``, they give the order of the result. Others replace the labels.

    Returns
    -------
    Monotonicity

    Raises
    ------
    InputError
        If a pair has one sign above the diagonal and the other below.

    Examples
    --------
    >>> monotonicity([[1, -1, -1], [-1, 1, 1], [-1, 1, 1]])
    Monotonicity vector e = [0 1 1]
    >>> monotonicity(-np.ones((3, 3))).cycle
    (0, 1, 2)
    """
    pattern, labels = _checked(signs, names)
    side, parent = np.zeros(len(pattern), np.int8), np.full(len(pattern), -1)
    for root in range(len(pattern)):
        if side[root]:
            continue
        side[root], queue = 1, [root]
        for node in queue:  # breadth first, which keeps the cycle short
            wanted = side[node] * pattern[node]
            if len(clashes := np.flatnonzero(wanted * side < 0)):
                cycle = _cycle(parent.tolist(), node, int(clashes[0]))
                return Monotonicity(None, cycle, labels, tuple(pattern[cycle, np.roll(cycle, -1)].tolist()))
            new = np.flatnonzero((wanted != 0) & (side == 0))
            side[new], parent[new] = wanted[new], node
            queue += new.tolist()
    return Monotonicity(frozen(side < 0, np.int64), None, labels)


def _cycle(parent: list[int], first: int, second: int) -> tuple[int, ...]:
    """Down the search tree to one variable, across to the other, and back up to where their paths meet."""
    down, up = [first], [second]
    for path in down, up:
        while parent[path[-1]] >= 0:
            path.append(parent[path[-1]])
    shared = len(set(down) & set(up))
    return (*down[len(down) - shared :: -1], *up[: len(up) - shared])


def _checked(signs: Any, names: Sequence[str] | None) -> tuple[Array, tuple[str, ...]]:
    matrix = as_floats(signs, "signs")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"`signs` has shape {matrix.shape}, but must be a square matrix.")
    _limits.require_within(len(matrix), _limits.VARIABLES, "Variables", "Split them into groups.")
    if sides := sides_of(signs, "signs"):
        columns = [str(label) for label in sides[1]]
        given = columns if names is None else [str(name) for name in names]
        matrix = matrix_in_order(signs, given if sorted(given) == sorted(columns) else columns, "signs")
        names = columns if names is None else names
    labels = default_names(len(matrix)) if names is None else tuple(map(str, names))
    if isinstance(names, str) or not len(labels) == len(set(labels)) == len(matrix):
        raise InputError(f"`names` must list {counted(len(matrix), 'different name')}, one for each row.")
    pattern = (matrix > 0).astype(np.int8) - (matrix < 0)
    np.fill_diagonal(pattern, 0)
    if at := first_true(pattern * pattern.T < 0):
        i, j = at
        raise InputError(
            f"`signs` gives {labels[i]!r} and {labels[j]!r} one sign above the diagonal and the other "
            "below. Make them agree, or fill only one triangle."
        )
    return np.sign(pattern + pattern.T), labels
