"""A finite sample with the target correlation: the same values in each column, in another order."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ... import _limits
from ..._arrays import (
    Array,
    Frame,
    Seed,
    TargetLike,
    as_floats,
    as_generator,
    first_true,
    freeze_fields,
    is_definite,
)
from ..._display import Grid, Summary, counted, matrix_grid
from ..._errors import InputError, UnattainableError, warn
from ..._names import column_names, default_names, pair_name, position_of, positions_of
from ..._target import as_correlations, is_pairs, names_in
from ..._tolerances import DISPROVED
from ...couplings import LARGE_ERROR, Arrangement, latent_for, sorted_scores, symmetric_root
from ...marginals import EXACT_INTEGERS, Marginal, Marginals, observations, require_linear
from .._clock import Clock, timed
from .._problem import Problem
from .._verdict import disproof
from ..numerics import complete, nearby_correlation

_DOUBTFUL = 1e-4  # a miss that is put to the search for a proof
_RESTARTED = 30_000  # numbers, over all attempts
_PROOF_SECONDS = 10.0
_SINGULAR = 0.03  # a singular value of the kept normals, as a share of the largest, that is taken for 0


@dataclass(frozen=True, eq=False, repr=False)
class Reordering(Summary):
    """The answer of ``reorder``.

    Attributes
    ----------
    sample : ndarray of shape (n, J), or DataFrame
        Of the same kind as the one given.
    corr : ndarray of shape (J, J)
        Its correlations.
    error : float
        The largest difference between one of them and its target.
    names : tuple of str
    """

    sample: Any
    corr: Array
    error: float
    names: tuple[str, ...]
    _unlisted: int = 0

    def __post_init__(self) -> None:
        freeze_fields(self, "corr")

    def _summary(self) -> list[str | Grid]:
        title = (
            f"{counted(len(self.sample), 'row')} reordered; largest error in a correlation: {self.error:.1e}"
        )
        remark = f"The target does not list {counted(self._unlisted, 'pair')}, which it sets to 0."
        return [title, matrix_grid(self.corr, self.names), *[remark] * bool(self._unlisted)]


def reorder(
    sample: ArrayLike | Frame,
    target: TargetLike,
    *,
    keep: Iterable[str | int] | str | int | None = None,
    measure: str = "pearson",
    random_state: Seed = None,
    rng: Seed = None,
) -> Reordering:
    """Permute each column of a sample, so that the columns have the target correlation. No value changes.

    Parameters
    ----------
    sample : array_like of shape (n, J), or DataFrame
    target : float, array_like of shape (J, J), DataFrame, or dict of pairs
        As for ``check``.
    keep : list of names or positions, optional
        These columns stay as they are, and so do the correlations among them, whatever the target says.
        By default the first column stays.
    measure : {"pearson", "spearman"}
    random_state, rng : int or numpy.random.Generator, optional
        Two names for the seed. By default the sample itself is the seed: the same call gives the same
        result, and two samples that are reordered apart stay independent.

    Returns
    -------
    Reordering

    Raises
    ------
    UnattainableError
        If no joint law of these columns has the target, and so no order. Its ``certificate`` is the proof.

    Warns
    -----
    UserWarning
        If a correlation is missed by more than 0.005, as few rows or many ties can force; or if the
        target gives two kept columns a correlation that is so far from their own.

    References
    ----------
    Iman & Conover (1982), A distribution-free approach to inducing rank correlation among input variables,
    which is the first step here.

    Examples
    --------
    >>> reorder([[1, 10], [2, 20], [3, 30]], -1).sample
    array([[ 1, 30],
           [ 2, 20],
           [ 3, 10]])
    """
    require_linear(measure)
    names, columns = _columns(sample, target)
    matrix, sorting = as_correlations(target, names), np.argsort(columns, axis=1)
    scores = sorted_scores(np.take_along_axis(columns, sorting, axis=1), measure)
    kept = _kept(keep, names)
    stated = _stated_pairs(target, names)
    if kept:
        _take_own_correlations(matrix, columns, kept, stated, measure, names)
    unlisted = np.triu(~stated, 1) if is_pairs(target) else np.zeros_like(stated)
    unlisted[np.ix_(kept, kept)] = False

    def refuse_if_disproved() -> None:
        problem = Problem(Marginals(map(Marginal.from_data, columns), names), matrix, measure, brief=True)
        with timed(_PROOF_SECONDS, None) as clock:
            if certificate := disproof(problem, clock):
                raise UnattainableError(certificate.reason, certificate)

    if not _looks_admissible(scores, matrix):
        refuse_if_disproved()
    seed = zlib.crc32(columns.data) if random_state is None and rng is None else random_state
    generator = as_generator(seed, rng)
    order = _best_order(scores, matrix, kept, _normal_scores(columns[kept], generator), generator)
    rows = np.empty_like(order)  # for each column, the row of the sample that goes to each place
    np.put_along_axis(rows, order, sorting, axis=1)
    if kept:
        rows[kept] = np.arange(rows.shape[1])  # only equal values had changed places
    else:
        rows[:, rows[0].copy()] = rows.copy()  # so that the first column stays in place

    # The recheck starts again from the values.
    corr = _correlations(np.take_along_axis(columns, rows, axis=1), measure)
    error = float(np.nanmax(np.abs(corr - matrix)))
    if error > _DOUBTFUL:
        refuse_if_disproved()
    if error > LARGE_ERROR:
        warn(
            f"The reordered sample misses a correlation by {error:.2g}. Its rows may be too few for these "
            "values, or the target too near the edge; nearest() finds a target with more room."
        )
    return Reordering(_permuted(sample, rows), corr, error, names, int(unlisted.sum()))


def _correlations(columns: Array, measure: str) -> Array:
    if measure == "spearman":
        return np.atleast_2d(np.corrcoef(stats.rankdata(columns, axis=1)))
    return np.atleast_2d(np.corrcoef(columns / np.abs(columns).max(axis=1)[:, None]))


def _kept(keep: Any, names: tuple[str, ...]) -> list[int]:
    if keep is None:
        return []
    variables = list(keep) if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    if any(isinstance(variable, bool | np.bool_) for variable in variables):
        raise InputError("`keep` holds True or False. List the names or positions of the columns that stay.")
    if len(kept := sorted(set(positions_of(names, variables)))) == len(names):
        raise InputError("`keep` names every column, so nothing can move. Leave out the columns to be added.")
    return kept


def _stated_pairs(target: Any, names: tuple[str, ...]) -> Array:
    """Which pairs have an entry of their own in the target."""
    if not is_pairs(target):
        return np.full((len(names), len(names)), np.ndim(target) > 0)
    stated = np.zeros((len(names), len(names)), bool)
    for (first, second), _ in target.items():
        stated[position_of(names, first), position_of(names, second)] = True
    return stated | stated.T


def _take_own_correlations(
    target: Array, columns: Array, kept: list[int], stated: Array, measure: str, names: tuple[str, ...]
) -> None:
    """Put the correlations among the kept columns into the target."""
    block, own = np.ix_(kept, kept), _correlations(columns[kept], measure)
    np.fill_diagonal(own, 1)
    if at := first_true(stated[block] & (np.abs(target[block] - own) > LARGE_ERROR)):
        warn(
            f"{pair_name(names, kept[at[0]], kept[at[1]])} are kept, so their correlation stays "
            f"{own[at]:.3g}, although the target has {target[block][at]:g}. Put NaN there, or let one move."
        )
    target[block] = (own + own.T) / 2


def _columns(sample: Any, target: Any) -> tuple[tuple[str, ...], Array]:
    """The names, and the values as numbers with a row for each variable."""
    labelled = hasattr(sample, "columns")
    if not labelled and ((values := as_floats(sample, "sample")).ndim != 2 or not values.size):
        raise InputError(
            f"`sample` has shape {values.shape}, but needs draws in rows and variables in columns."
        )
    given = [sample[name] for name in sample.columns] if labelled else _typed_columns(sample, values)
    _limits.require_within(
        len(given), _limits.VARIABLES, "Columns of `sample`", "Put the variables in columns."
    )
    names = tuple(column_names(sample) or names_in(target, len(given), sample) or default_names(len(given)))
    if len(set(names)) < len(names) or not names:
        raise InputError("`sample` must have one or more columns, each with its own name.")
    columns = []
    for name, column in zip(names, given):
        try:
            columns.append(observations(_from_least(column))[0])
        except InputError as error:
            raise InputError(f"Variable {name!r}: {error}") from None
        if columns[-1].min() == columns[-1].max():
            raise InputError(f"Variable {name!r} is constant, so it has no correlation. Leave it out.")
    return names, np.array(columns)


def _typed_columns(sample: Any, floats: Array) -> list[Array]:
    """The columns, with all their digits if some are too long for a float."""
    return list((np.asarray(sample, object) if np.abs(floats).max() >= EXACT_INTEGERS else floats).T)


def _from_least(column: Any) -> Any:
    """Whole numbers too long for a float, less the least of them. That changes no correlation."""
    values = np.asarray(column)
    if values.dtype.kind not in "iuO" or values.ndim != 1 or not values.size or hasattr(column, "cat"):
        return column
    if values.dtype == object and not all(isinstance(value, int | np.integer) for value in values):
        return column
    low, high = int(values.min()), int(values.max())
    return (
        np.array([int(value) - low for value in values], object)
        if max(-low, high) > EXACT_INTEGERS
        else column
    )


def _looks_admissible(scores: Array, target: Array) -> bool:
    """Sorted columns give the pair bounds at once. With free entries, the rest is left to the search."""
    lower, upper = scores @ scores[:, ::-1].T / scores.shape[1], scores @ scores.T / scores.shape[1]
    inside = not ((target > upper + DISPROVED) | (target < lower - DISPROVED)).any()
    return inside and (bool(np.isnan(target).any()) or is_definite(target, -DISPROVED))


def _normal_scores(columns: Array, rng: np.random.Generator) -> Array:
    """Normal quantiles in the order of each column, with ties broken at random."""
    normals, count = np.empty(columns.shape), columns.shape[1]
    for row, column in zip(normals, columns):
        row[np.lexsort((rng.random(count), column))] = special.ndtri((np.arange(count) + 0.5) / count)
    return normals


def _best_order(
    scores: Array, target: Array, kept: list[int], given: Array, rng: np.random.Generator
) -> Array:
    """A small sample can get stuck on its few largest values, and is then begun again."""
    latent, found = latent_for(scores, target), []
    for _ in range(int(np.clip(_RESTARTED / scores.size, 1, 10))):
        arrangement = Arrangement(scores, target, rng, kept)
        normals = _normals(latent, scores.shape[1], rng)
        order = arrangement.matched(_conditioned(normals, kept, given) if kept else normals)
        found.append((arrangement.error, order))
        if arrangement.error < LARGE_ERROR:
            break
    return min(found, key=lambda attempt: attempt[0])[1]


def _normals(target: Array, count: int, rng: np.random.Generator) -> Array:
    """Normals whose own correlation is the target, if there are more of them than variables."""
    free = np.nonzero(np.triu(np.isnan(target)))
    limits = np.ones(len(free[0]))
    corr = nearby_correlation(complete(np.nan_to_num(target), (free[0], free[1]), -limits, limits, Clock()))
    normals = rng.standard_normal((len(target), count))
    normals -= normals.mean(axis=1, keepdims=True)
    whiten = np.linalg.pinv(symmetric_root(normals @ normals.T / count), 1e-6)
    return symmetric_root(corr) @ whiten @ normals


def _conditioned(normals: Array, kept: list[int], given: Array) -> Array:
    """The kept variables get the ``given`` normals, and the others follow by their regression on them."""
    slopes = np.linalg.lstsq(normals[kept].T, normals.T, rcond=_SINGULAR)[0].T
    moved = normals + slopes @ (given - normals[kept])
    moved[kept] = given
    return moved


def _permuted(sample: Any, rows: Array) -> Any:
    if not hasattr(sample, "columns"):
        return np.take_along_axis(np.asarray(sample), rows.T, axis=0)
    if not hasattr(sample, "iloc"):
        return type(sample)({name: sample[name][own] for name, own in zip(sample.columns, rows)})
    result = sample.copy()
    for j, own in enumerate(rows):
        result.isetitem(j, sample.iloc[:, j].array.take(own))
    return result
