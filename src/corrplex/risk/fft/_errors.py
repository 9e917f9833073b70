"""How wrong a figure from a lattice can be, found by comparing lattices."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from .._estimate import TINY, sampling_error
from .._source import ValuesAndErrors
from ..inputs import Portfolio
from ._lattice import Lattice
from ._roundoff import DAMPING, amplification, damped_mass, transform_roundoff

_NEARBY = np.array([-12, -1.5, -0.75, 0, 0.75, 1.5, 12])[:, None]
"""Steps from x at which two lattices are compared. At x alone they may agree by chance."""

_STANDARD_ERRORS = 5
"""Eight replicates estimate their own scatter roughly: five standard errors cover 99.8%."""

_SMALLEST_CDF, _SMALLEST_SF = 5e-3, 1e-5
"""Below these, the error of a probability is no longer judged against the probability itself."""

_INPUT_ROUNDOFF, _ROUNDOFF_PER_CLAIM = 1e-11, 1e-14  # in every cumulative probability
_MEAN_ROUNDOFF = 1e-13  # relative


class LatticeEstimate(NamedTuple):
    """ValuesAndErrors, and the parts of their error."""

    value: Array
    discretization_error: Array  # a finer step shrinks it
    sampling_error: Array  # more classes of a copula shrink it
    roundoff_error: Array  # nothing shrinks it
    magnitude: Array  # the errors are judged against it

    @property
    def error(self) -> Array:
        return self.discretization_error + self.sampling_error + self.roundoff_error


class LatticeSet:
    """The lattices of one step: a replicate for each scrambling, and the first again with twice the step.

    There is no ``coarse`` lattice if every claim lies on the fine one, which is then exact.
    """

    def __init__(self, portfolio: Portfolio, replicates: list[Lattice], coarse: Lattice | None) -> None:
        self.replicates, self.coarse, self.exact = replicates, coarse or replicates[0], coarse is None
        self.fine, self._mean = Lattice.average(replicates), float(portfolio.means().sum())
        self.step, self.buckets = self.fine.step, len(self.fine.probs)
        self.stored_numbers = (1 + len(replicates)) * (self.buckets + self.fine.shares.size)
        self.end = self.step * (self.buckets - 2)
        self.beyond = max(1 - float(self.fine.probs.sum()), 0.0)
        self._unseen, claims = portfolio.counts.unseen, float(portfolio.mean_counts.sum())
        self.input_roundoff = _INPUT_ROUNDOFF + _ROUNDOFF_PER_CLAIM * claims
        self._transform_roundoff = transform_roundoff(damped_mass(self.fine.probs, DAMPING), claims)

    def cdf(self, x: Array) -> LatticeEstimate:
        at = np.minimum(x, self.end)
        below = self.fine.cdf(at)
        return LatticeEstimate(
            below,
            (self._change_with_step(Lattice.cdf, at) + self._misplaced(at)) * (x > 0),
            self._sampling_error(Lattice.cdf, at),
            self._cdf_roundoff(at) + self._unseen + self.beyond * (x > at),
            np.minimum(np.maximum(below, _SMALLEST_CDF), np.maximum(1 - below, _SMALLEST_SF)),
        )

    def quantile(self, level: Array) -> LatticeEstimate:
        value = self.fine.quantile(level)

        def moved_by(level_error: Array) -> Array:
            low, high = self.fine.quantile(level - level_error), self.fine.quantile(level + level_error)
            return np.maximum(high - value, value - low)

        # Below an atom the cdf has another error than at it, and either can move the quantile.
        of_cdf = np.maximum(*(self._sampling_error(Lattice.cdf, x) for x in (value, value - self.step)))
        sampling = moved_by(of_cdf + self._unseen)
        if self.exact:
            return LatticeEstimate(value, np.zeros(len(level)), sampling, np.zeros(len(level)), value)
        # Beside a spike the error of the cdf is large, though the spike itself has hardly moved.
        change = 2 * np.abs(self.replicates[0].quantile(level) - self.coarse.quantile(level)) + 2 * self.step
        discretization = np.minimum(moved_by(self.cdf(value).discretization_error), change)
        roundoff = moved_by(self._cdf_roundoff(value)) * (level > self.fine.zero)
        return LatticeEstimate(value, discretization, sampling, roundoff, value)

    def lower_partial_moment(self, x: Array) -> LatticeEstimate:
        return self._integral(Lattice.lower_partial_moment, x)

    def stop_loss(self, x: Array) -> LatticeEstimate:
        at = np.minimum(x, self.end)
        value, discretization, sampling, roundoff, _ = self._integral(Lattice.stop_loss, at)
        if len(self.replicates) > 1 and self._mean < math.inf:
            # Below the body, the model's mean is surer than that of the replicates.
            lower = self.lower_partial_moment(at)
            value = np.where(lower.sampling_error < sampling, (self._mean - at + lower.value).clip(0), value)
            sampling = np.minimum(lower.sampling_error, sampling)
        return LatticeEstimate(value, discretization, sampling, roundoff + np.where(x > at, value, 0), value)

    def shortfall(self, level: Array) -> LatticeEstimate:
        """It is the least x + stop_loss(x) / (1 - level), so it shares the stop-loss premium's error."""
        value = self.fine.shortfall(level)
        _, *errors, _ = self._integral(Lattice.stop_loss, self.fine.quantile(level))
        discretization, sampling, roundoff = np.array(errors) / (1 - level)
        return LatticeEstimate(value, discretization, sampling, roundoff, value)

    def allocation(self, level: float) -> ValuesAndErrors:
        """Each line's share and its error, from lattices that were built with the shares."""
        value, quantile = self.fine.allocation(level), self.fine.quantile(np.array([level]))
        finite, shortfall_error = np.isfinite(value), self._integral_error(quantile) / (1 - level)
        with np.errstate(invalid="ignore"):  # a line without a mean has inf - inf
            # Each line has its own transform, so a small line has a small roundoff.
            magnitude = np.minimum(quantile, 10 * (np.abs(value) + self.fine.means))
            error = self._sampling_error(Lattice.allocation, level)
            error += self._cdf_roundoff(quantile) * magnitude / (1 - level)
            if not self.exact:
                error += 2 * np.abs(self.replicates[0].allocation(level) - self.coarse.allocation(level))
                error += shortfall_error * value / max(value[finite].sum(), TINY)
        return value, np.where(finite, error, 0.0)

    def parts_at_value_at_risk(self, level: float) -> ValuesAndErrors:
        """As for one lattice, with errors."""
        parts, k = Lattice.parts_at_value_at_risk, round(self.fine.value_at_risk(level) / self.step)
        roundoff = self._cdf_roundoff(np.array([k * self.step])) / max(self.fine.probs[k], TINY)
        error = self._sampling_error(parts, level) + roundoff * np.abs(parts(self.fine, level))
        error += 2 * np.abs(parts(self.replicates[0], level) - parts(self.coarse, level))
        return parts(self.fine, level), error

    def _integral(self, measure: Callable[[Lattice, Array], Array], x: Array) -> LatticeEstimate:
        """A measure that is an integral of the cdf up to x."""
        value = measure(self.fine, x)
        if np.isinf(value).any():
            return LatticeEstimate(value, none := np.zeros(len(x)), none, none, value)
        roundoff = (self._cdf_roundoff(x) + self._unseen) * np.abs(x) + _MEAN_ROUNDOFF * value
        sampling = self._sampling_error(measure, x)
        return LatticeEstimate(value, self._integral_error(x), sampling, roundoff, value)

    def _integral_error(self, x: Array) -> Array:
        """The discretization error of an integral of the cdf up to x."""
        change = self._change_with_step(Lattice.lower_partial_moment, x)
        return change * (x > 0) + self.step * self._misplaced(x)

    def _change_with_step(self, measure: Callable[[Lattice, Array], Array], x: Array) -> Array:
        """Twice the change, because a step above the size of the claims converges only at order 1/2."""
        if self.exact:
            return np.zeros(len(x))
        near = (x + self.step * _NEARBY).clip(0, self.end)
        return 2 * np.abs(measure(self.replicates[0], near) - measure(self.coarse, near)).max(axis=0)

    def _misplaced(self, x: Array) -> Array:
        return np.zeros(len(x)) if self.exact else self.fine.misplaced(x)

    def _sampling_error(self, measure: Callable[[Lattice, Any], Array], at: Any) -> Array:
        return sampling_error([measure(one, at) for one in self.replicates], _STANDARD_ERRORS)

    def _cdf_roundoff(self, x: Array) -> Array:
        """The transform's own rounding grows along the lattice, as the damping is undone."""
        buckets_read = x.clip(0, self.end) / self.step + 2
        undamped = self._transform_roundoff * amplification(DAMPING, self.buckets, buckets_read)
        return self.input_roundoff + math.exp(-2 * DAMPING) * self.beyond + undamped
