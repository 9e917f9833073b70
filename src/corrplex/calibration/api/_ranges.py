"""What a target leaves open: the range of one more correlation, or of any expectation."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ... import _limits
from ..._arrays import Array, TargetLike, as_floats, first_true, is_definite
from ..._deadline import OutOfTime
from ..._display import Grid, Summary
from ..._errors import InputError, SolverError, UndecidedError
from ..._names import position_of
from ..._progress import ProgressOption
from ..._tolerances import TAIL
from ...couplings import CalibratedLaw, Table, rows_of
from ...marginals import MarginalsLike
from .. import tuning
from .._clock import DEFAULT_SECONDS, Clock, timed
from .._problem import Problem
from .._verdict import law_or_error, verdict_on
from ..check import recheck
from ..numerics import Latent, exact_lp, with_exact_marginals
from ..repair import Distance, admissible_edge, approach
from ._inputs import as_problem, warn_of_copied_rows


@dataclass(frozen=True, eq=False, repr=False)
class Range(Summary):
    """Values ``lower`` and ``upper``, and the laws ``lower_law`` and ``upper_law`` that attain them.

    Mixtures of the two attain everything between. No law goes more than ``error`` beyond.
    """

    lower: float
    upper: float
    error: float
    lower_law: CalibratedLaw
    upper_law: CalibratedLaw

    def _summary(self) -> list[str | Grid]:
        return [f"From {self.lower:.6g} to {self.upper:.6g}; no law goes more than {self.error:.1e} beyond"]


def expectation_range(
    marginals: MarginalsLike,
    target: TargetLike,
    f: Callable[[Array], ArrayLike],
    *,
    measure: str = "pearson",
    time_limit: float | None = DEFAULT_SECONDS,
    progress: ProgressOption = None,
) -> Range:
    """The least and greatest E f(X) over all joint distributions with these marginals and this correlation.

    Parameters
    ----------
    marginals, target, measure, time_limit, progress
        As for ``check``. The marginals are discrete, and their tables span at most 2,000,000 points.
    f : callable
        Maps points of shape (n, J) to n numbers.

    Returns
    -------
    Range
        The two optima of the multi-marginal transport LP, with their laws.

    Raises
    ------
    UnattainableError, UndecidedError
        If no law with the target is found.

    Examples
    --------
    Three uncorrelated coins all show heads with probability 1/8 if independent, but 0 or 1/4 is possible.

    >>> from scipy import stats
    >>> found = expectation_range([stats.bernoulli(0.5)] * 3, 0, lambda x: x.sum(axis=1) == 3)
    >>> round(found.lower, 9), round(found.upper, 9)
    (0.0, 0.25)
    """
    with timed(time_limit, progress) as clock:
        problem = as_problem(marginals, target, measure)
        for name, marginal in zip(problem.marginals.names, problem.marginals):
            if not marginal.discrete:
                raise InputError(
                    f"Variable {name!r} is continuous, but the LP needs a grid. Pass a table for it."
                )
        remedy = "Use fewer variables, or shorter tables such as Marginal.from_scipy(law, tail=1e-6)."
        _limits.require_within(problem.grid_size, _limits.GRID, "Points in the marginals' grid", remedy)
        payoff = _on_grid(f, problem)
        law = law_or_error(verdict_on(problem, clock))
        if problem.size == 1:
            mean = float(problem.marginals[0].probs @ payoff)
            return _allowing_for_tails(Range(mean, mean, 0.0, law, law), payoff)
        return _allowing_for_tails(_exact_range(problem, payoff, clock), payoff)


def _allowing_for_tails(found: Range, payoff: Array) -> Range:
    """What the last value kept adds to E f stands in for what the cut tail would have added."""
    marginals, added = found.lower_law.marginals, 0.0
    for law in found.lower_law, found.upper_law:
        part = law.components[0]
        cells, probs = (
            rows_of(part)
            if isinstance(part, Table)
            else (np.arange(len(payoff))[:, None], marginals[0].probs)
        )
        terms = probs * np.abs(payoff[tuple(cells.T)])
        for name, marginal, column in zip(marginals.names, marginals, cells.T):
            # A longer cut was the caller's choice, and the table is then the law that is meant.
            if 0 < marginal.truncation.mass <= TAIL:
                ends = [k for k in (0, len(marginal.probs) - 1) if marginal.probs[k] < 1e-9]
                share = terms[np.isin(column, ends)].sum()
                if share > max(1e-4 * max(terms.sum(), found.upper - found.lower), 1e-9):
                    raise InputError(
                        f"`f` is so large in the far tail of {name!r} that truncation matters. Cap `f`, or "
                        "keep more of that tail with Marginal.from_scipy(law, tail=1e-40)."
                    )
                added = max(added, float(share))
    return replace(found, error=found.error + added)


def _on_grid(f: Callable[[Array], ArrayLike], problem: Problem) -> Array:
    if not callable(f):
        raise InputError(f"`f` is {f!r}, but must be a function of an array of points.")
    shape, parts = [len(s) for s in problem.scores], []
    for flat in np.array_split(np.arange(int(problem.grid_size)), 1 + int(problem.grid_size) // 100_000):
        points = np.column_stack(
            [m.values[c] for m, c in zip(problem.marginals, np.unravel_index(flat, shape))]
        )
        values = as_floats(f(points.copy()), "f(points)")
        if values.shape != flat.shape:
            raise InputError(
                f"`f` returned shape {values.shape} for points of shape {points.shape}, but must return one "
                "number for each row. Sum over variables with axis=1."
            )
        if at := first_true(~np.isfinite(values)):
            k = at[0]
            raise InputError(f"`f` is {values[k]} at the point {points[k].tolist()}, but must be finite.")
        parts.append(values)
    return np.concatenate(parts).reshape(shape)


def _exact_range(problem: Problem, payoff: Array, clock: Clock) -> Range:
    def mean(table: Table) -> float:
        cells, probs = rows_of(table)
        return float(probs @ payoff[tuple(cells.T)])

    ends = []
    try:
        lp = exact_lp(problem, problem.target, clock)
        miss = lp.least_miss()
        # The solver's tolerances are absolute, so it is given a payoff of about unit size.
        cells, probs = lp.support()
        centre = probs @ payoff[tuple(cells.T)]
        centred = (payoff - centre).reshape(lp.grid.sizes.shape)
        unit = (
            max(probs @ np.abs(payoff[tuple(cells.T)] - centre), 1e-3 * np.abs(centred / lp.grid.sizes).max())
            or 1
        )
        for sign in -1, 1:
            limit = centre + sign * unit * lp.greatest(sign * centred / unit, miss)
            table = with_exact_marginals(problem, *lp.support())
            recheck(law := problem.law([1], [table], "grid"))
            ends.append((mean(table), abs(limit - mean(table)), law))
    except OutOfTime:
        raise UndecidedError(f"The range was not found. {clock.excuse}") from None
    (lower, below, lower_law), (upper, above, upper_law) = ends
    return Range(lower, upper, float(max(below, above)), lower_law, upper_law)


def correlation_range(
    marginals: MarginalsLike,
    target: TargetLike,
    first: int | str,
    second: int | str,
    *,
    measure: str = "pearson",
    time_limit: float | None = DEFAULT_SECONDS,
    progress: ProgressOption = None,
) -> Range:
    """The correlations that one pair can have, given the target's other entries.

    Parameters
    ----------
    marginals, target, measure, time_limit, progress
        As for ``check``. The pair's own entry is ignored.
    first, second : int or str
        The pair, by positions or names.

    Returns
    -------
    Range
        Exact on a small grid. On a large one, its ``error`` says how much may be missing.

    Raises
    ------
    UnattainableError, UndecidedError
        If no law with the other entries is found.

    Examples
    --------
    >>> from scipy import stats
    >>> found = correlation_range([stats.bernoulli(0.5)] * 3, -0.4, 0, 1)
    >>> round(found.lower, 9), round(found.upper, 9)
    (-0.2, 1.0)
    """
    with timed(time_limit, progress) as clock:
        asked = as_problem(marginals, target, measure)
        laws, matrix, measure = asked.marginals, asked.target, asked.measure
        i, j = sorted([position_of(laws.names, first), position_of(laws.names, second)])
        if i == j:
            raise InputError(f"Both variables are {laws.names[i]!r}. Name two different ones.")
        matrix[i, j] = matrix[j, i] = np.nan
        problem = Problem(laws, matrix, measure)
        start = law_or_error(verdict_on(problem, clock), "The other entries cannot be fitted. ")
        if (
            problem.discrete
            and problem.grid_size <= tuning.RANGE_GRID
            and problem.cells <= tuning.RANGE_CELLS
        ):
            z = np.meshgrid(*(s.z for s in problem.scores), indexing="ij", sparse=True)
            with suppress(SolverError):
                return _exact_range(
                    problem, np.broadcast_to(z[i] * z[j], [len(s) for s in problem.scores]), clock
                )

        starts = [start, *_gaussian_ends(problem, i, j, clock)]
        (lower, below, lower_law), (upper, above, upper_law) = (
            _furthest(problem, i, j, sign, starts, clock.part(share)) for sign, share in ((-1, 0.5), (1, 1))
        )
        warn_of_copied_rows(lower_law, upper_law)
        return Range(lower, upper, max(below, above), lower_law, upper_law)


def _furthest(
    problem: Problem, i: int, j: int, sign: int, starts: list[CalibratedLaw], clock: Clock
) -> tuple[float, float, CalibratedLaw]:
    """Approach a correlation beyond all bounds, with the other entries fixed."""
    target = problem.target.copy()
    target[i, j] = target[j, i] = 1.1 * sign
    pushed = Problem(problem.marginals, target, problem.measure)
    distance = Distance.of(pushed, np.full(target.shape, 0.5), ~np.isnan(problem.target))
    bound = admissible_edge(distance, clock)[1]
    found, on_grid = approach(distance, starts, clock)
    recheck(law := problem.law(found.weights, found.components, found.method))
    value = float(law.corr(measure=problem.measure)[i, j])
    return value, max(1.1 - max(bound, on_grid, 0.1) - sign * value, 0.0), law


def _gaussian_ends(problem: Problem, i: int, j: int, clock: Clock) -> list[CalibratedLaw]:
    """The Gaussian copulas in which the pair's latent correlation makes the matrix singular."""
    laws = []
    with suppress(OutOfTime):
        latent = Latent(problem, clock)
        matrix = latent.completed(latent.invert(problem.goal))
        if is_definite(matrix, 1e-9):
            inverse = np.linalg.inv(matrix)
            for sign in -1, 1:
                moved = matrix.copy()
                step = (1 - 1e-9) / (sign * np.sqrt(inverse[i, i] * inverse[j, j]) - inverse[i, j])
                moved[i, j] = moved[j, i] = matrix[i, j] + step
                if copula := latent.copula(moved, problem.goal):
                    laws.append(problem.law([1], [copula], "gaussian"))
    return laws
