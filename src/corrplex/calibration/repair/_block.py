"""The repair of one block of variables, and the order in which its searches run."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..._arrays import Array
from ..._deadline import OutOfTime
from ..._display import counted
from ..._errors import UndecidedError
from ..._tolerances import AIM, CORRELATION
from ...couplings import CalibratedLaw
from .. import tuning
from .._clock import Clock
from .._problem import Problem
from .._verdict import law_or_error, verdict_on
from ..check import proof_of
from ..numerics import has_small_grid
from ._approach import admissible_edge, approach, grid_bound
from ._by_means import nearest_smooth_law
from ._distance import Distance
from ._inside import Candidates
from ._normals import has_normal_scores, nearest_definite


class BlockRepair(NamedTuple):
    """The repair of one block. The ``target`` of its law is the repaired matrix."""

    law: CalibratedLaw
    bound: float
    was_attainable: bool
    fits_again: bool


def repaired_block(distance: Distance, decimals: int | None, floor: float, clock: Clock) -> BlockRepair:
    """``floor`` is the least eigenvalue, which only normal variables are given."""
    time = clock if decimals is None else clock.part(0.6)
    if has_normal_scores(distance.problem) and (
        found := nearest_definite(distance, floor, time, singular=decimals is None)
    ):
        repair = BlockRepair(
            *found, was_attainable=distance.to(found[0].target) < CORRELATION, fits_again=True
        )
        if decimals is None:
            return repair
        candidates = Candidates(distance, law_of_fixed(distance, clock), least_eigenvalue=floor + AIM / 10)
    else:
        start = law_of_fixed(distance, clock)
        repair = _repaired(distance, start, candidates := Candidates(distance, start), time)
        if decimals is None:
            return repair
    if rounded := candidates.rounded(repair.law.target, decimals, clock):
        return BlockRepair(rounded, repair.bound, repair.was_attainable, fits_again=True)
    cause = clock.excuse if not clock.left else "Allow more `decimals`, or fix fewer entries."
    raise UndecidedError(
        f"No attainable matrix with {counted(decimals, 'decimal')} was found. {cause}", repair.law
    )


def _repaired(distance: Distance, start: CalibratedLaw, candidates: Candidates, clock: Clock) -> BlockRepair:
    """``start`` has the fixed entries."""
    problem = distance.problem
    verdict = verdict_on(replace(problem, brief=not has_small_grid(problem)), clock.part(0.5))
    if verdict.law and not len(problem.free_pairs[0]):
        candidates.best, law, bound = verdict.law, verdict.law, 0.0
    elif verdict.law or not distance.weights.any():
        law, bound = _with_own_target(verdict.law or start, distance), 0.0
        candidates.confirm(law.target, clock)
    else:
        starts = [start, verdict.best] if verdict.best and not len(distance.held.goal) else [start]
        edge, bound = admissible_edge(distance, clock)
        found = (
            None
            if has_small_grid(problem)
            else _by_smooth_laws(distance, edge, bound, starts, candidates, clock)
        )
        law, on_grid = found or _by_point_lists(distance, starts, candidates, clock)
        by_proof = distance.at_least(proof_of(verdict.certificate) if verdict.certificate else None)
        bound = max(bound, on_grid, by_proof)
    return BlockRepair(candidates.best or law, bound, verdict.law is not None, candidates.best is not None)


def _by_smooth_laws(
    distance: Distance,
    edge: Array,
    bound: float,
    starts: list[CalibratedLaw],
    candidates: Candidates,
    clock: Clock,
) -> tuple[CalibratedLaw, float] | None:
    """Step inside from the nearest admissible matrix, or else from the nearest smooth law."""
    if bound > 0 and candidates.confirm_a_step(edge, candidates.promising_steps(edge), clock):
        assert candidates.best
        return candidates.best, 0.0
    if not (found := nearest_smooth_law(distance, edge, clock)):
        return None
    laws = (_with_own_target(law, distance) for law in (found[0], *starts))
    law = min(laws, key=lambda law: distance.to(law.target))
    on_grid = 0.0
    with suppress(OutOfTime):
        on_grid = grid_bound(distance, found[1], clock, tuning.BOUND_VARIABLES)
    candidates.confirm_a_step(law.target, candidates.promising_steps(law.target), clock)
    return law, on_grid


def _by_point_lists(
    distance: Distance, starts: list[CalibratedLaw], candidates: Candidates, clock: Clock
) -> tuple[CalibratedLaw, float]:
    """On a small grid this is exact. It also holds fixed entries that lie on the edge."""
    found, on_grid = approach(distance, starts, clock.part(0.5))
    law = _with_own_target(found, distance)
    steps = candidates.steps_inside(law.target)
    if not any(candidates.confirm_step(law.target, step, clock) for step in (0, steps[0])):
        candidates.bisect(law.target, steps[1:], clock)
    return law, on_grid


def _with_own_target(law: CalibratedLaw, distance: Distance) -> CalibratedLaw:
    corr = distance.snapped(law.corr(measure=law.measure))
    return Problem(law.marginals, corr, law.measure).law(law.weights, law.components, law.method)


def law_of_fixed(distance: Distance, clock: Clock) -> CalibratedLaw:
    verdict = verdict_on(distance.held, clock)
    outcome = "cannot be" if verdict.certificate else "were not"
    return law_or_error(verdict, f"The `fixed` entries alone {outcome} fitted. ")
