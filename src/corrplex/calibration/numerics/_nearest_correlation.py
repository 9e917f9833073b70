"""The nearest correlation matrix, by Newton's method on the dual (Qi & Sun 2006).

The nearest semidefinite matrix is found by dropping negative eigenvalues. So it is enough to find the
multipliers Y, one for each entry that is held, at which that projection of A + Y has the held entries. They
minimise a convex function (Malick 2004), and each step costs one eigendecomposition.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from ..._arrays import Array
from ..._deadline import OutOfTime
from .._clock import Clock
from ._gradients import conjugate_gradients

_MOST_HALVINGS, _MOST_GRADIENTS = 20, 300
_SPARE_STEPS = 60  # Ten steps are usual, but a band of held zeros can take about one for each variable.
_FIRST_DAMPING = 1e-3
_STEEP = 1e6  # multiplier of a direction in which the held entries leave no room
_MARGIN = 1e-8  # above the floor. Setting the held entries exactly then cannot take an eigenvalue below it.


class _Projection:
    """Of a matrix onto the semidefinite ones, with its derivative. A ``span`` confines their columns."""

    def __init__(self, matrix: Array, span: Array | None = None) -> None:
        if span is None:
            values, vectors = np.linalg.eigh(matrix)
        else:
            values, vectors = np.linalg.eigh(span.T @ matrix @ span)
            vectors = span @ vectors
            matrix = vectors * values @ vectors.T
        split = int(np.searchsorted(values, 0, side="right"))
        self.negative_factor = vectors[:, :split] * np.sqrt(-values[:split])
        self.matrix = matrix + self.negative_factor @ self.negative_factor.T
        self.half_square = float(values[split:] @ values[split:]) / 2
        # The derivative is worked out from the smaller side of the spectrum, and needs few digits.
        self._mirrored = span is None and split < len(values) / 2
        sizes, side = np.abs(values), (np.arange(len(values)) < split) == self._mirrored
        shares = sizes[side, None] / np.maximum(sizes[side, None] + sizes, 1e-300)
        self._vectors = vectors.astype(np.float32)
        self._side, self._shares = self._vectors[:, side], np.where(side, 0.5, shares).astype(np.float32)

    def derivative(self, held: Array | None, damping: float, change: Array) -> Array:
        """On the held entries. If those are the diagonal alone, ``held`` is None and changes are vectors."""
        vectors, side, single = self._vectors, self._side, change.astype(np.float32)
        rotated = (side.T * single if held is None else side.T @ single) @ vectors
        right = (self._shares * rotated) @ vectors.T
        if held is None:
            part = 2 * np.einsum("ik,ki->i", side, right)
        else:
            part = side @ right
            part = (part + part.T) * held
        return (change - part if self._mirrored else part) + damping * change


def nearest_correlation(
    matrix: Array, held: Array, floor: float, clock: Clock, span: Array | None = None
) -> tuple[Array, Array]:
    """The nearest matrix that keeps the ``held`` entries, and has no eigenvalue below ``floor``.

    If time runs out, or the held entries leave no room, it is the best so far: that has the held entries,
    but not the floor. Also returns a factor of the multiplier of semidefiniteness, from which a bound on
    the distance follows.

    If held entries are singular, no finite multipliers exist, unless the search is confined to the
    orthonormal columns of ``span``: the directions in which they leave room.
    """
    identity = np.eye(len(matrix))
    inside = identity if span is None else span @ span.T
    lift = floor * identity + _MARGIN * inside
    lowered, others = matrix - lift, held if held.sum() > len(held) else None
    multipliers, damping = np.zeros_like(matrix), _FIRST_DAMPING
    best, least = lowered, np.inf
    with clock.threads_for(len(matrix)), suppress(OutOfTime):
        projection = _Projection(lowered, span)
        for _ in range(_SPARE_STEPS + 2 * len(matrix)):
            misses = (lowered - projection.matrix) * held
            if (size := float(np.linalg.norm(misses))) < least:
                best, least = projection.matrix, size
            if size < _MARGIN / 2 or _shows_no_room(lowered, multipliers, projection):
                break
            clock.tick("nearest correlation matrix", float(np.abs(misses).max()))
            step = conjugate_gradients(
                partial(projection.derivative, others, damping * min(size, 1)),
                lambda change: change,
                misses.diagonal() if others is None else misses,
                max(np.clip(size, 1e-4, 0.05) * size, _MARGIN / 10),
                _MOST_GRADIENTS,
            )[0]
            step = np.diag(step) if others is None else step
            for _ in range(_MOST_HALVINGS):
                moved = _Projection(lowered + multipliers + step, span)
                rise = moved.half_square - projection.half_square - np.vdot(step, lowered)
                if rise <= 1e-14 * projection.half_square:
                    break
                step, damping = step / 2, min(6 * damping, 1e4)
                clock.check()
            multipliers, projection, damping = multipliers + step, moved, damping / 1.5
    if span is not None:
        projection = _Projection(lowered + multipliers - _STEEP * (identity - inside))
    return np.where(held, matrix, (best + best.T) / 2 + lift), projection.negative_factor


def _shows_no_room(matrix: Array, multipliers: Array, projection: _Projection) -> bool:
    """The dual bounds the distance from below. No correlation matrix lies further than its own size away."""
    norm = float(np.linalg.norm(matrix))
    least_square = norm**2 + 2 * (np.vdot(multipliers, matrix) - projection.half_square)
    return bool(least_square > (norm + len(matrix)) ** 2)
