"""The one rule for ties between amounts of money.

In floating point 0.1 + 0.2 is above 0.3, and 0.1 + 0.2 - 0.3 is above 0. So a sum counts as equal to any
amount within ``slack`` of it. The slack is relative to the sum's magnitude: the absolute values of its terms,
added up. A change of unit therefore changes no probability.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from ._arrays import Array

TIE = 1e-13
"""Amounts that differ by less than this share of their magnitude are equal."""

_EPSILON = float(np.finfo(float).eps)
_DECIMAL_DIGITS = 14  # the most that `as_decimals` restores
_MOST_STEPS = 2**40  # of a common divisor, in the largest amount
_MOST_STEPS_IN_SMALLEST = 2**24


def slack(magnitude: Any, terms: Any = 0) -> Any:
    """How far rounding may have moved a sum. Pass the number of ``terms`` if they were added one by one."""
    return (TIE + terms * _EPSILON) * np.minimum(np.abs(magnitude), np.finfo(float).max)


def exceeds(amount: Any, threshold: Any, terms: Any = 0) -> Any:
    """Whether an amount is above the threshold, and not tied with it."""
    return amount > threshold + slack(threshold, terms)


def is_tied(amount: Any, other: Any, terms: Any = 0) -> Any:
    return np.abs(amount - other) <= slack(other, terms)


def whole_steps(amount: float, step: float) -> int:
    """The greatest k for which k * step does not exceed the amount."""
    return int(np.floor((amount + slack(amount)) / step))


def divides(step: float, amount: float) -> bool:
    """Whether the amount is one or more whole steps."""
    return amount >= step / 2 and bool(is_tied(amount / step, round(amount / step)))


def as_decimals(amounts: Any, magnitude: Any = None) -> Array:
    """Restore the decimals that rounding has missed by a few last bits, so that 0.1 + 0.2 becomes 0.3.

    This is for results that leave the rule's reach, such as the values of a ``Marginal``.
    """
    magnitude = np.abs(amounts if magnitude is None else magnitude)
    with np.errstate(all="ignore"):  # 0 and inf give NaN, and so stay as they are
        scale = 10.0 ** np.maximum(_DECIMAL_DIGITS - np.ceil(np.log10(magnitude)), 0)
        decimals = np.round(amounts * scale) / scale + 0.0
        return np.where(np.abs(decimals - amounts) <= 2 * _EPSILON * magnitude, decimals, amounts)


def merge_ties(amounts: Array, probs: Array, magnitudes: Array | None = None) -> tuple[Array, Array]:
    """The different amounts in increasing order, and the probability of each."""
    order = np.argsort(amounts)
    amounts, magnitudes = amounts[order], np.abs(amounts if magnitudes is None else magnitudes)[order]
    apart = np.diff(amounts) > slack(np.maximum(magnitudes[:-1], magnitudes[1:]))
    firsts = np.flatnonzero(np.r_[True, apart])
    return as_decimals(amounts[firsts], magnitudes[firsts]), np.add.reduceat(probs[order], firsts)


def common_divisor(amounts: Array) -> float:
    """The greatest unit of which all the amounts are whole multiples; 0 if there is none of any use."""
    amounts = np.abs(amounts[amounts != 0], dtype=float)
    if not len(amounts):
        return 1.0
    if (smallest := amounts.min()) < amounts.max() / _MOST_STEPS:
        return 0.0
    steps = 1  # of the divisor, in the smallest amount
    while True:
        multiples = amounts / smallest * steps
        between = multiples[~is_tied(multiples, np.round(multiples))]
        if not len(between):
            return float(as_decimals(smallest / steps)) if multiples.max() < _MOST_STEPS else 0.0
        finer = Fraction(between.min()).limit_denominator(_MOST_STEPS_IN_SMALLEST // steps).denominator
        if finer == 1:
            return 0.0
        steps *= finer
