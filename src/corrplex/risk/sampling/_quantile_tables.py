"""Quantile functions as tables, since SciPy takes up to microseconds for each of millions of points."""

from collections.abc import Callable
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from ..._arrays import Array
from ...marginals import Marginal, cells_of, continuous_of

TABLE_ERROR = 1e-8
"""The most that a table is off, as a share of the value's distance from the middle plus the spread."""

REACH = 6.5  # in normal scores; the rare points beyond are worked out directly
CELLS = 2048
_SMALLEST_TAIL = 2e-16  # SciPy may work with 1 - tail
_LARGEST_SCORE = 37.0

Function = Callable[[Array], Array]
_QUANTILES: WeakKeyDictionary[Marginal, Function] = WeakKeyDictionary()


class Tabulated:
    """A rising function, as a cubic on each of many equal cells.

    Near a kink or a jump, which shows in the fourth differences, the function itself is called. A flat
    stretch stays exactly flat, so an atom keeps its value.
    """

    def __init__(self, function: Function, low: float = -REACH, high: float = REACH) -> None:
        step = (high - low) / CELLS
        self._function, self._start, self._step = function, low - step, step
        with np.errstate(all="ignore"):
            values = function(low + step * np.arange(-1, CELLS + 2))
            below, middle, above = values[np.array([3, 4, 5]) * CELLS // 8]
            scale = np.abs(values[2:-2] - middle) + min(middle - below, above - middle)
            smooth = np.abs(np.diff(values, 4)) <= TABLE_ERROR * scale
            first, second, third = np.diff(values)[1:-1], np.diff(values, 2)[:-1], np.diff(values, 3)
            terms = np.array([third / 6, second / 2, first - second / 2 - third / 6, values[1:-2]])
        terms[:, ~(np.r_[False, smooth] & np.r_[smooth, False])] = np.nan
        terms[:3, first == 0], terms[3, first == 0] = 0, values[1:-2][first == 0]
        self._terms = np.pad(terms, [(0, 0), (1, 1)], constant_values=np.nan)

    def __call__(self, x: Array) -> Array:
        inside = ((x - self._start) / self._step).clip(0, CELLS + 1)
        cells = inside.astype(np.intp)
        inside -= cells
        values = self._terms[0].take(cells, mode="clip")
        for terms in self._terms[1:]:
            values *= inside
            values += terms.take(cells, mode="clip")
        if len(rough := np.flatnonzero(np.isnan(values))):
            values[rough] = self._function(x[rough])
        return values


def at_scores(marginal: Marginal, scores: Array) -> Array:
    """The quantiles at the levels of normal scores. A marginal's table serves every law that has it."""
    if marginal not in _QUANTILES:
        _QUANTILES[marginal] = _quantile_function(marginal)
    return _QUANTILES[marginal](scores)


def _quantile_function(marginal: Marginal) -> Function:
    if continuous := continuous_of(marginal):
        law = continuous.law
        return Tabulated(lambda z: law.from_tails(special.ndtr(-np.abs(z)).clip(_SMALLEST_TAIL), z > 0))
    cells = cells_of(marginal)
    return lambda z: cells.from_normal(z.clip(-_LARGEST_SCORE, _LARGEST_SCORE)).astype(float)


@lru_cache(maxsize=8)
def normal_scores_of_t(df: float) -> Function:
    """From a value of Student's law to the normal score of the same level."""

    def exact(stretched: Array) -> Array:
        tails = special.stdtr(df, -np.sinh(np.abs(stretched)))
        return -np.sign(stretched) * special.ndtri(tails).clip(-_LARGEST_SCORE)

    table = Tabulated(exact)
    return lambda t: table(np.arcsinh(t))


@lru_cache(maxsize=8)
def chi_square_quantiles(df: float) -> Function:
    """From a level to the quantile of the chi-square law."""

    def logarithm(z: Array) -> Array:
        tails = special.ndtr(-np.abs(z))
        half = np.where(z > 0, special.gammainccinv(df / 2, tails), special.gammaincinv(df / 2, tails))
        return np.log(2 * half.clip(np.finfo(float).tiny))

    table = Tabulated(logarithm)
    return lambda levels: np.exp(table(special.ndtri(levels)))
