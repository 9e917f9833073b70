"""What every joint law can do, and the two plain laws that its methods return: tables and independence."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits, _storage
from .._arrays import Array, Seed, as_generator, as_shape, frozen, set_fields
from .._display import Grid, abridged, counted, listing
from .._errors import InputError
from .._labelled import labelled_matrix, pandas
from .._lookup import StepLookup
from .._names import position_of, positions_of
from .._normal import log_interval
from ..marginals import (
    Marginal,
    Marginals,
    cells_of,
    continuous_of,
    encode_marginals,
    from_checked_table,
    label_of,
    point_type,
    scores_of,
    subset_of,
)
from ._base import BLOCK, LawBase, pair_grid, row_blocks
from ._events import FILTER_INSTEAD, Event, as_events, renamed
from ._kendall import untied_shares
from ._points import points_of, sample_frame, with_labels
from .sampling import chosen_by, latin, sobol, spatial_order


@dataclass(frozen=True, eq=False, repr=False)
class JointLaw(LawBase):
    """The joint distribution, or law, of J variables.

    Attributes
    ----------
    marginals : sequence of Marginal
        Indexed by position or by name.
    names : tuple of str
        The variables, in the order of every array's columns.
    """

    def mean(self, *, labelled: bool = False) -> Any:
        """The J means; as a pandas Series if ``labelled``."""
        means = np.array([marginal.mean() for marginal in self.marginals])
        return pandas().Series(means, index=list(self.names)) if labelled else means

    def corr(self, *, measure: str = "pearson", labelled: bool = False) -> Any:
        """The J x J correlation matrix; as a pandas DataFrame if ``labelled``.

        ``measure`` is "pearson", "spearman" (on mid-ranks) or "kendall" (tau-b).
        """
        if measure == "kendall":
            untied = untied_shares(self.marginals)
            corr = np.clip(self._concordances() / np.sqrt(np.outer(untied, untied)), -1, 1)
        else:
            scores_of(self.marginals, measure)
            corr = np.clip(self._corr(measure), -1, 1)
        np.fill_diagonal(corr, 1)
        return labelled_matrix(corr, self.names) if labelled else corr

    def cov(self, *, labelled: bool = False) -> Any:
        """The J x J covariance matrix; as a pandas DataFrame if ``labelled``."""
        sd = np.array([marginal.std() for marginal in self.marginals])
        return self.corr(labelled=labelled) * np.outer(sd, sd)

    def pmf(self, x: ArrayLike) -> Any:
        """P(X = x), for one point of shape (J,) or many of shape (..., J).

        A dict, Series or DataFrame is matched to the variables by name, as in ``cdf`` and the logarithms.
        """
        self._require_discrete("cdf or logpdf")

        def at(points: Array) -> Array:
            cells = np.column_stack([cells_of(m).find(column) for m, column in zip(self.marginals, points.T)])
            possible = (cells >= 0).all(axis=1)
            probs = np.zeros(len(points))
            if possible.any():
                probs[possible] = self._pmf(cells[possible])
            return probs

        return np.clip(self._evaluate(at, x), 0, 1)

    def logpmf(self, x: ArrayLike) -> Any:
        """log P(X = x), with its digits where ``pmf`` underflows; -inf outside the marginals' tables."""
        self._require_discrete("logpdf")
        return np.minimum(self._evaluate(self._log_density_anywhere, x), 0)

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of the density in the continuous variables, times the probability of the others."""
        if all(marginal.discrete for marginal in self.marginals):
            raise InputError("Every variable is discrete, so the law has no density. Use logpmf.")
        for name, continuous in zip(self.names, map(continuous_of, self.marginals)):
            if continuous and len(continuous.atoms):
                raise InputError(
                    f"Variable {name!r} has an atom beside its density, so logpdf fails. Use cdf."
                )
        return self._evaluate(self._log_density_anywhere, x)

    def _require_discrete(self, instead: str) -> None:
        for name, marginal in zip(self.names, self.marginals):
            if not marginal.discrete:
                raise InputError(f"Variable {name!r} is continuous, so the law has no pmf. Use {instead}.")

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x in every coordinate), for one point of shape (J,) or many of shape (..., J)."""
        return np.clip(self._evaluate(self._cdf, x), 0, 1)

    def _evaluate(self, function: Callable[[Array], Array], x: ArrayLike) -> Any:
        points = points_of(x, self.marginals)
        flat = points.reshape(-1, len(self.names))
        return (function(flat) if len(flat) else flat[:, 0]).reshape(points.shape[:-1])[()]

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Seed = None,
        *,
        rng: Seed = None,
        design: str = "random",
        labelled: bool = False,
    ) -> Any:
        """Draw points.

        Parameters
        ----------
        size : int or tuple of int, optional
        random_state, rng : int or numpy.random.Generator, optional
            Two names for the seed.
        design : {"random", "latin", "sobol"}
            "latin" puts one draw in each of ``size`` equally likely strata of each marginal, and reorders
            them to the law's correlation. "sobol" maps scrambled Sobol points, best 2**m of them, through the
            law. Neither gives independent draws.
        labelled : bool
            Return a pandas DataFrame.

        Returns
        -------
        ndarray of shape (*size, J)
            Of integers if every variable is whole, and of objects if an ordinal one brings its labels.

        References
        ----------
        McKay, Beckman & Conover (1979), A comparison of three methods for selecting values of input variables
        in the analysis of output from a computer code.

        Examples
        --------
        >>> from scipy import stats
        >>> from corrplex import calibrate
        >>> calibrate([stats.bernoulli(0.5)] * 2, 0.5).rvs(8, rng=0, design="latin").sum(axis=0)
        array([4, 4])
        """
        if design not in ("random", "latin", "sobol"):
            raise InputError(f"`design` is {design!r}, but must be 'random', 'latin' or 'sobol'.")
        shape = as_shape(size)
        if labelled and len(shape) > 1:
            raise InputError(
                f"`size` is {size}, but a labelled sample has one axis of rows. Pass one number."
            )
        numbers = math.prod(shape) * len(self.names) * (1 if design == "random" else 8)
        remedy = "Draw it in parts, passing the same NumPy Generator each time."
        _limits.require_within(8 * numbers, _limits.ARRAY_BYTES, "Bytes of the sample", remedy)
        count, generator = math.prod(shape), as_generator(random_state, rng)
        if design == "latin":
            sample = latin(self, count, generator, self._corr_of)
        else:
            sample = sobol(self, count, generator) if design == "sobol" else self._draw(count, generator)
        if labelled:
            return sample_frame(sample, self.marginals)
        return with_labels(sample, self.marginals).reshape(*shape, len(self.names))

    def _corr_of(self, names: list[str], measure: str) -> Array:
        return (self if len(names) == len(self.names) else self.marginal(names)).corr(measure=measure)

    @overload
    def marginal(self, variable: int | str) -> Marginal: ...  # type: ignore[overload-overlap]

    @overload
    def marginal(self, variable: Iterable[int | str]) -> "JointLaw": ...

    def marginal(self, variable: int | str | Iterable[int | str]) -> "Marginal | JointLaw":
        """The law of one variable, given by position or name; or the joint law of a list of them.

        >>> from scipy import stats
        >>> from corrplex import calibrate
        >>> law = calibrate({name: stats.poisson(2) for name in ("fire", "flood", "theft")}, 0.3)
        >>> law.marginal(["theft", "fire"]).names
        ('theft', 'fire')
        """
        if isinstance(variable, str) or not isinstance(variable, Iterable):
            return self.marginals[position_of(self.names, variable)]
        chosen = positions_of(self.names, variable)
        if not chosen or len(set(chosen)) < len(chosen):
            raise InputError(f"`variable` must list one or more of {listing(self.names)}, each at most once.")
        return restricted(self, chosen, subset_of(self.marginals, chosen))

    def conditional(self, given: Mapping[Any, Any]) -> "JointLaw":
        """The joint law of the other variables, given what some have done. Its marginals differ from these.

        Parameters
        ----------
        given : dict
            Maps a name or position to a value, or to a range ``(low, high)`` that includes its ends.

        Raises
        ------
        InputError
            If the event is impossible, or the manual lists this kind of law as having no conditional one.

        Examples
        --------
        Two coins with correlation 0.5 agree three times in four.

        >>> from scipy import stats
        >>> from corrplex import calibrate
        >>> law = calibrate({"a": stats.bernoulli(0.5), "b": stats.bernoulli(0.5)}, 0.5)
        >>> law.conditional({"a": 1}).mean().round(6)
        array([0.75])
        """
        events = as_events(given, self.marginals)
        with np.errstate(divide="ignore"):
            found = conditioned(self, events)[1]
        if found is None:
            variables = listing([repr(self.names[j]) for j in events])
            raise InputError(f"Under this law, {variables} never do this together.")
        return found

    def pair(self, first: int | str, second: int | str) -> "Table":
        """The joint law of two variables, as a table. Continuous variables appear as their cells."""
        i, j = positions_of(self.names, (first, second))
        if i == j:
            raise InputError(
                f"Both variables are {self.names[i]!r}. Name two different ones, or use marginal()."
            )
        return pooled_table(subset_of(self.marginals, [i, j]), *self._pair(i, j))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the law as JSON, for ``corrplex.load``."""
        _storage.save(path, "law", {"marginals": encode_marginals(self.marginals), "law": self._encoded()})

    def _restricted(self, chosen: list[int], marginals: Marginals) -> "JointLaw":
        """The law of two or more of the variables, which have these marginals."""
        raise InputError(f"A {type(self).__name__} cannot give the joint law of some variables. Use pair.")

    def _given(self, events: dict[int, Event], rest: list[int]) -> "Conditioned":
        """As ``conditioned``, for two or more variables. ``rest`` are those without an event."""
        raise InputError(
            f"corrplex has no conditional law for this kind ({self._describe()}). {FILTER_INSTEAD}"
        )

    def _require_discrete_rest(self, rest: list[int]) -> None:
        if continuous := [repr(self.names[j]) for j in rest if not self.marginals[j].discrete]:
            raise InputError(
                f"This law ({self._describe()}) has no conditional law for the continuous "
                f"{listing(continuous)}. Calibrate with method='smooth' or 'gaussian', or filter a sample "
                "from rvs."
            )


Conditioned: TypeAlias = tuple[float, JointLaw | None]
"""The logarithm of an event's probability (or density, in units of the levels), and the law of the remaining
variables. That law is None if none remain, or if the event is impossible."""


def conditioned(law: JointLaw, events: dict[int, Event]) -> Conditioned:
    if not events:
        return 0.0, law
    rest = [j for j in range(len(law.names)) if j not in events]
    return (law if len(law.names) > 1 else Independent(law.marginals))._given(events, rest)


def restricted(law: JointLaw, chosen: list[int], marginals: Marginals) -> JointLaw:
    return law._restricted(chosen, marginals) if len(chosen) > 1 else Independent(marginals)


@dataclass(frozen=True, eq=False, repr=False)
class Independent(JointLaw):
    """The law under which all variables are independent.

    Parameters
    ----------
    marginals : list or dict of laws

    Examples
    --------
    >>> from scipy import stats
    >>> print(Independent([stats.bernoulli(0.5)] * 2).pmf([1, 1]))
    0.25
    """

    _kind = "independent"

    def _corr(self, measure: str) -> Array:
        return np.eye(len(self.names))

    def _corr_error(self, measure: str) -> float:
        return 0.0

    def _pmf(self, cells: Array) -> Array:
        return np.prod([m.probs[column] for m, column in zip(self.marginals, cells.T)], axis=0)

    def _log_density(self, points: Array) -> Array:
        return np.sum(
            [cells_of(m).log_density(column) for m, column in zip(self.marginals, points.T)], axis=0
        )

    def _cdf(self, points: Array) -> Array:
        return np.prod([m.cdf(column) for m, column in zip(self.marginals, points.T)], axis=0)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        sample = np.empty((count, len(self.names)), point_type(self.marginals))
        for block in row_blocks(sample):
            block.T[:] = [
                cells_of(m).draw_inside(cells_of(m).at(rng.random(len(block))), rng) for m in self.marginals
            ]
        return sample

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        return Independent(marginals)

    def _given(self, events: dict[int, Event], rest: list[int]) -> Conditioned:
        log = sum(0 if e.exact else log_interval(e.scores[:1], e.scores[1:])[0] for e in events.values())
        return log, Independent(subset_of(self.marginals, rest)) if rest else None

    def _concordances(self) -> Array:
        return np.zeros((len(self.names),) * 2)

    def _is_law_of_cells(self) -> bool:
        return True

    def _at(self, uniforms: Array) -> Array:
        return np.column_stack([cells_of(m).ppf(u) for m, u in zip(self.marginals, uniforms.T)])

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        first, second = self.marginals[i], self.marginals[j]
        return pair_grid(first, second), np.outer(first.probs, second.probs).ravel()

    def _state(self) -> dict[str, Any]:
        return {}

    def _describe(self) -> str:
        return "independent"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Table(JointLaw):
    """A joint law with finitely many points.

    Attributes
    ----------
    points : ndarray of shape (n, J)
        A continuous variable appears as the mean of its quantile cell, and is drawn inside that cell.
    probs : ndarray of shape (n,)
    """

    _listed: tuple[Array, Array]
    _kind = "table"

    def __init__(self, marginals: Marginals, cells: Array, probs: Array) -> None:
        narrow = np.min_scalar_type(-max(len(marginal.values) for marginal in marginals))
        set_fields(self, marginals=marginals, _listed=(frozen(cells, narrow), frozen(probs, float)))

    def _rows(self) -> tuple[Array, Array]:
        return self._listed

    @property
    def points(self) -> Array:
        return frozen(self._values_of(self._rows()[0]))

    @property
    def probs(self) -> Array:
        return self._rows()[1]

    def _corr(self, measure: str) -> Array:
        cells, probs = self._rows()
        z = np.array(
            [s.z[column] for s, column in zip(scores_of(self.marginals, measure), cells.T)]
        ) * np.sqrt(probs)
        return z @ z.T

    def _pmf(self, cells: Array) -> Array:
        own, probs = self._rows()
        both = np.ascontiguousarray(np.vstack([own, cells]), dtype=np.int32)
        distinct, which = np.unique(both.view(f"V{both.shape[1] * 4}").ravel(), return_inverse=True)
        return np.bincount(which[: len(own)], probs, len(distinct))[which[len(own) :]]

    def _cdf(self, points: Array) -> Array:
        cells, probs = self._rows()
        parts = []
        for block in np.array_split(points, min(len(points), 1 + len(points) * len(probs) // BLOCK)):
            below = np.ones((len(block), len(probs)))
            for marginal, x, column in zip(self.marginals, block.T, cells.T):
                below *= cells_of(marginal).share_below(x[:, None], column)
            parts.append(below @ probs)
        return np.concatenate(parts)

    @cached_property
    def _sampler(self) -> tuple[StepLookup, Array]:
        return StepLookup(np.cumsum(self.probs[:-1])), self.points

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        row_at, points = self._sampler
        rows = row_at(rng.random(count))
        sample = points.take(rows, axis=0)
        for j, marginal in enumerate(self.marginals):
            if not marginal.discrete:
                sample[:, j] = cells_of(marginal).draw_inside(self._rows()[0][rows, j].astype(np.intp), rng)
        return sample

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        cells, probs = self._rows()
        return pooled_table(marginals, cells[:, chosen], probs)

    def _given(self, events: dict[int, Event], rest: list[int]) -> Conditioned:
        self._require_discrete_rest(rest)
        cells, probs = self._rows()
        for j, event in events.items():
            own, column = cells_of(self.marginals[j]), cells[:, j].astype(np.intp)
            if event.exact:
                probs = probs * (column == own.holding(np.array([event.low]))) / own.probs[column]
            else:
                low, high = (
                    own.share_below(np.array(x), column) * 1.0
                    for x in (np.nextafter(event.low, -np.inf), event.high)
                )
                probs = probs * (high - low)
        if not (total := probs.sum()) or not rest:
            return float(np.log(total)), None
        cells, probs, marginals, columns = cells[probs > 0], probs[probs > 0] / total, [], []
        for j in rest:
            used, column = np.unique(cells[:, j], return_inverse=True)
            old = self.marginals[j]
            label = f"{label_of(old)}, given others"
            marginals.append(
                from_checked_table(old.values[used], np.bincount(column, probs), label, labels=old.labels)
            )
            columns.append(column)
        return float(np.log(total)), pooled_table(
            renamed(self.names, rest, marginals), np.column_stack(columns), probs
        )

    def _is_law_of_cells(self) -> bool:
        return True

    def _at(self, uniforms: Array) -> Array:
        cells, probs = self._rows()
        order = spatial_order(cells / [len(m.probs) for m in self.marginals], probs)
        rows = cells[order[chosen_by(uniforms[:, 0], probs[order])[0]]].astype(np.intp)
        columns = zip(self.marginals, rows.T, uniforms.T[1:])
        return np.column_stack([cells_of(m).inside(column, u) for m, column, u in columns])

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        cells, probs = self._rows()
        return cells[:, [i, j]], probs

    def _state(self) -> dict[str, Any]:
        cells, probs = self._rows()
        return {"cells": cells.tolist(), "probs": probs.tolist()}

    def _describe(self) -> str:
        return f"table of {counted(len(self.probs), 'point')}"

    def _summary(self) -> list[str | Grid]:
        points, probs = self.points, self.probs
        likeliest = np.argsort(-probs, kind="stable")
        rows = ([f"{probs[k]:.6g}", *(f"{x:.8g}" for x in points[k, :12])] for k in likeliest)
        return [*super()._summary(), abridged(["probability", *self.names[:12]], rows, len(probs))]


def rows_of(table: Table) -> tuple[Array, Array]:
    """Each point as positions in the marginals' tables, and the points' probabilities."""
    return table._rows()


def pooled_table(marginals: Marginals, cells: Array, probs: Array) -> Table:
    """The table with each possible point once, in order."""
    distinct, which = np.unique(cells[probs > 0], axis=0, return_inverse=True)
    return Table(marginals, distinct, np.bincount(which.ravel(), probs[probs > 0]))


def marginal_miss(table: Table) -> float:
    """The most by which the rows miss a probability of the marginals."""
    cells, probs = rows_of(table)
    return max(
        np.abs(np.bincount(column, probs, len(m.probs)) - m.probs).max()
        for m, column in zip(table.marginals, cells.T)
    )
