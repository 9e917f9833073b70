"""The law of a loss, with an error estimate on every figure."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Seed, as_floats, as_generator, as_number, as_shape, frozen
from .._display import Grid, Summary, listing
from .._errors import InputError, LimitError
from ..marginals import Marginal
from ._estimate import Estimate, as_level
from ._grouping import as_grouped_marginal
from ._source import LossSource, ValuesAndErrors

_ARGUMENTS_AT_ONCE = 2**17  # each needs a few dozen numbers for its error

Allocated: TypeAlias = Literal["expected_shortfall", "value_at_risk"]


@dataclass(frozen=True, eq=False, repr=False)
class LossLaw(Summary):
    """The distribution of one line's loss or of the total, as ``line`` and ``total`` return it.

    A figure for one argument is an ``Estimate``. ``cdf``, ``sf`` and ``ppf`` also take arrays, and then give
    plain arrays. The law can serve as a marginal, for which it is grouped into about 2,000 values.

    Attributes
    ----------
    values, probs : ndarray of shape (buckets,)
        One lattice and its probabilities, for plots. Unless you chose it, the figures come from others.
    step : float
    beyond : float
        The probability of a loss past that lattice. Tail expectations include those losses.
    names : tuple of str
        The lines that are added up.

    Examples
    --------
    >>> from corrplex.risk import CompoundLosses
    >>> from scipy import stats
    >>> law = CompoundLosses(stats.binom(2, 0.5), 10).total()
    >>> float(law.value_at_risk(0.6)), round(law.expected_shortfall(0.5), 9), round(law.stop_loss(10), 9)
    (10.0, 15.0, 2.5)
    >>> law.cdf([0, 10, 20]).round(9), law.mean(), law.support()
    (array([0.25, 0.75, 1.  ]), 10.0, (0.0, 20.0))
    """

    names: tuple[str, ...]
    _source: LossSource

    @cached_property
    def _lattice(self) -> tuple[float, float, Array]:
        return self._source.lattice()

    @property
    def step(self) -> float:
        return self._lattice[1]

    @property
    def beyond(self) -> float:
        return max(1 - float(self._lattice[2].sum()), 0.0)

    @cached_property
    def probs(self) -> Array:
        return frozen(self._lattice[2].clip(0))  # rounding leaves empty buckets at about -1e-17

    @cached_property
    def values(self) -> Array:
        return frozen(self._lattice[0] + self.step * np.arange(len(self.probs)))

    def mean(self) -> float:
        """The exact mean; inf if there is none."""
        return self._source.mean()

    def var(self) -> float:
        """The exact variance; inf if there is none."""
        return self._source.var()

    def std(self) -> float:
        return math.sqrt(self.var())

    def support(self) -> tuple[float, float]:
        """Two numbers between which the loss lies: the sums of the lines' least and greatest losses."""
        return self._source.support()

    def cdf(self, x: ArrayLike) -> Any:
        """P(L <= x)."""
        points = as_floats(x, "x")
        if np.isnan(points).any():
            raise InputError("`x` holds NaN, but must hold losses. Remove or fill in such entries.")
        return _figures(self._source.cdf, points, np.isfinite(points), points > 0)

    def sf(self, x: ArrayLike) -> Any:
        """P(L > x)."""
        below = self.cdf(x)
        return Estimate(1 - below, below.error) if isinstance(below, Estimate) else 1 - below

    def ppf(self, level: ArrayLike) -> Any:
        """As ``value_at_risk``, for any number of levels; 0 and 1 give the ends of the support."""
        levels = as_floats(level, "level")
        inside = (levels != 0) & (levels != 1)
        if inside.any():
            self._level(levels[inside].min())
            self._level(levels[inside].max())
        ends = 0.0 if inside.all() else np.where(levels == 0, *self.support())
        return _figures(self._source.quantile, levels, inside, ends)

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None, *, rng: Seed = None
    ) -> Any:
        """Draw losses from the model itself, so that no lattice or tail is involved."""
        shape = as_shape(size)
        count = math.prod(shape)
        _limits.require_within(8 * count, _limits.ARRAY_BYTES, "Bytes of the sample", "Draw it in parts.")
        return self._source.draw(count, as_generator(random_state, rng)).reshape(shape)[()]

    def value_at_risk(self, level: float) -> Estimate:
        """The least x with P(L <= x) >= level.

        Parameters
        ----------
        level : float
            Between 0 and 1, such as 0.995.

        Returns
        -------
        Estimate

        Raises
        ------
        LimitError
            If so small a tail cannot be resolved, or the quantile lies past a lattice that you chose. The
            other measures at a level raise it likewise.
        """
        return one_figure(self._source.quantile, self._level(level))

    def expected_shortfall(self, level: float) -> Estimate:
        """The average of the values at risk above ``level``; inf if the loss has no mean."""
        return one_figure(self._source.shortfall, self._level(level))

    def allocation(self, level: float, *, of: Allocated = "expected_shortfall") -> dict[str, Estimate]:
        """Each line's mean loss in the worst 1 - level of outcomes; they sum to the expected shortfall.

        Parameters
        ----------
        level : float
            Between 0 and 1, such as 0.995.
        of : {"expected_shortfall", "value_at_risk"}
            For the value at risk, each line's mean loss given that the total is at that value, to which
            they then sum. Less the lines' means, that splits the value at risk less the mean.

        Returns
        -------
        dict of Estimate
            By the lines' names.

        Examples
        --------
        >>> from scipy import stats
        >>> from corrplex.risk import CompoundLosses
        >>> law = CompoundLosses([stats.bernoulli(0.5)] * 2, [1, 2]).total()
        >>> {name: round(share, 6) for name, share in law.allocation(0.5).items()}
        {'X1': 0.5, 'X2': 2.0}
        """
        if of not in get_args(Allocated):
            raise InputError(f"`of` is {of!r}, but must be 'expected_shortfall' or 'value_at_risk'.")
        if len(self.names) == 1:
            return {self.names[0]: getattr(self, of)(level)}
        shares = self._source.quantile_allocation if of == "value_at_risk" else self._source.allocation
        return dict(zip(self.names, map(Estimate, *shares(self._level(level)))))

    def stop_loss(self, retention: float) -> Estimate:
        """The stop-loss premium E max(L - retention, 0)."""
        return one_figure(self._source.stop_loss, as_number(retention, "retention"))

    def _as_marginal(self) -> Marginal:
        """The hook by which ``corrplex.marginals`` takes this law."""
        return self._marginal

    @cached_property
    def _marginal(self) -> Marginal:
        return as_grouped_marginal(self._source.for_grouping(), f"loss of {listing(self.names)}")

    def _level(self, level: float) -> float:
        if 1 - (level := as_level(level)) < self._source.smallest_tail:
            raise LimitError(
                f"`level` is {level!r}, but rounding or sampling hides tail probabilities below "
                f"{self._source.smallest_tail:.0e}. Ask for a lower level."
            )
        return level

    def _summary(self) -> list[str | Grid]:
        rows = []
        with suppress(LimitError):
            for u in 0.9, 0.99, 0.995:
                rows.append([f"{u:g}", repr(self.value_at_risk(u)), repr(self.expected_shortfall(u))])
        return [
            f"Loss law {self._source.describe()}",
            Grid(["level", "value at risk", "expected shortfall"], rows),
        ]


def one_figure(measure: Callable[[Array], ValuesAndErrors], asked: float) -> Estimate:
    (value,), (error,) = measure(np.array([asked], float))
    return Estimate(value, error if math.isfinite(value) else 0.0)


def _figures(measure: Callable[[Array], ValuesAndErrors], asked: Array, inside: Array, otherwise: Any) -> Any:
    """The measure where ``inside``: an estimate for one argument, and an array for an array."""
    if not asked.ndim:
        return one_figure(measure, float(asked)) if inside else Estimate(float(otherwise))
    values = np.broadcast_to(otherwise, asked.shape).astype(float)
    distinct, which = np.unique(asked[inside], return_inverse=True)  # in order, they are found far faster
    if len(distinct):
        parts = np.array_split(distinct, 1 + len(distinct) // _ARGUMENTS_AT_ONCE)
        values[inside] = np.concatenate([measure(part)[0] for part in parts])[which]
    return values
