"""Numbers that know how far they can be trusted."""

import math

import numpy as np

from .._arrays import Array, as_number
from .._errors import InputError

TINY = 1e-300
"""Stands in for 0 in a denominator or a logarithm."""

UNSEEN_DRAWS = 7
"""An event that so many draws should hit is missed by all of them once in a thousand times."""


class Estimate(float):
    """A float with an ``error``: the standard error of a simulation, or the estimated error of a lattice.

    It is built as ``Estimate(value, error)``. Arithmetic on it gives plain floats.

    Attributes
    ----------
    error : float
        In the units of the value.

    Examples
    --------
    >>> figure = Estimate(12.3456789, 0.0021)
    >>> figure, round(figure, 2), figure.error
    (12.3457 ± 0.0021, 12.35, 0.0021)
    """

    __slots__ = ("_error",)
    _error: float

    def __new__(cls, value: float, error: float = 0.0) -> "Estimate":
        estimate = super().__new__(cls, value)
        estimate._error = float(error)
        return estimate

    @property
    def error(self) -> float:
        return self._error

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return Estimate, (float(self), self.error)

    def __repr__(self) -> str:
        digits = 10
        if self and math.isfinite(self) and 0 < self.error < math.inf:
            magnitude = math.floor(math.log10(abs(self)))
            digits = min(10, max(2, magnitude + 1, magnitude - math.floor(math.log10(self.error)) + 2))
        return f"{float(self):.{digits}g} ± {self.error:.2g}"


def sampling_error(replicates: list[Array] | Array, standard_errors: float) -> Array:
    """So many standard errors of the replicates' mean. A single replicate is an exact figure."""
    if len(replicates) == 1:
        return np.zeros(np.shape(replicates[0]))
    return standard_errors * np.std(replicates, axis=0, ddof=1) / math.sqrt(len(replicates))


def as_level(level: float) -> float:
    number = as_number(level, "level")
    if not 0 < number < 1:
        raise InputError(f"`level` is {number:g}, but must lie between 0 and 1, such as 0.995 for 99.5%.")
    return number
