"""What each kind of law supplies, and the defaults that suit a law of cells. ``JointLaw`` builds on these."""

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _limits
from .._arrays import Array
from .._display import Grid, Summary, listing
from .._errors import InputError
from ..marginals import Marginal, Marginals, as_marginals, cells_of, curve_error, remembered, scores_of
from ._kendall import table_concordance

BLOCK = 2**18
"""Numbers handled at once, so that temporary arrays stay in the processor's cache."""


@dataclass(frozen=True, eq=False, repr=False)
class LawBase(Summary, ABC):
    marginals: Marginals
    _kind: ClassVar[str]  # its name in a saved file

    def __post_init__(self) -> None:
        object.__setattr__(self, "marginals", as_marginals(self.marginals))

    @property
    def names(self) -> tuple[str, ...]:
        return self.marginals.names

    def _encoded(self) -> dict[str, Any]:
        return {"kind": self._kind, **self._state()}

    def _summary(self) -> list[str | Grid]:
        return [f"Joint law of {listing(self.names)}: {self._describe()}"]

    @abstractmethod
    def _describe(self) -> str:
        """A few words on the dependence."""

    @abstractmethod
    def _corr(self, measure: str) -> Array:
        """The correlation matrix; its diagonal is ignored."""

    def _corr_error(self, measure: str) -> Array | float:
        """How far ``_corr`` can be from the truth. Unless a law says otherwise, it is a law of cells."""
        return cell_error(self.marginals, measure)

    @abstractmethod
    def _pmf(self, cells: Array) -> Array:
        """The probability of each row of positions in the marginals' tables."""

    @abstractmethod
    def _cdf(self, points: Array) -> Array: ...

    @abstractmethod
    def _draw(self, count: int, rng: np.random.Generator) -> Array: ...

    @property
    def _dimension(self) -> int:
        """Of the uniform points that ``_at`` takes."""
        return 1 + len(self.names)

    def _at(self, uniforms: Array) -> Array:
        """Draws, as a function of uniform points that jumps as little as can be."""
        raise InputError(f"A {type(self).__name__} has no Sobol design. Use design='latin'.")

    @abstractmethod
    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        """Cells (n, 2) and their probabilities; a cell may be listed more than once."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """What a file holds besides the marginals, as JSON values."""

    def _log_density_anywhere(self, points: Array) -> Array:
        alone = np.array([cells_of(m).log_density(column) for m, column in zip(self.marginals, points.T)])
        # A pole of a marginal's density counts as one of the joint density, unless the point is impossible.
        possible = np.isfinite(alone).all(axis=0)
        logs = np.where((alone > -np.inf).all(axis=0), np.inf, -np.inf)
        if possible.any():
            logs[possible] = self._log_density(points[possible])
        return logs

    def _log_density(self, points: Array) -> Array:
        """At points that each marginal allows. Unless a law says otherwise, it is a law of cells."""
        cells = np.column_stack([cells_of(m).holding(column) for m, column in zip(self.marginals, points.T)])
        inside = (
            cells_of(m).log_density(x) - np.log(m.probs[c])
            for m, x, c in zip(self.marginals, points.T, cells.T)
        )
        return self._log_pmf(cells) + sum(inside)

    def _values_of(self, cells: Array) -> Array:
        return np.column_stack([m.values[column] for m, column in zip(self.marginals, cells.T)])

    def _log_pmf(self, cells: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._pmf(cells))

    def _concordances(self) -> Array:
        """E[sign(X - X') sign(Y - Y')] for each pair, from which Kendall's tau follows."""
        found = np.zeros((len(self.names),) * 2)
        for i, j in itertools.combinations(range(len(found)), 2):
            first, second = self.marginals[i], self.marginals[j]
            if (first.discrete and second.discrete) or self._is_law_of_cells():
                cells, probs = self._pair(i, j)
                table = np.zeros((len(first.probs), len(second.probs)))
                np.add.at(table, tuple(cells.T), probs)
                found[i, j] = table_concordance(table)
            else:
                found[i, j] = self._continuous_concordance(i, j)
        return found + found.T

    def _is_law_of_cells(self) -> bool:
        """Whether the variables are independent inside each cell of the marginals' grid."""
        return False

    def _continuous_concordance(self, i: int, j: int) -> float:
        """Of a pair with a continuous variable."""
        raise InputError(
            f"corrplex has no Kendall's tau for this kind ({self._describe()}). Estimate it from rvs."
        )


def cell_error(marginals: Marginals, measure: str) -> Array | float:
    def compute() -> Array | float:
        if all(marginal.discrete for marginal in marginals):
            return 0.0
        scores = scores_of(marginals, measure)
        return curve_error(scores, np.array([np.abs(s.z).max() for s in scores]))

    return remembered(marginals, "cell error", measure, compute)


def raw_corr(law: LawBase, measure: str) -> Array:
    """As ``law.corr``, without a copy: the diagonal is undefined, and rounding may pass 1."""
    return law._corr(measure)


def describe(law: LawBase) -> str:
    return law._describe()


def pair_grid(first: Marginal, second: Marginal) -> Array:
    """Every cell of two marginals' product, by rows."""
    shape = len(first.values), len(second.values)
    remedy = "Use cdf at the points that you need."
    _limits.require_within(shape[0] * shape[1], 10 * _limits.GRID, "Cells in the table of this pair", remedy)
    return np.indices(shape, dtype=np.int32).reshape(2, -1).T


def row_blocks(sample: Array) -> list[Array]:
    """Views of consecutive rows, few enough to stay in cache and enough to be worth a NumPy call."""
    rows = max(2048, BLOCK // (2 * sample.shape[1]))
    return [sample[start : start + rows] for start in range(0, len(sample), rows)]
