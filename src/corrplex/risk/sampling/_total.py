"""The law of a sum, from weighted points of its variables."""

import math
from functools import cached_property

import numpy as np

from ... import _limits
from ..._amounts import as_decimals, merge_ties
from ..._arrays import Array
from ..._progress import Progress, ProgressOption, reporter
from ...couplings import JointLaw
from ...marginals import Marginal, continuous_of
from ...processes import chunk_size_for, has_variance
from .._estimate import TINY, UNSEEN_DRAWS, sampling_error
from .._grouping import GroupedLoss, unbounded_probability
from .._source import LossSource, ValuesAndErrors, draw_totals
from .._tail_measures import LEVEL_TIE, expected_shortfall
from ..inputs import ContinuousSeverity, cov_of, power_of_two, split_onto_lattice
from ._outcomes import Outcomes
from ._points import Points, all_points, at_scores, sample_points

_REPLICATES, _STANDARD_ERRORS = 16, 4
"""Four standard errors, estimated from sixteen replicates, cover 99.9%."""

_FAR_SCORE = 3.7
"""The normal score, at about 99.99%, past which a line's mean excess is taken from its marginal."""

_NUMBERS_IN_REPLICATE, _FEWEST_POINTS, _MOST_POINTS = 2**20, 2**12, 2**16
_POINTS_IN_TAIL = 32  # the fewest that resolve a tail probability
_UNSHOWN_BELOW, _UNSHOWN_ABOVE = 1e-5, 1e-6  # the probabilities outside the lattice for plots
_ROUNDOFF = 1e-12  # relative, in a sum over all the points
_QUADRATURE_ERROR = 1e-6  # relative, in a line's mean excess


class WeightedTotal(LossSource):
    """Exact if the law can be listed. Otherwise the seeds are fixed, so the same call gives the same law."""

    def __init__(self, law: JointLaw, progress: ProgressOption) -> None:
        self._law, self._replicates = law, _replicates(law, progress)
        self._exact = len(self._replicates) == 1
        self._pooled = self._pool([points.losses for points in self._replicates])
        self._grouped = {j: m for j, m in enumerate(law.marginals) if isinstance(m, GroupedLoss)}
        self._unbounded = unbounded_probability(law.marginals)
        self._plain_weight = 0.0 if self._exact else 1 / (_REPLICATES * _points_in_replicate(law))
        of_largest = float(self._pooled.tail_probs[-_POINTS_IN_TAIL - 1 :][0])
        resolved = min(of_largest, _POINTS_IN_TAIL * self._plain_weight)
        self.smallest_tail = max(resolved, 2 * self._unbounded, LEVEL_TIE)

    def cdf(self, x: Array) -> ValuesAndErrors:
        low, above, high = (outcomes.sf(x) for outcomes in self._enclosure)
        grouping_error = np.maximum(high - above, above - low) + self._unbounded
        return (1 - above).clip(0, 1), self._probability_error(x) + grouping_error

    def quantile(self, level: Array) -> ValuesAndErrors:
        lower, pooled, upper = self._enclosure
        value, level_error = pooled.value_at_risk(level), np.full(len(level), self._unbounded)
        if not self._exact:  # below an atom the cdf has another error than at it
            sides = value, pooled.just_below_value_at_risk(level)
            level_error += np.maximum(*map(self._probability_error, sides))
        low, high = lower.value_at_risk(level - level_error), upper.value_at_risk(level + level_error)
        return value, np.maximum(high - value, value - low)

    def stop_loss(self, x: Array) -> ValuesAndErrors:
        corrections, correction_errors = self._far_tail_corrections
        if np.isinf(corrections).any():
            return np.full(len(x), np.inf), np.zeros(len(x))
        values = [one.stop_loss(x) + own.sum() for one, own in zip(self._outcomes, corrections)]
        value = np.maximum(np.mean(values, axis=0), 0)
        low, middle, high = (outcomes.stop_loss(x) for outcomes in self._enclosure)
        grouping_error = np.maximum(high - middle, middle - low)
        error = self._sampling_error(values) + grouping_error + correction_errors.sum()
        return value, error + _ROUNDOFF * value

    def shortfall(self, level: Array) -> ValuesAndErrors:
        quantile = self._pooled.value_at_risk(level)
        excess, error = self.stop_loss(quantile)
        return expected_shortfall(level, quantile, excess), error / (1 - level) + _ROUNDOFF * np.abs(quantile)

    def allocation(self, level: float) -> ValuesAndErrors:
        (quantile_error,) = self.quantile(np.array([level]))[1]
        corrections, correction_errors = self._far_tail_corrections
        tail_probs, tail_losses = self._sums(self._pooled.in_tail(level))
        # The quantile is itself estimated; centring on the losses near it allows for that in the error.
        near_probs, near_losses = self._sums(
            self._pooled.near_value_at_risk(level, quantile_error, quantile_error)
        )
        centres, finite = near_losses.sum(axis=0) / max(near_probs.sum(), TINY), np.isfinite(corrections[0])
        excess = tail_losses - tail_probs * centres + np.where(finite, corrections, 0)
        values = expected_shortfall(level, centres, excess)
        errors = self._sampling_error(values) + correction_errors / (1 - level) + _ROUNDOFF * abs(values[0])
        if self._grouped:
            errors += self._grouping_errors(self._pooled.near_value_at_risk(level, quantile_error, np.inf))
        return np.where(finite, values.mean(axis=0), np.inf), errors * finite

    def mean(self) -> float:
        return float(means_of(self._law).sum())

    def var(self) -> float:
        if not all(map(has_variance, self._law.marginals)):
            return math.inf
        return max(float(cov_of(self._law).sum()), 0.0)

    def support(self) -> tuple[float, float]:
        laws = self._law.marginals
        ends = np.array(
            [c.law.support if (c := continuous_of(m)) else m.values[[0, -1]] for m in laws], float
        )
        low, high = as_decimals(ends.sum(axis=0), np.abs(ends).sum(axis=0))
        return float(low), float(high)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return draw_totals(self._law.rvs, count, chunk_size_for(len(self._law.names)), rng)

    def lattice(self) -> tuple[float, float, Array]:
        shown_levels = np.array([_UNSHOWN_BELOW, 1 - max(self.smallest_tail, _UNSHOWN_ABOVE)])
        low, high = self._pooled.value_at_risk(shown_levels)
        first, buckets = min(float(low), 0.0), 2**16
        step = float(power_of_two((high - first or 1.0) / (buckets - 1)))
        positions = np.maximum(self._pooled.totals - first, 0) / step
        return first, step, split_onto_lattice(positions, self._pooled.probs, buckets)[:buckets]

    def table(self) -> tuple[Array, Array] | None:
        if not self._exact or self._grouped:
            return None
        pooled, possible = self._pooled, self._pooled.probs > 0
        return merge_ties(pooled.totals[possible], pooled.probs[possible], pooled.magnitudes[possible])

    def describe(self) -> str:
        count = len(self._pooled.probs)
        return f"from {'all its' if self._exact else 'a weighted sample of'} {count:,} points"

    @cached_property
    def _outcomes(self) -> list[Outcomes]:
        """The totals of each replicate."""
        return [Outcomes([losses], probs) for losses, probs in self._replicates]

    def _pool(self, losses: list[Array]) -> Outcomes:
        """The totals of all replicates together, for these losses in each."""
        return Outcomes(losses, np.concatenate([points.probs for points in self._replicates]) / len(losses))

    def _by_replicate(self, pooled: Array) -> list[Array]:
        return np.split(pooled, np.cumsum([len(points.probs) for points in self._replicates[:-1]], dtype=int))

    def _sums(self, chosen: Array) -> tuple[Array, Array]:
        """In each replicate (a row), the probability of the chosen outcomes and the lines' losses on them."""
        weights = [own * points.probs for own, points in zip(self._by_replicate(chosen), self._replicates)]
        losses = [own @ points.losses for own, points in zip(weights, self._replicates)]
        return np.array([[own.sum()] for own in weights]), np.array(losses)

    def _sampling_error(self, values: list[Array] | Array) -> Array:
        return sampling_error(values, _STANDARD_ERRORS)

    def _probability_error(self, x: Array) -> Array:
        """The error that the points cause in P(L <= x)."""
        # Replicates that have no point near x agree, whatever the truth.
        unseen = UNSEEN_DRAWS * np.minimum(self._pooled.typical_weight(x), self._plain_weight)
        return self._sampling_error([one.sf(x) for one in self._outcomes]) + unseen + _ROUNDOFF

    def _loss_ranges(self, losses: Array) -> tuple[Array, Array]:
        """The least and the greatest losses that these points stand for."""
        low, high = losses.copy(), losses.copy()
        for j, line in self._grouped.items():
            k = np.searchsorted(line.values, losses[:, j])
            high[:, j] = line._high[k]
            low[:, j] = np.where(k < line._first_open, line._low[k], 2 * losses[:, j] - high[:, j])
        return low, high

    @cached_property
    def _enclosure(self) -> tuple[Outcomes, Outcomes, Outcomes]:
        """The totals with every grouped loss at the bottom of its range, at its value, and at the top."""
        if not self._grouped:
            return self._pooled, self._pooled, self._pooled
        ranges = (self._loss_ranges(points.losses) for points in self._replicates)
        low, high = zip(*([end.sum(axis=1, keepdims=True) for end in ends] for ends in ranges))
        return self._pool(list(low)), self._pooled, self._pool(list(high))

    def _grouping_errors(self, chosen: Array) -> Array:
        """How far each line's value may be from its loss, on average over the chosen outcomes."""
        gaps, mass = np.zeros(len(self._law.names)), 0.0
        for rows, (losses, probs) in zip(self._by_replicate(chosen), self._replicates):
            low, high = self._loss_ranges(losses[rows])
            gaps += probs[rows] @ np.maximum(high - losses[rows], losses[rows] - low)
            mass += probs[rows].sum()
        return gaps / mass

    @cached_property
    def _far_tail_corrections(self) -> ValuesAndErrors:
        """What each replicate misses of each line's far tail, and the error of each line's exact figure.

        Adding it changes no expectation, and leaves a bounded average even if the line has no variance.
        """
        errors = np.zeros(len(self._law.names))
        missed = np.zeros((len(self._replicates), len(errors)))
        for j, marginal in enumerate(() if self._exact else self._law.marginals):
            far = float(at_scores(marginal, np.array([_FAR_SCORE]))[0])
            excess, errors[j] = _mean_excess(marginal, far)
            missed[:, j] = [excess - p @ np.maximum(losses[:, j] - far, 0) for losses, p in self._replicates]
        return missed, errors


def _points_in_replicate(law: JointLaw) -> int:
    return 2 ** int(math.log2(np.clip(_NUMBERS_IN_REPLICATE / len(law.names), _FEWEST_POINTS, _MOST_POINTS)))


def _replicates(law: JointLaw, progress: ProgressOption) -> list[Points]:
    """All the law's points as one replicate, if they can be listed; otherwise several samples."""
    with reporter(progress) as report:
        if points := all_points(law):
            return [points]
        count, replicates = _points_in_replicate(law), []
        needed = 8 * _REPLICATES * count * len(law.names)
        _limits.require_within(needed, _limits.ARRAY_BYTES / 2, "Bytes of the points", "Use simulate().")
        for seed in range(_REPLICATES):
            losses, probs = sample_points(law, count, np.random.default_rng(seed))
            replicates.append(Points(losses, probs / probs.sum()))
            report(Progress("summing", seed + 1, _REPLICATES))
        return replicates


def _mean_excess(marginal: Marginal, x: float) -> tuple[float, float]:
    """E max(X - x, 0) and its error; inf if the tail is too heavy."""
    if not (continuous := continuous_of(marginal)):
        return float(marginal.probs @ np.maximum(marginal.values - x, 0)), 0.0
    excess = ContinuousSeverity(continuous.law, "", x)
    nodes, weights = excess.rule(0.5, 1)
    if not len(nodes):
        return 0.0, 0.0
    above = excess.sf(nodes)
    value, unbounded = float(weights @ above), continuous.law.support[1] == math.inf
    # A tail x**-a leaves this share of the mean excess past the last node.
    left = unbounded * float(nodes[-1] * above[-1]) / max(float((nodes * above).max()), TINY)
    return (math.inf, 0.0) if left > 0.5 else (value, value * (2 * left + _QUADRATURE_ERROR))


def means_of(law: JointLaw) -> Array:
    """The lines' means, with inf where SciPy has NaN or uses a formula outside its range."""
    means = law.mean()
    for j, marginal in enumerate(law.marginals):
        if (continuous := continuous_of(marginal)) and continuous.law.support[0] >= 0:
            means[j] = ContinuousSeverity(continuous.law, "").mean
    return np.where(np.isnan(means), np.inf, means)
