"""A calibration problem, seen as a point among the correlation vectors of couplings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array, is_definite
from .._tolerances import AIM, CORRELATION
from ..couplings import (
    CalibratedLaw,
    Independent,
    JointLaw,
    Table,
    cell_bounds,
    kendall_bounds,
    pooled_table,
    quadrature_error,
    raw_corr,
    sign_scores,
)
from ..marginals import Marginals, Scores, cells_of, scores_of, subset_of

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Problem:
    """Marginals and a target. Vectors run over the M pairs that the target does not leave free.

    A ``brief`` problem is one of many candidates, and is not worth an open-ended search. The variables of a
    ``copied`` one stand for others too, so that the whole target lies on a face.
    """

    marginals: Marginals
    target: Array
    measure: str
    tolerance: float = CORRELATION
    df: float = math.inf  # of a t copula
    brief: bool = False
    copied: bool = False

    @property
    def size(self) -> int:
        return len(self.marginals)

    @property
    def is_loose(self) -> bool:
        """Whether the caller allows more than rounding errors."""
        return self.tolerance > CORRELATION

    @property
    def aim(self) -> float:
        """Searches stop here, which leaves room below the tolerance."""
        return self.tolerance - CORRELATION + AIM

    @property
    def scores(self) -> list[Scores]:
        return (
            sign_scores(self.marginals)
            if self.measure == "kendall"
            else scores_of(self.marginals, self.measure)
        )

    @property
    def bounds(self) -> tuple[Array, Array]:
        return (
            kendall_bounds(self.marginals)
            if self.measure == "kendall"
            else cell_bounds(self.marginals, self.measure)
        )

    @property
    def has_tied_taus(self) -> bool:
        return self.measure == "kendall" and any(marginal.discrete for marginal in self.marginals)

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        i, j = np.nonzero(np.triu(~np.isnan(self.target), 1))
        return i, j

    @cached_property
    def free_pairs(self) -> tuple[Array, Array]:
        i, j = np.nonzero(np.triu(np.isnan(self.target), 1))
        return i, j

    @cached_property
    def goal(self) -> Array:
        return self.target[self.pairs]

    @cached_property
    def on_bound(self) -> Array:
        """For each pair: 1 if its target is the upper bound, -1 if the lower, and otherwise 0."""
        lower, upper = self.goal_bounds
        return (self.goal > upper - AIM) * 1.0 - (self.goal < lower + AIM)

    @cached_property
    def constant_sums(self) -> Array:
        """Columns of weights for the sums to which the target gives no variance."""
        if len(self.free_pairs[0]) or is_definite(self.target, 10 * AIM):
            return np.empty((self.size, 0))
        values, vectors = np.linalg.eigh(self.target)
        return vectors[:, np.abs(values) < AIM]

    @property
    def on_face(self) -> bool:
        """Whether the target is seen to lie on a face of the attainable set."""
        return bool(self.on_bound.any() or self.constant_sums.size)

    @cached_property
    def goal_bounds(self) -> tuple[Array, Array]:
        return self.bounds[0][self.pairs], self.bounds[1][self.pairs]

    @property
    def discrete(self) -> bool:
        return all(marginal.discrete for marginal in self.marginals)

    @cached_property
    def cells(self) -> int:
        """Of all marginals together: about the number of points in a monotone coupling."""
        return sum(map(len, self.scores))

    @property
    def grid_size(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.prod([len(s) for s in self.scores], dtype=float))

    def column(self, law: JointLaw) -> Array:
        return raw_corr(law, self.measure)[self.pairs]

    def matrix(self, vector: Array) -> Array:
        """A vector over the pairs as a symmetric matrix, with 0 elsewhere."""
        matrix = np.zeros((self.size, self.size))
        matrix[self.pairs] = vector
        return matrix + matrix.T

    def restricted(self, variables: Sequence[int] | Array) -> "Problem":
        block = np.ix_(np.asarray(variables), np.asarray(variables))
        return replace(self, marginals=subset_of(self.marginals, variables), target=self.target[block])

    def law(
        self, weights: Sequence[float] | Array, components: Sequence[JointLaw], method: str
    ) -> CalibratedLaw:
        shares = np.asarray(weights, dtype=float)
        used = np.flatnonzero(shares > 0)
        chosen = tuple(components[k] for k in used.tolist())
        shares = shares[used] / shares[used].sum()
        return CalibratedLaw(
            self.marginals, shares, chosen, method, self.target, self.measure, self.tolerance
        )

    def independence(self) -> CalibratedLaw:
        return self.law([1], [Independent(self.marginals)], "independent")

    def remembered(self, what: str, compute: Callable[[], Result]) -> Result:
        """A costly fact about the problem that several strategies need, worked out once."""
        if what not in self._facts:
            self._facts[what] = compute()
        return self._facts[what]

    @cached_property
    def _facts(self) -> dict[str, Any]:
        return {}

    @cached_property
    def observed(self) -> Table | None:
        """The rows of the data, if the marginals are columns of equal length. They are a coupling too."""
        columns = [cells for m in self.marginals if (cells := cells_of(m).observed) is not None]
        if len(columns) < self.size or len({len(column) for column in columns}) > 1:
            return None
        rows = len(columns[0])
        return pooled_table(self.marginals, np.column_stack(columns), np.full(rows, 1 / rows))


def fits(law: CalibratedLaw) -> bool:
    """Whether a search has done its part. It cannot lessen what quadrature misses of a marginal."""
    return law.error <= law.tolerance - AIM or law.error - quadrature_error(law).max() <= 0.9 * law.tolerance
