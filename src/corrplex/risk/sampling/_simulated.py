"""Losses by Monte Carlo, with a standard error on every figure."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array, as_count, as_number
from ..._display import Grid, Summary, abridged, counted
from ..._errors import InputError
from ..._names import position_of
from ...processes import collect_chunks
from .._estimate import Estimate, as_level
from .._tail_measures import expected_shortfall
from ..inputs import Portfolio, RowCounts
from ._outcomes import Outcomes

_FEWEST_IN_TAIL = 10


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedLosses(Summary):
    """Simulated periods, as ``CompoundLosses.simulate`` returns them. Measures are those of the total.

    Each figure is an ``Estimate`` with its standard error. That is inf for an average over claims without
    a finite variance, and the average is inf too if they have no mean.

    Attributes
    ----------
    losses : ndarray of shape (size, J)
    names : tuple of str

    Examples
    --------
    >>> from corrplex.risk import CompoundLosses
    >>> from scipy import stats
    >>> mean = CompoundLosses(stats.poisson(2), stats.expon()).simulate(10_000, random_state=0).mean()
    >>> abs(mean - 2) < 3 * mean.error, round(mean.error, 2)
    (True, 0.02)
    """

    losses: Array
    names: tuple[str, ...]
    _moments: tuple[int, ...]  # how many of its first two moments each line has

    def __post_init__(self) -> None:
        self.losses.flags.writeable = False

    def __len__(self) -> int:
        return len(self.losses)

    def line(self, line: int | str) -> "SimulatedLosses":
        """One line's losses, given its position or name."""
        j = position_of(self.names, line)
        return SimulatedLosses(self.losses[:, j : j + 1], (self.names[j],), (self._moments[j],))

    def mean(self) -> Estimate:
        """The average of the total."""
        return _average(self._outcomes.totals, min(self._moments))

    def cdf(self, x: float) -> Estimate:
        """P(L <= x). If no draw lies on one side of x, the error is that of a single one."""
        below = _average(self._outcomes.lowest <= as_number(x, "x"), 2)
        return Estimate(below, below.error or 1 / len(self))

    def sf(self, x: float) -> Estimate:
        """P(L > x)."""
        below = self.cdf(x)
        return Estimate(1 - below, below.error)

    def value_at_risk(self, level: float) -> Estimate:
        """The least x with at least ``level`` of the draws at or below it.

        Parameters
        ----------
        level : float
            Between 0 and 1, such as 0.995.

        Returns
        -------
        Estimate

        Raises
        ------
        InputError
            If fewer than 10 draws lie on one side of it. The other measures at a level raise it likewise.
        """
        low, middle, high = self._confidence_interval(level)
        return Estimate(middle, (high - low) / 4)

    def expected_shortfall(self, level: float) -> Estimate:
        """The mean of the worst 1 - level of the draws."""
        quantile = self._confidence_interval(level)[1]
        excess = self.stop_loss(quantile)
        return Estimate(expected_shortfall(level, quantile, excess), excess.error / (1 - level))

    def allocation(self, level: float) -> dict[str, Estimate]:
        """Each line's mean loss in the worst 1 - level of the draws. These sum to the expected shortfall."""
        low, quantile, high = self._confidence_interval(level)
        weights = self._outcomes.in_tail(level) / (1 - level)
        # The quantile is itself estimated; centring on the losses near it allows for that in the error.
        centres = self.losses[self._outcomes.near_value_at_risk(level, quantile - low, high - quantile)].mean(
            axis=0
        )
        parts = [_average(weights * (x - c), m) for x, c, m in zip(self.losses.T, centres, self._moments)]
        return {name: Estimate(c + part, part.error) for name, c, part in zip(self.names, centres, parts)}

    def stop_loss(self, retention: float) -> Estimate:
        """The stop-loss premium E max(L - retention, 0)."""
        excess = self._outcomes.totals - as_number(retention, "retention")
        return _average(np.maximum(excess, 0), min(self._moments))

    @cached_property
    def _outcomes(self) -> Outcomes:
        return Outcomes([self.losses])

    def _confidence_interval(self, level: float) -> Array:
        """The quantile, between the order statistics two standard errors below and above it."""
        level, size = as_level(level), len(self)
        needed = math.ceil(_FEWEST_IN_TAIL / min(level, 1 - level) - 1e-6)
        if size < needed:
            raise InputError(
                f"`level` is {level:g}, but {counted(size, 'draw')} leave fewer than {_FEWEST_IN_TAIL} on "
                f"one side of it. Simulate at least {needed:,}."
            )
        reach = round(2 * math.sqrt(size * level * (1 - level))) / size
        return self._outcomes.value_at_risk(np.array([level - reach, level, level + reach]))

    def _summary(self) -> list[str | Grid]:
        rows = ([name, repr(self.line(name).mean())] for name in self.names)
        return [
            f"Losses of {len(self):,} simulated periods",
            abridged(["line", "mean"], rows, len(self.names)),
        ]


def _average(values: Array, moments: int) -> Estimate:
    if moments < 2 or len(values) < 2:
        return Estimate(values.mean() if moments else math.inf, math.inf)
    return Estimate(values.mean(), values.std(ddof=1) / math.sqrt(len(values)))


def simulate_portfolio(
    portfolio: Portfolio, names: tuple[str, ...], size: int | None, **options: Any
) -> SimulatedLosses:
    chunk = portfolio.chunk_size
    draw: Any = portfolio.draw
    if isinstance(portfolio.counts, RowCounts):
        rows = portfolio.counts.rows
        if size not in (None, len(rows)) or options["executor"] is not None:
            raise InputError(
                "Each simulated path gets its claims once, in this process, so leave out `size` and "
                "`executor`. To choose those, pass the process as `counts` instead of its paths."
            )
        size, pieces = len(rows), (rows[start : start + chunk] for start in range(0, len(rows), chunk))

        def draw(count: int, rng: np.random.Generator) -> Array:
            return portfolio.draw_given(next(pieces), rng)

    losses = collect_chunks(draw, (as_count(size, "size", 1), len(names)), chunk, **options)
    claims = zip(portfolio.mean_counts, portfolio.claims.severities)
    moments = tuple(int(np.isfinite(severity.moments).sum()) if count else 2 for count, severity in claims)
    return SimulatedLosses(losses, names, moments)
