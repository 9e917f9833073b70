"""How long a portfolio's first lattice is, and how many buckets its lattices get."""

import math
from typing import NamedTuple

import numpy as np

from ... import _limits
from ..._arrays import Array, as_count
from ...processes import as_positive
from ..inputs import Counts, Portfolio, Severity, power_of_two

FEWEST_BUCKETS = 16
_BUCKET_LIMIT = 2**24  # of a lattice that the caller chooses
_MOST_REFINED = 2**22  # buckets of one line
_MOST_EXACT = 2**20  # buckets, for a lattice on which every claim lies
_USUAL_BUCKETS = 2**16
_FEWEST_OF_A_LINE = 2**11
_MANY_LINES = 16
_BODY_TAIL, _FAR_TAIL = 1e-3, 1e-10  # the probabilities past the body of a law, and past nearly all of it
_BUCKETS_PER_EVENT = 256
_RAREST_CLAIM = 1e-15
_LARGEST_CLAIM = 1e150  # keeps squares finite


class Resolution(NamedTuple):
    """A lattice, and the ``effort``: the multiple of the usual classes into which a copula is cut."""

    end: float
    buckets: int
    effort: float = 1


class LatticeSizes:
    """Rough bounds on a portfolio's total, and the lattices that follow from them.

    A single line that is one ``among`` many starts on fewer buckets, so that all take about the time of one.
    """

    def __init__(self, portfolio: Portfolio, among: int = 1) -> None:
        self._portfolio, lines = portfolio, len(portfolio.lines)
        bulk, largest, self.typical_claims = self._line_bounds(_BODY_TAIL)
        self._body_end, self._largest_claim = self._total_bound(bulk, largest), float(largest.max())
        # Where lattices are dear, start coarse, and take only the digits that the tolerances ask for.
        self._frugal = among > 1 or lines > _MANY_LINES or portfolio.counts.replicates > 1
        if lines == 1:
            self.fewest_buckets = max(power_of_two(_USUAL_BUCKETS / among), _FEWEST_OF_A_LINE)
            self.most_buckets = _MOST_REFINED
        else:
            # Where buckets are cheap, start with many more digits than the tolerance asks for.
            independent_claims = 2**12 if portfolio.replicates == 1 else 2**10
            self.fewest_buckets = 2**15 if portfolio.most_dependent > 1 else independent_claims
            # Several lines get many buckets only for many claims, whose transform is 0 at most frequencies.
            needed = min(_BUCKETS_PER_EVENT * portfolio.counts.mean.sum(), _MOST_REFINED / lines)
            affordable = 2**14 if portfolio.counts.replicates > 1 else _USUAL_BUCKETS
            self.most_buckets = power_of_two(max(needed, affordable))

    def for_body(self) -> Resolution:
        """The lattice on which every question starts."""
        (end, claim), unit = self._body(), self._portfolio.atom_unit
        if unit and self._portfolio.has_atoms:  # which then fall on every fine lattice
            end = unit * power_of_two(end / unit)
        if self._frugal and self._portfolio.counts.replicates > 1:
            return Resolution(
                end, 2 * self.fewest_buckets, 1 / 4 if len(self._portfolio.lines) > _MANY_LINES else 1
            )
        if self._frugal:
            return Resolution(end, self.fewest_buckets)
        return Resolution(end, max(self.fewest_buckets, power_of_two(min(12 * end / claim, 2**15))))

    def single_lattice(self, step: float | None, buckets: int | None) -> tuple[float, int]:
        """The step and the buckets of one lattice for the whole law, as far as the caller left them open."""
        remedy = "Use a larger `step`, or simulate()."
        if buckets is not None:
            buckets = as_count(buckets, "buckets", FEWEST_BUCKETS)
            _limits.require_within(buckets, _BUCKET_LIMIT, "Buckets", remedy)
        step = None if step is None else as_positive(step, "step")
        if step and buckets:
            return step, buckets
        # A heavy tail is left beyond the lattice rather than paid for by a coarse step.
        span = min(self._total_bound(*self._line_bounds(_FAR_TAIL)[:2]), 16 * self._body_end) or 1.0
        if not step and (unit := self._portfolio.unit) and span / unit < (buckets or _MOST_EXACT):
            step = unit
        if step:
            _limits.require_within(span / step, _BUCKET_LIMIT, "Buckets", remedy)
            return step, buckets or max(FEWEST_BUCKETS, power_of_two(span / step + 2))
        if not buckets:
            # Splitting a claim adds about step^2 / 6 to its variance, which must stay a small share.
            most = max(_USUAL_BUCKETS, _MOST_REFINED / 2 / len(self._portfolio.lines))
            buckets = power_of_two(np.clip(32 * span / self._body()[1], _USUAL_BUCKETS, most))
        return float(power_of_two(span / buckets)), buckets

    def _body(self) -> tuple[float, float]:
        """A loss that is rarely exceeded, and the size of a typical claim."""
        portfolio, end, counts = self._portfolio, self._body_end, self._portfolio.mean_counts
        if len(counts) > 1 and portfolio.most_dependent == 1:  # the bound takes the lines to be comonotone
            # A dear first lattice should not fall short of a heavy tail.
            reach = 7 * math.sqrt(portfolio.var()) + self._frugal * self._largest_claim
            end = min(end, portfolio.means().sum() + reach)
        squares = counts @ self.typical_claims**2
        return float(end) or 1.0, math.sqrt(squares / counts.sum()) if squares else 1.0

    def _line_bounds(self, tail: float) -> Array:
        return np.array([_line_bound(*line, tail) for line in self._portfolio.lines]).T

    def _total_bound(self, bulk: Array, largest: Array) -> float:
        """Independent lines rarely have their largest claims together."""
        return float(bulk.sum() + (largest.sum() if self._portfolio.most_dependent > 1 else largest.max()))


def _line_bound(counts: Counts, severity: Severity, tail: float) -> tuple[float, float, float]:
    """A line's sum of ordinary claims and its largest claim, each about this rare; and a typical claim."""
    mean, paying = float(counts.mean[0]), float(severity.sf(0.0))
    if mean * paying == 0:
        return 0.0, 0.0, 0.0
    levels = np.geomspace(paying, max(tail * min(paying, 1 / mean), _RAREST_CLAIM * paying), 48)
    with np.errstate(over="ignore"):
        sizes, probs = np.minimum(severity.isf(levels[1:]), _LARGEST_CLAIM), -np.diff(levels)
    many, rms = counts.upper_quantile(tail * min(mean, 1)), math.sqrt(probs @ sizes**2)
    bulk = many * (probs @ sizes) + math.sqrt(-2 * math.log(tail) * many) * rms
    return float(bulk), float(sizes[-1]), rms
