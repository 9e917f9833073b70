"""Taking masses as floats or as exact fractions, and showing them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Frame, as_floats
from .._errors import InputError
from .._tolerances import INPUT_NOISE

Number: TypeAlias = float | Fraction
Masses: TypeAlias = ArrayLike | Sequence[object]
"""Numbers. Type checkers take a list that mixes ints, floats and fractions for one of mere objects."""

NamedMasses: TypeAlias = Masses | Mapping[Any, Number]
"""Any key can name a source or a destination."""

Costs: TypeAlias = ArrayLike | Sequence[object] | Frame

_LARGEST_MASS = 1e300


def as_masses(values: NamedMasses, name: str) -> Array:
    masses = as_floats(values, name)
    if masses.ndim != 1 or not masses.size:
        raise InputError(f"`{name}` has shape {masses.shape}, but must be a non-empty list of masses.")
    if not (masses.min() >= 0 and masses.max() < _LARGEST_MASS):
        at = np.flatnonzero(~((masses >= 0) & (masses < _LARGEST_MASS)))[0]
        raise InputError(f"`{name}[{at}]` is {masses[at]}, but masses must be finite and not negative.")
    return masses


def require_equal_totals(supply: Any, demand: Any, exact: bool, remedy: str) -> None:
    if not equal_totals(supply, demand, exact):
        first, second = (str(total) if exact else f"{float(total):.15g}" for total in (supply, demand))
        raise InputError(f"`a` sums to {first} and `b` to {second}, but the totals must be equal. {remedy}")


def equal_totals(supply: Any, demand: Any, exact: bool) -> bool:
    return abs(supply - demand) <= (0 if exact else INPUT_NOISE * supply)


def has_fractions(*inputs: object) -> bool:
    arrays = map(np.asarray, inputs)
    return any(array.dtype == object and any(isinstance(x, Fraction) for x in array.flat) for array in arrays)


def as_rationals(values: object) -> Array:
    """Finite numbers as fractions. A float is the decimal that it prints as, so 0.1 + 0.2 is 0.3."""
    return np.frompyfunc(_rational, 1, 1)(np.asarray(values, dtype=object))


def _rational(x: Any) -> Fraction:
    if isinstance(x, Integral):
        return Fraction(int(x))
    return x if isinstance(x, Fraction) else Fraction(repr(float(x)))


def common_denominator(fractions: Iterable[Fraction]) -> int:
    return math.lcm(*{x.denominator for x in fractions})


def shown(x: Number) -> str:
    if isinstance(x, Fraction):
        return str(x)
    return str(int(x)) if abs(x) < 1e15 and x == int(x) else f"{x:.6g}"
