"""A repaired matrix that can be calibrated again: a step inside the attainable set, or rounded.

The nearest attainable matrix lies on the edge, where a new search may stall. So each candidate is put to
the default search itself. That search is deterministic, and what it fits once it fits again.
"""

from copy import copy

import numpy as np

from ..._arrays import Array, is_definite
from ..._tolerances import CORRELATION
from ...couplings import CalibratedLaw, correlation_bounds
from .. import tuning
from .._clock import Clock
from .._problem import Problem
from .._verdict import verdict_on
from ..check import Certificate
from ..numerics import is_few, suits_points
from ._distance import Distance


class Candidates:
    """Steps lead toward ``anchor``, a law with the fixed entries. ``best`` is the nearest law confirmed."""

    def __init__(
        self, distance: Distance, anchor: CalibratedLaw, least_eigenvalue: float = -CORRELATION
    ) -> None:
        self._distance, self._least_eigenvalue = distance, least_eigenvalue
        self._anchor = distance.snapped(anchor.corr(measure=anchor.measure))
        self._proofs: list[Certificate] = []
        self.best: CalibratedLaw | None = None

    def confirm(self, corr: Array, clock: Clock, method: str = "auto") -> bool:
        """Whether this matrix, or one that is nearer, is fitted."""
        corr, problem = self._distance.snapped(corr), self._distance.problem
        if self.best and self._distance.to(self.best.target) <= self._distance.to(corr):
            return True
        if self.refutes(corr):
            return False
        verdict = verdict_on(Problem(problem.marginals, corr, problem.measure, brief=True), clock, method)
        self.best = verdict.law or self.best
        self._proofs += filter(None, [verdict.certificate])
        return verdict.law is not None

    def refutes(self, corr: Array) -> bool:
        broken = any((proof.weights * corr).sum() > proof.bound for proof in self._proofs)
        return broken or not is_definite(corr, self._least_eigenvalue)

    def steps_inside(self, edge: Array) -> list[float]:
        """Shares of the way from ``edge`` to the anchor, from a slight one up to 1."""
        weights, way = self._distance.weights, self._anchor - edge
        off = np.nan_to_num(edge - self._distance.problem.target)
        a, b, c = ((weights * x * y).sum() for x, y in ((way, way), (way, off), (off, off)))
        first = (np.sqrt(b * b + a * c * ((1 + tuning.FIRST_STEP_INSIDE) ** 2 - 1)) - b) / a if a else 1.0
        first = float(np.clip(first, 1e-7, 1))
        return np.geomspace(
            first, 1, 1 + int(np.ceil(-np.log(first) / np.log(tuning.NEXT_STEP_INSIDE)))
        ).tolist()

    def confirm_step(self, edge: Array, share: float, clock: Clock) -> bool:
        return self.confirm(edge + share * (self._anchor - edge), clock)

    def promising_steps(self, edge: Array) -> list[float]:
        """The steps worth a new fit. They add 0.7% and 1.8% to the distance, or among many variables 4.4%."""
        steps, few = self.steps_inside(edge), self._distance.problem.size <= tuning.FEW_VARIABLES
        least = tuning.LEAST_STEP_AMONG_FEW if few else tuning.LEAST_STEP_AMONG_MANY
        return [step for step in (steps[:2] if few else steps[2:3]) if step >= least]

    def confirm_a_step(self, edge: Array, shares: list[float], clock: Clock) -> bool:
        """Smooth laws fail sooner than the whole plan. Short lists of values get nearer by single points."""
        method = "auto" if is_few(problem := self._distance.problem) and suits_points(problem) else "smooth"
        return any(self.confirm(edge + share * (self._anchor - edge), clock, method) for share in shares)

    def bisect(self, edge: Array, shares: list[float], clock: Clock) -> None:
        """Find the shortest of these steps that is fitted."""
        while shares and clock.left:
            middle = (len(shares) - 1) // 2
            shares = (
                shares[:middle] if self.confirm_step(edge, shares[middle], clock) else shares[middle + 1 :]
            )

    def rounded(self, corr: Array, decimals: int, clock: Clock) -> CalibratedLaw | None:
        """The nearest matrix that is fitted, among roundings of ``corr`` pushed inward and shrunk."""
        distance, unit = self._distance, 10.0**-decimals
        bounds = correlation_bounds(distance.problem.marginals, measure=distance.problem.measure)
        lower, upper = (
            -np.floor(1e-7 - bounds.lower / unit) * unit,
            np.floor(1e-7 + bounds.upper / unit) * unit,
        )
        # A repair moves straight into the attainable set, so going on that way is the cheapest room to win.
        inward = np.nan_to_num(corr - distance.problem.target) * (distance.weights > 0)
        inward *= unit / max(np.abs(inward).max(), CORRELATION)

        def candidate(push: float, share: float) -> Array:
            moved = (corr + share * (self._anchor - corr) + (1 - share) * push * inward).clip(lower, upper)
            return np.round(np.where(distance.fixed, corr, moved), decimals) + 0.0  # never -0.0

        pushes = np.linspace(-1, 3, 65 if len(corr) <= 50 else 5)
        shares = [0, *np.geomspace(unit / 8, 1, 2 * decimals + 12)]
        by_distance = {distance.to(candidate(p, s)): (p, s) for s in shares[::-1] for p in pushes}
        search, skip = copy(self), 0.0
        search.best = None
        # Safe ones first, so that there is a good answer if time runs out.
        for share in 1, 0.3, 0.1, 0.03:
            if share < unit or not (search.confirm(candidate(0, share), clock) or share == 1):
                break
        for length, steps in sorted(by_distance.items()):
            if length < skip or search.refutes(matrix := candidate(*steps)):
                continue
            if search.confirm(matrix, clock) or not clock.left:
                break
            if not search.refutes(matrix):  # undecided, as its neighbours would be, and slowly
                skip = length * 1.05
        return search.best
