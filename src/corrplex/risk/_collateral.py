"""Collateral losses: every event causes one claim in each of two lines (Jang and Fu 2012)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from .. import _limits
from .._arrays import Array, as_count, as_number, freeze_fields
from .._display import Grid, Summary
from .._errors import InputError, LimitError
from ..copulas import Copula
from ..processes._inputs import as_nonnegative, as_time, position, values_and_labels
from ._compound import CompoundLosses
from ._counts import as_counts
from ._estimate import Estimate, as_level
from ._events import Claims, hoeffding
from ._lattice import Book
from ._loss_law import LossLaw
from ._plane import MOST_CELLS, Plane, at_edge
from ._quadrature import gauss_rule
from ._severity import Continuous, Discrete, as_severities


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
    >>> from corrplex.copulas import Independence
    >>> CollateralLosses(1, [1, 2], Independence()).joint(upper=(15, 15), buckets=16).probs[1, 2].round(9)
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

    It has all the methods of ``CompoundLosses``. Below, S is L1 + L2, and a, b and s are the quantiles of
    L1, L2 and S at the ``level`` given. With ``line=1`` the two lines change places.

    Parameters
    ----------
    count : law, int or ShotNoiseCox
        The number of events N.
    severities : list or dict of two laws
    copula : Copula
    t : float, optional
        The end of the period, if ``count`` is a process. The default is 1.

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex.copulas import FGM
    >>> losses = CollateralLosses(stats.poisson(4), [stats.expon(), stats.expon(scale=2)], FGM(1))
    >>> print(losses.corr()[0, 1].round(9), round(losses.tail_dependence(0.95), 5))
    0.625 0.29095
    """

    def __init__(self, count: Any, severities: Any, copula: Copula, *, t: float | None = None) -> None:
        counts, kinds, lines = as_counts(count, t, False)
        if len(lines) != 1:
            raise InputError(
                f"`count` has {len(lines)} variables, but both lines share one. Use CompoundLosses."
            )
        if not isinstance(copula, Copula):
            raise InputError(
                f"`copula` is {copula!r}, but must be a copula such as corrplex.copulas.FGM(0.5)."
            )
        labels = values_and_labels(severities)[1]
        names = tuple(labels) if labels and len(labels) == 2 else ("L1", "L2")
        claims = Claims(as_severities(severities, names), copula)
        vars(self).update(names=names, _book=Book(counts, np.ones((len(kinds), 2), bool), claims))

    def laplace(self, nu: float, xi: float) -> float:
        """The joint Laplace transform E exp(-nu L1 - xi L2), for arguments of at least 0."""
        rates, (first, second) = (as_time(nu, "nu"), as_time(xi, "xi")), self._plane.severities

        def rule(axis: int, spacing: float) -> tuple[Array, Array]:
            severity, rate = self._plane.severities[axis], rates[axis]
            edges = severity.edges(spacing, 0)
            if isinstance(severity, Discrete):
                return (edges[:-1] + edges[1:]) / 2, -np.diff(np.exp(-rate * edges))
            if rate:  # panels must also follow the exponential
                edges = np.union1d(edges, np.minimum(np.arange(0, 36, spacing) / rate, edges[-1]))
            x, w = gauss_rule(edges[rate * edges < 40])
            return x, w * rate * np.exp(-rate * x)

        (x, wx), (y, wy) = rule(0, 0.5), rule(1, 0.5)
        apart = (1 - wx @ first.sf(x)) * (1 - wy @ second.sf(y))
        return self._pgf(apart + hoeffding(self._plane.copula, first, second, rule))

    def atom_at_zero(self) -> float:
        """P(L1 = 0, L2 = 0)."""
        return self._pgf(self._plane.copula.cdf(*(1 - s.sf(0.0) for s in self._plane.severities)))

    def density_at_zero(self) -> float:
        """The joint density at (0+, 0+): P(N = 1) times that of one pair of claims, which must be finite."""
        shares, sizes = np.array([1e-10, 1e-12]), []
        for name, severity in zip(self.names, self._plane.severities):
            if not isinstance(severity, Continuous) or severity.sf(0.0) < 1:
                raise InputError(f"The severity of {name!r} has atoms, so there is no density. Use cdf.")
            sizes.append(np.minimum(severity.law.ppf(shares) - severity.retention, severity.limit))
        near, nearer = self._plane.copula.cdf(shares, shares) / np.maximum(sizes[0] * sizes[1], 1e-300)
        if nearer > near * (1 + 1e-3):
            if any(size[1] > size[0] * (1 - 1e-3) for size in sizes):  # no small claims at all
                return 0.0
            raise InputError(
                "The density of a pair of claims is unbounded near (0, 0), through the copula or a severity, "
                "so that of the losses has no finite limit there. Use cdf."
            )
        # P(N = 1) is the generating function's slope at 0, which a tiny circle gives without cancellation.
        z = 0.25 * np.exp(2j * np.pi * np.arange(32) / 32)
        single = max(float(np.mean(self._plane.function(z[None], False)[0] / z).real), 0.0)
        return single * float(nearer) if nearer >= near * (1 - 1e-3) else 0.0

    def joint(self, *, upper: tuple[float, float] | None = None, buckets: int = 256) -> JointLossLaw:
        """The joint law on a lattice from 0 to ``upper``, by default each loss's 99.9% quantile if positive."""
        n = as_count(buckets, "buckets", 16)
        _limits.require_within(n, 2048, "Buckets a side", "Use cdf and sf, which extrapolate.")
        ends = self._quantiles(1 - 1e-3 * max(1 - self.atom_at_zero(), 1e-5)) if upper is None else upper
        top = as_nonnegative([end or 1.0 for end in ends] if upper is None else ends, "upper")
        if top.shape != (2,) or not top.all():
            raise InputError(f"`upper` is {upper!r}, but must be two losses above 0.")
        h, k = top / (n - 1)
        probs = self._plane.compound(self._plane.claims((h, k), (n, n)))
        # With three times the step, every edge is also an edge of this lattice.
        coarse = self._plane.compound(self._plane.claims((3 * h, 3 * k), (n // 3, n // 3)))
        below = probs.cumsum(0).cumsum(1)
        error = np.abs(below[1::3, 1::3][: n // 3, : n // 3] - coarse.cumsum(0).cumsum(1)).max() / 2
        error = max(error, abs(below[-1, -1] - self.cdf(top[0] + h / 2, top[1] + k / 2)))
        beyond = max(1 - float(below[-1, -1]), 0.0)
        return JointLossLaw(
            h * np.arange(n), k * np.arange(n), probs.clip(0), beyond, float(error), self.names
        )

    def cdf(self, x: float, y: float) -> Estimate:
        """P(L1 <= x, L2 <= y)."""
        above = self.sf(x, y)
        first, second = self._below(0, x), self._below(1, y)
        return Estimate(max(first + second - 1 + above, 0), above.error + first.error + second.error)

    def sf(self, x: float, y: float) -> Estimate:
        """P(L1 > x, L2 > y)."""
        x, y = as_number(x, "x"), as_number(y, "y")
        if min(x, y) < 0:
            below = self._below(int(x < 0), max(x, y))
            return Estimate(1 - below, below.error)
        return self._rectangle(x, y, None)[0]

    def total_quantile(self, level: float) -> Estimate:
        """s, the quantile of L1 + L2, more precisely than ``total()`` gives it."""
        level = as_level(level)
        return self._remembered(("s", level), lambda: self._total_quantile(level))

    def tail_dependence(self, level: float, *, line: int | str = 0) -> Estimate:
        """P(L1 > a | L2 > b): Jang and Fu's (3) at this level."""
        given, quantiles = 1 - position(self.names, line), self._quantiles(level)
        both, below = self._rectangle(*quantiles, None)[0], self._below(given, quantiles[given])
        return _conditional(both, Estimate(1 - below, below.error), *quantiles)

    def joint_tail_mean(self, level: float, *, line: int | str = 0) -> Estimate:
        """E(L1 | L1 > a, L2 > b): Jang and Fu's (4)."""
        j, quantiles = position(self.names, line), self._quantiles(level)
        if self.mean()[j] == math.inf:
            raise InputError(
                f"The severity of {self.names[j]!r} has no mean, so this one need not exist. "
                "Cap the claims with Layer(severity, limit=...)."
            )
        both, mean = self._rectangle(*quantiles, j)
        return _conditional(mean, both, *quantiles)

    def total_tail_dependence(self, level: float, *, line: int | str = 0) -> Estimate:
        """P(L1 > a | S > s): Jang and Fu's (5) at this level."""
        tail, both, _ = self._triangle(as_level(level), position(self.names, line))
        return _conditional(both, tail, self.total_quantile(level))

    def total_tail_mean(self, level: float, *, line: int | str = 0) -> Estimate:
        """E(L1 | S > s): Jang and Fu's (6); inf if the severity has no mean."""
        tail, _, mean = self._triangle(as_level(level), position(self.names, line))
        return _conditional(mean, tail, self.total_quantile(level))

    @cached_property
    def _plane(self) -> Plane:
        return Plane(
            self._book.counts.function(), self._book.claims.severities, self._book.claims.copula(0, 1)
        )

    def _pgf(self, z: float) -> float:
        return float(self._plane.function(np.array([[z]], complex), False)[0, 0].real)

    def _remembered(self, key: tuple, compute: Callable[[], Any]) -> Any:
        """The measures at one level share their thresholds and lattices."""
        known = vars(self).setdefault("_known", {})
        if key not in known:
            value = compute()
            if len(known) >= 32:
                del known[next(iter(known))]
            known[key] = value
        return known[key]

    def _law(self, j: int, reach: float = 0.0) -> LossLaw:
        """Line j's law, on a lattice that passes ``reach``."""
        law = self._remembered(("law", j), lambda: self.line(j))
        if reach <= law._end or law.beyond <= 1e-9:
            return law
        step = law.step * 2 ** math.ceil(math.log2(reach / law._end))
        return self._remembered(("law", j, step), lambda: self.line(j, step=step, buckets=law._buckets))

    def _below(self, j: int, x: float) -> Estimate:
        return self._law(j, x).cdf(x)

    def _above(self, j: int, x: float) -> Estimate:
        """E[L_j; L_j > x]."""
        excess, tail = self._law(j, x).stop_loss(x), self._law(j, x).sf(x)
        return Estimate(excess + x * tail, excess.error + x * tail.error)

    def _quantiles(self, level: float) -> tuple[Estimate, Estimate]:
        def quantile(j: int) -> Estimate:
            law = self._law(j)
            while law.beyond > max(0.5 * (1 - level), 1e-9):
                law = self._law(j, 8 * law._end)
            return law.value_at_risk(level)

        level = as_level(level)
        return quantile(0), quantile(1)

    def _solve(
        self, ends: tuple[float, float], measure: Callable[[tuple[float, float], tuple[int, int]], Array]
    ) -> tuple[Array, Array]:
        """The limit of ``measure(steps, cells)`` on lattices whose last edges are ``ends``."""
        if self._whole(max(ends)):
            unit = self._book.unit()
            values = measure((unit, unit), (int(ends[0] / unit) + 1, int(ends[1] / unit) + 1))
            return values, 1e-11 * (1 + np.abs(values))
        x, y = (max(end, 1e-290) for end in ends)
        return self._plane.limit(lambda n: measure((x / (n - 0.5), y / (n - 0.5)), (n, n)), lambda n: n - 0.5)

    def _whole(self, end: float) -> bool:
        """Whether one lattice holds every claim up to ``end`` exactly."""
        return end < 2 * MOST_CELLS * self._book.unit()

    def _rectangle(self, x: float, y: float, line: int | None) -> list[Estimate]:
        """P(L1 > x, L2 > y), and with a ``line`` also E[L_line; L1 > x, L2 > y]."""
        plane, ends = self._plane, (x, y)

        def measure(steps: tuple[float, float], cells: tuple[int, int]) -> Array:
            probs = plane.compound(plane.claims(steps, cells))
            # The marginals come from the same rounded claims, so that most of the rounding cancels.
            edges = (h * (np.arange(n) + 0.5) for h, n in zip(steps, cells))
            own = [plane.compound(-np.diff(s.sf(e), prepend=1.0)) for s, e in zip(plane.severities, edges)]
            values = [own[0].sum(), own[1].sum(), 1 - own[0].sum() - own[1].sum() + probs.sum()]
            if line is not None:
                losses = steps[line] * np.arange(cells[line])
                other_low = plane.partial_mean(line, steps[1 - line], cells[1 - line])
                held = losses @ own[line]
                values += [held, self.mean()[line] - held - other_low + losses @ probs.sum(axis=1 - line)]
            return np.array(values)

        values, errors = self._remembered(("rectangle", x, y, line), lambda: self._solve(ends, measure))
        # The fine one-dimensional laws expose a lattice that is too coarse for the claims.
        missed = max(_missed(values[j], self._below(j, ends[j])) for j in (0, 1))
        results = [Estimate(max(values[2], 0), errors[2] + missed + 1e-12)]
        if line is not None:
            missed = _missed(self.mean()[line] - values[3], self._above(line, ends[line]))
            results.append(Estimate(values[4], errors[4] + missed))
        return results

    def _total_quantile(self, level: float) -> Estimate:
        if level <= self.atom_at_zero():
            return Estimate(0.0)
        plane, top = self._plane, 1.25 * sum(self._quantiles((1 + level) / 2))
        if self._whole(top):
            unit = self._book.unit()
            below = np.cumsum(plane.total(unit, int(top / unit) + 2))
            return Estimate(unit * np.argmax(below >= level - 1e-12))

        def measure(n: int) -> Array:
            below, smooth = np.cumsum(plane.total(top / n, n)), bool(plane.orders)
            k = int(np.argmax(below >= level)) if below[-1] >= level else n
            if 0 < k < n and smooth:
                k = optimize.brentq(
                    lambda at: at_edge(below, at, smooth) - level, k - 0.5, k + 0.5, xtol=1e-11
                )
            return np.array([k * top / n])

        (value,), (error,) = plane.limit(measure, float)
        if error <= 1e-4 * value and plane.orders and self._resolved(top):
            return Estimate(value, error + 1e-9 * value)
        # Atoms, or claims far smaller than the sum, suit the long one-dimensional lattice better.
        law = self.total()
        if top > law._end:
            law = self.total(step=top / (law._buckets - 2), buckets=law._buckets)
        return law.value_at_risk(level)

    def _resolved(self, end: float) -> bool:
        """Whether the finest lattice up to ``end`` tells a typical claim of each line from 0."""
        return all(s.isf(s.sf(0.0) / 4) > end / MOST_CELLS for s in self._plane.severities)

    def _triangle(self, level: float, line: int) -> list[Estimate]:
        """P(S > s), P(L_line > a, S > s) and E[L_line; S > s]."""
        plane, s, a = self._plane, self.total_quantile(level), self._quantiles(level)[line]

        def measure(steps: tuple[float, float], cells: tuple[int, int]) -> Array:
            h, n = steps[0], cells[0]
            probs = plane.compound(plane.claims(steps, cells))
            inside = np.tril((probs.T if line else probs)[::-1]).sum(axis=1)[::-1]  # P(L = k h, S <= s)
            own = plane.compound(-np.diff(plane.severities[line].sf(h * (np.arange(n) + 0.5)), prepend=1.0))

            def up_to_a(masses: Array) -> float:
                if a == 0 or self._whole(s):
                    return float(masses[: int(a / h) + 1].sum())
                return at_edge(np.cumsum(masses), min(a, s) / h, bool(plane.orders))

            tail, losses = 1 - inside.sum(), h * np.arange(n)
            both = tail - up_to_a(own - inside)
            return np.array([tail, both, losses @ (own - inside), up_to_a(own), losses @ own])

        values, errors = self._remembered(("triangle", level, line), lambda: self._solve((s, s), measure))
        above, law = self._above(line, s), self._law(line, s)
        missed = _missed(values[3], self._below(line, a))
        shifted = abs(values[0] - (1 - level)) if plane.orders and s > 0 else 0.0
        held = Estimate(s * law.cdf(s) - _short(law, s), above.error + s * law.cdf(s).error)
        share = _missed(values[4], held) / max(held, 1e-300)
        return [
            Estimate(values[0], errors[0] + shifted),
            Estimate(max(values[1], 0), errors[1] + missed),
            Estimate(values[2] + above, errors[2] + above.error + share * max(values[2], held * values[0])),
        ]


def _short(law: LossLaw, x: float) -> float:
    """E max(x - L, 0), which is finite even if L has no mean."""
    return float(law.probs @ np.maximum(x - law.values, 0))


def _missed(value: float, reference: Estimate) -> float:
    """How far a value lies outside the error of a better one."""
    return max(abs(value - reference) - reference.error, 0.0)


def _conditional(part: Estimate, event: Estimate, *thresholds: Estimate) -> Estimate:
    """``part`` divided by the probability of the ``event``."""
    if event <= 2 * event.error + 1e-11:
        raise LimitError(
            f"The condition has probability {event!r}, which cannot be told from 0. Lower the `level`, "
            "or use simulate() if the claims are very small beside the losses."
        )
    if (value := part / event) == math.inf:
        return Estimate(value)
    moved = sum(threshold.error / threshold for threshold in thresholds if threshold)
    return Estimate(value, (part.error + abs(value) * event.error) / event + abs(value) * moved)
