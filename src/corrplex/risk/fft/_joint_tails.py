"""Tail probabilities and tail means of two collateral losses, each from lattices made for its thresholds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

from ..._amounts import as_decimals, exceeds, whole_steps
from ..._arrays import Array
from .._estimate import TINY, Estimate
from .._loss_law import LossLaw, one_figure
from .._source import ValuesAndErrors
from ..inputs import Portfolio, split_onto_lattice
from ._bivariate import MOST_CELLS, WRAPPED, BivariateFFT, at_edge, split_onto_square
from ._total import FFTTotal

_PROBABILITY_ROUNDOFF, _EXACT_ROUNDOFF, _QUANTILE_ROUNDOFF = 1e-12, 1e-11, 1e-9
_QUANTILE_TOLERANCE, _RETRY_TOLERANCE = 1e-4, 1e-3  # relative errors past which another method is tried
_SHORTEST = 1e-150  # the lattice for a threshold of 0
_CACHED = 32


@dataclass(frozen=True, eq=False)
class JointTails:
    """S is L1 + L2; a, b and s are the quantiles of L1, L2 and S; ``atom`` is P(S = 0)."""

    transform: BivariateFFT
    portfolio: Portfolio
    names: tuple[str, ...]
    atom: float
    known: dict[tuple, Any] = field(default_factory=dict)

    def _remembered(self, key: tuple, compute: Callable[[], Any]) -> Any:
        """The measures at one level share their thresholds and lattices."""
        known = self.known
        if key not in known:
            value = compute()
            if len(known) >= _CACHED:
                del known[next(iter(known))]
            known[key] = value
        return known[key]

    def _line_total(self, j: int) -> FFTTotal:
        return self._remembered(("law", j), lambda: FFTTotal(self.portfolio.line(j)))

    def _law(self, j: int) -> LossLaw:
        return LossLaw((self.names[j],), self._line_total(j))

    def _total_law(self) -> LossLaw:
        return self._remembered(("total",), lambda: LossLaw(self.names, FFTTotal(self.portfolio)))

    def below(self, j: int, x: float) -> Estimate:
        return self._law(j).cdf(x)

    def _partial_mean_above(self, j: int, x: float) -> Estimate:
        """E[L_j; L_j > x]."""
        excess, tail = self._law(j).stop_loss(x), self._law(j).sf(x)
        return Estimate(excess + x * tail, excess.error + x * tail.error)

    def quantiles(self, level: float) -> tuple[Estimate, Estimate]:
        return self._law(0).value_at_risk(level), self._law(1).value_at_risk(level)

    def _solve(
        self,
        ends: tuple[float, float],
        measure: Callable[[tuple[float, float], tuple[int, int]], ValuesAndErrors],
    ) -> ValuesAndErrors:
        """The limit of ``measure(steps, cells)`` on lattices whose last edges are ``ends``."""
        if self._is_exact(max(ends)):
            unit = self.portfolio.unit
            rows, columns = (whole_steps(end, unit) + 1 for end in ends)
            values, roundoff = measure((unit, unit), (rows, columns))
            return values, roundoff + _EXACT_ROUNDOFF * (1 + np.abs(values))
        x, y = (max(end, _SHORTEST) for end in ends)
        return self.transform.extrapolate(
            lambda n: measure((x / (n - 0.5), y / (n - 0.5)), (n, n)), lambda n: n - 0.5
        )

    def _is_exact(self, end: float) -> bool:
        """Whether one lattice holds every claim up to ``end`` exactly."""
        return bool(exceeds(2 * MOST_CELLS * self.portfolio.unit, end))

    def rectangle(self, x: float, y: float, line: int | None) -> list[Estimate]:
        """P(L1 > x, L2 > y), and with a ``line`` also its mean excess times that probability."""
        transform, ends, lattices = self.transform, (x, y), self._remembered(("lattices", x, y), dict)

        def measure(steps: tuple[float, float], cells: tuple[int, int]) -> ValuesAndErrors:
            if cells not in lattices:
                probs = transform.compound(transform.claims(steps, cells))
                lattices[cells] = (probs.sum(axis=1), probs.sum(axis=0)), transform.roundoff(probs)
            inside, roundoff = lattices[cells]  # the law of each loss, where both lie on the lattice
            # The marginals come from the same rounded claims, so that most of the rounding cancels.
            own = [transform.marginal(j, steps[j], cells[j]) for j in (0, 1)]
            values = [own[0].sum(), own[1].sum(), 1 - own[0].sum() - own[1].sum() + inside[0].sum()]
            roundoffs = [transform.roundoff(own[0]), transform.roundoff(own[1])]
            roundoffs.append(roundoff + sum(roundoffs))
            if line is not None:
                mean = self.portfolio.means()[line]
                excess = steps[line] * np.arange(cells[line]) - ends[line]
                other_low = transform.partial_mean(line, steps[1 - line], cells[1 - line])
                wrapped = WRAPPED * abs(mean - other_low)
                other_low -= ends[line] * own[1 - line].sum()
                stop_loss = mean - ends[line] - excess @ own[line]
                values += [stop_loss, stop_loss - other_low + excess @ inside[line]]
                roundoffs += [ends[line] * roundoffs[line], ends[line] * roundoffs[2] + wrapped]
            return np.array(values), np.array(roundoffs)

        values, errors = self._remembered(("rectangle", x, y, line), lambda: self._solve(ends, measure))
        # The fine one-dimensional laws expose a lattice that is too coarse for the claims.
        missed = max(_discrepancy(values[j], self.below(j, ends[j])) for j in (0, 1))
        results = [Estimate(max(values[2], 0), errors[2] + missed + _PROBABILITY_ROUNDOFF)]
        if line is not None:
            missed = _discrepancy(values[3], self._law(line).stop_loss(ends[line]))
            results.append(Estimate(values[4], errors[4] + missed))
        return results

    def total_quantile(self, level: float) -> Estimate:
        return self._remembered(("s", level), lambda: self._total_quantile(level))

    def _total_quantile(self, level: float) -> Estimate:
        if level <= self.atom:
            return Estimate(0.0)
        transform, top = self.transform, 1.25 * sum(self.quantiles((1 + level) / 2))
        if self._is_exact(top):
            unit = self.portfolio.unit
            below = np.cumsum(transform.total(unit, whole_steps(top, unit) + 2))
            return Estimate(float(as_decimals(unit * np.argmax(below >= level - _PROBABILITY_ROUNDOFF))))

        def measure(n: int) -> ValuesAndErrors:
            probs = transform.total(top / n, n)
            below, smooth, shift = np.cumsum(probs), bool(transform.orders), 0.0
            k = int(np.argmax(below >= level)) if below[-1] >= level else n
            if 0 < k < n and smooth:
                shift = transform.roundoff(probs) / probs[k]
                k = optimize.brentq(
                    lambda at: at_edge(below, at, smooth) - level, k - 0.5, k + 0.5, xtol=_EXACT_ROUNDOFF
                )
            return np.array([k * top / n]), np.array([shift * top / n])

        (value,), (error,) = transform.extrapolate(measure, float)
        if error <= _QUANTILE_TOLERANCE * value and transform.orders and self._resolved(top):
            return Estimate(value, error + _QUANTILE_ROUNDOFF * value)
        # Atoms, or claims far smaller than the sum, suit the long one-dimensional lattice better.
        return self._total_law().value_at_risk(level)

    def _resolved(self, end: float) -> bool:
        """Whether the finest lattice up to ``end`` tells a typical claim of each line from 0."""
        return all(s.isf(s.sf(0.0) / 4) > end / MOST_CELLS for s in self.transform.severities)

    def probability_with_total(self, level: float, line: int) -> tuple[Estimate, Estimate]:
        """P(L_line > a, S > s) and P(S > s)."""
        tail, both, _ = self._triangle(level, line)
        if not self._worth_retrying(both, tail, level):
            return both, tail
        other = self._sheared(level, line)
        return (other, Estimate(1 - level)) if other.error < both.error + tail.error else (both, tail)

    def mean_with_total(self, level: float, line: int) -> tuple[Estimate, Estimate]:
        """E[L_line; S > s] and P(S > s)."""
        tail, _, mean = self._triangle(level, line)
        if not self._worth_retrying(mean, tail, level):
            return mean, tail
        # S has no atom at s, so this is the line's share in the expected shortfall.
        share = self._total_law().allocation(level)[self.names[line]]
        return Estimate(share * (1 - level), share.error * (1 - level)), Estimate(1 - level)

    def _worth_retrying(self, part: Estimate, tail: Estimate, level: float) -> bool:
        """A square lattice fails when one line's claims are far smaller than the sum."""
        poor = part.error > _RETRY_TOLERANCE * part or tail.error > _RETRY_TOLERANCE * tail
        return poor and bool(self.transform.orders) and level > self.atom

    def _sheared(self, level: float, line: int) -> Estimate:
        """P(L_line > a, S > s) from the pairs (X, X + Y), whose two axes can each have their own step."""
        a, s = max(self.quantiles(level)[line], _SHORTEST), self.total_quantile(level)

        def solve(coarse: bool) -> ValuesAndErrors:
            points, probs = self.portfolio.claims.table((0, 1), coarse, 0)
            x, y = points[line] / a, points.sum(axis=0) / s

            def measure(n: int) -> ValuesAndErrors:
                claims = split_onto_square(x * (n - 0.5), y * (n - 0.5), probs, n)
                sums = np.minimum(y * (n - 0.5), n)
                alone = self.transform.marginal(line, a / (n - 0.5), n)
                total = self.transform.compound(split_onto_lattice(sums, probs, n)[:n])
                both = self.transform.compound(claims)
                roundoff = sum(map(self.transform.roundoff, (alone, total, both)))
                return np.array([1 - alone.sum() - total.sum() + both.sum()]), np.array([roundoff])

            return self.transform.extrapolate(measure, lambda n: n - 0.5)

        (value, error), rough = solve(False), solve(True)[0]
        return Estimate(max(value[0], 0), error[0] + abs(value[0] - rough[0]))

    def _triangle(self, level: float, line: int) -> list[Estimate]:
        """P(S > s), P(L_line > a, S > s) and E[L_line; S > s]."""
        transform, s, a = self.transform, self.total_quantile(level), self.quantiles(level)[line]

        def measure(steps: tuple[float, float], cells: tuple[int, int]) -> ValuesAndErrors:
            h, n = steps[0], cells[0]
            probs = transform.compound(transform.claims(steps, cells))
            inside = np.tril((probs.T if line else probs)[::-1]).sum(axis=1)[::-1]  # P(L = k h, S <= s)
            own = transform.marginal(line, h, n)

            def up_to_a(masses: Array) -> float:
                if a == 0 or self._is_exact(s):
                    return float(masses[: whole_steps(a, h) + 1].sum())
                return at_edge(np.cumsum(masses), min(a, s) / h, bool(transform.orders))

            tail, losses = 1 - inside.sum(), h * np.arange(n)
            both = tail - up_to_a(own - inside)
            values = np.array([tail, both, losses @ (own - inside), up_to_a(own), losses @ own])
            # Below its diagonal, a square is undamped no more than one line is.
            return values, (transform.roundoff(inside) + transform.roundoff(own)) * np.array([1, 2, s, 1, s])

        values, errors = self._remembered(("triangle", level, line), lambda: self._solve((s, s), measure))
        above, below = self._partial_mean_above(line, s), self.below(line, s)
        missed = _discrepancy(values[3], self.below(line, a))
        shifted = abs(values[0] - (1 - level)) if transform.orders and s > 0 else 0.0
        held = Estimate(
            s * below - one_figure(self._line_total(line).lower_partial_moment, s),
            above.error + s * below.error,
        )
        share = _discrepancy(values[4], held) / max(held, TINY)
        return [
            Estimate(values[0], errors[0] + shifted),
            Estimate(max(values[1], 0), errors[1] + missed),
            Estimate(values[2] + above, errors[2] + above.error + share * max(values[2], held * values[0])),
        ]


def _discrepancy(value: float, reference: Estimate) -> float:
    """How far a value lies outside the error of a better one."""
    return max(abs(value - reference) - reference.error, 0.0)
