"""What every joint law can do."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits, _storage
from .._arrays import Array, Seed, as_generator, as_shape
from .._display import Grid, Summary, listing
from .._errors import InputError
from .._labelled import labelled_matrix, pandas
from .._names import position_of, positions_of
from ..marginals import (
    Marginal,
    Marginals,
    as_marginals,
    cells_of,
    continuous_of,
    curve_error,
    encode_marginals,
    remembered,
    scores_of,
    subset_of,
)
from ._points import points_of, sample_frame, with_labels

if TYPE_CHECKING:
    from ._table import Table

BLOCK = 2**18
"""Numbers handled at once, so that temporary arrays stay in the processor's cache."""


@dataclass(frozen=True, eq=False, repr=False)
class JointLaw(Summary, ABC):
    """The joint law of J variables.

    Attributes
    ----------
    marginals : sequence of Marginal
        Indexed by position or by name.
    names : tuple of str
        The variables, in the order of every array's columns.
    """

    marginals: Marginals
    _kind: ClassVar[str]  # its name in a saved file

    def __post_init__(self) -> None:
        object.__setattr__(self, "marginals", as_marginals(self.marginals))

    @property
    def names(self) -> tuple[str, ...]:
        return self.marginals.names

    def mean(self, *, labelled: bool = False) -> Any:
        """The J means; as a pandas Series if ``labelled``."""
        means = np.array([marginal.mean() for marginal in self.marginals])
        return pandas().Series(means, index=list(self.names)) if labelled else means

    def corr(self, *, measure: str = "pearson", labelled: bool = False) -> Any:
        """The J x J correlation matrix; as a pandas DataFrame if ``labelled``.

        ``measure`` is "pearson", "spearman" (on mid-ranks) or "kendall" (tau-b).
        """
        if measure == "kendall":
            from ._kendall import kendall_matrix

            corr = np.clip(kendall_matrix(self), -1, 1)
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

    def _log_density_anywhere(self, points: Array) -> Array:
        alone = np.array([cells_of(m).log_density(column) for m, column in zip(self.marginals, points.T)])
        # A pole of a marginal's density counts as one of the joint density, unless the point is impossible.
        possible = np.isfinite(alone).all(axis=0)
        logs = np.where((alone > -np.inf).all(axis=0), np.inf, -np.inf)
        if possible.any():
            logs[possible] = self._log_density(points[possible])
        return logs

    def _log_density(self, points: Array) -> Array:
        """At points that each marginal allows. Unless a law says otherwise, it is a law of cells."""
        cells = np.column_stack([cells_of(m).holding(column) for m, column in zip(self.marginals, points.T)])
        inside = (
            cells_of(m).log_density(x) - np.log(m.probs[c])
            for m, x, c in zip(self.marginals, points.T, cells.T)
        )
        return self._log_pmf(cells) + sum(inside)

    def _values_of(self, cells: Array) -> Array:
        return np.column_stack([m.values[column] for m, column in zip(self.marginals, cells.T)])

    def _log_pmf(self, cells: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._pmf(cells))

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
        from ._designs import DESIGNS

        if design not in DESIGNS:
            raise InputError(f"`design` is {design!r}, but must be 'random', 'latin' or 'sobol'.")
        shape = as_shape(size)
        if labelled and len(shape) > 1:
            raise InputError(
                f"`size` is {size}, but a labelled sample has one axis of rows. Pass one number."
            )
        numbers = math.prod(shape) * len(self.names) * (1 if design == "random" else 8)
        remedy = "Draw it in parts, passing the same NumPy Generator each time."
        _limits.require_within(8 * numbers, _limits.ARRAY_BYTES, "Bytes of the sample", remedy)
        sample = DESIGNS[design](self, math.prod(shape), as_generator(random_state, rng))
        if labelled:
            return sample_frame(sample, self.marginals)
        return with_labels(sample, self.marginals).reshape(*shape, len(self.names))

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
        from ._conditional import conditional_law

        return conditional_law(self, given)

    def pair(self, first: int | str, second: int | str) -> "Table":
        """The joint law of two variables, as a table. Continuous variables appear as their cells."""
        from ._table import pooled_table

        i, j = positions_of(self.names, (first, second))
        if i == j:
            raise InputError(
                f"Both variables are {self.names[i]!r}. Name two different ones, or use marginal()."
            )
        return pooled_table(subset_of(self.marginals, [i, j]), *self._pair(i, j))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the law as JSON, for ``corrplex.load``."""
        _storage.save(path, "law", {"marginals": encode_marginals(self.marginals), "law": self._encoded()})

    def _encoded(self) -> dict[str, Any]:
        return {"kind": self._kind, **self._state()}

    def _summary(self) -> list[str | Grid]:
        return [f"Joint law of {listing(self.names)}: {self._describe()}"]

    @abstractmethod
    def _describe(self) -> str:
        """A few words on the dependence."""

    @abstractmethod
    def _corr(self, measure: str) -> Array:
        """The correlation matrix; its diagonal is ignored."""

    def _corr_error(self, measure: str) -> Array | float:
        """How far ``_corr`` can be from the truth. Unless a law says otherwise, it is a law of cells."""
        return cell_error(self.marginals, measure)

    @abstractmethod
    def _pmf(self, cells: Array) -> Array:
        """The probability of each row of positions in the marginals' tables."""

    @abstractmethod
    def _cdf(self, points: Array) -> Array: ...

    @abstractmethod
    def _draw(self, count: int, rng: np.random.Generator) -> Array: ...

    def _restricted(self, chosen: list[int], marginals: Marginals) -> "JointLaw":
        """The law of two or more of the variables, which have these marginals."""
        raise InputError(f"A {type(self).__name__} cannot give the joint law of some variables. Use pair.")

    @property
    def _dimension(self) -> int:
        """Of the uniform points that ``_at`` takes."""
        return 1 + len(self.names)

    def _at(self, uniforms: Array) -> Array:
        """Draws, as a function of uniform points that jumps as little as can be."""
        raise InputError(f"A {type(self).__name__} has no Sobol design. Use design='latin'.")

    @abstractmethod
    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        """Cells (n, 2) and their probabilities; a cell may be listed more than once."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """What a file holds besides the marginals, as JSON values."""


def restricted(law: JointLaw, chosen: list[int], marginals: Marginals) -> JointLaw:
    from ._independent import Independent

    return law._restricted(chosen, marginals) if len(chosen) > 1 else Independent(marginals)


def cell_error(marginals: Marginals, measure: str) -> Array | float:
    def compute() -> Array | float:
        if all(marginal.discrete for marginal in marginals):
            return 0.0
        scores = scores_of(marginals, measure)
        return curve_error(scores, np.array([np.abs(s.z).max() for s in scores]))

    return remembered(marginals, "cell error", measure, compute)


def raw_corr(law: JointLaw, measure: str) -> Array:
    """As ``law.corr``, without a copy: the diagonal is undefined, and rounding may pass 1."""
    return law._corr(measure)


def describe(law: JointLaw) -> str:
    return law._describe()


def pair_grid(first: Marginal, second: Marginal) -> Array:
    """Every cell of two marginals' product, by rows."""
    shape = len(first.values), len(second.values)
    remedy = "Use cdf at the points that you need."
    _limits.require_within(shape[0] * shape[1], 10 * _limits.GRID, "Cells in the table of this pair", remedy)
    return np.indices(shape, dtype=np.int32).reshape(2, -1).T
