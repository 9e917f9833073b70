"""The size of one claim."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from ..._amounts import as_decimals, exceeds, merge_ties
from ..._arrays import Array, as_floats, set_fields
from ..._display import Grid, Summary, counted, listing
from ..._errors import InputError
from ..._lookup import StepLookup
from ..._names import default_names, in_order
from ...marginals import (
    Built,
    ContinuousLaw,
    LawLike,
    Marginal,
    SciPyLaw,
    continuous_of,
    corners_of,
    label_of,
    wrap,
)
from ...processes import as_time, draws_of, require_numbers, values_and_labels
from .._integrals import cell_averages, panel_rule

_FAR_TAIL = 1e-12  # the probability at which Markov's inequality tests a moment
_NEGLIGIBLE_SHARE, _UNCONVERGED_SHARE = 1e-15, 1e-13  # of a moment, in the last panels of its integral
_LARGEST_EDGE = 1e140  # keeps squares finite
_MOST_EDGES = 4000


class Severity(ABC):
    """A law on [0, inf), as the risk models use it. Moments that do not exist are inf."""

    label: str
    smooth: bool  # no atom, except perhaps at 0

    @property
    def mean(self) -> float:
        return self.moments[0]

    @property
    def var(self) -> float:
        return self.moments[1]

    @property
    @abstractmethod
    def moments(self) -> tuple[float, float]: ...

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @property
    @abstractmethod
    def atoms(self) -> tuple[Array, Array]:
        """The values that have a probability of their own, and those probabilities."""

    @abstractmethod
    def sf(self, x: Any) -> Any:
        """P(X > x), for x >= 0."""

    @abstractmethod
    def isf(self, tail: Any) -> Any:
        """The least x with P(X > x) <= tail."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def layer(self, retention: float, limit: float, label: str) -> "Severity": ...

    @abstractmethod
    def lattice_tails(self, step: float, buckets: int) -> Array:
        """P(X > k * step), once each claim is split between its two lattice neighbours, keeping its mean."""

    def edges(self, spacing: float, power: int = 2) -> Array:
        """Quantiles ``spacing`` apart in log-odds, from 0 to where the moment of this power has converged."""
        tails = float(self.sf(0.0)) * special.expit(-np.arange(-24, 600, spacing))
        found = [np.zeros(1)]
        for part in np.array_split(tails, 39):  # in parts, as SciPy may solve for each quantile
            with warnings.catch_warnings(action="ignore"):
                x = self.isf(part)
            usable = (x < _LARGEST_EDGE) & (part > 0)
            found.append(x[usable])
            if not usable.all():
                break
            if part[0] < tails[0] / 2:
                share = (x / max(self.isf(tails[0] / 2), 1e-100)) ** power * part / tails[0]
                if (share < _NEGLIGIBLE_SHARE).any():
                    found[-1] = x[: np.argmax(share < _NEGLIGIBLE_SHARE) + 1]
                    break
        return np.unique(np.concatenate(found))

    def rule(self, spacing: float, power: int = 2) -> tuple[Array, Array]:
        """Nodes and weights to integrate a function of the survival function over x."""
        return panel_rule(self.edges(spacing, power))


@dataclass(frozen=True, eq=False)
class ContinuousSeverity(Severity):
    """min(max(X - retention, 0), limit) for a law X with a density, and perhaps atoms beside it."""

    law: SciPyLaw
    label: str
    retention: float = 0.0
    limit: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "smooth", len(self.atoms[0]) == 1)

    @cached_property
    def moments(self) -> tuple[float, float]:
        # For some laws SciPy evaluates a moment's formula where the moment does not exist. Markov's
        # inequality, far out in the tail, exposes that.
        with warnings.catch_warnings(action="ignore"):
            far = float(np.nan_to_num(self.law.isf(_FAR_TAIL), posinf=0))
        mean = self.law.mean if self.law.mean >= _FAR_TAIL * far else math.inf
        finite = (
            self.law.has_variance
            and math.hypot(mean, math.sqrt(self.law.variance)) >= math.sqrt(_FAR_TAIL) * far
        )
        var = self.law.variance if finite and mean < math.inf else math.inf
        rough = isinstance(self.law.original, Built) and not self.law.states_moments
        if self.limit == math.inf and self.retention == 0 and not rough:
            return mean, var
        x, w = self.rule(0.25)
        terms = w * self.sf(x)
        first, second = terms.sum(), 2 * x @ terms
        if (
            self.support[1] == math.inf
            and self.retention
            and 2 * x[-5:] @ terms[-5:] > _UNCONVERGED_SHARE * second
        ):
            # The tail is too heavy to integrate, so take the retained part from the whole claim.
            kept, kept_var = ContinuousSeverity(self.law, "", 0.0, self.retention).moments
            first = mean - kept
            second = (
                var + mean**2 - kept_var - kept**2 - 2 * self.retention * first if var < math.inf else var
            )
        return float(first), max(float(second - first**2), 0.0) if second < math.inf else math.inf

    @property
    def support(self) -> tuple[float, float]:
        low, high = np.clip(np.subtract(self.law.support, self.retention), 0, self.limit)
        return float(low), float(high)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        own, top = ContinuousLaw(self.law).atoms, self.retention + self.limit
        own = own[exceeds(own[:, 0], self.retention) & (own[:, 0] <= top)]
        values, probs = layer_payments(own[:, 0], self.retention, self.limit), own[:, 2] - own[:, 1]
        if top < self.law.support[1]:
            values, probs = np.r_[values, self.limit], np.r_[probs, self.law.sf(top)]
        return merge_ties(np.r_[0, values], np.r_[1 - float(self.sf(0.0)), probs])

    def edges(self, spacing: float, power: int = 2) -> Array:
        edges, corners = super().edges(spacing, power), corners_of(self.law) - self.retention
        return np.union1d(edges, corners[(corners > 0) & (corners < edges[-1])])

    def sf(self, x: Any) -> Any:
        with np.errstate(divide="ignore", over="ignore"):
            above = self.law.sf(x + self.retention)
        return above if self.limit == math.inf else np.where(x < self.limit, above, 0.0)

    def isf(self, tail: Any) -> Any:
        return np.clip(self.law.isf(tail) - self.retention, 0, self.limit)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        whole = draws_of(self.law, count, rng)
        if self.retention == 0 and self.limit == math.inf:
            return whole
        return np.clip(whole - self.retention, 0, self.limit)

    def layer(self, retention: float, limit: float, label: str) -> Severity:
        if not exceeds(self.limit, retention) or self.sf(retention) == 0:
            return DiscreteSeverity(np.zeros(1), np.ones(1), label)
        return ContinuousSeverity(
            self.law, label, self.retention + retention, min(limit, self.limit - retention)
        )

    def lattice_tails(self, step: float, buckets: int) -> Array:
        return cell_averages(self.sf, step, buckets)


@dataclass(frozen=True, eq=False)
class DiscreteSeverity(Severity):
    """Increasing values and their probabilities."""

    values: Array
    probs: Array
    label: str
    smooth = False

    @cached_property
    def moments(self) -> tuple[float, float]:
        mean = float(self.probs @ self.values)
        return mean, float(self.probs @ (self.values - mean) ** 2)

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @property
    def atoms(self) -> tuple[Array, Array]:
        return self.values, self.probs

    @cached_property
    def _tails(self) -> Array:
        return np.r_[1.0, np.minimum(np.cumsum(self.probs[:0:-1])[::-1], 1), 0.0]

    def sf(self, x: Any) -> Any:
        return self._tails[np.searchsorted(self.values, x, side="right")]

    def isf(self, tail: Any) -> Any:
        return self.values[np.searchsorted(-self._tails[1:], -np.asarray(tail))]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if len(self.values) == 1:
            return np.full(count, self.values[0])
        return self.values.take(self._value_at(rng.random(count)))

    @cached_property
    def _value_at(self) -> StepLookup:
        return StepLookup(np.cumsum(self.probs[:-1]))

    def layer(self, retention: float, limit: float, label: str) -> Severity:
        return DiscreteSeverity(*merge_ties(layer_payments(self.values, retention, limit), self.probs), label)

    def lattice_tails(self, step: float, buckets: int) -> Array:
        return np.cumsum(split_onto_lattice(self.values / step, self.probs, buckets)[:0:-1])[::-1]

    def edges(self, spacing: float, power: int = 2) -> Array:
        if len(self.values) > _MOST_EDGES:
            return super().edges(spacing / 8, power)
        return np.unique(np.r_[0, self.values])

    def rule(self, spacing: float, power: int = 2) -> tuple[Array, Array]:
        edges = self.edges(spacing, power)  # the survival function is constant between the values
        return (edges[:-1] + edges[1:]) / 2, np.diff(edges)


def layer_payments(claims: Array, retention: float, limit: float) -> Array:
    """What a layer pays for these claims. One that is tied with the retention costs nothing."""
    excess = np.where(exceeds(claims, retention), as_decimals(claims - retention, claims), 0.0)
    return np.minimum(excess, limit)


def power_of_two(least: float) -> Any:
    """The least power of two that is at least this number: an int from 1 on."""
    return 2 ** math.ceil(math.log2(least))


def split_onto_lattice(positions: Array, weights: Array, buckets: int) -> Array:
    """Split each weight between the two whole numbers around its position; the last entry is all beyond."""
    positions = np.minimum(positions, buckets)
    low = positions.astype(np.intp)
    upper = weights * (positions - low)
    return (np.bincount(low, weights - upper, buckets + 2) + np.bincount(low + 1, upper, buckets + 2))[:-1]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Layer(Summary):
    """The part min(max(X - retention, 0), limit) of each claim X. Use it wherever a severity is asked for.

    With a ``retention`` it is a reinsurer's share, "limit xs retention"; with only a ``limit``, the cedant's.

    Parameters
    ----------
    severity : law, Layer or float
        The whole claim X.
    retention : float
        The part of each claim below the layer.
    limit : float
        The most that the layer pays for one claim.

    Raises
    ------
    InputError
        If the claim or ``retention`` can be negative, or ``limit`` is not above 0.

    Examples
    --------
    >>> from scipy import stats
    >>> round(Layer(stats.uniform(0, 10), retention=4, limit=2).mean(), 9)
    1.0
    """

    retention: float
    limit: float
    _severity: Severity

    def __init__(self, severity: "SeverityLike", *, retention: float = 0.0, limit: float = math.inf) -> None:
        retention, most = as_time(retention, "retention"), as_floats(limit, "limit")
        if most.ndim or not most > 0:
            raise InputError(
                f"`limit` is {limit!r}, but must be one number above 0. Leave it out for no limit."
            )
        whole = as_severity(severity)
        label = f"{float(most):g} xs {retention:g} of {whole.label}"
        set_fields(
            self, retention=retention, limit=float(most), _severity=whole.layer(retention, float(most), label)
        )

    def mean(self) -> float:
        """The layer's mean for one claim; inf if it has none."""
        return self._severity.mean

    def var(self) -> float:
        """The layer's variance for one claim; inf if it has none."""
        return self._severity.var

    def _summary(self) -> list[str | Grid]:
        return [f"Layer {self._severity.label}: mean {self.mean():.6g}, variance {self.var():.6g}"]


SeverityLike: TypeAlias = LawLike | Layer | float
"""The law of a claim's size; a number is a claim of that size."""

SeveritiesLike: TypeAlias = SeverityLike | Sequence[SeverityLike] | Mapping[str, SeverityLike] | Array
"""One severity for all lines, or one for each, in order or by name."""


def as_severity(given: Any) -> Severity:
    if isinstance(given, Layer):
        return given._severity
    if isinstance(given, Real):
        size = as_time(given, "severity")
        return DiscreteSeverity(np.array([size]), np.ones(1), f"always {size:g}")
    if isinstance(given, Marginal):
        require_numbers(given, "The claim")
        law = continuous.law if (continuous := continuous_of(given)) else None
    elif (law := wrap(given)).discrete:
        given, law = Marginal.from_scipy(given), None
    label, lowest = (law.label, law.support[0]) if law else (label_of(given), given.values[0])
    if lowest < 0:
        raise InputError(
            f"The severity {label} reaches down to {lowest:g}, but a claim cannot be negative. "
            "Shift or truncate the law."
        )
    return (
        ContinuousSeverity(law, label)
        if law
        else DiscreteSeverity(given.values.astype(float), given.probs, label)
    )


def as_severities(given: SeveritiesLike, names: tuple[str, ...]) -> tuple[Severity, ...]:
    """One severity for each line, from a list, a dict by name, or one law for all."""
    laws = in_order(given, names, "severities")
    if not isinstance(laws, list | tuple) and not np.ndim(laws):
        laws = [laws] * len(names)
    if len(laws) != len(names):
        raise InputError(
            f"`severities` holds {counted(len(laws), 'law')} for {counted(len(names), 'line')} "
            f"({listing(names)}). Give one for each line, or one law for all."
        )
    distinct: dict[int, Severity] = {}  # lines that share a law then share its lattice
    laws = list(laws)
    for name, law in zip(names, laws):
        try:
            distinct[id(law)] = distinct.get(id(law)) or as_severity(law)
        except InputError as error:
            raise type(error)(f"Severity of {name!r}: {error}") from None
    return tuple(distinct[id(law)] for law in laws)


def line_names(names: tuple[str, ...], severities: SeveritiesLike) -> tuple[str, ...]:
    """A single line without a name takes that of its severity."""
    labels = values_and_labels(severities)[1] or ()
    return tuple(labels) if names == default_names(1) and len(labels) == 1 else names


def require_variances(severities: tuple[Severity, ...], names: tuple[str, ...]) -> None:
    for name, severity in zip(names, severities):
        if severity.var == math.inf:
            raise InputError(
                f"The severity of {name!r}, {severity.label}, has no finite variance, so its losses have no "
                "covariance or correlation. Cap the claims with Layer(severity, limit=...)."
            )
