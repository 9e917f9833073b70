"""What floating point costs a damped Fourier transform.

The transform of a sum is G(z), where G generates the count N and z is the transform of a damped claim. Its
modulus is largest at frequency 0, where it is the damped mass g of the sum. Rounding z and G moves it by
about eps (|G| + |z G'|), which is at most eps g (1 + E N). Roundings at the M frequencies are unrelated, so
by Parseval's identity they move a sum of undamped cells by that times sqrt(sum(1 / damping^2) / M), in the
root mean square. Finer lattices have just as much of this error, so comparing two does not measure it.
"""

import math
from typing import Any

import numpy as np

from ..._arrays import Array

DAMPING = 8.0
"""Over the length of a total's lattice. What wraps round from twice that length is scaled by exp(-16)."""

_DEVIATIONS = 6
"""By Hoeffding's inequality, unrelated roundings add up to more than this with probability below 1e-7."""


def damping(rate: float, cells: int) -> Array:
    """The factor of each cell, which falls to exp(-rate) over the lattice."""
    return np.exp(-rate / cells * np.arange(cells))


def damped_mass(probs: Array, rate: float) -> float:
    """A bound on g, for a lattice that is damped by exp(-rate) over the length of each axis."""
    held = probs
    for n in probs.shape:
        held = damping(rate, n) @ held
    return abs(float(held)) + math.exp(-rate) * max(1 - float(probs.sum()), 0.0)


def amplification(rate: float, cells: int, read: Any) -> Any:
    """What undamping does to the error in a sum of the first ``read`` cells of an axis, padded twofold."""
    return np.sqrt(np.expm1(2 * rate * read / cells) / math.expm1(2 * rate / cells) / (2 * cells))


def transform_roundoff(mass: float, events: float) -> float:
    """The bound before undamping, from the damped ``mass`` and the mean number of ``events``."""
    return _DEVIATIONS * 2.0**-53 * mass * (1 + events)
