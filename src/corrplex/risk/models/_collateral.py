"""Collateral losses: every event causes one claim in each of two lines (Jang and Fu 2012)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import _limits
from ..._arrays import Array, as_count, as_number, freeze_fields, set_fields
from ..._display import Grid, Summary
from ..._errors import InputError, LimitError
from ..._names import in_order, position_of
from ...copulas import Copula, require_pair
from ...processes import ShotNoiseCox, as_nonnegative, as_time, values_and_labels
from .._estimate import TINY, Estimate, as_level
from .._integrals import panel_rule
from ..fft import BivariateFFT, JointTails
from ..inputs import (
    Claims,
    ContinuousSeverity,
    CountLike,
    DiscreteSeverity,
    Portfolio,
    SeveritiesLike,
    as_counts,
    as_severities,
    first_probs,
    hoeffding,
)
from ._compound import CompoundLosses

_MOST_BUCKETS = 2048
_DENSITY_TOLERANCE = 1e-3  # a density that changes by less on the way to 0 has reached its limit
_NEAR_ZERO = 1e-10, 1e-12  # the levels at which that is tested
_SHOWN_TAIL, _RAREST_SHOWN = 1e-3, 1e-5  # `joint` leaves out this share of the losses above 0
_RAREST_CONDITION = 1e-11
_RELATIVE_LIMIT, _ABSOLUTE_LIMIT = 0.25, 1e-5  # a conditional measure with a larger error is refused


@dataclass(frozen=True, eq=False, repr=False)
class JointLossLaw(Summary):
    """Two losses on a lattice, as ``CollateralLosses.joint`` returns them.

    Attributes
    ----------
    x, y : ndarray of shape (buckets,)
    probs : ndarray of shape (buckets, buckets)
        ``probs[i, j]`` is the probability of the cell around (x[i], y[j]).
    beyond : float
        The probability outside the lattice.
    error : float
        The estimated largest error in a cumulative probability, read at the cells' edges.
    names : tuple of str

    Examples
    --------
    >>> from corrplex.copulas import Independent
    >>> CollateralLosses(1, [1, 2], Independent()).joint(upper=(15, 15), buckets=16).probs[1, 2].round(9)
    np.float64(1.0)
    """

    x: Array
    y: Array
    probs: Array
    beyond: float
    error: float
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        freeze_fields(self, "x", "y", "probs")

    def _summary(self) -> list[str | Grid]:
        return [
            f"Joint law of {self.names[0]} up to {self.x[-1]:.6g} and {self.names[1]} up to {self.y[-1]:.6g}",
            f"{len(self.x)} x {len(self.y)} buckets; probability beyond them {self.beyond:.1e}; "
            f"error {self.error:.1e}",
        ]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CollateralLosses(CompoundLosses):
    """L1 = X_1 + ... + X_N and L2 = Y_1 + ... + Y_N, where a copula joins each pair of claims (X, Y).

    It has all the methods of ``CompoundLosses``. Below, S is L1 + L2, and a, b and s are the quantiles of L1,
    L2 and S at the ``level`` given. With ``line=1`` the two lines change places. A conditional measure raises
    ``LimitError`` if its condition is too rare to resolve, or its error passes 25%.

    Parameters
    ----------
    count : law, int or ShotNoiseCox
        The number of events N.
    severities : list or dict of two laws
    copula : Copula
    t : float, optional
        The end of the period, if ``count`` is a process. The default is 1.

    Raises
    ------
    InputError
        If ``count`` has more than one variable, or ``copula`` is not a ``Copula`` of two.

    References
    ----------
    Jang and Fu (2012), "Measuring Tail Dependence for Aggregate Collateral Losses Using Bivariate Compound
    Shot-Noise Cox Process".

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex.copulas import FGM
    >>> losses = CollateralLosses(stats.poisson(4), [stats.expon(), stats.expon(scale=2)], FGM(1))
    >>> print(losses.corr()[0, 1].round(9), round(losses.tail_dependence(0.95), 5))
    0.625 0.29095
    """

    def __init__(
        self,
        count: CountLike | ShotNoiseCox,
        severities: SeveritiesLike,
        copula: Copula,
        *,
        t: float | None = None,
    ) -> None:
        counts, kinds, lines = as_counts(count, t, False)
        if len(lines) != 1:
            raise InputError(
                f"`count` has {len(lines)} variables, but both lines share one. Use CompoundLosses."
            )
        if not isinstance(copula, Copula):
            raise InputError(
                f"`copula` is {copula!r}, but must be a copula such as corrplex.copulas.FGM(0.5)."
            )
        require_pair(copula)
        labels = values_and_labels(severities)[1]
        names = tuple(labels) if labels and len(labels) == 2 else ("L1", "L2")
        claims = Claims(as_severities(severities, names), copula)
        set_fields(self, names=names, _portfolio=Portfolio(counts, np.ones((len(kinds), 2), bool), claims))

    def laplace(self, nu: float, xi: float) -> float:
        """The joint Laplace transform E exp(-nu L1 - xi L2), for arguments of at least 0."""
        rates, (first, second) = (as_time(nu, "nu"), as_time(xi, "xi")), self._transform.severities

        def rule(axis: int, spacing: float) -> tuple[Array, Array]:
            severity, rate = self._transform.severities[axis], rates[axis]
            edges = severity.edges(spacing, 0)
            if isinstance(severity, DiscreteSeverity):
                return (edges[:-1] + edges[1:]) / 2, -np.diff(np.exp(-rate * edges))
            if rate:  # panels must also follow the exponential
                edges = np.union1d(edges, np.minimum(np.arange(0, 36, spacing) / rate, edges[-1]))
            x, w = panel_rule(edges[rate * edges < 40])
            return x, w * rate * np.exp(-rate * x)

        (x, wx), (y, wy) = rule(0, 0.5), rule(1, 0.5)
        apart = (1 - wx @ first.sf(x)) * (1 - wy @ second.sf(y))
        return self._pgf(apart + hoeffding(self._transform.copula, first, second, rule))

    def atom_at_zero(self) -> float:
        """P(L1 = 0, L2 = 0)."""
        return self._pgf(self._transform.copula.cdf(*(1 - s.sf(0.0) for s in self._transform.severities)))

    def density_at_zero(self) -> float:
        """The joint density at (0+, 0+): P(N = 1) times that of one pair of claims, which must be finite."""
        shares, sizes = np.array(_NEAR_ZERO), []
        for name, severity in zip(self.names, self._transform.severities):
            if not isinstance(severity, ContinuousSeverity) or severity.sf(0.0) < 1:
                raise InputError(f"The severity of {name!r} has atoms, so there is no density. Use cdf.")
            sizes.append(np.minimum(severity.law.ppf(shares) - severity.retention, severity.limit))
        near, nearer = self._transform.copula.cdf(shares, shares) / np.maximum(sizes[0] * sizes[1], TINY)
        if nearer > near * (1 + _DENSITY_TOLERANCE):
            if any(size[1] > size[0] * (1 - _DENSITY_TOLERANCE) for size in sizes):  # no small claims at all
                return 0.0
            raise InputError(
                "The density of a pair of claims is unbounded near (0, 0), through the copula or a severity, "
                "so that of the losses has no finite limit there. Use cdf."
            )
        single = max(float(first_probs(lambda z: self._transform.function(z[None], False)[0], 2)[1]), 0.0)
        return single * float(nearer) if nearer >= near * (1 - _DENSITY_TOLERANCE) else 0.0

    def joint(self, *, upper: tuple[float, float] | None = None, buckets: int = 256) -> JointLossLaw:
        """The joint law of the two losses on a lattice from 0.

        Parameters
        ----------
        upper : (float, float), optional
            The last point of each axis; by default each loss's 99.9% quantile.
        buckets : int
            The points on each axis, from 16 to 2,048.

        Returns
        -------
        JointLossLaw
        """
        n = as_count(buckets, "buckets", 16)
        _limits.require_within(n, _MOST_BUCKETS, "Buckets a side", "Use cdf and sf, which extrapolate.")
        if upper is None:
            ends = self._tails.quantiles(1 - _SHOWN_TAIL * max(1 - self.atom_at_zero(), _RAREST_SHOWN))
            upper = ends[0] or 1.0, ends[1] or 1.0
        top = as_nonnegative(in_order(upper, self.names, "upper", loose=True), "upper")
        if top.shape != (2,) or not top.all():
            raise InputError(f"`upper` is {upper!r}, but must be two losses above 0.")
        h, k = top / (n - 1)
        probs = self._transform.compound(self._transform.claims((h, k), (n, n)))
        # With three times the step, every edge is also an edge of this lattice.
        coarse = self._transform.compound(self._transform.claims((3 * h, 3 * k), (n // 3, n // 3)))
        below = probs.cumsum(0).cumsum(1)
        error = np.abs(below[1::3, 1::3][: n // 3, : n // 3] - coarse.cumsum(0).cumsum(1)).max() / 2
        error = max(error, abs(below[-1, -1] - self.cdf(top[0] + h / 2, top[1] + k / 2)))
        error += self._transform.roundoff(probs)
        beyond = max(1 - float(below[-1, -1]), 0.0)
        return JointLossLaw(
            h * np.arange(n), k * np.arange(n), probs.clip(0), beyond, float(error), self.names
        )

    def cdf(self, x: float, y: float) -> Estimate:
        """P(L1 <= x, L2 <= y)."""
        above = self.sf(x, y)
        first, second = self._tails.below(0, x), self._tails.below(1, y)
        return Estimate(max(first + second - 1 + above, 0), above.error + first.error + second.error)

    def sf(self, x: float, y: float) -> Estimate:
        """P(L1 > x, L2 > y).

        Examples
        --------
        >>> from scipy import stats
        >>> from corrplex.copulas import Independent
        >>> losses = CollateralLosses(1, stats.uniform(), Independent())
        >>> round(losses.sf(0.5, 0.8), 6)
        0.1
        """
        x, y = as_number(x, "x"), as_number(y, "y")
        if min(x, y) < 0:
            below = self._tails.below(int(x < 0), max(x, y))
            return Estimate(1 - below, below.error)
        return self._tails.rectangle(x, y, None)[0]

    def total_quantile(self, level: float) -> Estimate:
        """s, the quantile of L1 + L2, more precisely than ``total()`` gives it."""
        return self._tails.total_quantile(as_level(level))

    def tail_dependence(self, level: float, *, line: int | str = 0) -> Estimate:
        """P(L1 > a | L2 > b): Jang and Fu's (3) at this level."""
        given, quantiles = 1 - position_of(self.names, line), self._tails.quantiles(level)
        both, below = self._tails.rectangle(*quantiles, None)[0], self._tails.below(given, quantiles[given])
        return _conditional(both, Estimate(1 - below, below.error), *quantiles)

    def joint_tail_mean(self, level: float, *, line: int | str = 0) -> Estimate:
        """E(L1 | L1 > a, L2 > b): Jang and Fu's (4).

        Raises
        ------
        InputError
            If the line's severity has no mean.

        Examples
        --------
        >>> from scipy import stats
        >>> from corrplex.copulas import Independent
        >>> losses = CollateralLosses(1, stats.uniform(), Independent())
        >>> round(losses.joint_tail_mean(0.8), 4)
        0.9
        """
        j, quantiles = position_of(self.names, line), self._tails.quantiles(level)
        if self.mean()[j] == math.inf:
            raise InputError(
                f"The severity of {self.names[j]!r} has no mean, so this one need not exist. "
                "Cap the claims with Layer(severity, limit=...)."
            )
        both, excess = self._tails.rectangle(*quantiles, j)
        return _conditional(excess, both, *quantiles, base=quantiles[j])

    def total_tail_dependence(self, level: float, *, line: int | str = 0) -> Estimate:
        """P(L1 > a | S > s): Jang and Fu's (5) at this level."""
        j = position_of(self.names, line)
        both, tail = self._tails.probability_with_total(as_level(level), j)
        return _conditional(both, tail, self.total_quantile(level), self._tails.quantiles(level)[j])

    def total_tail_mean(self, level: float, *, line: int | str = 0) -> Estimate:
        """E(L1 | S > s): Jang and Fu's (6); inf if the severity has no mean."""
        mean, tail = self._tails.mean_with_total(as_level(level), position_of(self.names, line))
        return _conditional(mean, tail, self.total_quantile(level))

    @cached_property
    def _transform(self) -> BivariateFFT:
        counts, claims = self._portfolio.counts, self._portfolio.claims
        return BivariateFFT(
            counts.generating_functions(np.ones(1), 1)[0],
            float(counts.mean[0]),
            claims.severities,
            claims.copula(0, 1),
        )

    @cached_property
    def _tails(self) -> JointTails:
        return JointTails(self._transform, self._portfolio, self.names, self.atom_at_zero())

    def _pgf(self, z: float) -> float:
        return float(self._transform.function(np.array([[z]], complex), False)[0, 0].real)


def _conditional(part: Estimate, event: Estimate, *thresholds: Estimate, base: float = 0.0) -> Estimate:
    """``base``, plus ``part`` divided by the probability of the ``event``."""
    if event <= 2 * event.error + _RAREST_CONDITION:
        raise LimitError(
            f"The condition has probability {event!r}, which cannot be told from 0. Lower the `level`, "
            "or use simulate() if the claims are very small beside the losses."
        )
    if (value := part / event) == math.inf:
        return Estimate(value)
    # Far out in a tail, a small change of threshold moves a probability by a larger share.
    moved = (1 - math.log(event)) * sum(threshold.error / threshold for threshold in thresholds if threshold)
    error = (part.error + abs(value) * event.error) / event + abs(value) * moved
    result = Estimate(base + value, error + getattr(base, "error", 0))
    if result.error > _RELATIVE_LIMIT * abs(result) + _ABSOLUTE_LIMIT:
        raise LimitError(
            f"The finest lattice gives only {result!r}, which is too rough. "
            "Lower the `level`, or use simulate()."
        )
    return result
