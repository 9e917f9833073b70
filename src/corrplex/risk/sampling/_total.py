"""The law of a sum, from weighted points of its variables."""

import math
from functools import cached_property

import numpy as np

from ... import _limits
from ..._amounts import as_decimals, merge_ties
from ..._arrays import Array
from ..._progress import Progress, ProgressOption, reporter
from ..._threads import in_threads
from .._estimate import TINY, UNSEEN_DRAWS, Estimate, sampling_error
from .._grouping import unbounded_probability
from .._lines import Cover, covered
from .._source import LossSource, ValuesAndErrors, draw_totals
from .._tail_measures import LEVEL_TIE, expected_shortfall
from ..inputs import power_of_two, split_onto_lattice
from ._outcomes import Outcomes
from ._points import Points
from ._quantile_tables import TABLE_ERROR
from ._samplers import Sampler

_REPLICATES, _STANDARD_ERRORS = 16, 4
"""Four standard errors, estimated from sixteen replicates, cover 99.9%."""

_POINTS_IN_TAIL = 32  # the fewest that resolve a tail probability
_UNSHOWN_BELOW, _UNSHOWN_ABOVE = 1e-5, 1e-6  # the probabilities outside the lattice for plots
_ROUNDOFF = 1e-12  # relative, in a sum over all the points


class WeightedTotal(LossSource):
    """Exact if the law can be listed. Otherwise the seeds are fixed, so the same call gives the same law.

    ``covers`` are applied to the lines at their positions, point by point.
    """

    def __init__(self, sampler: Sampler, covers: dict[int, Cover], progress: ProgressOption) -> None:
        self._sampler, self._covers, self._grouped = sampler, covers, sampler.grouped
        self._lines = [covered(line, covers.get(j)) for j, line in enumerate(sampler.lines)]
        self._replicates = _replicates(sampler, progress)
        self._before_covers = [losses[:, list(covers)] for losses, _ in self._replicates]
        for k, (losses, probs) in enumerate(self._replicates):  # one by one, so that few are held twice
            self._replicates[k] = Points(self._net(losses), probs)
        self._exact = len(self._replicates) == 1
        self._pooled = self._pool([points.losses for points in self._replicates])
        self._unbounded = unbounded_probability(self._grouped.values())
        self._plain_weight = 0.0 if self._exact else 1 / (_REPLICATES * sampler.count)
        of_largest = float(self._pooled.tail_probs[-_POINTS_IN_TAIL - 1 :][0])
        resolved = min(of_largest, _POINTS_IN_TAIL * self._plain_weight)
        self.smallest_tail = max(resolved, 2 * self._unbounded, LEVEL_TIE)
        self._last_corrections: tuple[float, ValuesAndErrors] | None = None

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
        return value, np.maximum(high - value, value - low) + self._table_error

    def stop_loss(self, x: Array) -> ValuesAndErrors:
        if self.mean() == math.inf:
            return np.full(len(x), np.inf), np.zeros(len(x))
        corrections, correction_errors = (
            np.array(part).sum(axis=-1) for part in zip(*map(self._corrections, x))
        )
        if np.isinf(corrections).any():
            return np.full(len(x), np.inf), np.zeros(len(x))
        values = [one.stop_loss(x) + own for one, own in zip(self._outcomes, corrections.T)]
        value = np.maximum(np.mean(values, axis=0), 0)
        low, middle, high = (outcomes.stop_loss(x) for outcomes in self._enclosure)
        grouping_error = np.maximum(high - middle, middle - low)
        error = self._sampling_error(values) + grouping_error + correction_errors
        return value, error + _ROUNDOFF * value + self._table_error * self._pooled.sf(x - self._table_error)

    def shortfall(self, level: Array) -> ValuesAndErrors:
        quantile = self._pooled.value_at_risk(level)
        excess, error = self.stop_loss(quantile)
        return expected_shortfall(level, quantile, excess), error / (1 - level) + _ROUNDOFF * np.abs(quantile)

    def allocation(self, level: float) -> ValuesAndErrors:
        (quantile,), (quantile_error,) = self.quantile(np.array([level]))
        corrections, correction_errors = self._corrections(quantile)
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

    def quantile_allocation(self, level: float) -> ValuesAndErrors:
        (quantile,), (quantile_error,) = self.quantile(np.array([level]))
        narrow, wide = (self._pooled.around_value_at_risk(level, width) for width in (1, 2))
        (values, slopes), (wider, _) = (self._regression(chosen, quantile) for chosen in (narrow, wide))
        value = values.mean(axis=0)
        # The bias grows as the square of the window, so it is about a third of the change.
        errors = self._sampling_error(values) + np.abs(value - wider.mean(axis=0)) / 2
        errors += np.abs(slopes) * quantile_error + _ROUNDOFF * np.abs(value)
        return value, errors + (self._grouping_errors(narrow) if self._grouped else 0)

    def mean(self) -> float:
        means = [line.mean() for line in self._lines]
        if not self._covers:
            return float(sum(means))
        return Estimate(sum(means), sum(mean.error for mean in means if isinstance(mean, Estimate)))

    def var(self) -> float:
        if not self._covers:
            return self._sampler.var()
        variances = np.array([line.var() for line in self._lines])
        if np.isinf(variances).any():
            return math.inf
        # Only the correlations come from the points.
        cov = sum(np.cov(losses.T, aweights=probs, bias=True) for losses, probs in self._replicates)
        scales = np.sqrt(variances / np.maximum(np.atleast_2d(cov).diagonal(), TINY))
        return max(float(scales @ np.atleast_2d(cov) @ scales), 0.0)

    def support(self) -> tuple[float, float]:
        ends = np.array([line.support() for line in self._lines])
        low, high = as_decimals(ends.sum(axis=0), np.abs(ends).sum(axis=0))
        return float(low), float(high)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        sampler = self._sampler
        return draw_totals(lambda *size: self._net(sampler.draw(*size)), count, sampler.chunk_size, rng)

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

    def _net(self, gross: Array) -> Array:
        losses = gross.astype(float, order="K") if self._covers else gross
        for j, cover in self._covers.items():
            losses[:, j] = cover(gross[:, j])
        return losses

    def _gross(self, replicate: int, rows: Array | slice = slice(None)) -> Array:
        """A replicate's losses before the covers."""
        losses = self._replicates[replicate].losses[rows]
        if self._covers:
            losses = losses.copy(order="K")
            losses[:, list(self._covers)] = self._before_covers[replicate][rows]
        return losses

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

    def _regression(self, chosen: Array, total: float) -> tuple[Array, Array]:
        """Each replicate's lines at this total, and their slopes, by a straight line through the chosen.

        The slopes sum to 1, so the lines sum to the total.
        """
        gaps = np.where(chosen, self._pooled.totals - total, 0)
        (probs, losses), (gap, gap_losses) = self._sums(chosen), self._sums(gaps)
        mass = probs.sum()
        centre, offset = losses.sum(axis=0) / mass, gap.sum() / mass
        spread = len(probs) * self._pooled.probs[chosen] @ (gaps[chosen] - offset) ** 2
        slopes = np.zeros(len(centre))
        if spread > mass * (_ROUNDOFF * self._pooled.magnitudes[chosen].max()) ** 2:
            slopes = (gap_losses.sum(axis=0) - gap.sum() * centre) / spread
        at_total = centre - slopes * offset
        return at_total + (losses - probs * at_total - gap * slopes) * len(probs) / mass, slopes

    def _sampling_error(self, values: list[Array] | Array) -> Array:
        return sampling_error(values, _STANDARD_ERRORS)

    def _probability_error(self, x: Array) -> Array:
        """The error that the points cause in P(L <= x)."""
        # Replicates that have no point near x agree, whatever the truth.
        unseen = UNSEEN_DRAWS * np.minimum(self._pooled.typical_weight(x), self._plain_weight)
        return self._sampling_error([one.sf(x) for one in self._outcomes]) + unseen + _ROUNDOFF

    @cached_property
    def _table_error(self) -> float:
        """What the tables of continuous quantiles may add to a total. It counts only where lines cancel."""
        return TABLE_ERROR * float(np.median(self._outcomes[0].magnitudes)) * self._sampler.interpolated

    def _loss_ranges(self, gross: Array) -> tuple[Array, Array]:
        """The least and the greatest losses that these points stand for."""
        low, high = gross.copy(order="K"), gross.copy(order="K")
        for j, line in self._grouped.items():
            low[:, j], high[:, j] = line._ranges(gross[:, j])
        return self._net(low), self._net(high)

    @cached_property
    def _enclosure(self) -> tuple[Outcomes, Outcomes, Outcomes]:
        """The totals with every grouped loss at the bottom of its range, at its value, and at the top."""
        if not self._grouped:
            return self._pooled, self._pooled, self._pooled

        def totals(replicate: int) -> list[Array]:
            return [end.sum(axis=1, keepdims=True) for end in self._loss_ranges(self._gross(replicate))]

        low, high = zip(*in_threads(totals, range(len(self._replicates))))
        return self._pool(list(low)), self._pooled, self._pool(list(high))

    def _grouping_errors(self, chosen: Array) -> Array:
        """How far each line's value may be from its loss, on average over the chosen outcomes."""
        gaps, mass = np.zeros(len(self._lines)), 0.0
        for k, rows in enumerate(self._by_replicate(chosen)):
            (low, high), (net, probs) = self._loss_ranges(self._gross(k, rows)), self._replicates[k]
            losses = net[rows]
            gaps += probs[rows] @ np.maximum(high - losses, losses - low)
            mass += probs[rows].sum()
        return gaps / mass

    @cached_property
    def _least_losses(self) -> Array:
        """Where each line's support starts; for one without a lower end, its least loss on the points."""
        least = np.array([line.support()[0] for line in self._lines])
        for j in np.flatnonzero(np.isinf(least)):
            least[j] = min(losses[:, j].min() for losses, _ in self._replicates)
        return least

    def _corrections(self, x: float) -> ValuesAndErrors:
        """What each replicate (a row) misses of each line's mean excess, and the errors of the exact figures.

        From some loss on, a line puts the total past x whatever the others do. Its excess over that loss
        is therefore an integral of its own law. Only the bounded rest is left to the points.
        """
        if self._last_corrections and self._last_corrections[0] == x:
            return self._last_corrections[1]
        errors, least = np.zeros(len(self._lines)), self._least_losses
        missed = np.zeros((len(self._replicates), len(errors)))
        for j, line in enumerate(self._lines):
            if line.mean() == math.inf:
                missed[:, j] = math.inf
            elif not self._exact:
                alone = least[j] + max(x - least.sum(), 0)
                excess, errors[j] = line.layer_mean(alone, math.inf)
                missed[:, j] = [excess - p @ (losses[:, j] - alone).clip(0) for losses, p in self._replicates]
        self._last_corrections = x, (missed, errors)
        return missed, errors


def _replicates(sampler: Sampler, progress: ProgressOption) -> list[Points]:
    """All the law's points as one replicate, if they can be listed; otherwise several samples."""
    with reporter(progress) as report:
        if points := sampler.listed:
            return [points]
        needed, replicates = 8 * _REPLICATES * sampler.count * len(sampler.lines), []
        _limits.require_within(needed, _limits.ARRAY_BYTES / 2, "Bytes of the points", "Use simulate().")

        def replicate(seed: int) -> Points:
            losses, probs = sampler.sample(sampler.count, np.random.default_rng(seed))
            return Points(losses, probs / probs.sum())

        replicates.append(replicate(0))  # alone, since it builds the tables that the others only read
        for points in in_threads(replicate, range(1, _REPLICATES)):
            replicates.append(points)
            report(Progress("summing", len(replicates), _REPLICATES))
        return replicates
