"""Repairing a target that no joint law has."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, freeze_fields
from .._display import Grid, Summary, abridged, counted
from .._errors import SolverError
from .._progress import ProgressOption
from .._tolerances import CORRELATION
from ..couplings import CalibratedLaw
from ._approach import approach
from ._clock import DEFAULT_SECONDS, Clock, timed
from ._distance import Distance, as_distance
from ._problem import Problem
from ._structure import independent_blocks, joined
from ._verdict import recheck, verdict_on


@dataclass(frozen=True, eq=False, repr=False)
class Repair(Summary):
    """The answer of ``nearest``.

    Attributes
    ----------
    corr : ndarray of shape (J, J)
        The repaired matrix.
    law : CalibratedLaw
        A joint law that has it.
    target : ndarray of shape (J, J)
        The matrix before the repair.
    distance : float
        ``sqrt((weights * (corr - target)**2).sum())``, over both triangles.
    lower_bound : float
        Proved: no attainable matrix is nearer than this.
    timed_out : bool
        Whether the time limit ended the search, so that a longer one may come nearer.
    changes : tuple of (first, second, target, repaired)
        The pairs that moved, the largest move first.
    """

    law: CalibratedLaw
    corr: Array
    target: Array
    distance: float
    lower_bound: float
    timed_out: bool

    def __post_init__(self) -> None:
        freeze_fields(self, "corr", "target")

    @property
    def names(self) -> tuple[str, ...]:
        return self.law.names

    @cached_property
    def changes(self) -> tuple[tuple[str, str, float, float], ...]:
        moves = np.abs(self.corr - self.target)
        pairs = np.argwhere(np.triu(moves > CORRELATION))
        pairs = pairs[np.argsort(-moves[tuple(pairs.T)].round(9), kind="stable")]
        return tuple(
            (self.names[i], self.names[j], float(self.target[i, j]), float(self.corr[i, j])) for i, j in pairs
        )

    @property
    def _caveats(self) -> list[str]:
        caveats = [
            (self.timed_out, "Time ran out: a longer limit may find a nearer matrix."),
            (self.lower_bound <= 0, "The target was not disproved: it may be attainable as it is."),
        ]
        return [text for holds, text in caveats if holds and self.changes]

    def _summary(self) -> list[str | Grid]:
        if not self.changes:
            return ["The target is attainable as it is."]
        rows = (
            [f"{a}, {b}", f"{old:.6f}", f"{new:.6f}", f"{new - old:+.6f}"] for a, b, old, new in self.changes
        )
        return [
            f"Repaired matrix at distance {self.distance:.6g}; none that is attainable is nearer than "
            f"{self.lower_bound:.6g}",
            *self._caveats,
            f"{counted(len(self.changes), 'pair')} changed:",
            abridged(["pair", "target", "repaired", "change"], rows, len(self.changes)),
        ]


def nearest(
    marginals: Any,
    target: Any,
    weights: Any = None,
    fixed: Any = None,
    *,
    measure: str = "pearson",
    time_limit: float | None = DEFAULT_SECONDS,
    progress: ProgressOption = None,
) -> Repair:
    """The closest attainable matrix that can be found, a law that has it, and a bound on the closest.

    Parameters
    ----------
    marginals, target, measure, progress
        As for ``check``.
    weights : array_like of shape (J, J), optional
        The price of each pair's squared change. The default is 1.
    fixed : boolean array_like of shape (J, J), or list of pairs of names or positions, optional
        Entries that must not change.
    time_limit : float or None
        Seconds, after which the nearest law so far is returned.

    Raises
    ------
    UnattainableError, UndecidedError
        If the fixed entries alone cannot be fitted.

    Examples
    --------
    >>> from scipy import stats
    >>> nearest([stats.bernoulli(0.5)] * 3, -0.4, fixed=[(0, 1)]).corr.round(6)
    array([[ 1. , -0.4, -0.3],
           [-0.4,  1. , -0.3],
           [-0.3, -0.3,  1. ]])
    """
    with timed(time_limit, progress) as clock:
        given, distance = as_distance(marginals, target, weights, fixed, measure)
        problem, blocks = distance.problem, independent_blocks(distance.problem)
        if len(blocks) == 1:
            law, bound = _nearest_law(distance, clock)
        else:
            _law_of_fixed(distance, clock)  # so that an error speaks of the whole problem
            laws, bounds = zip(*(_nearest_law(distance.restricted(block), clock) for block in blocks))
            law, bound = joined(problem, blocks, laws), float(np.linalg.norm(bounds))
        corr = law.corr(measure=measure)
        # What was met to within the tolerance is reported as it was given.
        corr = np.where(np.abs(corr - given) <= 0.95 * CORRELATION, given, corr)
        law = Problem(problem.marginals, corr, measure).law(law.weights, law.components, law.method)
        recheck(law)
        if (corr != given)[distance.fixed].any():
            raise SolverError("The repaired law failed its recheck: a fixed entry has moved.")
        return Repair(law, corr, given, distance.to(corr), min(bound, distance.to(corr)), not clock.left)


def _nearest_law(distance: Distance, clock: Clock) -> tuple[CalibratedLaw, float]:
    start = _law_of_fixed(distance, clock)
    verdict = verdict_on(distance.problem, clock.part(0.4))
    if verdict.law or not distance.weights.any():
        return verdict.law or start, 0.0
    starts = [start, verdict.best] if verdict.best and not len(distance.held.goal) else [start]
    law, bound = approach(distance, starts, clock)
    return law, max(bound, distance.at_least(verdict.certificate._proof if verdict.certificate else None))


def _law_of_fixed(distance: Distance, clock: Clock) -> CalibratedLaw:
    return verdict_on(distance.held, clock)._law_or_error("The `fixed` entries alone cannot be fitted. ")
