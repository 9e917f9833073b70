"""Which strategies run, in what order, for which method.

``decide`` splits the problem where it can, then walks down ``PLAN`` until a strategy returns a law or a
proof. A row names the methods that use its strategy, each with the problems on which it does. The most
believable laws come first, and after each fit that stalls comes a search for the proof that explains why.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from .. import _limits
from .._arrays import Array
from .._deadline import OutOfTime
from .._tolerances import LOOSEST
from ..couplings import CalibratedLaw
from . import tuning
from ._clock import Clock
from ._problem import Problem, fits
from .numerics import few_counts, suits_points
from .reduce import Copies, as_coins, from_coins, independent_blocks, joined, tied_groups
from .strategies import (
    ConflictAlongResidual,
    ConflictInLatent,
    CopulaWithTables,
    DataRows,
    Doubt,
    ExtremeOnly,
    ExtremeWithIndependence,
    Fitted,
    GaussianCopula,
    NearbyCopula,
    Outcome,
    Rearranged,
    RearrangedToTheEnd,
    Refuted,
    SinglePoints,
    SmoothLaw,
    SmoothLawByMeans,
    Stalled,
    Strategy,
    StudentCopula,
    TausByLatent,
    WholeGrid,
    diluted_rows,
)

Condition: TypeAlias = Callable[[Problem], bool]


def always(problem: Problem) -> bool:
    return True


def beyond_few_counts(problem: Problem) -> bool:
    """A few counts get a law made of exact sums, where all other problems may get a Gaussian copula."""
    return not few_counts(problem)


def has_room_for_noise(problem: Problem) -> bool:
    """On a face of the attainable set a smooth law only comes near, which a loose tolerance allows."""
    on_face = problem.on_face or (problem.copied and few_counts(problem))
    return problem.tolerance >= tuning.LOOSE or not on_face


def suits_smooth_law(problem: Problem) -> bool:
    """Among many variables, counts on their pair bound can be tied, while the rest keep their noise."""
    return has_room_for_noise(problem) or (beyond_few_counts(problem) and bool(tied_groups(problem)))


def suits_class_means(problem: Problem) -> bool:
    """A small grid has its exact LP, which is quicker."""
    return has_room_for_noise(problem) and (
        problem.tolerance >= tuning.LOOSE or problem.grid_size > tuning.MEDIUM_GRID
    )


def needs_more_classes(problem: Problem) -> bool:
    """Point lists are quicker where they suit, and so are the table's own rows."""
    quicker = suits_points(problem) or (may_copy_rows(problem) and diluted_rows(problem))
    return (
        suits_class_means(problem)
        and is_thorough(problem)
        and (problem.tolerance >= tuning.LOOSE or not quicker)
    )


def may_copy_rows(problem: Problem) -> bool:
    """The loosest tolerance is how a user asks for new rows."""
    return problem.tolerance < LOOSEST


def is_affordable(problem: Problem) -> bool:
    return not problem.brief or problem.size <= tuning.ENUMERATED


def is_thorough(problem: Problem) -> bool:
    """A brief search only leaves out rows, so whatever it fits the full one fits too."""
    return not problem.brief


def row(strategy: Strategy, **methods: Condition) -> tuple[Strategy, dict[str, Condition]]:
    return strategy, methods


_COARSE, _MEDIUM, _FINE = tuning.COARSE_GRID, tuning.MEDIUM_GRID, _limits.GRID

# fmt: off
PLAN = (
    row(GaussianCopula(only_if_quick=True), auto=beyond_few_counts),
    row(GaussianCopula(),                                       gaussian=always, hybrid=always),
    row(StudentCopula(),                                        t=always),
    row(TausByLatent(),                                         tied_taus=always),
    row(ConflictInLatent(triples=3),    auto=always,            smooth=always, hybrid=always),

    row(SmoothLaw(tie_bounds=True),     auto=suits_smooth_law),
    row(SmoothLaw(),                                            smooth=always),
    row(CopulaWithTables(),                                     hybrid=always),
    row(ConflictAlongResidual(_COARSE), auto=always,            smooth=always, hybrid=always),
    row(SmoothLawByMeans(),             auto=suits_class_means, smooth=always),
    row(ConflictAlongResidual(_COARSE), auto=always,            smooth=always),
    row(SmoothLawByMeans(times=3),      auto=needs_more_classes, smooth=is_thorough),
    row(ConflictInLatent(triples=40),                           hybrid=always),

    row(ExtremeOnly(),                                          extreme=always),
    row(ExtremeOnly(fewest=True),                               fewest=always),
    row(ExtremeWithIndependence(),      auto=always,            rearranged=always),
    row(DataRows(),                     auto=may_copy_rows,     rearranged=always),
    row(Rearranged(patience=4),         auto=is_affordable,     rearranged=always),
    row(WholeGrid(_MEDIUM),             auto=is_affordable,     rearranged=always),
    row(SinglePoints(),                 auto=is_affordable,     rearranged=always),
    row(ConflictAlongResidual(_MEDIUM), auto=is_thorough,       rearranged=always),
    row(WholeGrid(_FINE),               auto=is_thorough,       rearranged=always),
    row(RearrangedToTheEnd(),           auto=is_thorough,       rearranged=always),
    row(ConflictAlongResidual(_FINE),   auto=is_thorough,       rearranged=always),

    row(NearbyCopula(),                                         gaussian=is_thorough, hybrid=always),
)
# fmt: on

_SPLITTING = ("auto", "rearranged", "hybrid")  # the others promise one kind of law for all variables

_STALLED = Doubt(
    "stalled",
    "The search found neither a law nor a proof, and has stopped making progress. That happens at the very "
    "edge of what is attainable. A larger `tolerance` may find a law, and nearest() finds a matrix nearby.",
)
_NO_MIXTURE = Doubt("out of reach", "No mixture of the extreme measures was found with this target.")
_DOUBTS = {
    "gaussian": Doubt("out of reach", "No Gaussian copula was found with this target."),
    "smooth": Doubt(
        "out of reach",
        "No smooth law was found with this target; at the very edge one needs a larger `tolerance`.",
    ),
    "hybrid": Doubt("out of reach", "No Gaussian copula with extra point lists was found with this target."),
    "t": Doubt("out of reach", "No t copula with this `df` was found with this target."),
    "tied_taus": Doubt(
        "stalled",
        "No Gaussian copula has these taus, and with ties no other law or proof is sought. "
        "With measure='spearman' the question can be decided.",
    ),
    "extreme": _NO_MIXTURE,
    "fewest": _NO_MIXTURE,
}


def decide(problem: Problem, method: str, clock: Clock) -> Outcome:
    """For an admissible target. Independent blocks are solved apart, and one of each set of copies."""
    solve = _by_signs if problem.measure == "kendall" else _walk
    if method not in _SPLITTING:
        return solve(problem, method, clock)
    if problem.size == 1:
        return Fitted(problem.independence())
    if len(blocks := independent_blocks(problem)) > 1:
        return _by_parts(problem, blocks, method, clock, lambda laws: joined(problem, blocks, laws))
    if solve is _walk and not problem.copied and (copies := Copies.of(problem)):
        marked = replace(problem, copied=True)
        return _by_parts(
            marked, [copies.originals], method, clock, lambda laws: copies.lifted(problem, *laws)
        )
    return solve(problem, method, clock)


def _by_signs(problem: Problem, method: str, clock: Clock) -> Outcome:
    """Kendall's tau. Without ties it is a problem of fair coins, whose proofs hold as they are."""
    if problem.has_tied_taus:
        return _walk(problem, "tied_taus", clock)
    large = problem.size > tuning.ENUMERATED and len(problem.goal) <= tuning.EXTREME_PAIRS
    methods = {"auto": ["gaussian", *["extreme"] * large, "rearranged"], "t": ["gaussian"]}.get(
        method, [method]
    )
    coins, stalls = as_coins(problem), []
    for each in methods:
        outcome = _walk(coins, each, clock)
        if not isinstance(outcome, Stalled):
            return outcome if isinstance(outcome, Refuted) else Fitted(from_coins(problem, outcome.law))
        stalls.append(outcome)
    return Stalled(from_coins(problem, stalls[0].law), stalls[0].gap, doubt=stalls[-1].doubt)


def _by_parts(
    problem: Problem,
    parts: list[Array],
    method: str,
    clock: Clock,
    way_back: Callable[[list[CalibratedLaw]], CalibratedLaw],
) -> Outcome:
    laws, stalls = [], []
    for part in parts:
        outcome = decide(problem.restricted(part), method, clock)
        if isinstance(outcome, Refuted):
            return Refuted(outcome.proof.among(part))
        laws.append(outcome.law)
        if isinstance(outcome, Stalled):
            stalls.append(outcome)
    if not stalls:
        return Fitted(way_back(laws))
    return Stalled(way_back(laws), max(stall.gap for stall in stalls), doubt=stalls[0].doubt)


def _walk(problem: Problem, method: str, clock: Clock) -> Outcome:
    so_far = Stalled.at_start(problem)
    for strategy, methods in PLAN:
        with suppress(OutOfTime), clock.interrupting():
            if not strategy.runs_late:
                clock.check()
            if method in methods and methods[method](problem) and strategy.accepts(problem):
                outcome = strategy.attempt(problem, clock, so_far)
                if not isinstance(outcome, Stalled):
                    return outcome
                if outcome.law is not so_far.law and _is_near_enough(outcome, problem):
                    return Fitted(outcome.law)
                so_far = outcome
    if so_far.doubt:
        return so_far
    if _is_near_enough(so_far, problem):
        return Fitted(so_far.law)
    return replace(so_far, doubt=_DOUBTS.get(method, _STALLED) if clock.left else Doubt.out_of_time(clock))


def _is_near_enough(stalled: Stalled, problem: Problem) -> bool:
    """A search may stall short of its own aim, and yet within the tolerance."""
    return not stalled.doubt and stalled.gap < problem.tolerance and fits(stalled.law)
