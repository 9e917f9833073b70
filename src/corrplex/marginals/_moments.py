"""The law with a given skewness and kurtosis.

As the kurtosis grows at a fixed skewness, the families follow each other: two points, beta, gamma, beta prime
(Pearson's types I, III and VI), lognormal, and Johnson's unbounded family. Together they cover every pair.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize, stats

from .._errors import InputError, SolverError

_ON_A_LINE = 1e-8  # a relative distance from the border of two families, within which the border's law serves
_AGREEMENT = 1e-6  # of the chosen law's skewness and kurtosis with the given ones
_NEARLY_NORMAL = 4e-7  # excess kurtosis, and squared skewness
_GREATEST_EXCESS = 1e30


def has_two_points(skewness: float, excess: float) -> bool:
    """Whether the kurtosis is the least possible. Below that it is an error."""
    least = skewness * skewness - 2
    if math.isclose(excess, least, rel_tol=1e-12, abs_tol=1e-12):
        return True
    if excess < least:
        raise InputError(
            f"No law has the skewness {skewness:g} and the excess kurtosis {excess:g}: the excess kurtosis "
            f"is at least the squared skewness less 2, here {least:.9g}. Raise it, or lower the skewness."
        )
    return False


def two_points(skewness: float) -> tuple[list[float], list[float]]:
    """The values and probabilities of the law with mean 0 and variance 1."""
    far = math.copysign(abs(skewness) / 2 + math.hypot(skewness / 2, 1), skewness)
    return [-1 / far, far], [far * far / (1 + far * far), 1 / (1 + far * far)]


def law_with_moments(mean: float, sd: float, skewness: float, excess: float) -> tuple[Any, bool]:
    """A SciPy law, and whether it is that of minus the variable: some families lean only to the right."""
    if excess > _GREATEST_EXCESS:
        raise InputError(
            f"The excess kurtosis is {excess:g}, but can be at most {_GREATEST_EXCESS:g}. For a heavier "
            "tail, choose a family such as Student's t."
        )
    family, shapes = _family(skewness, excess)
    # SciPy's beta prime has only raw moments, which cancel. The F law is a multiple of it.
    twin = stats.f(*np.multiply(2, shapes)) if family is stats.betaprime else family(*shapes)
    centre, variance, own_skewness, own_excess = map(float, twin.stats("mvsk"))
    mirrored = skewness < 0 and family in (stats.gamma, stats.betaprime, stats.lognorm)
    sign = -1 if mirrored else 1
    if not np.allclose([sign * own_skewness, own_excess], [skewness, excess], _AGREEMENT, _AGREEMENT):
        raise SolverError(
            f"The {family.name} law found has the skewness {sign * own_skewness:.9g} and the excess kurtosis "
            f"{own_excess:.9g}, not {skewness:.9g} and {excess:.9g}. Round the two to fewer digits."
        )
    scale = sd / math.sqrt(variance)
    multiple = shapes[1] / shapes[0] if family is stats.betaprime else 1
    return family(*shapes, loc=sign * mean - scale * centre, scale=scale * multiple), mirrored


def _family(skewness: float, excess: float) -> tuple[Any, tuple[float, ...]]:
    squared = skewness * skewness
    if max(abs(skewness), abs(excess)) < _ON_A_LINE:
        return stats.norm, ()
    if max(squared, abs(excess)) < _NEARLY_NORMAL:
        excess = -_NEARLY_NORMAL  # any nearer, and the shapes are so large that SciPy's quantiles fail
    if math.isclose(excess, 1.5 * squared, rel_tol=_ON_A_LINE):
        return stats.gamma, (4 / squared,)
    if excess < 1.5 * squared:
        shapes = _pearson_shapes(squared, excess)
        return stats.beta, shapes if skewness > 0 else shapes[::-1]
    # The lognormal law with this kurtosis; its spread is exp(sigma²) - 1.
    spread = _root(lambda spread: _lognormal_excess(spread) - excess, 0, min(excess / 8, 2 * excess**0.25))
    if math.isclose(squared, lognormal := spread * (spread + 3) ** 2, rel_tol=_ON_A_LINE):
        return stats.lognorm, (math.sqrt(math.log1p(spread)),)
    if squared > lognormal:
        first, second = _pearson_shapes(squared, excess)
        return stats.betaprime, (first, 1 - first - second)
    return stats.johnsonsu, _johnson_shapes(skewness, excess, spread)


def _pearson_shapes(squared_skewness: float, excess: float) -> tuple[float, float]:
    """The p and q of a density x^(p-1) |1 ± x|^(q-1), the smaller in size first."""
    total = 6 * (excess + 2 - squared_skewness) / (3 * squared_skewness - 2 * excess)
    lean = (total + 2) ** 2 * squared_skewness
    discriminant = lean + 16 * (total + 1)
    larger = total / 2 * (1 + math.sqrt(lean / discriminant))
    return 4 * total**2 * (total + 1) / discriminant / larger, larger


def _lognormal_excess(spread: float) -> float:
    return spread * (16 + spread * (15 + spread * (6 + spread)))


def _johnson_shapes(skewness: float, excess: float, least: float) -> tuple[float, float]:
    """The kurtosis ties the two shapes together, which leaves one equation in exp(1 / b²) - 1."""

    def symmetric_part(spread: float) -> float:
        """All of the spread for a symmetric law, and none of it for a lognormal one."""
        surplus = 2 * (_lognormal_excess(spread) - excess) / (6 + spread * (4 + spread))
        return surplus / (2 + math.sqrt(4 + surplus))

    def skew_part(spread: float) -> float:
        return (skewness / (spread + 3 + symmetric_part(spread) / 2)) ** 2

    most = math.sqrt(excess) + excess / 2  # above the spread of the symmetric law
    spread = _root(lambda spread: symmetric_part(spread) + skew_part(spread) - spread, least, most)
    shift = math.asinh(
        math.sqrt((spread + 2) / (2 * spread + 2) * skew_part(spread) / symmetric_part(spread))
    )
    b = 1 / math.sqrt(math.log1p(spread))
    return (-shift if skewness > 0 else shift) * b, b


def _root(function: Any, low: float, high: float) -> float:
    return float(optimize.brentq(function, low, high, xtol=1e-300, maxiter=500))
