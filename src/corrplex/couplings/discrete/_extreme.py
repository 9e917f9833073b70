"""Extreme measures (Chiu, Jackson & Kreinin 2017, Theorem 3.2).

In an extreme measure every pair of variables has its greatest or its least correlation. One uniform U
drives them all: variable j is its quantile at U if e_j = 0, and at 1 - U if e_j = 1. The table of that
law is the north-west corner rule on J margins, with the margins of e_j = 1 reversed.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _limits
from ..._arrays import Array, as_floats, frozen, set_fields
from ..._errors import InputError
from ..._names import in_order
from ...marginals import Marginals, MarginalsLike, as_marginals, cells_of, point_type
from .._bounds import cell_bounds, monotone_rows
from .._law import JointLaw, Table

_KEPT = 20_000  # numbers in a table that is kept; a mixture may hold a thousand larger ones


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ExtremeMeasure(Table):
    """The extreme measure with monotonicity vector ``e``. Its table is built only when it is needed."""

    e: Array
    _kind = "extreme"

    def __init__(self, marginals: Marginals, e: Array) -> None:
        set_fields(self, marginals=marginals, e=frozen(e != e[0], np.int64))

    def _rows(self) -> tuple[Array, Array]:
        if hasattr(self, "_listed"):
            return super()._rows()
        size = sum(len(marginal.probs) for marginal in self.marginals) * len(self.e)
        _limits.require_within(
            24 * size, _limits.ARRAY_BYTES, "Bytes of this table", "Use corr, pair or rvs."
        )
        cells, probs = monotone_rows([marginal.probs for marginal in self.marginals], self.e)
        rows = cells, frozen(probs)
        if size < _KEPT:
            set_fields(self, _listed=rows)
        return rows

    def _corr(self, measure: str) -> Array:
        lower, upper = cell_bounds(self.marginals, measure)
        return np.where(self.e[:, None] == self.e, upper, lower)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        if sum(len(marginal.probs) for marginal in self.marginals) * len(self.e) < _KEPT:
            return super()._draw(count, rng)
        u = rng.random(count)
        levels = u, 1 - u
        sample = np.empty((count, len(self.e)), point_type(self.marginals))
        for j, marginal in enumerate(self.marginals):
            sample[:, j] = cells_of(marginal).draw_inside(cells_of(marginal).at(levels[self.e[j]]), rng)
        return sample

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        return ExtremeMeasure(marginals, self.e[chosen])

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        return monotone_rows([self.marginals[i].probs, self.marginals[j].probs], self.e[[i, j]])

    def _state(self) -> dict[str, Any]:
        return {"e": self.e.tolist()}

    def _describe(self) -> str:
        return "extreme measure e = " + "".join(map(str, self.e[:60])) + "..." * (len(self.e) > 60)


def extreme_measure(marginals: MarginalsLike, e: ArrayLike) -> ExtremeMeasure:
    """The joint law in which variables with equal ``e`` rise together, and the others fall as they rise.

    Parameters
    ----------
    marginals : list or dict of laws
    e : array_like of shape (J,), or dict or Series
        Zeros and ones. Exchanging all of them gives the same law.

    Returns
    -------
    ExtremeMeasure
        Every pair has its greatest or its least correlation.

    Raises
    ------
    InputError
        If ``e`` does not have a 0 or 1 for each variable.

    References
    ----------
    Chiu, Jackson & Kreinin (2017), Correlated multivariate Poisson processes and extreme measures.

    Examples
    --------
    >>> from corrplex import Marginal
    >>> coin = Marginal([0, 1], [0.5, 0.5])
    >>> extreme_measure([coin, coin, coin], [0, 0, 1]).points
    array([[0, 0, 1],
           [1, 1, 0]])
    """
    laws = as_marginals(marginals)
    vector = as_floats(in_order(e, laws.names, "e", loose=True), "e")
    if vector.shape != (len(laws),) or not np.isin(vector, (0, 1)).all():
        raise InputError(
            f"`e` is {e!r}, but must hold a 0 (rising) or 1 (falling) for each of the {len(laws)} variables."
        )
    return ExtremeMeasure(laws, vector)


def extreme_measures(marginals: MarginalsLike) -> Iterator[ExtremeMeasure]:
    """All 2**(J - 1) extreme measures, one at a time, with ``e`` counting up in binary.

    Parameters
    ----------
    marginals : list or dict of laws

    Returns
    -------
    iterator of ExtremeMeasure

    Examples
    --------
    >>> from scipy import stats
    >>> [measure.e.tolist() for measure in extreme_measures([stats.poisson(3)] * 3)]
    [[0, 0, 0], [0, 0, 1], [0, 1, 0], [0, 1, 1]]
    """
    laws = as_marginals(marginals)
    return (ExtremeMeasure(laws, np.array((0, *e))) for e in itertools.product((0, 1), repeat=len(laws) - 1))
