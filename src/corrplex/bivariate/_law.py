"""The joint law that a copula gives its marginals."""

from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from .. import _limits, copulas, couplings
from .._arrays import Array, set_fields
from .._display import Grid
from .._errors import InputError
from .._tolerances import CORRELATION
from ..copulas import Copula, aligned, matrix_of, part_of
from ..couplings import LEAST_DF, MOST_DF, JointLaw, rows_of
from ..marginals import (
    Marginals,
    MarginalsLike,
    as_marginals,
    cells_of,
    continuous_of,
    curve_error,
    point_type,
    scores_of,
    subset_of,
)
from ._density import log_copula_density
from ._grid import PairTable, as_pair
from ._hoeffding import Increments, correlation
from ._masses import CopulaLike, cell_masses, require_copula


class NoTableError(InputError, AttributeError):
    """So that ``hasattr(law, "points")`` is False."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CopulaLaw(JointLaw):
    """The joint law of variables that a copula joins. ``CopulaLaw(marginals, copula)`` is ``from_copula``.

    It is saved exactly: as a point list if it is a discrete pair or its copula is a function, and otherwise
    as the copula's family and parameters.

    Attributes
    ----------
    copula : Copula or function
    points, probs : ndarray
        The law of a pair as a table, with a continuous variable as the means of its quantile cells.

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex.copulas import FGM
    >>> law = from_copula([stats.bernoulli(0.5)] * 2, FGM(1))
    >>> print(law.copula, law.pmf([0, 0]).round(9))
    FGM(theta=1.0) 0.3125
    """

    copula: CopulaLike

    def __new__(cls, marginals: Any = None, copula: Any = None) -> "CopulaLaw":
        """The subclass that suits the arguments. Unpickling calls this on a subclass, with none."""
        return super().__new__(_class_for(*_matched(marginals, copula)) if cls is CopulaLaw else cls)

    @cached_property
    def _table(self) -> "CopulaTable":
        if len(self.names) > 2:
            raise NoTableError(
                "A copula's law of three or more variables has no table. Use pair, cdf or rvs."
            )
        return CopulaTable(self.marginals, self.copula)

    @property
    def points(self) -> Array:
        return self._table.points

    @property
    def probs(self) -> Array:
        return self._table.probs


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CopulaTable(PairTable, CopulaLaw):
    def __init__(self, marginals: MarginalsLike, copula: CopulaLike) -> None:
        marginals, copula = _matched(marginals, copula)
        origin = f"copula {copula!r}" if isinstance(copula, Copula) else "copula given as a function"
        super().__init__(marginals, cell_masses(marginals, copula), origin)
        set_fields(self, copula=copula)

    def _summary(self) -> list[str | Grid]:
        note = "The copula holds at the edges of the quantile cells; inside a cell, draws are independent."
        return super()._summary() + [note] * any(not marginal.discrete for marginal in self.marginals)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class GaussianCopulaLaw(couplings.Gaussian, CopulaLaw):
    def __init__(self, marginals: MarginalsLike, copula: copulas.Gaussian) -> None:
        marginals, copula = _matched(marginals, copula)
        super().__init__(marginals, matrix_of(copula))
        set_fields(self, copula=copula)

    def _describe(self) -> str:
        return f"copula {self.copula!r}"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class QuantileLaw(CopulaLaw):
    """The quantiles of a copula's draws. No table stands in for it."""

    copula: Copula
    _kind = "copula"

    def __init__(self, marginals: MarginalsLike, copula: Copula) -> None:
        marginals, copula = _matched(marginals, copula)
        set_fields(self, marginals=marginals, copula=copula)

    @cached_property
    def _known(self) -> dict[str, tuple[Array, Array]]:
        return {}

    def _integrated(self, measure: str) -> tuple[Array, Array]:
        """The correlations and their errors."""
        if measure not in self._known:
            scores = scores_of(self.marginals, measure)
            corr, error, found = np.eye(len(scores)), curve_error(scores), {}
            for i, j in combinations(range(len(scores)), 2):
                copula = part_of(self.copula, [i, j])
                if (key := (copula, scores[i].key, scores[j].key)) not in found:
                    found[key] = pair_correlation(subset_of(self.marginals, [i, j]), copula, measure)
                corr[i, j] = corr[j, i] = found[key][0]
                error[i, j] = error[j, i] = error[i, j] + found[key][1]
            np.fill_diagonal(error, 0)
            self._known[measure] = corr, error
        return self._known[measure]

    def _corr(self, measure: str) -> Array:
        return self._integrated(measure)[0]

    def _corr_error(self, measure: str) -> Array:
        return self._integrated(measure)[1]

    def _cdf(self, points: Array) -> Array:
        return self.copula.cdf(*(marginal.cdf(x) for marginal, x in zip(self.marginals, points.T)))

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        sample = self.copula.rvs(count, rng)
        for marginal, u in zip(self.marginals, sample.T):
            if continuous := continuous_of(marginal):
                u[:] = continuous.law.from_tails(np.minimum(u, 1 - u), u > 0.5)
            else:
                u[:] = marginal.values[cells_of(marginal).at(u)]
        return sample.astype(point_type(self.marginals), copy=False)

    def _log_density(self, points: Array) -> Array:
        if len(self.names) > 2:
            raise InputError(
                f"The law of {self.copula!r} has no logpdf or logpmf. Use cdf, or pmf for counts."
            )
        alone = sum(cells_of(marginal).log_density(x) for marginal, x in zip(self.marginals, points.T))
        return alone + log_copula_density(self.marginals, self.copula, points)

    def _pmf(self, cells: Array) -> Array:
        """By inclusion and exclusion over the corners of each cell."""
        if isinstance(self.copula, copulas.StudentT):
            raise InputError(
                "A t copula of three or more variables has a pmf only for `df` from 1 to 10,000. "
                "Use pair or cdf."
            )
        _limits.require_within(len(self.names), 12, "Variables in the pmf of a copula", "Use pair or cdf.")
        levels, probs = [cells_of(marginal).cumulative for marginal in self.marginals], np.zeros(len(cells))
        for lower in product((0, 1), repeat=len(levels)):
            corner = (edges[column + 1 - step] for edges, column, step in zip(levels, cells.T, lower))
            probs += (-1) ** sum(lower) * self.copula.cdf(*corner)
        return probs

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        return rows_of(CopulaTable(subset_of(self.marginals, [i, j]), part_of(self.copula, [i, j])))

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        return from_copula(marginals, part_of(self.copula, chosen))

    def _state(self) -> dict[str, Any]:
        family = type(self.copula).__name__
        if getattr(copulas, family, None) is not type(self.copula):
            raise InputError(
                f"A file cannot hold {self.copula!r}, which is not one of corrplex.copulas. "
                "Keep its parameters, and use from_copula."
            )
        return {"family": family, "parameters": asdict(self.copula)}

    def _describe(self) -> str:
        return f"copula {self.copula!r}"

    def _summary(self) -> list[str | Grid]:
        rough = [(name, error.max()) for name, (_, error) in self._known.items() if error.max() > CORRELATION]
        return [
            *super()._summary(),
            *(
                f"Its {measure.capitalize()} correlation is known only to {error:.1e}."
                for measure, error in rough
            ),
        ]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class StudentCopulaLaw(QuantileLaw, couplings.StudentT):
    """A ``couplings.StudentT`` that draws and saves as its copula does, and has its far tails for a pair."""

    def __init__(self, marginals: MarginalsLike, copula: copulas.StudentT) -> None:
        marginals, copula = _matched(marginals, copula)
        couplings.StudentT.__init__(self, marginals, matrix_of(copula), copula.df)
        set_fields(self, copula=copula)

    def _log_density(self, points: Array) -> Array:
        return couplings.StudentT._log_density(self, points)

    def _pmf(self, cells: Array) -> Array:
        return couplings.StudentT._pmf(self, cells)


def pair_correlation(pair: Marginals, copula: CopulaLike, measure: str) -> tuple[float, float]:
    """The correlation of ``from_copula(pair, copula)``, and the error of its quadrature."""
    first, second = scores_of(pair, measure)
    if isinstance(copula, Copula) and (first.curve or second.curve):
        return correlation(copula, Increments(first), Increments(second))
    return float(first.z @ (cell_masses(pair, copula) @ second.z)), 0.0


def from_copula(marginals: MarginalsLike, copula: CopulaLike) -> CopulaLaw:
    """The joint distribution with cdf C(F(x), G(y), ...), for a copula C and marginal cdfs F, G, ...

    Parameters
    ----------
    marginals : list or dict of laws
        One for each variable of the copula.
    copula : Copula or function
        One of ``corrplex.copulas``, or your own C(u, v), which takes two arrays of one shape. With such
        a function a continuous marginal is cut into quantile cells: the law has that cdf at their edges, and
        is independent inside them.

    Returns
    -------
    CopulaLaw

    Raises
    ------
    InputError
        If the marginals are not as many as the copula's variables, or a function is no copula on their grid.
    LimitError
        If the table of the pair would be too large.

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Theorem
    2.2.

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex.copulas import Frank
    >>> law = from_copula([stats.poisson(1), stats.poisson(2)], Frank(-10))
    >>> print(law.corr()[0, 1].round(6), law.pmf([1, 2]).round(6))
    -0.709223 0.168936
    """
    laws, copula = _matched(marginals, copula)
    return _class_for(laws, copula)(laws, copula)


def _matched(marginals: MarginalsLike, copula: Any) -> tuple[Marginals, Any]:
    """The marginals, and the copula with its variables in their order."""
    require_copula(copula)
    if not isinstance(copula, Copula):
        return as_pair(marginals), copula
    if len(laws := as_marginals(marginals)) != copula.dim:
        raise InputError(
            f"`marginals` must hold {copula.dim} laws, not {len(laws)}: one for each variable of the copula. "
            "The families that join more than two take the option `dim`."
        )
    return laws, aligned(copula, laws.names)


def _class_for(marginals: Marginals, copula: CopulaLike) -> Any:
    # A function cannot resolve the upper tails, so it gets cells.
    if not isinstance(copula, Copula) or (copula.dim == 2 and all(m.discrete for m in marginals)):
        return CopulaTable
    if isinstance(copula, copulas.Gaussian):
        return GaussianCopulaLaw
    if isinstance(copula, copulas.StudentT) and LEAST_DF <= copula.df <= MOST_DF:
        return StudentCopulaLaw
    return QuantileLaw
