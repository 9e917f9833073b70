"""Claims above a collection threshold, and a body that is spliced with a Pareto tail."""

import math

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ..._normal import normal_rule
from ...marginals import Built, Marginal, SciPyLaw, continuous_of, corners_of, from_continuous, label_of, wrap

_LOWEST_SCORE = -12.0
_LEAST_SURVIVING = 1e-4  # of a law; with less, its moments less those below the threshold lose their digits
_LEAST_PROBABILITY = 1e-100


class AboveThreshold(Built):
    """The law of X, given that it exceeds the threshold."""

    def __init__(self, law: SciPyLaw, threshold: float) -> None:
        self._law, self._threshold, self._kept = law, threshold, float(law.sf(threshold))
        self.label, self.ends = f"{law.label} above {threshold:g}", (threshold, law.support[1])
        self.corners = (corners := corners_of(law))[corners > threshold]

    def quantile(self, below: Array, above: Array) -> Array:
        lower, upper = self._law.original.cdf(self._threshold) + below * self._kept, above * self._kept
        return self._law.from_tails(np.minimum(lower, upper), upper < lower).clip(self._threshold)

    def tails(self, x: Array) -> tuple[Array, Array]:
        above = np.minimum(self._law.sf(x) / self._kept, 1)
        return 1 - above, above

    def log_density(self, x: Array) -> Array:
        return np.where(x >= self._threshold, self._law.original.logpdf(x) - math.log(self._kept), -np.inf)

    def moments(self) -> tuple[float, float] | None:
        law = self._law
        if not law.states_moments or (self._kept < _LEAST_SURVIVING and law.has_variance):
            return None
        whole = np.nan_to_num([law.mean, law.variance + law.mean**2], nan=math.inf, posinf=math.inf)
        return _mean_and_variance((whole - _moments_below(law, self._threshold)) / self._kept)


class ParetoTail(Built):
    """Up to the threshold, the body scaled to what the tail leaves; beyond, (threshold / x) ** shape."""

    def __init__(self, body: SciPyLaw, threshold: float, shape: float, probability: float) -> None:
        self._body, self._threshold, self._shape, self._tail = body, threshold, shape, probability
        self._weight = (1 - probability) / float(body.original.cdf(threshold))
        self.label = f"{body.label} with a Pareto tail of shape {shape:g} from {threshold:g}"
        self.ends = body.support[0], math.inf
        self.corners = np.union1d(
            corners_of(body).clip(max=threshold), [min(threshold, body.support[1]), threshold]
        )

    def quantile(self, below: Array, above: Array) -> Array:
        values, inside = self._threshold * (self._tail / above) ** (1 / self._shape), above >= self._tail
        lower = below[inside] / self._weight
        upper = self._body.sf(self._threshold) + (above[inside] - self._tail) / self._weight
        values[inside] = self._body.from_tails(np.minimum(lower, upper), upper < lower).clip(
            max=self._threshold
        )
        return values

    def tails(self, x: Array) -> tuple[Array, Array]:
        body, inside = self._body, x < self._threshold
        in_body = self._tail + self._weight * (body.sf(x) - body.sf(self._threshold))
        above = np.where(inside, in_body, self._tail * (self._threshold / x) ** self._shape).clip(max=1)
        return np.where(inside, self._weight * body.original.cdf(x), 1 - above), above

    def log_density(self, x: Array) -> Array:
        in_tail = np.log(self._tail * self._shape / x) + self._shape * np.log(self._threshold / x)
        return np.where(x < self._threshold, math.log(self._weight) + self._body.original.logpdf(x), in_tail)

    def moments(self) -> tuple[float, float]:
        shape, start = self._shape, self._threshold
        tail = np.array([shape * start**k / (shape - k) if shape > k else math.inf for k in (1, 2)])
        return _mean_and_variance(self._weight * _moments_below(self._body, start) + self._tail * tail)


def _moments_below(law: SciPyLaw, x: float) -> Array:
    """E[X; X <= x] and the same of its square."""
    scores = law.to_normal(np.r_[corners_of(law), x]).clip(_LOWEST_SCORE, -_LOWEST_SCORE)
    edges = np.union1d(np.linspace(_LOWEST_SCORE, scores[-1], 97), scores[scores < scores[-1]])
    nodes, weights = normal_rule(edges)
    values = law.from_normal(nodes)
    return np.array([np.vdot(weights, values), np.vdot(weights, values**2)])


def _mean_and_variance(moments: Array) -> tuple[float, float]:
    mean, square = map(float, moments)
    return mean, square - mean**2 if square < math.inf else math.inf


def _continuous(marginal: Marginal, column: str) -> SciPyLaw:
    if not (continuous := continuous_of(marginal)):
        raise InputError(f"{column} needs a continuous family, but {label_of(marginal)} is discrete.")
    return continuous.law


def above_threshold(marginal: Marginal, threshold: float) -> Marginal:
    law = _continuous(marginal, "threshold")
    if threshold <= law.support[0]:
        return marginal
    if not law.sf(threshold) > _LEAST_PROBABILITY:
        raise InputError(f"{law.label} has next to nothing above the threshold {threshold:g}. Lower it.")
    return from_continuous(wrap(AboveThreshold(law, threshold)))


def with_pareto_tail(
    marginal: Marginal, threshold: float | None, shape: float | None, probability: float | None
) -> Marginal:
    """Without a ``probability``, the tail takes that which the body has above the threshold."""
    if threshold is None or shape is None or min(threshold, shape) <= 0:
        raise InputError("a Pareto tail needs a tail_threshold and a tail_shape, both above 0.")
    body = _continuous(marginal, "tail_threshold")
    if not body.original.cdf(threshold) > _LEAST_PROBABILITY:
        raise InputError(f"{body.label} has nothing below the tail_threshold {threshold:g}. Raise it.")
    if not 0 < (tail := float(body.sf(threshold)) if probability is None else probability) < 1:
        raise InputError(
            f"the tail would have the probability {tail:g}. Give a tail_probability between 0 and 1."
        )
    return from_continuous(wrap(ParetoTail(body, threshold, shape, tail)))
