"""Conjugate gradients with a preconditioner, on matrices and in their own precision."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Array
from .. import tuning


def conjugate_gradients(
    operator: Callable[[Array], Array],
    preconditioner: Callable[[Array], Array],
    wanted: Array,
    precision: float,
    most_steps: int = tuning.MOST_GRADIENTS,
) -> tuple[Array, Array]:
    """An x with operator(x) near ``wanted``, and what is left. The preconditioner is a rough inverse."""
    x, left, direction, product = 0 * wanted, wanted.copy(), 0 * wanted, 1.0
    for _ in range(most_steps):
        guessed = preconditioner(left)
        product, previous = float(np.vdot(left, guessed)), product
        direction = guessed + product / previous * direction
        image = operator(direction)
        if not (curvature := float(np.vdot(direction, image))) > 0:  # rounding, once the damping is tiny
            break
        x += product / curvature * direction
        left -= product / curvature * image
        if np.linalg.norm(left) < precision:
            break
    return x, left
