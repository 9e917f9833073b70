"""Repairing a target that no joint law has."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import (
    Array,
    MatrixLike,
    TargetLike,
    as_count,
    as_number,
    first_true,
    freeze_fields,
    is_definite,
)
from ..._display import Grid, Summary, abridged, counted
from ..._errors import InputError, SolverError, UndecidedError
from ..._names import pair_name
from ..._progress import ProgressOption
from ..._tolerances import CORRELATION
from ...couplings import CalibratedLaw
from ...marginals import MarginalsLike
from .._clock import DEFAULT_SECONDS, timed
from .._problem import Problem
from ..check import recheck
from ..reduce import independent_blocks, joined
from ..repair import (
    BlockRepair,
    Distance,
    FixedLike,
    as_distance,
    has_normal_scores,
    law_of_fixed,
    repaired_block,
)
from ._inputs import LARGEST_ESTIMATE, as_problem, warn_of_copied_rows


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
    _remarks: tuple[str, ...] = ()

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

    def _summary(self) -> list[str | Grid]:
        if not self.changes:
            return ["The target is attainable as it is."]
        rows = (
            [f"{a}, {b}", f"{old:.6f}", f"{new:.6f}", f"{new - old:+.6f}"] for a, b, old, new in self.changes
        )
        return [
            f"Repaired matrix at distance {self.distance:.6g}; none that is attainable is nearer than "
            f"{self.lower_bound:.6g}",
            *caveats_of(self),
            f"{counted(len(self.changes), 'pair')} changed:",
            abridged(["pair", "target", "repaired", "change"], rows, len(self.changes)),
        ]


def caveats_of(repair: Repair) -> list[str]:
    late = ["Time ran out: a longer limit may find a nearer matrix."] * repair.timed_out
    return [*late, *repair._remarks] if repair.changes else []


def nearest(
    marginals: MarginalsLike | MatrixLike | None = None,
    target: TargetLike | None = None,
    weights: MatrixLike | None = None,
    fixed: FixedLike | None = None,
    *,
    measure: str = "pearson",
    decimals: int | None = None,
    min_eigenvalue: float | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    progress: ProgressOption = None,
) -> Repair:
    """The nearest attainable matrix found, a distribution that has it, and a bound on how near any can be.

    The closest matrix of all lies on the edge of what is attainable. Where a slight step inside lets
    ``calibrate`` fit it again, the result takes that step; otherwise its summary says to keep its law.

    Parameters
    ----------
    marginals, target, measure, progress
        As for ``check``, but not for Kendall's tau. A matrix alone gets its nearest correlation matrix.
        An estimate such as 1.12 is repaired; an entry beyond 2 looks like a percentage, and is refused.
    weights : array_like of shape (J, J), optional
        The price of each pair's squared change. The default is 1.
    fixed : boolean array_like of shape (J, J), or list of pairs of names or positions, optional
        Entries that must not change.
    decimals : int, optional
        From 0 to 8. Gives an attainable matrix with so many decimals, which rounding alone would not.
    min_eigenvalue : float, optional
        For a matrix alone: the least eigenvalue of the result, from 0 to below 1. Without it, the result
        is only just definite, so that ``numpy.linalg.cholesky`` can factor it.
    time_limit : float or None
        Seconds, after which the nearest law so far is returned.

    Returns
    -------
    Repair

    Raises
    ------
    UnattainableError, UndecidedError
        If the fixed entries alone cannot be fitted, or not with these ``decimals`` or ``min_eigenvalue``.

    References
    ----------
    Higham (2002), Computing the nearest correlation matrix: a problem from finance.

    Qi & Sun (2006), A quadratically convergent Newton method for computing the nearest correlation matrix.

    Wolfe (1976), Finding the nearest point in a polytope.

    Examples
    --------
    >>> from scipy import stats
    >>> nearest([stats.bernoulli(0.5)] * 3, -0.4, fixed=[(0, 1)]).corr.round(6)
    array([[ 1. , -0.4, -0.3],
           [-0.4,  1. , -0.3],
           [-0.3, -0.3,  1. ]])
    """
    with timed(time_limit, progress) as clock:
        asked = as_problem(marginals, target, measure, largest=LARGEST_ESTIMATE)
        given, measure, distance = asked.target, asked.measure, as_distance(asked, weights, fixed)
        problem, blocks = distance.problem, independent_blocks(distance.problem)
        if decimals is not None:
            decimals = _checked_decimals(decimals, distance)
        floor = 0.0 if min_eigenvalue is None else _checked_floor(min_eigenvalue, problem)
        if len(blocks) > 1 and len(distance.held.goal):
            law_of_fixed(distance, clock)  # so that an error speaks of the whole problem
        parts = [distance.restricted(block) for block in blocks] if len(blocks) > 1 else [distance]
        found = [repaired_block(part, decimals, floor, clock) for part in parts]
        corr, laws = np.eye(problem.size), [part.law for part in found]
        for block, law in zip(blocks, laws):
            corr[np.ix_(block, block)] = law.target
        law = joined(Problem(problem.marginals, corr, measure), blocks, laws) if len(blocks) > 1 else laws[0]
        recheck(law)
        if (corr != given)[distance.fixed].any():
            raise SolverError("The repaired law failed its recheck: a fixed entry has moved.")
        if floor and not is_definite(corr, floor - CORRELATION):
            cause = clock.excuse if not clock.left else "Lower it, or fix fewer entries."
            raise UndecidedError(
                f"No matrix was found with the `fixed` entries and a `min_eigenvalue` of {floor:g}. {cause}",
                law,
            )
        warn_of_copied_rows(law)
        length, bound = distance.to(corr), float(np.linalg.norm([part.bound for part in found]))
        timed_out = clock.ran_out or not clock.left
        return Repair(law, corr, given, length, min(bound, length), timed_out, _remarks(found))


def _remarks(parts: list[BlockRepair]) -> tuple[str, ...]:
    remarks = []
    if all(part.was_attainable for part in parts):
        remarks.append("The target is attainable; only rounding moved it.")
    elif not any(part.bound > 0 for part in parts):
        remarks.append("The target was not disproved: it may be attainable as it is.")
    if not all(part.fits_again for part in parts):
        remarks.append(
            "This matrix is on the edge, where a new search may not fit it exactly. Keep its law, or "
            "calibrate it with tolerance=0.01."
        )
    return tuple(remarks)


def _checked_floor(min_eigenvalue: float, problem: Problem) -> float:
    if not 0 <= (floor := as_number(min_eigenvalue, "min_eigenvalue")) < 1:
        raise InputError(
            f"`min_eigenvalue` is {floor:g}, but must be at least 0 and below 1, the mean eigenvalue of a "
            "correlation matrix. Try 0.01."
        )
    if not has_normal_scores(problem):
        raise InputError(
            "`min_eigenvalue` is for a matrix alone, of Pearson correlations or covariances. Leave it out, "
            "or leave out the marginals."
        )
    return floor


def _checked_decimals(decimals: int, distance: Distance) -> int:
    if (count := as_count(decimals, "decimals")) > 8:
        raise InputError(f"`decimals` is {count}, but can be at most 8. Leave it out to keep all digits.")
    problem = distance.problem
    longer = np.abs(problem.target.round(count) - problem.target) > 1e-12
    if at := first_true(distance.fixed & longer):
        i, j = at
        raise InputError(
            f"The pair {pair_name(problem.marginals.names, i, j)} is `fixed` at {problem.target[at]:.12g}, "
            f"but `decimals` is {count}. Round that entry, or allow more decimals."
        )
    return count
