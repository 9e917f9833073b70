"""Compound losses of several lines: their structure, their exact moments, and draws."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._amounts import as_decimals, common_divisor, divides
from ..._arrays import Array
from ...processes import CHUNK_NUMBERS, chunk_size_for
from ._claims import PAIR_CELLS, Claims
from ._counts import Counts
from ._generating import REPLICATES
from ._severity import DiscreteSeverity, Severity


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Counts of events, the lines that each kind of event hits (K x J), and the claims."""

    counts: Counts
    kinds: Array
    claims: Claims

    @cached_property
    def lines(self) -> list[tuple[Counts, Severity]]:
        """The number and the size of each line's claims."""
        return [self._line(j) for j in range(self.kinds.shape[1])]

    def _line(self, j: int) -> tuple[Counts, Severity]:
        return self.counts.pooled(np.flatnonzero(self.kinds[:, j])), self.claims.severities[j]

    def line(self, j: int) -> "Portfolio":
        counts, severity = self._line(j)
        return Portfolio(counts, np.ones((1, 1), bool), Claims((severity,), None))

    @cached_property
    def parts(self) -> list[list[tuple[int, ...]]]:
        """For each kind of event, the groups of lines whose claims are independent of the other groups'."""
        sets = [tuple(np.flatnonzero(kind).tolist()) for kind in self.kinds]
        return [[(j,) for j in lines] if self.claims.dependence is None else [lines] for lines in sets]

    @cached_property
    def most_dependent(self) -> int:
        """The most claims of one event that depend on each other."""
        return max(len(part) for parts in self.parts for part in parts)

    @property
    def replicates(self) -> int:
        return REPLICATES if self.most_dependent > 2 else self.counts.replicates

    @cached_property
    def mean_counts(self) -> Array:
        """The mean number of claims in each line."""
        return self.counts.mean @ self.kinds

    def means(self) -> Array:
        return self.mean_counts * np.where(self.mean_counts > 0, [s.mean for s in self.claims.severities], 0)

    @cached_property
    def cov(self) -> Array:
        """The covariance of the losses. A severity without a variance counts as 0: check for those first."""
        counts, kinds, claims = self.counts, self.kinds.astype(float), self.claims
        means, variances = np.array([s.moments if s.var < math.inf else (0, 0) for s in claims.severities]).T
        shared, within = (kinds.T * counts.mean) @ kinds, np.diag(variances).astype(float)
        if claims.dependence is not None:
            for i, j in np.argwhere(np.triu(shared, 1)):
                within[i, j] = within[j, i] = claims.cov(i, j)
        return np.outer(means, means) * (kinds.T @ (counts.cov() @ kinds)) + shared * within

    def var(self) -> float:
        lines = zip(self.mean_counts, self.claims.severities)
        return math.inf if any(n and s.var == math.inf for n, s in lines) else max(float(self.cov.sum()), 0.0)

    @cached_property
    def support(self) -> tuple[float, float]:
        ends = [(counts.support(), severity.support) for counts, severity in self.lines]
        low, high = (sum(n[k] * x[k] for n, x in ends if n[k] and x[k]) for k in (0, 1))
        return float(as_decimals(low)), float(as_decimals(high))

    @cached_property
    def has_atoms(self) -> bool:
        """Whether a claim has an atom above 0."""
        return any(severity.atoms[0].any() for severity in self.claims.severities)

    @cached_property
    def atom_unit(self) -> float:
        """The greatest common divisor of the claims' atoms; 0 if they have none."""
        return common_divisor(np.concatenate([severity.atoms[0] for severity in self.claims.severities]))

    @cached_property
    def unit(self) -> float:
        """That divisor, if the claims have nothing but atoms; otherwise 0."""
        return self.atom_unit if all(isinstance(s, DiscreteSeverity) for s in self.claims.severities) else 0.0

    def lies_on_lattice(self, step: float) -> bool:
        """Whether the transform keeps every claim exactly on a point of a lattice with this step."""
        if not divides(step, self.unit) or self.most_dependent > 2:
            return False
        return self.most_dependent == 1 or all(len(s.edges(1)) <= PAIR_CELLS for s in self.claims.severities)

    @property
    def chunk_size(self) -> int:
        """How many periods to draw at a time."""
        # Each kind's claims are drawn apart, and too few of them at a time would not repay the call.
        return chunk_size_for((len(self.kinds) + self.mean_counts.sum()) / np.clip(len(self.kinds) / 8, 1, 8))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """The losses of independent periods, of shape (size, J)."""
        return self.draw_given(self.counts.draw(size, rng), rng)

    def draw_given(self, counts: Array, rng: np.random.Generator) -> Array:
        """The losses of periods with these counts of events."""
        losses = np.zeros((self.kinds.shape[1], len(counts)))
        for kind, column in zip(self.kinds, np.ascontiguousarray(counts.T)):
            lines, some = np.flatnonzero(kind).tolist(), np.flatnonzero(column > 0)
            ends = np.cumsum(sizes := column[some])
            starts, count = ends - sizes, int(ends[-1]) if len(ends) else 0
            for start in range(0, count, CHUNK_NUMBERS):  # one period may hold more claims than fit in memory
                stop = min(start + CHUNK_NUMBERS, count)
                periods = slice(np.searchsorted(ends, start, side="right"), np.searchsorted(starts, stop))
                firsts = np.maximum(starts[periods] - start, 0)
                for j, claims in zip(lines, self.claims.draw(lines, stop - start, rng)):
                    losses[j][some[periods]] += np.add.reduceat(claims, firsts)
        return losses.T
