"""The attainable matrix nearest to a target, and a proved bound on how near any can be.

The master problem finds the nearest mixture of its columns, so the search is that of a calibration which
never arrives. Fixed entries get so large a weight that they are met to within the usual tolerance.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ... import _limits
from ..._arrays import Array
from ..._deadline import OutOfTime
from ..._errors import SolverError
from ..._tolerances import AIM, CORRELATION
from ...couplings import CalibratedLaw, Gaussian, JointLaw, bound_error
from .. import tuning
from .._clock import Clock
from ..check import Potentials, Proof, Variance
from ..numerics import (
    ColumnSearch,
    Latent,
    PointSearch,
    exact_lp,
    growing_subsets,
    has_small_grid,
    nearby_correlation,
    outer_lp,
    project,
    suits_points,
    with_exact_marginals,
)
from ..reduce import signed_groups
from ._distance import Distance


def approach(distance: Distance, starts: list[CalibratedLaw], clock: Clock) -> tuple[CalibratedLaw, float]:
    """The nearest law found, and a lower bound from the grid. Each of ``starts`` has the fixed entries."""
    problem = distance.problem
    fixed, weights = distance.fixed[problem.pairs], distance.weights[problem.pairs]
    scale = np.where(fixed, tuning.FIXED_SCALE, np.sqrt(weights / weights.max()))
    search = ColumnSearch(problem, clock, problem.on_bound * fixed, scale)
    laws, bound = list(starts), 0.0
    reached: list[CalibratedLaw] = []

    def keep() -> None:
        """Note the master's law, if it has the fixed entries."""
        if np.abs(search.master.shortfall[fixed]).max(initial=0) <= 0.8 * CORRELATION:
            reached[:] = [search.law()]

    with suppress(OutOfTime):
        try:
            laws += _copula_with_fixed(distance, clock)
            search.offer(part for law in laws for part in law.components)
            _descend(search, distance, clock)
            keep()
            if has_small_grid(problem):
                _price_exactly(search, distance, clock)
            elif suits_points(problem):
                points = PointSearch(problem, clock, scale)
                search.offer([points.run(np.nan_to_num(problem.target))])
                _descend(search, distance, clock)
        finally:
            keep()
        bound = grid_bound(distance, search.master.direction, clock, int(math.log2(_limits.GRID)))
    if any(start.copies_rows for start in starts):  # rearranging may leave most of those rows as they are
        reached = [replace(law, method=f"data, {law.method}") for law in reached]
    return min(laws + reached, key=lambda law: distance.to(law.corr(measure=problem.measure))), bound


def _descend(search: ColumnSearch, distance: Distance, clock: Clock) -> None:
    """Add columns until thirty rounds gain less than 1e-5, or than 1e-4 of the distance."""
    problem, master = distance.problem, search.master
    latent = Latent(problem, clock) if problem.size > tuning.FEW_VARIABLES or not problem.discrete else None
    history = [math.inf] * 30
    for round_ in range(3000):
        if master.gap <= AIM or search.full or history[-30] - master.length < 1e-4 * max(master.length, 0.1):
            return
        history.append(master.length)
        if latent and round_ % 5 == 0:
            search.offer([_better_copula(search, distance, latent)])
        search.step()


def _better_copula(search: ColumnSearch, distance: Distance, latent: Latent) -> JointLaw:
    """The Gaussian copula nearest to what the mixture's tables leave to be done."""
    problem, master = distance.problem, search.master
    copulas = np.array([isinstance(law, Gaussian) for law in master.chosen])
    share = master.weights[copulas].sum()
    wanted = problem.goal
    if share > 0.05:
        wanted = (
            wanted
            + (master.weights[copulas] @ master.offsets[master.active][copulas] + master.shortfall) / share
        )
    lower, upper = problem.goal_bounds
    fixed = distance.fixed[problem.pairs]
    r = latent.invert(np.where(fixed, wanted, wanted.clip(0.99 * lower, 0.99 * upper)))
    matrix = latent.matrix(r)
    weights = distance.weights * problem.matrix(latent.link.with_slope(*problem.pairs, r)[1] ** 2)
    limits = np.where(distance.fixed, matrix, -1), np.where(distance.fixed, matrix, 1)
    return Gaussian(
        problem.marginals, nearby_correlation(project(matrix, weights, *limits, latent.clock, 100)[0])
    )


def _copula_with_fixed(distance: Distance, clock: Clock) -> list[CalibratedLaw]:
    """A near Gaussian copula that meets the fixed entries alone, as cells of continuous laws may not."""
    problem = distance.problem
    if problem.discrete or not len(distance.held.goal):
        return []
    held, latent = Latent(distance.held, clock), Latent(problem, clock)
    anchor = held.completed(held.invert(held.problem.goal))
    # Variables held tightly together need almost equal rows, which a projection approaches only slowly.
    average = np.eye(problem.size)
    for group, signs in signed_groups(held.problem.matrix(np.trunc(anchor[held.problem.pairs] / 0.99))):
        average[np.ix_(group, group)] = np.outer(signs, signs) / len(group)
    matrix = latent.matrix(latent.invert(problem.goal))
    limits = np.where(distance.fixed, anchor, -1), np.where(distance.fixed, anchor, 1)
    matrix = project(average @ matrix @ average, distance.weights, *limits, clock, 300)[0]
    matrix = np.where(distance.fixed, anchor, average @ matrix @ average)
    for step in 1, *(1 - np.geomspace(1e-8, 0.5, 20)):
        if copula := held.copula(anchor + step * (matrix - anchor), held.problem.goal):
            return [problem.law([1], [copula], "gaussian")]
    return []


def _price_exactly(search: ColumnSearch, distance: Distance, clock: Clock) -> None:
    """On a small grid the transport LP gives the best column of all, and the search ends at the optimum."""
    problem, master = distance.problem, search.master
    with suppress(SolverError):
        lp = exact_lp(problem, distance.held.target, clock)
        miss = lp.least_miss()
        for _ in range(20 + 5 * len(problem.goal)):
            before = master.length
            lp.greatest(lp.grid.form(_pull(distance, master.direction)), miss)
            search.offer([with_exact_marginals(problem, *lp.support())])
            if master.gap <= AIM or master.length > before - 1e-12:
                return


def _pull(distance: Distance, direction: Array) -> Array:
    """The direction on the entries that may move. An LP holds the fixed ones by constraints."""
    weights = np.where(distance.fixed, 0, distance.problem.matrix(direction))
    return weights / max(float(np.linalg.norm(weights)), 1e-300)


def admissible_edge(distance: Distance, clock: Clock) -> tuple[Array, float]:
    """The projection onto the admissible matrices, and the distance to them that its multipliers prove."""
    problem = distance.problem
    target, error = np.nan_to_num(problem.target), bound_error(problem.scores)
    lower, upper = (np.where(distance.fixed, target, b + e) for b, e in zip(problem.bounds, (-error, error)))
    steps = int(np.clip(3e8 / problem.size**3, 20, 2000))
    nearest, factor = project(target, distance.weights, lower, upper, clock, steps)
    pull = np.where(distance.fixed, -factor @ factor.T, distance.weights * (target - nearest))
    return nearest, distance.at_least(Proof.of(problem, pull, Variance(factor)))


def grid_bound(distance: Distance, direction: Array, clock: Clock, most_variables: int) -> float:
    """The transport LP's bound in the final direction, on the few variables that carry most of it."""
    weights, bound = _pull(distance, direction), 0.0
    if not weights.any():
        return bound
    for subset in growing_subsets(distance.problem.matrix(direction), most_variables):
        part, block = distance.problem.restricted(subset), weights[np.ix_(subset, subset)]
        carries = (block**2).sum() / (weights**2).sum()
        if carries < 0.5 and len(subset) > 4:
            continue
        with suppress(SolverError):
            points = tuning.MEDIUM_GRID if len(subset) < 7 else _limits.GRID // 4
            lp = outer_lp(part, distance.held.restricted(subset).target, points, clock)
            if lp is None:
                break
            lp.greatest(lp.grid.form(block), lp.least_miss())
            proof = Proof.of(part, block + lp.weights, Potentials(lp.grid.nodes, lp.potentials)).among(subset)
            bound = max(bound, distance.at_least(proof))
        if carries > 1 - 1e-12 and len(distance.held.goal) == 0:
            break
    return bound
