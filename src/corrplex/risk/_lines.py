"""One line's loss without any sampling: from its marginal, or from another law under an aggregate cover."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._amounts import as_decimals, merge_ties
from .._arrays import Array, as_floats, as_number, set_fields
from .._errors import InputError
from .._names import position_of
from .._normal import normal_rule
from ..marginals import Marginal, continuous_of, label_of
from ..processes import has_variance
from ._estimate import TINY, Estimate
from ._source import LossSource, ValuesAndErrors
from ._tail_measures import LEVEL_TIE, expected_shortfall
from .inputs import ContinuousSeverity, layer_payments, power_of_two

_QUADRATURE_ERROR = 1e-6  # relative, in a mean excess
_ROUNDOFF = 1e-12  # relative
_SHOWN_LEVELS = np.array([1e-5, 1 - 1e-6])  # the ends of the lattice for plots


@dataclass(frozen=True)
class Cover:
    """Terms on a line's loss L of a whole period: share * min(max(L - retention, 0), limit) + shift.

    Call it on losses to apply it. For terms on each claim, use ``Layer``.

    Parameters
    ----------
    retention : float, optional
        Without one, a negative loss stays a gain.
    limit : float
    share : float
        A quota share, above 0 and at most 1.
    shift : float
        Negative for a premium that is received.

    Examples
    --------
    >>> Cover(retention=100, limit=50, share=0.5, shift=-2)([80, 120, 400])
    array([-2.,  8., 23.])
    """

    _: KW_ONLY
    retention: float | None = None
    limit: float = math.inf
    share: float = 1.0
    shift: float = 0.0

    def __post_init__(self) -> None:
        limit, share = as_floats(self.limit, "limit"), as_number(self.share, "share")
        if limit.ndim or not limit > 0:
            raise InputError(
                f"`limit` is {self.limit!r}, but must be one number above 0. Leave it out for no limit."
            )
        if not 0 < share <= 1:
            raise InputError(f"`share` is {share:g}, but must be above 0 and at most 1, such as 0.4 for 40%.")
        retention = None if self.retention is None else as_number(self.retention, "retention")
        if retention is not None and retention < 0:
            raise InputError(f"`retention` is {retention:g}, but cannot be negative. Leave it out for none.")
        shift = as_number(self.shift, "shift")
        set_fields(self, retention=retention, limit=float(limit), share=share, shift=shift)

    def __call__(self, losses: ArrayLike) -> Any:
        whole = as_floats(losses, "losses")
        if self.retention is None:
            return self.share * np.minimum(whole, self.limit) + self.shift
        return self.share * layer_payments(whole, self.retention, self.limit) + self.shift


def as_covers(covers: Mapping[str, Cover] | None, names: tuple[str, ...]) -> dict[int, Cover]:
    """By the lines' positions."""
    if covers is None:
        return {}
    if not hasattr(covers, "items") or not all(isinstance(cover, Cover) for _, cover in covers.items()):
        raise InputError("`covers` must map lines to their Cover, as in {'fire': Cover(share=0.5)}.")
    return {position_of(names, name): cover for name, cover in covers.items()}


class OneLine(LossSource):
    """What follows from a line's cdf, quantiles and stop-loss premiums."""

    def shortfall(self, level: Array) -> ValuesAndErrors:
        quantile = self.quantile(level)[0]
        excess, error = self.stop_loss(quantile)
        return expected_shortfall(level, quantile, excess), error / (1 - level) + _ROUNDOFF * np.abs(quantile)

    def allocation(self, level: float) -> ValuesAndErrors:
        return self.shortfall(np.array([level]))

    def quantile_allocation(self, level: float) -> ValuesAndErrors:
        return self.quantile(np.array([level]))

    def lattice(self) -> tuple[float, float, Array]:
        low, high = self.quantile(_SHOWN_LEVELS)[0]
        first, buckets = min(float(low), 0.0), 2**16
        step = float(power_of_two((high - first or 1.0) / (buckets - 1)))
        return first, step, np.diff(self.cdf(first + step * (np.arange(buckets) + 0.5))[0], prepend=0)


class MarginalLine(OneLine):
    """A marginal, taken exactly as it is."""

    smallest_tail = LEVEL_TIE

    def __init__(self, marginal: Marginal) -> None:
        self._marginal, self._law = marginal, (continuous := continuous_of(marginal)) and continuous.law

    def cdf(self, x: Array) -> ValuesAndErrors:
        return self._marginal.cdf(x), np.full(len(x), _ROUNDOFF)

    def quantile(self, level: Array) -> ValuesAndErrors:
        # A level that an atom reaches but for rounding counts as reached.
        value, other = (self._marginal.ppf((level - k * LEVEL_TIE).clip(level / 2)) for k in (1, 2))
        return value.astype(float), 2 * np.abs(value - other) + _ROUNDOFF * np.abs(value)

    def stop_loss(self, x: Array) -> ValuesAndErrors:
        values, errors = np.transpose([self.layer_mean(low, math.inf) for low in x])
        return values, errors

    def layer_mean(self, low: float, high: float) -> tuple[float, float]:
        if high == math.inf and self.mean() == math.inf:
            return math.inf, 0.0
        if not self._law:
            return float(self._marginal.probs @ (self._marginal.values - low).clip(0, high - low)), 0.0
        excess = ContinuousSeverity(self._law, "", low, high - low)
        nodes, weights = excess.rule(0.5, 1)
        if not len(nodes):
            return 0.0, 0.0
        above = excess.sf(nodes)
        value, unbounded = float(weights @ above), excess.support[1] == math.inf
        # A tail x**-a leaves this share of the mean excess past the last node.
        left = unbounded * float(nodes[-1] * above[-1]) / max(float((nodes * above).max()), TINY)
        return (math.inf, 0.0) if left > 0.5 else (value, value * (2 * left + _QUADRATURE_ERROR))

    def mean(self) -> float:
        return self._mean

    @cached_property
    def _mean(self) -> float:
        """Infinite where SciPy has NaN or uses a formula outside its range."""
        law = self._law
        mean = ContinuousSeverity(law, "").mean if law and law.support[0] >= 0 else self._marginal.mean()
        return math.inf if math.isnan(mean) else mean

    def var(self) -> float:
        return self._marginal.var() if has_variance(self._marginal) else math.inf

    def support(self) -> tuple[float, float]:
        low, high = self._law.support if self._law else self._marginal.values[[0, -1]]
        return float(low), float(high)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._marginal.rvs(count, rng).astype(float)

    def table(self) -> tuple[Array, Array] | None:
        return None if self._law else (self._marginal.values.astype(float), self._marginal.probs)

    def describe(self) -> str:
        return f"of {label_of(self._marginal)}"


class CoveredLine(OneLine):
    """A cover never falls as the loss rises, so it maps quantiles to quantiles, and layers to layers."""

    def __init__(self, gross: LossSource, cover: Cover) -> None:
        self._gross, self._cover, self.smallest_tail = gross, cover, gross.smallest_tail
        self._bottom = -math.inf if cover.retention is None else cover.retention
        self._top = (cover.retention or 0) + cover.limit

    def _gross_at(self, x: Any) -> Any:
        """The gross loss that gives x, if there were no floor and no limit."""
        above = (x - self._cover.shift) / self._cover.share
        return as_decimals(above + (self._cover.retention or 0))

    def cdf(self, x: Array) -> ValuesAndErrors:
        gross = self._gross_at(x)
        values, errors = self._gross.cdf(gross)
        inside = (self._bottom <= gross) & (gross < self._top)
        return np.where(inside, values, gross >= self._top), errors * inside

    def quantile(self, level: Array) -> ValuesAndErrors:
        gross, error = self._gross.quantile(level)
        low, value, high = (self._cover(gross + side * error) for side in (-1, 0, 1))
        return as_decimals(value), np.maximum(high - value, value - low)

    def stop_loss(self, x: Array) -> ValuesAndErrors:
        gross = self._gross_at(x)
        starts = np.maximum(gross, self._bottom)
        layers = [self._gross.layer_mean(low, self._top) if low < self._top else (0, 0) for low in starts]
        values, errors = np.transpose(layers)
        return self._cover.share * (values + starts - gross), self._cover.share * errors

    def for_grouping(self) -> LossSource:
        return CoveredLine(self._gross.for_grouping(), self._cover)

    def mean(self) -> float:
        return self._mean

    @cached_property
    def _mean(self) -> Estimate:
        cover, gross = self._cover, self._gross
        if math.isfinite(least := self.support()[0]) and (
            cover.retention is not None or cover.limit < math.inf
        ):
            (excess,), (error,) = self.stop_loss(np.array([least]))
            return Estimate(least + excess, error)
        ceded, error = gross.layer_mean(self._top, math.inf) if cover.limit < math.inf else (0, 0)
        mean = gross.mean() - ceded if math.isfinite(gross.mean()) else gross.mean()
        return Estimate(cover.share * mean + cover.shift, cover.share * error)

    def var(self) -> float:
        """By quadrature over the quantiles. An unlimited tail comes from the gross variance."""
        gross, cover = self._gross, self._cover
        if gross.var() == math.inf and not (cover.limit < math.inf and math.isfinite(self.support()[0])):
            return math.inf
        reach = -special.ndtri(10 * self.smallest_tail)
        scores, weights = (part.ravel() for part in normal_rule(np.linspace(-reach, reach, 241)))
        losses = gross.quantile(special.ndtr(scores))[0]
        squares = (cover(losses) - self.mean()) ** 2
        if cover.limit < math.inf:
            return float(weights @ squares)
        unfloored = (cover.share * (losses - self._gross_at(self.mean()))) ** 2
        whole = cover.share**2 * (gross.var() + (gross.mean() - self._gross_at(self.mean())) ** 2)
        return max(float(whole + weights @ (squares - unfloored)), 0.0)

    def support(self) -> tuple[float, float]:
        low, high = self._cover(self._gross.support())
        return float(low), float(high)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._cover(self._gross.draw(count, rng))

    def table(self) -> tuple[Array, Array] | None:
        return (listed := self._gross.table()) and merge_ties(self._cover(listed[0]), listed[1])

    def describe(self) -> str:
        return f"{self._gross.describe()}, under {self._cover}"


def covered(gross: LossSource, cover: Cover | None) -> LossSource:
    if cover is not None and not isinstance(cover, Cover):
        raise InputError(f"`cover` is a {type(cover).__name__}, but must be a corrplex.risk.Cover.")
    return gross if cover is None else CoveredLine(gross, cover)
