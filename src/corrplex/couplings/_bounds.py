"""The least and greatest correlation of every pair.

A score is a sum of jumps: z = constant + sum_k jump_k * 1{X is above step k}. So E[z_i z_j] adds, for
each step of i, its jump times the integral of z_j over the event "above step k". That integral is
greatest when the event holds j's largest values, and least when it holds the smallest. No pair's table
is built.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special

from .._arrays import Array, freeze_fields, frozen
from .._deadline import stop_if_late
from .._display import Grid, Summary, abridged
from .._labelled import pandas
from .._normal import normal_rule
from ..marginals import (
    CELL_PROBS,
    Marginals,
    MarginalsLike,
    Scores,
    allowance,
    as_marginals,
    curve_error,
    distinct,
    remembered,
    scores_of,
)
from ..transport import staircase
from ._kendall import sign_scores, untied_shares


@dataclass(frozen=True, eq=False, repr=False)
class CorrelationBounds(Summary):
    """J x J matrices ``lower`` and ``upper``, which monotone couplings attain.

    Truncation and quantile cells leave the true bounds within ``error`` of these.
    """

    lower: Array
    upper: Array
    error: Array
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        freeze_fields(self, "lower", "upper", "error")

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each pair, indexed by its two names."""
        i, j = np.triu_indices(len(self.names), 1)
        names = np.array(self.names, object)
        index = pandas().MultiIndex.from_arrays([names[i], names[j]], names=["first", "second"])
        return pandas().DataFrame(
            {"lower": self.lower[i, j], "upper": self.upper[i, j], "error": self.error[i, j]}, index
        )

    def _summary(self) -> list[str | Grid]:
        size = len(self.names)
        rows = (
            [f"{self.names[i]}, {self.names[j]}", f"{self.lower[i, j]:.6f}", f"{self.upper[i, j]:.6f}"]
            for i in range(size)
            for j in range(i + 1, size)
        )
        title = f"Correlation bounds, to within {max(self.error.max(), 1e-15):.0e}"
        return [title, abridged(["pair", "lower", "upper"], rows, size * (size - 1) // 2)]


def correlation_bounds(marginals: MarginalsLike, *, measure: str = "pearson") -> CorrelationBounds:
    """The range of correlations that each pair can have, taken alone.

    Parameters
    ----------
    marginals : list or dict of laws
    measure : {"pearson", "spearman", "kendall", "covariance"}

    Returns
    -------
    CorrelationBounds
        The upper bound is that of the comonotone coupling, and the lower that of the antimonotone one.

    Raises
    ------
    InputError
        If a variable is constant, or lacks the variance that the measure needs.

    References
    ----------
    Whitt (1976), Bivariate distributions with given marginals.

    Examples
    --------
    >>> from scipy import stats
    >>> correlation_bounds({"fire": stats.poisson(3), "flood": stats.poisson(5)})
    Correlation bounds, to within ...
    pair             lower     upper
    fire, flood  -0.938728  0.976779
    """
    laws = as_marginals(marginals)
    if measure == "kendall":
        return CorrelationBounds(*kendall_bounds(laws), bound_error(sign_scores(laws)), laws.names)
    sd = [marginal.std() if measure == "covariance" else 1 for marginal in laws]
    measure = "pearson" if measure == "covariance" else measure
    matrices = *monotone_bounds(laws, measure), bound_error(scores_of(laws, measure))
    lower, upper, error = (matrix * np.outer(sd, sd) for matrix in matrices)
    return CorrelationBounds(lower, upper, error, laws.names)


def monotone_bounds(marginals: Marginals, measure: str) -> tuple[Array, Array]:
    """The bounds of the laws themselves. Those of a continuous law's cells fall a little short."""

    def compute() -> tuple[Array, Array]:
        unique, which = distinct(scores)
        lower, upper = (m[np.ix_(which, which)].clip(-1, 1) for m in _curve_bounds(unique))
        np.fill_diagonal(lower, 1)
        return frozen(np.fmin(inner[0], lower)), frozen(np.fmax(inner[1], upper))

    scores, inner = scores_of(marginals, measure), cell_bounds(marginals, measure)
    return remembered(marginals, "curve bounds", measure, compute) if any(s.curve for s in scores) else inner


def _curve_bounds(scores: list[Scores]) -> tuple[Array, Array]:
    """The bounds of the pairs that have a continuous variable, and NaN for the others."""
    lower, upper = np.full((2, len(scores), len(scores)), np.nan)
    curves = {j: s.curve for j, s in enumerate(scores) if s.curve}
    if tables := [j for j in range(len(scores)) if j not in curves]:
        jumps, tails, is_upper = map(np.concatenate, zip(*(scores[j].steps for j in tables)))
        starts = np.cumsum([0, *(len(scores[j]) - 1 for j in tables[:-1])])
        depths, at = np.unique(special.ndtri(tails), return_inverse=True)
        for j, curve in curves.items():
            parts = curve.integrals(np.r_[depths, -depths[::-1]])
            bottom, top = -parts.cumsum()[at], parts[::-1].cumsum()[at]
            upper[j, tables] = upper[tables, j] = np.add.reduceat(
                jumps * np.where(is_upper, top, bottom), starts
            )
            lower[j, tables] = lower[tables, j] = -np.add.reduceat(
                jumps * np.where(is_upper, bottom, top), starts
            )
    # All curves share one rule, which is symmetric and is cut wherever any of them is.
    edges = np.unique(np.abs(np.concatenate([[0, 38], *(curve.edges for curve in curves.values())])))
    block = np.ix_(list(curves), list(curves))
    lower[block] = upper[block] = 0
    for part in np.array_split(np.arange(len(edges) - 1), 1 + len(edges) * len(curves) // 2**18):
        nodes, weights = (x.ravel() for x in normal_rule(edges[part[0] : part[-1] + 2]))
        high, low = (np.array([c(side * nodes) for c in curves.values()]) * weights**0.5 for side in (1, -1))
        upper[block] += high @ high.T + low @ low.T
        lower[block] += high @ low.T + low @ high.T
    return lower, upper


def cell_bounds(marginals: Marginals, measure: str) -> tuple[Array, Array]:
    """The lower and upper bounds for the marginals' tables, kept with the marginals."""

    def compute() -> tuple[Array, Array]:
        unique, which = distinct(scores_of(marginals, measure))
        lower, upper = (matrix[np.ix_(which, which)] for matrix in _bounds(unique))
        for matrix in lower, upper:
            np.fill_diagonal(matrix, 1)
        return frozen(lower), frozen(upper)

    scores_of(marginals, measure)  # refuses an unknown measure
    return remembered(marginals, "bounds", measure, compute)


def _bounds(scores: list[Scores]) -> tuple[Array, Array]:
    jumps, tails, is_upper = map(np.concatenate, zip(*(s.steps for s in scores)))
    # Scores have mean 0, so each event can be replaced by its smaller tail, whose mass is known precisely.
    masses, at = np.unique(tails, return_inverse=True)
    owner = np.repeat(np.arange(len(scores)), [len(s) - 1 for s in scores])
    add_up = sparse.csr_array((jumps, (2 * owner + is_upper, at)), shape=(2 * len(scores), len(masses)))
    lower, upper = np.empty((2, len(scores), len(scores)))
    for j, s in enumerate(scores):
        stop_if_late()
        top = add_up @ _leading_integral(s.z[::-1], s.probs[::-1], masses)
        bottom = add_up @ -_leading_integral(s.z, s.probs, masses)
        upper[j] = top[1::2] + bottom[::2]
        lower[j] = -(bottom[1::2] + top[::2])
    return np.clip((lower + lower.T) / 2, -1, 1), np.clip((upper + upper.T) / 2, -1, 1)


def _leading_integral(z: Array, probs: Array, masses: Array) -> Array:
    """The integral of z over its first ``masses`` of probability."""
    return np.interp(masses, np.cumsum(np.append(0, probs)), np.cumsum(np.append(0, probs * z)))


def bound_error(scores: Sequence[Scores]) -> Array:
    """How far the true variables' pair bounds can lie beyond those of their cells.

    In a monotone coupling, what a continuous variable does inside its cells meets only what the other
    variable does inside the same cells. That is far less than the allowance for an arbitrary coupling.
    """
    continuous = np.array([s.curve is not None for s in scores])
    error = allowance([Scores(s.z, s.probs) if c else s for s, c in zip(scores, continuous)])
    if continuous.any():
        inside = np.sqrt([s.blur if c else _variance_inside_cells(s) for s, c in zip(scores, continuous)])
        cut = np.sqrt([0 if c else s.blur for s, c in zip(scores, continuous)])
        error += np.outer(inside + cut, inside + cut) * (continuous[:, None] | continuous) + curve_error(
            scores
        )
    np.fill_diagonal(error, 0)
    return error


def _variance_inside_cells(s: Scores) -> float:
    half = CELL_PROBS[: len(CELL_PROBS) // 2]
    between = 0.0
    for z, probs in (s.z, s.probs), (s.z[::-1], s.probs[::-1]):
        between += (np.diff(_leading_integral(z, probs, np.cumsum(half)), prepend=0) ** 2 / half).sum()
    return max(1 - between, 0.0)


def monotone_rows(margins: list[Array], e: Array) -> tuple[Array, Array]:
    """An extreme measure's cells and probabilities: formula (7) of Chiu, Jackson & Kreinin (2017)."""
    steps, probs = staircase([margin[::-1] if falls else margin for margin, falls in zip(margins, e)])
    columns = [len(margin) - 1 - step if falls else step for margin, step, falls in zip(margins, steps, e)]
    return np.array(columns, dtype=np.int32).T, probs


def kendall_bounds(marginals: Marginals) -> tuple[Array, Array]:
    """Monotone couplings have the extreme taus. In those, all pairs of draws without a tie agree."""

    def compute() -> tuple[Array, Array]:
        untied = untied_shares(marginals)
        bounds = np.stack([np.minimum.outer(untied, untied)] * 2)
        tables = [j for j, marginal in enumerate(marginals) if marginal.discrete]
        for (i, j), falls in itertools.product(itertools.combinations(tables, 2), (0, 1)):
            probs = monotone_rows([marginals[i].probs, marginals[j].probs], np.array([0, falls]))[1]
            bounds[falls, i, j] = bounds[falls, j, i] = (
                untied[i] + untied[j] - 2 * probs[1:] @ probs[:-1].cumsum()
            )
        upper, lower = (bounds / np.sqrt(np.outer(untied, untied))).clip(max=1)
        return frozen(np.where(np.eye(len(untied)), 1, -lower)), frozen(upper)

    return remembered(marginals, "bounds", "kendall", compute)
