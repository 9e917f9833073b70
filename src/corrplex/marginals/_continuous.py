"""A continuous law, cut into quantile cells.

Every continuous law uses the same cells, whose edges are fixed normal scores. A cell stands for its
conditional mean. Drawing independently inside the cells then keeps marginals and covariances exact.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from .._arrays import Array
from .._errors import InputError
from .._normal import normal_rule
from ._curve import ScoreCurve
from ._quantiles import atoms_of, quantile_function, rank_curve, value_curve
from ._scipy import SciPyLaw, placement, standard_form

# Spacing by a normal law of variance 3 loses least of a normal variable; wider cells follow to 7.5 sigma.
_HALF = np.r_[np.sqrt(3) * special.ndtri(0.5 + np.arange(1, 254) / 512), np.arange(4.5, 7.6, 0.2)]
EDGES = np.r_[-_HALF[::-1], 0.0, _HALF]
_LOWER_PROBS = np.diff(special.ndtr(EDGES[: len(_HALF) + 1]), prepend=0.0)
CELL_PROBS = np.r_[_LOWER_PROBS, _LOWER_PROBS[::-1]]
_SAME_MOMENTS = 1e-9


@cache
def _untied_ranks() -> ScoreCurve:
    return rank_curve(np.empty((0, 2)))


@dataclass(frozen=True, eq=False)
class ContinuousLaw:
    law: SciPyLaw

    def from_normal(self, scores: Array) -> Array:
        return self.law.from_normal(scores)

    def to_normal(self, x: Array) -> Array:
        return self.law.to_normal(x)

    def inner_scores(self, x: Array) -> Array:
        """As ``to_normal``, but an end of the support stands for the last level before it."""
        return np.nan_to_num(self.to_normal(x), posinf=38.5, neginf=-38.5)

    def inside(self, cells: Array, shares: Array) -> Array:
        """The quantiles at these shares of the way through the cells, from the median outward."""
        upper = cells >= len(_LOWER_PROBS)
        from_end = np.where(upper, len(CELL_PROBS) - 1 - cells, cells)
        tail = np.cumsum(_LOWER_PROBS)[from_end] - shares * _LOWER_PROBS[from_end]
        return self.law.from_tails(tail, upper)

    @cached_property
    def _fit(self) -> tuple[ScoreCurve | None, float, float]:
        """The curve of the values, if they have a variance; and their mean and variance."""
        law, standard = self.law, standard_form(self.law)
        if not (standard.has_variance and standard.variance and (found := value_curve(standard))):
            return None, law.mean, law.variance
        curve, mean, variance = found
        shift, ratio = (mean - standard.mean) / standard.variance**0.5, variance / standard.variance
        if law.states_moments and max(abs(shift), abs(ratio - 1)) < _SAME_MOMENTS:
            return curve, law.mean, law.variance
        loc, scale = placement(law)
        return curve, loc + scale * mean, scale**2 * variance

    @property
    def mean(self) -> float:
        return self._fit[1]

    @property
    def variance(self) -> float:
        return self._fit[2]

    def curve(self, measure: str) -> ScoreCurve | None:
        """The standardised value, or for Spearman's correlation the standardised rank."""
        if measure == "pearson":
            return self._fit[0]
        return rank_curve(self.atoms[:, 1:]) if len(self.atoms) else _untied_ranks()

    @cached_property
    def atoms(self) -> Array:
        """A row for each: its value, and the levels between which that is the quantile."""
        return atoms_of(self.law)

    def quantiles(self) -> tuple[Callable[[Array], Array], Array]:
        return quantile_function(self.law)

    @cached_property
    def cell_means(self) -> Array:
        with warnings.catch_warnings(action="ignore"):
            ends = self.from_normal(EDGES)
        if not np.isfinite(ends).all():
            raise InputError(f"SciPy cannot compute the quantiles of {self.law.label}. Pass a table instead.")
        if curve := self.curve("pearson"):
            means = self.mean + self.variance**0.5 * curve.integrals(EDGES) / CELL_PROBS
        else:  # the end cells may have no mean, and stop at 8 standard deviations
            nodes, weights = normal_rule(np.r_[-8, EDGES, 8])
            means = (weights * self.from_normal(nodes)).sum(axis=1) / weights.sum(axis=1)
        # Rounding in units of the standard deviation must not move a tiny value out of its cell.
        return means.clip(np.r_[self.law.support[0], ends], np.r_[ends, self.law.support[1]])
