"""A compound total, on lattices that are chosen for each figure.

No single lattice serves a heavy tail: one that reaches 99.99% puts the whole body in its first bucket. But
claims are never negative, so the law below x needs no lattice past x. Each question therefore starts on
a lattice for the body, moves to one that ends not far above its own x, and gets more buckets until the
step no longer matters. The answer depends on the question alone, not on what was asked before.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..._amounts import as_decimals, exceeds
from ..._arrays import Array
from ..._errors import LimitError
from ..._progress import ProgressOption
from .._source import LossSource, ValuesAndErrors, draw_totals
from ..inputs import Portfolio
from ._errors import LatticeEstimate, LatticeSet
from ._sizes import FEWEST_BUCKETS, LatticeSizes, Resolution
from ._transform import CompoundTransform

_DISCRETIZATION_TOLERANCE = 8e-4
"""The relative error that the step may cause, as stated. The true one is usually six times smaller."""

_SAMPLING_TOLERANCE = 2e-3
"""The relative error that quasi-Monte Carlo may cause, as stated: five standard errors."""

_USABLE_SHARE = 0.98  # of a lattice, so that a point's neighbours in every comparison are inside it too
_CACHED_NUMBERS = 2**24  # in all the lattices that are kept
_LATTICES_OF_A_GROUPING = 32  # its levels need many lattices, which share the buckets of one
_SHORTEST, _LONGEST = 1e-280, 1e280
_WORTHWHILE_GAIN = 0.7  # refining dependent claims goes on while it shrinks the error by this factor
_NEGLIGIBLE_BEYOND = 1e-9  # with no more probability past its end, an exact lattice lists the whole law

Measure: TypeAlias = Callable[[LatticeSet, Array], LatticeEstimate]


class FFTTotal(LossSource):
    """With a ``step`` or ``buckets`` from the caller, that one lattice answers everything."""

    def __init__(
        self,
        portfolio: Portfolio,
        step: float | None = None,
        buckets: int | None = None,
        progress: ProgressOption = None,
        *,
        among: int = 1,
    ) -> None:
        self._portfolio, self._fixed = portfolio, (step, buckets) != (None, None)
        self._sizes = LatticeSizes(portfolio, among)
        self._transform = CompoundTransform(portfolio, self._sizes.typical_claims, progress)
        self._cache: dict[tuple[float, int, float, bool], LatticeSet] = {}
        self._shown = step, buckets = self._sizes.single_lattice(step, buckets)
        affordable = portfolio.counts.replicates == 1 or buckets <= self._sizes.most_buckets
        if self._fixed or (portfolio.lies_on_lattice(step) and affordable):
            self._start = Resolution(step * buckets, buckets)
        else:
            self._start = self._sizes.for_body()
        self.smallest_tail = max(50 * self._lattices(self._start).input_roundoff, 3 * portfolio.counts.unseen)

    def cdf(self, x: Array) -> ValuesAndErrors:
        values, errors, inside = np.ones(len(x)), np.zeros(len(x)), exceeds(self.support()[1], x)
        if inside.any():
            values[inside], errors[inside] = self._refine(LatticeSet.cdf, x[inside], "x")[0]
        return values, errors

    def quantile(self, level: Array) -> ValuesAndErrors:
        values, errors = self._refine(LatticeSet.quantile, level, "level")[0]
        return as_decimals(values.clip(*self.support())), errors

    def shortfall(self, level: Array) -> ValuesAndErrors:
        return self._refine(LatticeSet.shortfall, level, "level")[0]

    def stop_loss(self, x: Array) -> ValuesAndErrors:
        return self._refine(LatticeSet.stop_loss, x, "retention")[0]

    def lower_partial_moment(self, x: Array) -> ValuesAndErrors:
        """E max(x - L, 0)."""
        return self._refine(LatticeSet.lower_partial_moment, x, "x")[0]

    def layer_mean(self, low: float, high: float) -> tuple[float, float]:
        if high == math.inf or self.mean() < math.inf:
            return super().layer_mean(low, high)
        values, errors = self.lower_partial_moment(np.array([low, high]))
        return high - low - float(values[1] - values[0]), float(errors.sum())

    def allocation(self, level: float) -> ValuesAndErrors:
        return self._with_shares(level).allocation(level)

    def quantile_allocation(self, level: float) -> ValuesAndErrors:
        (quantile,), (error,) = self.quantile(np.array([level]))
        parts, errors = self._with_shares(level).parts_at_value_at_risk(level)
        return quantile * parts, quantile * errors + error * np.abs(parts)

    def _with_shares(self, level: float) -> LatticeSet:
        # Without a mean the shortfall is inf on any lattice, and cannot choose one.
        measure = LatticeSet.shortfall if self.mean() < math.inf else LatticeSet.quantile
        resolution = self._refine(measure, np.array([level]), "level")[1]
        return self._lattices(resolution, shares=True)

    def for_grouping(self) -> LossSource:
        return self if self._fixed else FFTTotal(self._portfolio, among=_LATTICES_OF_A_GROUPING)

    def mean(self) -> float:
        return float(self._portfolio.means().sum())

    def var(self) -> float:
        return self._portfolio.var()

    def support(self) -> tuple[float, float]:
        return self._portfolio.support

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return draw_totals(self._portfolio.draw, count, self._portfolio.chunk_size, rng)

    def lattice(self) -> tuple[float, float, Array]:
        step, buckets = self._shown
        return 0.0, step, self._cached(step, buckets, 1, False).fine.probs

    def table(self) -> tuple[Array, Array] | None:
        lattices = self._lattices(self._start)
        if not lattices.exact or lattices.beyond > _NEGLIGIBLE_BEYOND:
            return None
        possible = np.flatnonzero(lattices.fine.probs > lattices.input_roundoff / 10)  # the rest is rounding
        return as_decimals(lattices.step * possible), lattices.fine.probs[possible]

    def describe(self) -> str:
        if not self._fixed:
            return "by FFT, on lattices chosen for each figure"
        lattices = self._lattices(self._start)
        return f"on {lattices.buckets:,} buckets of {lattices.step:g}; beyond them: {lattices.beyond:.1e}"

    def _refine(self, measure: Measure, asked: Array, name: str) -> tuple[ValuesAndErrors, Resolution]:
        """The measure at each argument, on ever better lattices; and the resolution that gave the last."""
        values, errors = np.full(len(asked), np.nan), np.full(len(asked), np.inf)
        waiting: dict[Resolution, list[Array]] = defaultdict(list)
        waiting[last := self._start].append(np.arange(len(asked)))
        while waiting:
            resolution = min(waiting, key=lambda one: (one.effort, one.buckets, -one.end))
            rows, lattices = np.concatenate(waiting.pop(resolution)), self._lattices(resolution)
            x = lattices.fine.quantile(asked[rows]) if name == "level" else asked[rows]
            past = exceeds(x, lattices.end if self._fixed else _USABLE_SHARE * resolution.end)
            # Past a lattice that holds all but rounding, a longer one would show nothing more.
            past &= lattices.beyond > 10 * lattices.input_roundoff
            if past.any() and (self._fixed or resolution.end > _LONGEST):
                raise self._too_short(name, float(asked[rows[past]].max()), lattices)
            moves = [(to, rows[past & some]) for to, some in self._longer(resolution, np.isnan(values[rows]))]
            if len(inside := rows[~past]):
                estimate, last = measure(lattices, asked[inside]), resolution
                # The table of dependent claims has an error that no step removes.
                gaining = estimate.error < _WORTHWHILE_GAIN * errors[inside]
                gaining |= self._portfolio.most_dependent == 1
                values[inside], errors[inside] = estimate.value, estimate.error
                finer = self._finer(resolution, estimate, x[~past], gaining)
                moves += [(to, inside[some]) for to, some in finer]
            for to, some in moves:
                if len(some):
                    waiting[to].append(some)
        return (values, errors), last

    def _longer(self, resolution: Resolution, unanswered: Array) -> Iterator[tuple[Resolution, Array]]:
        """Where the arguments past the lattice's end go next."""
        end, buckets, effort = resolution
        yield Resolution(4 * end, max(buckets, self._sizes.fewest_buckets), effort), unanswered
        if buckets < self._sizes.most_buckets:  # a better estimate has crossed the end
            yield Resolution(2 * end, 2 * buckets, effort), ~unanswered

    def _finer(
        self, resolution: Resolution, estimate: LatticeEstimate, x: Array, gaining: Array
    ) -> Iterator[tuple[Resolution, Array]]:
        """Where the estimates that are not yet good enough go next."""
        (end, buckets, effort), most_buckets = resolution, self._sizes.most_buckets
        lattices, moved = self._lattices(resolution), np.zeros(len(x), bool)
        if not (self._fixed or lattices.exact):
            other_errors = estimate.roundoff_error + estimate.sampling_error
            allowed = _DISCRETIZATION_TOLERANCE * estimate.magnitude + other_errors / 8
            rough = gaining & (estimate.discretization_error > allowed)
            # How often the lattice can be cut to a quarter and still hold x.
            room = np.log2(_USABLE_SHARE * end) - np.log2(1.01 * np.abs(x) + 4 * lattices.step)
            cuts = np.floor(room / 2) * (x > 0) * (end > _SHORTEST)
            moved = (cuts >= 2) | (rough & (cuts == 1))
            for cut in np.unique(cuts[moved]):
                yield Resolution(end / 4 ** int(cut), buckets, effort), moved & (cuts == cut)
            if buckets < most_buckets:
                yield Resolution(end, min(4 * buckets, most_buckets), effort), rough & ~moved
                moved = moved | rough
        if effort < self._portfolio.counts.most_effort and effort * buckets <= most_buckets:
            allowed = _SAMPLING_TOLERANCE * estimate.magnitude + estimate.roundoff_error
            yield Resolution(end, buckets, 4 * effort), ~moved & (estimate.sampling_error > allowed)

    def _lattices(self, resolution: Resolution, shares: bool = False) -> LatticeSet:
        (end, buckets, effort), unit = resolution, self._portfolio.unit
        if self._fixed:
            return self._cached(*self._shown, effort, shares)
        if not exceeds(end / buckets, unit):  # a finer step would gain nothing
            return self._cached(unit, max(FEWEST_BUCKETS, round(end / unit)), effort, shares)
        return self._cached(end / buckets, buckets, effort, shares)

    def _cached(self, step: float, buckets: int, effort: float, shares: bool) -> LatticeSet:
        key = step, buckets, effort, shares
        lattices = self._cache.pop(key, None) or self._transform.lattices(*key)
        while sum(kept.stored_numbers for kept in self._cache.values()) > _CACHED_NUMBERS:
            del self._cache[next(iter(self._cache))]  # the one longest unused
        self._cache[key] = lattices
        return lattices

    def _too_short(self, name: str, asked: float, lattices: LatticeSet) -> LimitError:
        remedy = (
            f"Leave out `step` and `buckets`, or pass a larger `step` than {lattices.step:g} or more "
            f"`buckets` than {lattices.buckets}, giving both."
            if self._fixed
            else "Cap the claims with Layer(severity, limit=...)."
        )
        return LimitError(
            f"`{name}` is {asked!r}, but the lattice ends at {lattices.end:g} with probability "
            f"{lattices.beyond:.2g} beyond it. {remedy}"
        )
