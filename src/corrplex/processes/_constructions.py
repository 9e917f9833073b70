"""Pfeifer and Nešlehová's (2004, Sec. 4) two constructions, with a copula on the event times."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations
from numbers import Real

import numpy as np
from scipy import stats

from .._arrays import Array, set_fields
from .._errors import InputError
from .._names import order_of
from ..copulas import Copula, aligned, labels_in, part_of
from ..couplings import JointLaw, describe
from ..marginals import LawLike, Marginal, as_marginal, cells_of, continuous_of, is_named, label_of
from ._inputs import as_names, as_positive, require_count, require_count_law
from ._model import Linked
from ._periodic import Periodic
from ._process import require_room
from ._seasons import Seasonality
from ._segments import gathered, offsets_of, owners


@dataclass(frozen=True, init=False, eq=False, repr=False)
class _CoupledTimes(Periodic, Linked):
    """In each period, the n-th events of all variables take their times from one draw of a copula."""

    copula: Copula | JointLaw | None

    @abstractmethod
    def _draw_counts(self, count: int, rng: np.random.Generator) -> Array:
        """The counts of ``count`` periods, of shape (count, J)."""

    @abstractmethod
    def _mean_minimum(self, i: int, j: int) -> float:
        """E min(N_i, N_j): how many events of the two variables are coupled."""

    def _draw_shares(self, count: int, rng: np.random.Generator) -> Array:
        if self.copula is None:
            return 1 - rng.random((count, len(self.names)))
        sample = self.copula.rvs(count, rng)
        if isinstance(self.copula, JointLaw):
            sample = np.column_stack([m.cdf(column) for m, column in zip(self.copula.marginals, sample.T)])
        return np.maximum(sample, np.finfo(float).tiny)

    def _pair_cdf(self, i: int, j: int, u: Array, v: Array) -> Array:
        if isinstance(self.copula, Copula):
            return part_of(self.copula, [i, j]).cdf(u, v)
        assert self.copula is not None
        points = np.full((*u.shape, len(self.names)), np.inf)
        for k, level in ((i, u), (j, v)):
            cells = continuous_of(self.copula.marginals[k])
            assert cells is not None
            points[..., k] = cells.law.ppf(level)
        return self.copula.cdf(points)

    def _time_cov(self, a: Array, b: Array, c: Array, d: Array) -> Array:
        cov = super()._time_cov(a, b, c, d)
        if self.copula is not None:
            for i, j in permutations(range(len(self.names)), 2):
                u, v = np.array([b, a, b, a])[..., i], np.array([d, d, c, c])[..., j]
                excess = np.array([1, -1, -1, 1]) @ (self._pair_cdf(i, j, u, v) - u * v)
                cov[:, i, j] = self._mean_minimum(i, j) * excess
        return cov

    def _numbers(self, until: float) -> float:
        return float(np.ceil(until / self.horizon) * len(self.names) * (self._count_mean.max() + 1))

    def _draw_linked(self, size: int, until: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        (periods, reached), width = self._periods(until), len(self.names)
        counts = self._draw_counts(size * periods, rng)
        draws = counts.max(axis=1)
        require_room(width * draws.sum(dtype=float))
        owner = owners(draws)
        path, period = np.divmod(owner[:, None], periods)
        shares = self._draw_shares(len(owner), rng)
        rank = np.arange(len(owner)) - offsets_of(draws)[owner]
        used = (rank[:, None] < counts[owner]) & ((period < periods - 1) | (shares <= reached))
        segments = (path * width + np.arange(width)) * periods + period
        shares, offsets, causes = gathered(
            segments[used], shares[used], np.nonzero(used)[0], size * width * periods
        )
        times = self._placed(shares, np.diff(offsets).reshape(size, width, periods), until)
        return times, offsets[::periods].copy(), causes

    def _details(self) -> str:
        times = describe(self.copula) if isinstance(self.copula, JointLaw) else self.copula
        return f"{super()._details()}, event times: {times or 'independent'}"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class SharedCount(_CoupledTimes):
    """Construction I: all variables have the same number of events in a period, at dependent times.

    With a Poisson count every variable is a Poisson process, and no correlation is negative.

    Parameters
    ----------
    count : float, SciPy law or Marginal
        The law of the number of events in a period; a number is the mean of a Poisson law.
    copula : Copula or JointLaw
        Joins the times of an event, and has a variable for each process. Of a joint law of continuous
        variables, the copula is used.
    horizon, seasonality
        As for ``BackwardPoisson``. Periods are independent.
    names : list of str, optional

    Raises
    ------
    InputError
        If ``count`` is not the law of a count, or ``copula`` is a joint law with a discrete variable.

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Sec. 4.

    Examples
    --------
    >>> from corrplex.copulas import Antimonotone
    >>> process = SharedCount(3, Antimonotone())
    >>> process.window_corr((0, 0.5), (0.5, 1)).round(6) + 0
    array([[0., 1.],
           [1., 0.]])
    """

    count: Marginal

    def __init__(
        self,
        count: LawLike | float,
        copula: Copula | JointLaw,
        horizon: float = 1.0,
        *,
        seasonality: Seasonality = None,
        names: list[str] | None = None,
    ) -> None:
        law = as_marginal(stats.poisson(as_positive(count, "count")) if isinstance(count, Real) else count)
        require_count(law, "`count`")
        width = _width(copula)
        own = copula.names if isinstance(copula, JointLaw) else labels_in(copula) or None
        labels = as_names(own if names is None else names, width)
        set_fields(self, count=law, copula=_in_order(copula, labels, renamed=True))
        self._start(labels, np.full(width, law.mean()), horizon, seasonality)

    @property
    def _count_cov(self) -> Array:
        return np.full((len(self.names),) * 2, self.count.var())

    def _mean_minimum(self, i: int, j: int) -> float:
        return self.count.mean()

    def _draw_counts(self, count: int, rng: np.random.Generator) -> Array:
        shared = self.count.values[cells_of(self.count).at(rng.random(count))]
        return np.broadcast_to(shared[:, None], (count, len(self.names)))

    def _describe(self) -> str:
        return f"Shared count {label_of(self.count)} ({self._details()})"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class DependentCounts(_CoupledTimes):
    """Construction II: the counts of a period have a joint law, and their times may be dependent too.

    Parameters
    ----------
    law : JointLaw
        The counts of one period.
    copula : Copula or JointLaw, optional
        Joins the times of the n-th events drawn, as for ``SharedCount``. Without it the times are
        independent, and the process has the same law as ``BackwardPoisson``.
    horizon, seasonality
        As for ``BackwardPoisson``. Periods are independent.

    Raises
    ------
    InputError
        If ``law`` is not one of counts, or ``copula`` joins other variables than it has.

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Sec. 4.

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex import extreme_measure
    >>> law = extreme_measure([stats.poisson(1), stats.poisson(2)], [0, 1])
    >>> print(DependentCounts(law).window_corr((0, 0.3), (0, 0.6))[0, 1].round(6))
    -0.344458
    """

    law: JointLaw

    def __init__(
        self,
        law: JointLaw,
        copula: Copula | JointLaw | None = None,
        horizon: float = 1.0,
        *,
        seasonality: Seasonality = None,
    ) -> None:
        require_count_law(law)
        if copula is not None and _width(copula) != len(law.names):
            raise InputError(
                f"`copula` joins {_width(copula)} variables, but `law` has {len(law.names)}. Pass a "
                f"copula of as many, such as Clayton(2, dim={len(law.names)})."
            )
        set_fields(self, law=law, copula=None if copula is None else _in_order(copula, law.names))
        self._start(law.names, law.mean(), horizon, seasonality)

    @cached_property
    def _count_cov(self) -> Array:
        return self.law.cov()

    @cached_property
    def _minima(self) -> dict[tuple[int, int], float]:
        pairs = combinations(enumerate(self.names), 2)
        tables = (((i, j), self.law.pair(first, second)) for (i, first), (j, second) in pairs)
        return {pair: float(table.probs @ table.points.min(axis=1)) for pair, table in tables}

    def _mean_minimum(self, i: int, j: int) -> float:
        return self._minima[min(i, j), max(i, j)]

    def _initial_corr(self) -> float:
        return 0.0 if self.copula is None else np.nan

    def _draw_counts(self, count: int, rng: np.random.Generator) -> Array:
        return self.law.rvs(count, rng)

    def _describe(self) -> str:
        return f"Dependent counts ({self._details()}) with the law: {describe(self.law)}"


def _in_order(copula: Copula | JointLaw, names: tuple[str, ...], renamed: bool = False) -> Copula | JointLaw:
    """The copula with its variables in the order of ``names``, which if ``renamed`` may be new ones."""
    if isinstance(copula, Copula):
        return aligned(copula, names)
    if (
        copula.names == names
        or not is_named(copula.marginals)
        or (renamed and set(copula.names) != set(names))
    ):
        return copula
    return copula.marginal([copula.names[k] for k in order_of(copula.names, names, "copula")])


def _width(copula: object) -> int:
    if isinstance(copula, Copula):
        return copula.dim
    if isinstance(copula, JointLaw) and not any(marginal.discrete for marginal in copula.marginals):
        return len(copula.names)
    raise InputError(
        "`copula` must be a copula with its parameters, such as corrplex.copulas.Frank(5), "
        "or a joint law of continuous variables."
    )
