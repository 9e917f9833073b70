"""A continuous law, cut into quantile cells.

Every continuous law uses the same cells, whose edges are fixed normal scores. A cell stands for its
conditional mean. Drawing independently inside the cells then keeps marginals and covariances exact.
"""

import warnings
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from .._arrays import Array
from .._errors import InputError
from ._curve import Curve
from ._scipy import SciPyLaw, standard_form

# Spacing by a normal law of variance 3 loses least of a normal variable; wider cells follow to 7.5 sigma.
_HALF = np.r_[np.sqrt(3) * special.ndtri(0.5 + np.arange(1, 254) / 512), np.arange(4.5, 7.6, 0.2)]
EDGES = np.r_[-_HALF[::-1], 0.0, _HALF]
_LOWER_PROBS = np.diff(special.ndtr(EDGES[: len(_HALF) + 1]), prepend=0.0)
CELL_PROBS = np.r_[_LOWER_PROBS, _LOWER_PROBS[::-1]]


@cache
def quadrature() -> tuple[Array, Array, Array]:
    """Nodes and weights for the standard normal law, and the cell of each node."""
    far = np.arange(8.0, 37.0, 0.5)
    panels = np.r_[-far[::-1], EDGES, far]
    x, w = np.polynomial.legendre.leggauss(8)
    half = np.diff(panels)[:, None] / 2
    nodes = (panels[:-1, None] + half * (x + 1)).ravel()
    weights = (half * w).ravel() * np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi)
    return nodes, weights, np.searchsorted(EDGES, nodes)


@cache
def _rank_curve() -> Curve:
    return Curve.of(special.ndtr, 1 / 12)


@dataclass(frozen=True, eq=False)
class Continuous:
    law: SciPyLaw

    def from_normal(self, scores: Array) -> Array:
        """The quantiles at normal scores, each computed from its nearer tail."""
        return self._quantile(special.ndtr(-np.abs(scores)), scores > 0)

    def _quantile(self, tail: Array, upper: Array) -> Array:
        values = np.empty(tail.shape)
        with np.errstate(all="ignore"):
            values[upper], values[~upper] = self.law.isf(tail[upper]), self.law.ppf(tail[~upper])
        return values

    def draw_inside(self, cells: Array, rng: np.random.Generator) -> Array:
        upper = cells >= len(_LOWER_PROBS)
        from_end = np.where(upper, len(CELL_PROBS) - 1 - cells, cells)
        tail = np.cumsum(_LOWER_PROBS)[from_end] - rng.random(len(cells)) * _LOWER_PROBS[from_end]
        return self._quantile(tail, upper)

    @cached_property
    def at_nodes(self) -> Array:
        """The quantiles at the quadrature nodes."""
        values = self._where_known(quadrature()[0])
        # Where SciPy gives up, beyond 1e-15, the last quantile stands in; `has_moments` checks the effect.
        known = np.flatnonzero(np.abs(values) < 1e150)
        return np.interp(np.arange(len(values)), known, values[known])

    def _where_known(self, nodes: Array) -> Array:
        """The quantiles at normal scores, which far out may be NaN or infinite."""
        core = np.abs(nodes) < 8
        values = np.empty(len(nodes))
        values[core] = self.from_normal(nodes[core])
        if not np.isfinite(values[core]).all():
            raise InputError(f"SciPy cannot compute the quantiles of {self.law.label}. Pass a table instead.")
        try:
            with warnings.catch_warnings(action="ignore"):
                values[~core] = self.from_normal(nodes[~core])
        except (ArithmeticError, ValueError, RuntimeError):
            values[~core] = np.nan
        return values

    def curve(self, measure: str) -> Curve:
        """The standardised value, or for Spearman's correlation the standardised rank."""
        return self._value_curve if measure == "pearson" else _rank_curve()

    @cached_property
    def _value_curve(self) -> Curve:
        standard = Continuous(standard_form(self.law))
        return Curve.of(standard._where_known, standard.law.variance)

    def to_normal(self, x: Array) -> Array:
        """The normal scores of values, each computed from its nearer tail."""
        with np.errstate(all="ignore"):
            below, above = self.law.original.logcdf(x), self.law.logsf(x)
        return np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))

    def inner_scores(self, x: Array) -> Array:
        """As ``to_normal``, but an end of the support stands for the last level before it."""
        return np.nan_to_num(self.to_normal(x), posinf=38.5, neginf=-38.5)

    @cached_property
    def cell_means(self) -> Array:
        _, weights, cells = quadrature()
        return np.bincount(cells, weights * self.at_nodes) / np.bincount(cells, weights)

    @cached_property
    def has_moments(self) -> bool:
        """Whether the variance is finite, and the quadrature finds the one that SciPy states."""
        if not self.law.has_variance:
            return False
        variance = quadrature()[1] @ (self.at_nodes - self.law.mean) ** 2
        return bool(abs(variance / self.law.variance - 1) < 1e-6)
