"""Laws driven by Y = centre + scale * correlated normals, where a random class sets the centre and scale.

Each variable rises with its own Y, so a probability is a sum over the classes of normal boxes.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ... import _limits
from ..._arrays import Array
from ..._normal import indicator_cov, log_density, log_interval, thresholds
from ...marginals import cells_of, continuous_of
from .._base import BLOCK, pair_grid
from .._law import JointLaw
from ._normal_law import log_box_probabilities, mixed_log_density

_NEGLIGIBLE = 28  # in the logarithm of a term
_LEAST_CDF_SHARE = 1e-16
_LEAST_PAIR_SHARE = 1e-18
_UNDERFLOW = -38  # the normal score at which a probability does


@dataclass(frozen=True, eq=False, repr=False)
class NormalMixture(JointLaw):
    @property
    @abstractmethod
    def _classes(self) -> tuple[Array, Array, Array, Array]:
        """Shares (K,), centres (K, J), scales (K,), and the normals' correlation matrix."""

    @abstractmethod
    def _y_at(self, j: int, scores: Array) -> Array:
        """The quantiles of Y_j at normal scores."""

    @abstractmethod
    def _y_log_density(self, j: int, y: Array) -> Array: ...

    @cached_property
    def _edges(self) -> list[Array]:
        """For each variable, the y around its cells."""
        inner = (self._y_at(j, thresholds(marginal.probs)) for j, marginal in enumerate(self.marginals))
        return [np.r_[-np.inf, np.maximum.accumulate(edges), np.inf] for edges in inner]

    def _over_classes(self, low: Array, high: Array, exact: Array) -> Array:
        shares, centres, scales, corr = self._classes
        logs = []
        for rows in np.array_split(np.arange(len(low)), min(len(low), 1 + low.size * len(shares) // BLOCK)):
            a, b = (
                ((side[rows, None] - centres) / scales[:, None]).reshape(-1, len(corr))
                for side in (low, high)
            )
            terms = np.tile(np.log(shares) - exact.sum() * np.log(scales), len(rows))
            # The least likely variable bounds a class's term, and most classes add nothing that shows.
            alone = np.where(exact, log_density(a), log_interval(a, np.where(exact, np.inf, b)))
            bounds = (terms + alone.min(axis=1)).reshape(len(rows), -1)
            near = (bounds >= bounds.max(axis=1, keepdims=True) - _NEGLIGIBLE).ravel()
            terms[near] += mixed_log_density(a[near], b[near], corr, exact)
            terms = np.where(near, terms, -np.inf).reshape(len(rows), -1)
            logs.append(np.logaddexp.reduce(terms, axis=1))
        return np.concatenate(logs)

    def _log_density(self, points: Array) -> Array:
        ends, logs = np.empty((2, *points.shape)), np.zeros(len(points))
        for j, (marginal, x) in enumerate(zip(self.marginals, points.T)):
            if continuous := continuous_of(marginal):
                ends[:, :, j] = y = self._y_at(j, continuous.inner_scores(x))
                logs += cells_of(marginal).log_density(x) - self._y_log_density(j, y)
            else:
                ends[:, :, j] = self._edges[j][cells_of(marginal).find(x) + np.array([[0], [1]])]
        return logs + self._over_classes(ends[0], ends[1], np.array([not m.discrete for m in self.marginals]))

    def _pmf(self, cells: Array) -> Array:
        return np.exp(self._log_density(self._values_of(cells)))

    def _cdf(self, points: Array) -> Array:
        high = np.column_stack(
            [
                self._y_at(j, c.to_normal(x))
                if (c := continuous_of(m))
                else self._edges[j][np.searchsorted(m.values, x, "right")]
                for j, (m, x) in enumerate(zip(self.marginals, points.T))
            ]
        )
        shares, centres, scales, corr = self._classes
        probs, (patterns, which) = np.ones(len(high)), np.unique(high < np.inf, axis=0, return_inverse=True)
        for k, bound in enumerate(patterns):  # an unrestricted variable adds no dimension to the integral
            for row in np.flatnonzero(which.ravel() == k) if bound.any() else ():
                tops = (high[row, bound] - centres[:, bound]) / scales[:, None]
                live = (shares > _LEAST_CDF_SHARE) & (tops > _UNDERFLOW).all(axis=1)
                boxes = (
                    np.full(tops[live].shape, -np.inf),
                    tops[live].clip(max=1e3),
                    corr[np.ix_(bound, bound)],
                )
                probs[row] = shares[live] @ np.exp(log_box_probabilities(*boxes)) if live.any() else 0
        return probs

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        cells, (shares, centres, scales, corr) = (
            pair_grid(self.marginals[i], self.marginals[j]),
            self._classes,
        )
        _limits.require_within(len(cells) * len(shares), 1e8, "Terms of this pair's table", "Use cdf or rvs.")
        probs = np.zeros((len(self._edges[i]) - 1, len(self._edges[j]) - 1))
        for k in np.flatnonzero(shares > _LEAST_PAIR_SHARE):
            a, b = ((self._edges[n] - centres[k, n]) / scales[k] for n in (i, j))
            apart = np.outer(np.diff(special.ndtr(a)), np.diff(special.ndtr(b)))
            probs += shares[k] * (apart + np.diff(np.diff(indicator_cov(a[:, None], b, corr[i, j]), axis=0)))
        return cells, np.maximum(probs, 0).ravel()  # rounding leaves some empty cells at -1e-17
