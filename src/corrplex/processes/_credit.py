"""Portfolio credit risk from global, sector and idiosyncratic shocks (Belok, Sec. 4).

An obligor defaults at the first shock that hits it. Given how many global and sector shocks have come,
obligors default independently: the exact law of the loss and its simulation both start from there.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from .. import _limits
from .._amounts import as_decimals, is_tied
from .._arrays import Array, Seed, as_count, first_true, frozen, set_fields
from .._display import Grid, Summary, counted
from .._errors import InputError
from .._names import in_order, keys_of, order_of
from .._progress import ProgressOption
from ..marginals import Marginal
from ._chunks import ExecutorLike, chunk_size_for, collect_chunks
from ._inputs import Numbers, as_names, as_nonnegative, as_positive, as_time, one_for_each, values_and_labels
from ._process import scaled
from ._shocks import CommonShock
from ._tables import TAIL, lattice_law

Sectors: TypeAlias = ArrayLike | Mapping[str, str | int]
SectorRates: TypeAlias = float | Mapping[str, float] | Mapping[int, float]

OPERATIONS = 2e10
"""The most that the exact law of the loss may take: about a minute."""


@dataclass(frozen=True, eq=False)
class _ShockGroup:
    """Shocks at ``rate``, each of which ruins obligor ``members[i]`` with probability ``probs[i]``."""

    rate: float
    members: Array
    probs: Array

    def log_survival(self, shocks: Array) -> Array:
        """The log probability that each member (a column) survives each number of shocks."""
        return special.xlog1py(shocks[:, None], -self.probs)

    def shock_counts(self, t: float) -> tuple[Array, Array]:
        """The numbers of shocks by time t that are not negligible, and their probabilities."""
        mean = self.rate * t if self.probs.any() else 0.0
        _limits.require_within(mean, _limits.SUPPORT, "Mean number of shocks", "Use a shorter time.")
        counts = np.arange(int(mean + 13 * mean**0.5 + 60))
        probs = stats.poisson.pmf(counts, mean)
        return counts[probs > TAIL / 100], probs[probs > TAIL / 100]

    def default_times(self, size: int, rng: np.random.Generator) -> Array:
        """Each member falls to the k-th shock, k geometric; only the times of those shocks are drawn."""
        times, exposed = np.full((size, len(self.probs)), np.inf), self.probs > 0
        if self.rate and exposed.any():
            with np.errstate(divide="ignore"):
                hazard = -np.log1p(-self.probs[exposed])
            fatal = np.floor(rng.standard_exponential((size, len(hazard))) / hazard) + 1
            order = np.argsort(fatal, axis=1)
            waits = rng.standard_gamma(np.diff(np.take_along_axis(fatal, order, axis=1), prepend=0))
            np.put_along_axis(fatal, order, waits.cumsum(axis=1) / self.rate, axis=1)
            times[:, exposed] = fatal
        return times


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CreditPortfolio(Summary):
    """Loans whose default times are exponential, with a Marshall-Olkin survival copula.

    A global or sector shock ruins each obligor that it reaches independently. Nothing is recovered,
    so pass exposures net of recovery.

    Parameters
    ----------
    exposures : array_like of shape (n,), or dict
        What is lost when each obligor defaults.
    idiosyncratic_rate : float or array_like of shape (n,)
        The rate of the shocks that ruin one obligor alone.
    global_rate : float
        The rate of the shocks that reach every obligor.
    global_probability : float or array_like of shape (n,)
        The probability that such a shock ruins an obligor.
    sectors : array_like of shape (n,), optional
        The label of each obligor's sector.
    sector_rate : float or dict
        The rate of a sector's shocks: one for all, or a dict from labels to rates.
    sector_probability : float or array_like of shape (n,)
        The probability that a shock to its sector ruins an obligor.

    Raises
    ------
    InputError
        If a shock's rate comes without its probability, or the reverse, or two arguments name different
        obligors.

    References
    ----------
    Belok (undated), "Common Poisson Shock Models: Applications to Insurance and Credit Risk Modelling", Sec.
    4.

    Examples
    --------
    >>> book = CreditPortfolio([1] * 5, 0.01, global_rate=0.2, global_probability=0.1)
    >>> book.loss(1).pmf([0, 1, 2]).round(4)
    array([0.8764, 0.1025, 0.0182])
    """

    names: tuple[str, ...]
    exposures: Array
    _own_rates: Array
    _global: _ShockGroup
    _sectors: tuple[_ShockGroup, ...]

    def __init__(
        self,
        exposures: Numbers,
        idiosyncratic_rate: Numbers,
        *,
        global_rate: float | None = None,
        global_probability: Numbers | None = None,
        sectors: Sectors | None = None,
        sector_rate: SectorRates | None = None,
        sector_probability: Numbers | None = None,
    ) -> None:
        values, labels = values_and_labels(exposures)
        amounts = frozen(as_nonnegative(values, "exposures"))
        if amounts.ndim != 1 or not amounts.size:
            raise InputError(
                f"`exposures` has shape {amounts.shape}, but must have one amount for each obligor."
            )
        names = as_names(labels, len(amounts))
        rate, chances = _shock("global", global_rate, global_probability, names)
        set_fields(
            self,
            names=names,
            exposures=amounts,
            _own_rates=one_for_each(idiosyncratic_rate, "idiosyncratic_rate", names),
            _global=_ShockGroup(as_time(rate, "global_rate"), np.arange(len(names)), chances),
            _sectors=_sector_groups(sectors, sector_rate, sector_probability, names),
        )

    @cached_property
    def process(self) -> CommonShock:
        """The common shock model whose first losses are the defaults; see its ``survival``."""
        count = len(self.names)
        _limits.require_within(count, _limits.VARIABLES, "Obligors of a process", "Use default_times.")
        table = np.eye(count + len(self._groups), count)
        for row, group in zip(table[count:], self._groups):
            row[group.members] = group.probs
        rates = np.r_[self._own_rates, [group.rate for group in self._groups]]
        return CommonShock(rates, table, names=list(self.names))

    @property
    def _groups(self) -> tuple[_ShockGroup, ...]:
        return self._global, *self._sectors

    @cached_property
    def _default_rates(self) -> Array:
        rates = self._own_rates.copy()
        for group in self._groups:
            rates[group.members] += group.rate * group.probs
        return rates

    def default_probabilities(self, t: float = 1.0) -> Array:
        """The probability that each obligor defaults by time ``t``."""
        return -np.expm1(-as_time(t) * self._default_rates)

    def default_cov(self, t: float = 1.0) -> Array:
        """The n x n covariance of the default indicators. The loss has the variance e' C e."""
        t, count = as_time(t), len(self.names)
        _limits.require_within(count, _limits.VARIABLES, "Obligors in a matrix", "Use simulate_losses.")
        common = np.zeros((count, count))
        for group in self._groups:
            common[np.ix_(group.members, group.members)] += group.rate * np.outer(group.probs, group.probs)
        np.fill_diagonal(common, self._default_rates)
        either = np.add.outer(self._default_rates, self._default_rates) - common
        return -np.exp(-t * either) * np.expm1(-t * common)

    def default_corr(self, t: float = 1.0) -> Array:
        """The correlation of the default indicators; NaN for an obligor that cannot default."""
        cov = self.default_cov(t)
        return scaled(cov, np.diag(cov), np.diag(cov))

    def loss(self, t: float = 1.0, *, unit: float = 1.0) -> Marginal:
        """The exact law of the loss by time ``t``. With exposures of 1 it is that of the number of defaults.

        Parameters
        ----------
        t : float
        unit : float
            Every exposure must be a whole multiple of it.

        Returns
        -------
        Marginal
            Numbers of shocks with a probability below 1e-32 are left out.

        Raises
        ------
        InputError
            If an exposure is no multiple of ``unit``.
        LimitError
            If the table would be too long or too slow. ``simulate_losses`` still works.

        Examples
        --------
        >>> CreditPortfolio([1, 2], np.log(2)).loss().probs.round(9)
        array([0.25, 0.25, 0.25, 0.25])
        """
        t, unit = as_time(t), as_positive(unit, "unit")
        steps = np.round(self.exposures / unit)
        if at := first_true(~is_tied(self.exposures / unit, steps)):
            (i,) = at
            raise InputError(
                f"The exposure of {self.names[i]!r} is {self.exposures[i]:.15g}, not a multiple of `unit` "
                f"{unit:g}. Round the exposures, pass another unit, or use simulate_losses."
            )
        remedy = "Round the exposures to a larger `unit`, or use simulate_losses."
        _limits.require_within(steps.sum(), _limits.SUPPORT, "Values of the loss", remedy)
        counts, weights = self._global.shock_counts(t)
        sizes = [steps[sector.members].sum() for sector in self._sectors]
        work = sum(s * len(g.members) * len(g.shock_counts(t)[0]) for s, g in zip(sizes, self._sectors))
        work += (sum(sizes) ** 2 - sum(np.square(sizes))) / 20  # the convolutions, which are much faster
        _limits.require_within(len(counts) * work, OPERATIONS, "Operations for the exact law", remedy)

        probs = np.zeros(int(steps.sum()) + 1)
        for count, weight in zip(counts, weights):
            log_survival = self._global.log_survival(count[None])[0] - t * self._own_rates
            given = np.ones(1)
            for sector in self._sectors:
                given = np.convolve(given, _sector_loss(sector, log_survival, steps.astype(int), t))
            probs += weight * given
        return lattice_law(probs, f"of the portfolio loss at t = {t:g}", unit)

    def default_times(
        self,
        size: int,
        *,
        random_state: Seed = None,
        executor: ExecutorLike | None = None,
        progress: ProgressOption = None,
    ) -> Array:
        """Draw every obligor's default time.

        Parameters
        ----------
        size : int
        random_state, executor, progress
            As for ``CountingProcess.simulate``.

        Returns
        -------
        ndarray of shape (size, n)
            inf for an obligor that cannot default.

        Examples
        --------
        >>> np.isinf(CreditPortfolio([1, 1], [0.1, 0]).default_times(1, random_state=0))
        array([[False,  True]])
        """
        return self._sample(
            self._draw_times,
            size,
            len(self.names),
            random_state=random_state,
            executor=executor,
            progress=progress,
        )

    def simulate_losses(
        self,
        size: int,
        t: float = 1.0,
        *,
        random_state: Seed = None,
        executor: ExecutorLike | None = None,
        progress: ProgressOption = None,
    ) -> Array:
        """Draw the portfolio's loss by time ``t``, for any exposures.

        Parameters
        ----------
        size : int
        t : float
        random_state, executor, progress
            As for ``CountingProcess.simulate``.

        Returns
        -------
        ndarray of shape (size,)

        Examples
        --------
        >>> np.unique(CreditPortfolio([1, 2.5], np.log(2)).simulate_losses(100, random_state=0))
        array([0. , 1. , 2.5, 3.5])
        """
        task = partial(self._draw_losses, as_time(t))
        return self._sample(task, size, random_state=random_state, executor=executor, progress=progress)

    def _sample(self, task: Callable[..., Array], size: int, *shape: int, **options: Any) -> Array:
        return collect_chunks(
            task, (as_count(size, "size"), *shape), chunk_size_for(len(self.names)), **options
        )

    def _draw_times(self, size: int, rng: np.random.Generator) -> Array:
        with np.errstate(divide="ignore"):
            times = rng.standard_exponential((size, len(self.names))) / self._own_rates
        for group in self._groups:
            times[:, group.members] = np.minimum(times[:, group.members], group.default_times(size, rng))
        return times

    def _draw_losses(self, t: float, size: int, rng: np.random.Generator) -> Array:
        def log_survival(group: _ShockGroup) -> Array:
            counts, which = np.unique(rng.poisson(group.rate * t, size), return_inverse=True)
            return group.log_survival(counts)[which]

        margin = rng.standard_exponential((size, len(self.names))) - t * self._own_rates
        margin += log_survival(self._global)
        losses = np.zeros(size)
        for sector in self._sectors:
            ruined = margin[:, sector.members] + log_survival(sector) < 0
            losses += (ruined * self.exposures[sector.members]).sum(axis=1)
        return as_decimals(losses)

    def _summary(self) -> list[str | Grid]:
        obligors, sectors = counted(len(self.names), "obligor"), counted(len(self._sectors), "sector")
        return [
            f"Credit portfolio of {obligors} in {sectors}",
            f"exposure {self.exposures.sum():.6g}, "
            f"mean loss at t = 1: {self.exposures @ self.default_probabilities():.6g}",
        ]


def _sector_loss(sector: _ShockGroup, log_survival: Array, steps: Array, t: float) -> Array:
    """The pmf of a sector's loss, given the global shocks."""
    steps, total = steps[sector.members], steps[sector.members].sum()
    counts, weights = sector.shock_counts(t)
    pmf, rows = np.zeros(total + 1), chunk_size_for(total)
    for start in range(0, len(counts), rows):
        logs = log_survival[sector.members] + sector.log_survival(counts[start : start + rows])
        probs, end = np.zeros((total + 1, len(logs))), 1
        probs[0] = 1
        for step, survives, defaults in zip(steps, np.exp(logs.T), -np.expm1(logs.T)):
            moved = probs[:end] * defaults
            probs[:end] *= survives
            probs[step : end + step] += moved
            end += step
        pmf += probs @ weights[start : start + rows]
    return pmf


def _shock(kind: str, rate: Any, probability: Numbers | None, names: tuple[str, ...]) -> tuple[Any, Array]:
    """The rate and the probabilities of a kind of shock, which come together or not at all."""
    if rate is None and probability is None:
        return 0.0, np.zeros(len(names))
    if rate is None:
        raise InputError(f"`{kind}_probability` needs `{kind}_rate`: how often such shocks come.")
    if probability is None:
        raise InputError(
            f"`{kind}_rate` needs `{kind}_probability`: how likely a shock is to ruin an obligor."
        )
    return rate, one_for_each(probability, f"{kind}_probability", names, most=1)


def _sector_groups(
    sectors: Sectors | None, rate: Any, probability: Numbers | None, names: tuple[str, ...]
) -> tuple[_ShockGroup, ...]:
    if sectors is None:
        if rate is not None or probability is not None:
            raise InputError("Sector shocks need `sectors`: the label of each obligor's sector.")
        sectors = [0] * len(names)
    labels = np.asarray(in_order(sectors, names, "sectors"), dtype=object)
    if labels.shape != (len(names),) or not all(isinstance(s, str | int | np.integer) for s in labels):
        raise InputError(
            f"`sectors` must hold {len(names)} labels, a name or a whole number for each obligor."
        )
    members: dict[Any, list[int]] = {}
    for obligor, label in enumerate(labels):
        members.setdefault(label, []).append(obligor)
    rate, probs = _shock("sector", rate, probability, names)
    rates = [rate] * len(members)
    if (keys := keys_of(rate)) is not None:  # sectors have no order, so a number is a label and no position
        order = order_of(
            [str(key) for key in keys], [str(label) for label in members], "sector_rate", spare=True
        )
        rates = [rate[keys[k]] for k in order]
    rates = [as_time(own, "sector_rate") for own in rates]
    return tuple(_ShockGroup(r, np.array(own), probs[own]) for r, own in zip(rates, members.values()))
