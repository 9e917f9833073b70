"""The distribution of one variable."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .. import _limits
from .._arrays import (
    Array,
    Seed,
    as_floats,
    as_generator,
    as_number,
    as_shape,
    first_true,
    frozen,
    set_fields,
)
from .._display import Grid, Summary, counted
from .._errors import InputError, LimitError, warn
from .._names import keys_of, paired_with
from .._tolerances import TAIL
from ._cells import Cells
from ._continuous import CELL_PROBS, ContinuousLaw
from ._derived import Capped, FromQuantiles, Mirrored, WithZeros
from ._fit import fit_family, variance_warning
from ._moments import has_two_points, law_with_moments, two_points
from ._scipy import Distribution, SciPyLaw, wrap
from ._tables import (
    EXACT_INTEGERS,
    as_column,
    matched_probs,
    observations,
    ordinal_labels,
    require_small_support,
    tidy,
)
from ._truncation import Truncation, capped_table, tabulate


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Marginal(Summary):
    """The distribution of one variable.

    Parameters
    ----------
    values : array_like of shape (n,)
        Real numbers in any order. Repeated values are pooled, and those of probability 0 left out. Or the
        labels of an ordinal variable, from the lowest up, which count as 0, 1, 2, ... in a correlation.
    probs : array_like of shape (n,)
        Their probabilities, which sum to 1.

    Attributes
    ----------
    values, probs : ndarray
        The table in increasing order; ``values`` holds integers if all are whole. For a continuous law
        they are the means and probabilities of its quantile cells.
    labels : tuple of str
        Of an ordinal variable, and otherwise empty.
    truncation : Truncation
        What was cut from the tails of a SciPy law.

    Raises
    ------
    InputError
        If ``probs`` are not probabilities, one for each value.

    Examples
    --------
    >>> claims = Marginal([2, 0, 1], [0.25, 0.25, 0.5])
    >>> claims.values, claims.mean(), claims.var()
    (array([0, 1, 2]), 1.0, 0.5)
    >>> Marginal(["low", "medium", "high"], [0.5, 0.3, 0.2]).ppf(0.6)
    'medium'
    """

    values: Array
    probs: Array
    truncation: Truncation
    _cells: Cells

    def __init__(self, values: ArrayLike, probs: ArrayLike) -> None:
        labels = ordinal_labels(values)
        numbers = np.arange(len(labels), dtype=float) if labels else as_column(values, "values")
        label = f"ordinal({', '.join(labels)})" if labels else "table"
        self._fill(*tidy(numbers, as_column(matched_probs(values, probs), "probs")), label, categories=labels)

    def _fill(
        self, values: Array, probs: Array, label: str, truncation: Truncation | None = None, **rest: Any
    ) -> "Marginal":
        whole = (
            "continuous" not in rest
            and np.abs(values).max() <= EXACT_INTEGERS
            and (values == np.round(values)).all()
        )
        values, probs = frozen(values, np.int64 if whole else float), frozen(probs)
        cells = Cells(values, probs, label, **rest)
        set_fields(self, values=values, probs=probs, truncation=truncation or Truncation(), _cells=cells)
        return self

    @classmethod
    def from_scipy(cls, law: Distribution, *, tail: float = TAIL) -> "Marginal":
        """Tabulate a SciPy law. Functions that take marginals do this for you.

        Parameters
        ----------
        law : SciPy distribution
            Frozen, or of the newer kind. A continuous law is cut into quantile cells, and loses nothing.
        tail : float
            The share of its probability and of its variance that a discrete law may lose in its tails.

        Raises
        ------
        LimitError
            If no table of 2,000,000 values accounts for the rest.

        Examples
        --------
        >>> Marginal.from_scipy(stats.poisson(3)).truncation.variance < 1e-13
        True
        """
        if not 0 < as_number(tail, "tail") <= 0.01:
            raise InputError(f"`tail` is {tail}, but must be above 0 and at most 0.01.")
        source = wrap(law)
        if not source.discrete:
            return from_continuous(source)
        values, probs, truncation = tabulate(source, tail)
        return from_checked_table(*tidy(values, probs), source.label, truncation)

    @classmethod
    def from_data(cls, column: ArrayLike) -> "Marginal":
        """The empirical law of observations. It has no other values: with few rows, consider ``fit``.

        Parameters
        ----------
        column : array_like of shape (n,)
            Numbers, or an ordered pandas categorical.

        Examples
        --------
        >>> Marginal.from_data([0, 3, 0, 1]).probs
        array([0.5 , 0.25, 0.25])
        """
        numbers, labels = observations(column)
        values, cells, counts = np.unique(numbers, return_inverse=True, return_counts=True)
        require_small_support(len(values))
        label = f"data ({counted(len(cells), 'row')})"
        return cls.__new__(cls)._fill(values, counts / len(cells), label, observed=cells, categories=labels)

    @classmethod
    def fit(cls, column: ArrayLike, family: str = "auto") -> "Marginal":
        """A law fitted to observations by maximum likelihood. Printing it shows the family, and why.

        Parameters
        ----------
        column : array_like of shape (n,)
        family : str
            "poisson", "nbinom", "binom", "expon", "gamma", "lognorm", "weibull_min", "beta", "norm" or
            "logistic". "auto" takes those that suit counts, positive amounts or real numbers, and picks the
            lowest AIC. Zeros among positive amounts become an atom.

        Raises
        ------
        InputError
            If there are fewer than three observations, or the family cannot have them.

        Warns
        -----
        UserWarning
            If the fitted variance is more than twice the data's, or less than half.

        References
        ----------
        Akaike (1974), A new look at the statistical model identification.

        Examples
        --------
        >>> Marginal.fit([2, 3, 1, 4, 0, 2])
        Marginal poisson(2): mean 2, variance 2
        ...
        fitted to 6 rows by maximum likelihood, as a count
        """
        found = fit_family(data := as_column(column, "column"), family)
        marginal = cls.zero_inflated(found.law, found.zeros) if found.zeros else cls.from_scipy(found.law)
        set_fields(marginal, _cells=replace(cells_of(marginal), notes=found.why))
        if doubt := variance_warning(data, marginal.var()):
            warn(f"The fitted law {label_of(marginal)} {doubt}")
        return marginal

    @classmethod
    def from_quantiles(cls, levels: ArrayLike, values: ArrayLike) -> "Marginal":
        """The law with these quantiles, uniform between them.

        Parameters
        ----------
        levels, values : array_like of shape (n,)
            Probabilities, and the quantile at each. Equal values make an atom. Without the levels 0 and 1,
            each tail goes on from the density next to it and falls exponentially; but where no value is
            negative, the lower one is a power that ends at 0.

        Examples
        --------
        >>> print(Marginal.from_quantiles([0, 0.5, 1], [0, 1, 5]).cdf(3))
        0.75
        """
        values = paired_with(keys_of(levels), values, "values")
        return from_continuous(wrap(FromQuantiles(as_column(levels, "levels"), as_column(values, "values"))))

    @classmethod
    def from_moments(cls, mean: float, sd: float, skewness: float, excess_kurtosis: float) -> "Marginal":
        """A law with these four moments. Printing it shows the family that was chosen.

        Parameters
        ----------
        mean, sd, skewness : float
        excess_kurtosis : float
            0 for a normal law. No law has less than ``skewness**2 - 2``.

        Examples
        --------
        >>> Marginal.from_moments(4, 2, 1, 1.5)
        Marginal gamma(4, loc=0, scale=1): mean 4, variance 4
        ...
        """
        mean, sd, skewness = as_number(mean, "mean"), as_number(sd, "sd"), as_number(skewness, "skewness")
        excess = as_number(excess_kurtosis, "excess_kurtosis")
        if sd <= 0:
            raise InputError(f"`sd` is {sd:g}, but a standard deviation must be positive.")
        if has_two_points(skewness, excess):
            scores, probs = two_points(skewness)
            return from_checked_table(*tidy(mean + sd * np.array(scores), np.array(probs)), "two points")
        law, mirrored = law_with_moments(mean, sd, skewness, excess)
        return from_continuous(wrap(Mirrored(ContinuousLaw(wrap(law))) if mirrored else law))

    @classmethod
    def negative_binomial(cls, mean: float, variance: float) -> "Marginal":
        """The negative binomial law with this mean and a larger variance.

        Parameters
        ----------
        mean, variance : float

        Examples
        --------
        >>> round(Marginal.negative_binomial(mean=4, variance=10).var(), 9)
        10.0
        """
        mean, variance = as_number(mean, "mean"), as_number(variance, "variance")
        if not 0 < mean < variance:
            raise InputError(
                f"A negative binomial needs 0 < mean < variance, but `mean` is {mean:g} and `variance` "
                f"{variance:g}. Use a Poisson law if they are equal, or a binomial for a smaller variance."
            )
        return cls.from_scipy(stats.nbinom(mean**2 / (variance - mean), mean / variance))

    @classmethod
    def zero_inflated(cls, law: "LawLike", extra_zeros: float) -> "Marginal":
        """0 with probability ``extra_zeros``, and otherwise a draw from ``law``.

        Parameters
        ----------
        law : SciPy distribution or Marginal
            Discrete or continuous.
        extra_zeros : float

        Examples
        --------
        >>> Marginal.zero_inflated(Marginal([0, 1], [0.5, 0.5]), 0.5).probs
        array([0.75, 0.25])
        """
        extra, base = _share(extra_zeros, "extra_zeros"), as_marginal(law)
        if continuous := continuous_of(base):
            return from_continuous(wrap(WithZeros(continuous, extra))) if extra else base
        label = f"{label_of(base)} with {extra:g} extra zeros"
        return _reshaped(
            base, np.r_[0, base.values], np.r_[extra, (1 - extra) * base.probs], label, 1 - extra
        )

    @classmethod
    def zero_modified(cls, law: "LawLike", zeros: float) -> "Marginal":
        """0 with probability ``zeros``, and otherwise a draw from the other values of ``law``.

        Parameters
        ----------
        law : SciPy distribution or Marginal
            Discrete.
        zeros : float
            0 gives the zero-truncated law.

        Examples
        --------
        >>> round(Marginal.zero_modified(stats.poisson(2), 0).mean(), 6)  # 2 / (1 - exp(-2))
        2.313035
        """
        share, base = _share(zeros, "zeros"), as_marginal(law)
        if not base.discrete or not (rest := base.probs[base.values != 0].sum()):
            raise InputError(
                f"`law` is {label_of(base)}, but must be discrete and not always 0. For a continuous law, "
                "use zero_inflated."
            )
        if rest < 0.5 and not isinstance(law, Marginal):  # the cut tail grows with the rest
            base = cls.from_scipy(law, tail=TAIL * rest)
        scaled = np.where(base.values == 0, 0, base.probs)
        growth = (1 - share) / scaled.sum()
        label = f"{label_of(base)} " + (f"with P(0) = {share:g}" if share else "without 0")
        return _reshaped(base, np.r_[0, base.values], np.r_[share, growth * scaled], label, growth)

    @classmethod
    def capped(cls, law: "LawLike", limit: float) -> "Marginal":
        """The smaller of a draw from ``law`` and ``limit``, as under a policy limit.

        Parameters
        ----------
        law : SciPy distribution or Marginal
            It need not have a variance.
        limit : float

        Examples
        --------
        >>> loss = Marginal.capped(stats.uniform(0, 10), 8)
        >>> print(round(loss.pmf(8), 9), round(loss.mean(), 9))
        0.2 4.8
        """
        cap = as_number(limit, "limit")
        try:
            base = as_marginal(law)
        except LimitError:  # too long a tail to list, but the cap may cut it off
            if not (short := capped_table(wrapped := wrap(law), cap)):
                raise
            listed = cls(*short)
            return from_checked_table(listed.values, listed.probs, f"{wrapped.label} capped at {cap:g}")
        label, continuous = f"{label_of(base)} capped at {cap:g}", continuous_of(base)
        if not continuous:
            return _reshaped(base, np.minimum(base.values, cap), base.probs, label, 1, cap)
        if not base.cdf(cap):
            return from_checked_table(np.array([cap]), np.ones(1), label)
        return from_continuous(wrap(Capped(continuous, cap))) if base.sf(cap) else base

    @property
    def labels(self) -> tuple[str, ...]:
        return self._cells.categories

    @property
    def discrete(self) -> bool:
        return self._cells.continuous is None

    def mean(self) -> float:
        continuous = self._cells.continuous
        return continuous.mean if continuous else float(self.probs @ self.values)

    def var(self) -> float:
        if continuous := self._cells.continuous:
            return continuous.variance
        return float(self.probs @ (self.values - self.mean()) ** 2)

    def std(self) -> float:
        return math.sqrt(self.var())

    def pmf(self, x: ArrayLike) -> Any:
        """P(X = x)."""
        return self._cells.pmf(self._cells.codes(x))[()]

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return self._cells.cdf(self._cells.codes(x))

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), with its digits far out in the tail."""
        return self._cells.sf(self._cells.codes(x))

    def ppf(self, q: ArrayLike) -> Any:
        """The least value x with P(X <= x) >= q."""
        levels = as_floats(q, "q")
        if at := first_true(~((levels >= 0) & (levels <= 1)).ravel()):
            raise InputError(f"`q` holds {levels.flat[at[0]]:g}, but must be between 0 and 1.")
        return self._cells.shown(self._cells.ppf(levels))

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None, *, rng: Seed = None
    ) -> Any:
        """Draw an array of shape ``size``. ``rng`` is another name for the seed ``random_state``."""
        shape, generator = as_shape(size), as_generator(random_state, rng)
        _limits.require_within(
            8 * math.prod(shape), _limits.ARRAY_BYTES, "Bytes of the sample", "Draw it in parts."
        )
        drawn = self._cells.draw_inside(self._cells.at(generator.random(math.prod(shape))), generator)
        return self._cells.shown(drawn).reshape(shape)[()]

    def _summary(self) -> list[str | Grid]:
        lines: list[str | Grid] = [
            f"Marginal {self._cells.label}: mean {self.mean():.6g}, variance {self.var():.6g}"
        ]
        if not self.discrete:
            return [*lines, f"continuous, in {len(self.values)} quantile cells", *self._cells.notes]
        lines.append(f"{counted(len(self.values), 'value')} from {self.values[0]} to {self.values[-1]}")
        if cut := self.truncation.mass:
            lines.append(
                f"truncated: the tails held probability {cut:.1e} and "
                f"{self.truncation.variance:.1e} of the variance"
            )
        return [*lines, *self._cells.notes]


LawLike: TypeAlias = Marginal | Distribution


def cells_of(marginal: Marginal) -> Cells:
    return marginal._cells


def continuous_of(marginal: Marginal) -> ContinuousLaw | None:
    return cells_of(marginal).continuous


def label_of(marginal: Marginal) -> str:
    return cells_of(marginal).label


def from_checked_table(
    values: Array,
    probs: Array,
    label: str,
    truncation: Truncation | None = None,
    labels: tuple[str, ...] = (),
) -> Marginal:
    """A marginal with exactly these increasing values and positive probabilities."""
    return Marginal.__new__(Marginal)._fill(values, probs, label, truncation, categories=labels)


def from_continuous(law: SciPyLaw) -> Marginal:
    continuous = ContinuousLaw(law)
    return Marginal.__new__(Marginal)._fill(
        continuous.cell_means, CELL_PROBS, law.label, continuous=continuous
    )


def as_marginal(law: Any) -> Marginal:
    """A law of another package, such as a line's losses, says itself which marginal it is."""
    if isinstance(law, Marginal):
        return law
    return convert() if (convert := getattr(law, "_as_marginal", None)) else Marginal.from_scipy(law)


def _share(value: float, name: str) -> float:
    if not 0 <= (share := as_number(value, name)) < 1:
        raise InputError(f"`{name}` is {share:g}, but must be a probability below 1.")
    return share


def _reshaped(
    base: Marginal, values: Array, probs: Array, label: str, growth: float, cap: float = np.inf
) -> Marginal:
    """A table made from ``base``, whose cut tails have grown by ``growth`` and may be capped."""
    table, cut = from_checked_table(*tidy(values, probs), label), base.truncation
    if not cut.mass or len(table.values) == 1:
        return table
    # The tails are now measured from a mean that has moved, and against a new variance.
    spread = math.sqrt(cut.variance * base.var()) + abs(table.mean() - base.mean()) * math.sqrt(cut.mass)
    if np.isinf(spread) and base.values[0] >= 0:
        spread = cap * math.sqrt(cut.mass)
    truncation = Truncation(min(growth * cut.mass, 1), growth * spread**2 / table.var())
    return from_checked_table(table.values, table.probs, label, truncation)
