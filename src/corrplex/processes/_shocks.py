"""The common Poisson shock model (Lindskog and McNeil 2003, as reported by Belok)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .. import _limits
from .._arrays import Array, Frame, MatrixLike, as_floats, frozen, set_fields
from .._display import counted
from .._errors import InputError
from .._names import column_names, in_order, keys_of, labels_of, paired_with, position_of
from ..copulas import MarshallOlkin
from ..marginals import Marginal, as_points
from ._chunks import chunk_size_for
from ._indicators import FatalShocks, IndicatorsLike, Shock, as_shocks, require_listable
from ._inputs import Numbers, as_names, as_nonnegative, as_positive, as_time
from ._model import Linked, overlap
from ._process import CountingProcess, scaled
from ._segments import gathered
from ._shock_fit import fit_fatal, fit_given
from ._shock_target import as_shock_target
from ._tables import compound_poisson, lattice_law


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CommonShock(CountingProcess, Linked):
    """Independent Poisson streams of shocks, each of which may cause losses of several types at once.

    Parameters
    ----------
    rates : array_like of shape (m,)
        Shocks of each kind in a unit of time, on average.
    probabilities : array_like of shape (m, J)
        ``probabilities[e][j]`` is the probability that a shock of kind e causes a loss of type j.
    indicators : str, dict, JointLaw or Copula, or a list of m of them
        How one shock's losses depend on each other: "independent"; "comonotone"; a dict from outcomes
        such as (1, 0) to their probabilities; a joint law of 0/1 variables; or, for two loss types, a
        copula C, with P(both) = C(p1, p2).
    names : list of str, optional
        The loss types. A data frame of probabilities supplies its columns, and its row labels are matched
        to those of ``rates``.

    Raises
    ------
    InputError
        If the shapes do not agree, or ``indicators`` contradict ``probabilities``.

    References
    ----------
    Belok (undated), "Common Poisson Shock Models: Applications to Insurance and Credit Risk Modelling",
    (1)-(11).

    Examples
    --------
    >>> storms = CommonShock([4, 3, 3], [[1 / 2, 1 / 4], [1 / 6, 5 / 6], [5 / 6, 5 / 6]])
    >>> storms.cov(5)
    array([[25., 15.],
           [15., 30.]])
    >>> print(storms.total(5).sf(70).round(7))
    0.0513441
    """

    rates: Array
    probabilities: Array
    _shocks: tuple[Shock, ...]

    def __init__(
        self,
        rates: ArrayLike,
        probabilities: ArrayLike | Frame,
        indicators: IndicatorsLike = "independent",
        *,
        names: list[str] | None = None,
    ) -> None:
        table, shock_rates = _as_table(probabilities), _as_rates(rates, probabilities)
        if shock_rates.shape != table.shape[:1]:
            raise InputError(
                f"`rates` has shape {shock_rates.shape}, but `probabilities` has "
                f"{counted(len(table), 'row')}. Give one rate and one row for each kind of shock."
            )
        labels = as_names(column_names(probabilities) if names is None else names, table.shape[1])
        # A frame's own names in another order move its columns. Other `names` replace them.
        if set(map(str, keys_of(probabilities) or ())) == set(labels):
            table = _as_table(_by_variable(probabilities, labels, "probabilities"))
        shocks = as_shocks(shock_rates, table, indicators, labels)
        fatal = [shock for shock in shocks if isinstance(shock, FatalShocks)]
        shocks = [shock for shock in shocks if not isinstance(shock, FatalShocks)]
        shocks += [FatalShocks.pooled(fatal)] if fatal else []
        active = tuple(shock for shock in shocks if shock.numbers())
        set_fields(self, names=labels, rates=shock_rates, probabilities=table, _shocks=active)

    @classmethod
    def calibrate(
        cls,
        loss_rates: Numbers,
        target: MatrixLike,
        *,
        probabilities: ArrayLike | Frame | None = None,
        indicators: IndicatorsLike = "independent",
        time_limit: float = 60,
    ) -> "CommonShock":
        """Find shock rates that give these loss rates and correlations, by a linear programme.

        Parameters
        ----------
        loss_rates : array_like of shape (J,), or dict
            Losses of each type in a unit of time.
        target : float, array_like of shape (J, J) or data frame
            The correlations; NaN leaves a pair free.
        probabilities, indicators : optional
            The kinds of shock to use. By default every set of loss types may have a fatal shock, which
            covers all common shock models.
        time_limit : float
            Seconds for the search over such sets.

        Returns
        -------
        CommonShock
            Its ``rates`` and ``probabilities`` are the shocks found.

        Raises
        ------
        OutOfReachError
            If no rates exist. The message says why; ``corrplex.calibrate`` may still find a law.
        UndecidedError
            If the search found neither rates nor a proof.

        Examples
        --------
        >>> CommonShock.calibrate([4, 9], 0.5).rates
        array([1., 6., 3.])
        """
        time_limit = as_positive(time_limit, "time_limit")
        wanted = as_shock_target(loss_rates, target, column_names(probabilities))
        names = list(wanted.names)
        if probabilities is None:
            return cls._fatal(*fit_fatal(wanted, time_limit), names)
        table = _as_table(_by_variable(probabilities, wanted.names, "probabilities"))
        if table.shape[1] != len(names):
            raise InputError("`probabilities` must have a column for each of `loss_rates`.")
        shocks = as_shocks(np.ones(len(table)), table, indicators, wanted.names)
        return cls(fit_given(wanted, shocks), table, indicators, names=names)

    @classmethod
    def _fatal(cls, rates: Array, outcomes: Array, names: list[str]) -> "CommonShock":
        """Fatal shocks, the smallest sets first."""
        order = np.lexsort([*~outcomes.T[::-1], outcomes.sum(axis=1)])
        model, shocks = cls.__new__(cls), (FatalShocks.of(rates, outcomes),)
        set_fields(
            model,
            names=tuple(names),
            rates=frozen(rates[order]),
            probabilities=frozen(outcomes[order], float),
            _shocks=shocks,
        )
        return model

    def fatal(self) -> "CommonShock":
        """The equivalent fatal-shock model: one shock for each set of losses that can occur together.

        Returns
        -------
        CommonShock
            With probabilities of 0 and 1 only, the smallest sets first.

        Raises
        ------
        LimitError
            If there are too many such sets to list.

        Examples
        --------
        >>> model = CommonShock([4], [[0.5, 0.25]], "comonotone").fatal()
        >>> model.rates, model.probabilities.tolist()
        (array([1., 1.]), [[1.0, 0.0], [1.0, 1.0]])
        """
        if not self._shocks:
            return self
        parts, entries = [], 0
        for shock in self._shocks:
            parts.append(shock.listed())
            require_listable(entries := entries + len(parts[-1].rates) * len(self.names))
        listed = FatalShocks.pooled(parts)
        outcomes = listed.members.toarray()
        packed = np.packbits(outcomes, axis=1)
        _, first, which = np.unique(
            packed.view(f"V{packed.shape[1]}"), return_index=True, return_inverse=True
        )
        return self._fatal(np.bincount(which.ravel(), listed.rates), outcomes[first], list(self.names))

    def pmf(
        self, x: ArrayLike, t: float = 1.0, *, pair: tuple[int | str, int | str] | None = None
    ) -> float | Array:
        """P(N_i(t) = x[0], N_j(t) = x[1]) for two loss types i and j.

        Parameters
        ----------
        x : array_like of shape (..., 2)
        t : float
        pair : two names or positions, optional
            (i, j). It may be left out if there are only two loss types.

        Returns
        -------
        float or ndarray of shape (...)

        Examples
        --------
        >>> print(CommonShock([1], [[1, 1]]).pmf([[0, 0], [0, 1]]).round(4))
        [0.3679 0.    ]
        """
        if pair is None and len(self.names) == 2:
            pair = self.names[0], self.names[1]
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError("The pmf is that of two loss types. Name them, as in pair=(0, 1).")
        first, second, both = as_time(t) * self._pair_rates(*pair)
        both_names = tuple(self.names[position_of(self.names, variable)] for variable in pair)
        points = as_points(_by_variable(x, both_names, "x", spare=True, loose=True))
        if points.shape[-1:] != (2,):
            raise InputError(f"`x` has shape {points.shape}. Put the two counts along its last axis.")
        flat = np.where(np.isfinite(points), points, -1).reshape(-1, 2)
        # Beyond this window the Poisson probabilities of the common count underflow.
        low, high = max(0, both - 40 * both**0.5), both + 60 * both**0.5 + 200
        _limits.require_within(high - low, _limits.SUPPORT, "Terms of the pmf", "Use a shorter time.")
        common = np.arange(int(low), min(int(high), flat.min(axis=1).max(initial=0)) + 1)
        weights, step = stats.poisson.pmf(common, both), chunk_size_for(len(common))
        probs = np.empty(len(flat))
        for start in range(0, len(flat), step):
            rest = flat[start : start + step, :, None] - common
            probs[start : start + step] = stats.poisson.pmf(rest, [[first], [second]]).prod(axis=1) @ weights
        return probs.reshape(points.shape[:-1])[()]

    def total(self, t: float = 1.0) -> Marginal:
        """The compound Poisson law of N_1(t) + ... + N_J(t).

        Parameters
        ----------
        t : float

        Returns
        -------
        Marginal
            Its list of values leaves out a probability of at most 1e-30.

        Examples
        --------
        >>> round(CommonShock([3], [[1, 1]]).total(1).var(), 9)
        12.0
        """
        t = as_time(t)
        rates = sum((shock.size_rates() for shock in self._shocks), np.zeros(len(self.names)))
        return lattice_law(compound_poisson(t * rates), f"of the total count at t = {t:g}")

    def survival(self, times: ArrayLike) -> float | Array:
        """The probability that every loss type j has its first loss after ``times[..., j]``.

        Parameters
        ----------
        times : array_like of shape (..., J)
            0 for a type that does not matter.

        Returns
        -------
        float or ndarray of shape (...)

        Examples
        --------
        >>> print(CommonShock([1], [[1, 1]]).survival([1, 2]).round(4))
        0.1353
        """
        at = as_nonnegative(_by_variable(times, self.names, "times", loose=True), "times")
        if at.shape[-1:] != (len(self.names),):
            raise InputError(
                f"`times` has shape {at.shape}, but needs {len(self.names)} times along its last axis, "
                "one for each variable. Use 0 for one that does not matter."
            )
        flat = at.reshape(-1, len(self.names))
        hazard, step = np.zeros(len(flat)), chunk_size_for(self.probabilities.size)
        for start in range(0, len(flat), step):
            hazard[start : start + step] = sum(s.hazard(flat[start : start + step]) for s in self._shocks)
        return np.exp(-hazard).reshape(at.shape[:-1])[()]

    def survival_copula(self, first: int | str, second: int | str) -> MarshallOlkin:
        """The survival copula of the times of the first losses of two types.

        Parameters
        ----------
        first, second : int or str
            Two different loss types, by position or name.

        Returns
        -------
        MarshallOlkin

        Examples
        --------
        >>> CommonShock([1, 3], [[1, 1], [0, 1]]).survival_copula(0, 1)
        MarshallOlkin(alpha1=1.0, alpha2=0.25)
        """
        *alone, both = self._pair_rates(first, second)
        return MarshallOlkin(*(both / (both + rate) if both else 0.0 for rate in alone))

    def _pair_rates(self, first: int | str, second: int | str) -> Array:
        """The rates of the shocks that cause only the first loss, only the second, and both."""
        i, j = position_of(self.names, first), position_of(self.names, second)
        if i == j:
            raise InputError(f"Both variables are {self.names[i]!r}. Name two different ones.")
        joint = self._joint_rates
        return np.maximum([joint[i, i] - joint[i, j], joint[j, j] - joint[i, j], joint[i, j]], 0)

    @cached_property
    def _joint_rates(self) -> Array:
        return sum((shock.joint_rates() for shock in self._shocks), np.zeros((len(self.names),) * 2))

    def _mean(self, a: Array, b: Array) -> Array:
        return np.outer(b - a, self.rates @ self.probabilities)

    def _cov(self, a: Array, b: Array, c: Array, d: Array) -> Array:
        start, end = overlap(a, b, c, d)
        return (end - start)[:, None, None] * self._joint_rates

    def _initial_corr(self) -> Array:
        return scaled(self._joint_rates, np.diag(self._joint_rates), np.diag(self._joint_rates))

    def _numbers(self, until: float) -> float:
        return until * sum(shock.numbers() for shock in self._shocks) + len(self.names)

    def _draw_linked(self, size: int, until: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        events, drawn = [(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))], 0
        for shock in self._shocks:
            # The shocks of all paths form one Poisson stream, which is dealt out at random.
            count, causes, types = shock.draw(size * until, rng)
            segments = rng.integers(size, size=count)[causes] * len(self.names) + types
            events.append((segments, until * (1 - rng.random(count))[causes], drawn + causes))
            drawn += count
        segments, times, causes = map(np.concatenate, zip(*events))
        return gathered(segments, times, causes, size * len(self.names))

    def _describe(self) -> str:
        shocks, types = counted(len(self.rates), "shock"), counted(len(self.names), "loss type")
        return f"Common shock model: {shocks}, {types}"


def _by_variable(given: Any, names: tuple[str, ...], argument: str, **options: bool) -> Any:
    """Labelled input as an array, with the variables in the order of ``names`` along its last axis."""
    if keys_of(given) is None:
        return given
    return np.moveaxis(as_floats(in_order(given, names, argument, **options), argument), 0, -1)


def _as_rates(rates: Any, probabilities: Any) -> Array:
    """The rates in the order of the rows of ``probabilities``, by their labels if both have any."""
    kinds = list(getattr(probabilities, "index", ())) if hasattr(probabilities, "columns") else []
    if labels_of(kinds) and keys_of(rates) != kinds:
        rates = in_order(rates, [str(kind) for kind in kinds], "rates")
    return frozen(as_nonnegative(paired_with(kinds, rates, "rates"), "rates"))


def _as_table(probabilities: ArrayLike | Frame) -> Array:
    table = as_nonnegative(probabilities, "probabilities", most=1)
    if table.ndim != 2 or not table.size:
        raise InputError(
            f"`probabilities` has shape {table.shape}, but must have a row for each kind of shock and a "
            "column for each loss type."
        )
    _limits.require_within(table.shape[1], _limits.VARIABLES, "Loss types", "Pool similar types.")
    return frozen(table)
