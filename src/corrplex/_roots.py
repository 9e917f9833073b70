"""Roots of many monotone functions at once. For a single root, use SciPy's ``brentq``.

SciPy's own solvers for arrays take no slope within a bracket, and find any root of a function with flat
stretches, where a quantile is the least one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array
from ._deadline import stop_if_late

_MOST_STEPS = 200
_ROUNDING = 4e-16  # of a bracket's width, relative to its end
_FURTHEST = 1e150


def bisect(
    reached: Callable[[Array], Array], low: Array, high: Array, steps: int = _MOST_STEPS
) -> tuple[Array, Array]:
    """Halve the brackets in which a condition turns true, so many times or until rounding closes them."""
    for _ in range(steps):
        if not (high - low > _ROUNDING * np.abs(high)).any():
            break
        stop_if_late()
        above = reached(middle := (low + high) / 2)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low, high


def inverse(rising: Callable[[Array], Array], support: tuple[float, float], levels: ArrayLike) -> Any:
    """The least x in the support, which may be endless, at which ``rising`` reaches each level."""
    wanted = np.asarray(levels, float)
    start = float(np.clip(0, *support))
    low, high, reach = np.full(wanted.shape, start), np.full(wanted.shape, start), 1.0
    while reach < _FURTHEST:
        down, up = (rising(low) >= wanted) & (low > support[0]), (rising(high) < wanted) & (high < support[1])
        if not (down | up).any():
            break
        low, high = np.where(up, high, low), np.where(down, low, high)
        low = np.where(down, max(start - reach, support[0]), low)
        high = np.where(up, min(start + reach, support[1]), high)
        reach *= 2 if reach < 1e3 else reach**0.25
    high = bisect(lambda x: rising(x) >= wanted, low, high)[1]
    first, last = rising(np.array(support))
    return np.where(wanted <= first, support[0], np.where(wanted >= last, support[1], high))[()]


def newton(
    advance: Callable[[Array, Array], tuple[Array, Array, Array]],
    start: Array,
    low: Array,
    high: Array,
    narrowest: float,
) -> Array:
    """Newton's method for rising functions, which halves the bracket whenever a step would leave it.

    ``advance(which, x)`` gives, for the roots that are still sought, the function's values, Newton's steps
    and whether that step is the last one needed. A start that is not finite stays.
    """
    x, low, high, left = start.copy(), low.copy(), high.copy(), np.flatnonzero(np.isfinite(start))
    for _ in range(_MOST_STEPS):
        if not len(left):
            break
        stop_if_late()
        values, steps, last = advance(left, now := x[left])
        below = low[left] = np.where(values < 0, now, low[left])
        above = high[left] = np.where(values > 0, now, high[left])
        last, moved = last | (above - below <= narrowest), (now + steps).clip(below, above)
        x[left] = np.where(last | ((below < moved) & (moved < above)), moved, (below + above) / 2)
        left = left[~last]
    return x
