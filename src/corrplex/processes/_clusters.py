"""The count of a shot-noise Cox process, for any law of the jumps.

A shock with the jump Z, h before the end of the period, causes a Poisson cluster of events with the mean
Z w(h). One that came a before the period began causes a cluster with the mean Z exp(-decay a) w(t). So the
count is compound Poisson. If shocks whose mean passes y number M(y) on average, then clusters of more than
k events number

    T_k = the integral of M(y) exp(-y) y^k / k! over y,

and log E z^N = -(1 - z) (T_0 + T_1 z + T_2 z² + ...). No moment of Z is needed, and nothing oscillates.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, special

from .. import _limits
from .._arrays import Array
from .._errors import SolverError
from .._panels import refined
from ..marginals import Marginal, continuous_of, label_of

LARGEST = 2**18
"""Cluster sizes that are tabulated."""

_MOST_ATOMS = 2000
_TIME_ERROR, _PANEL_ERROR = 1e-13, 1e-12  # allowed on a panel of the inner and of the outer integral
_LARGEST_ERROR = 1e-9  # relative to the mean number of shocks
_AGES = np.r_[0, 2.0 ** np.arange(8)]  # in units of 1 / decay; no older shock leaves a trace


def events_per_unit(decay: float, h: float | Array) -> Any:
    """w(h), in the shape of ``h``."""
    return -np.expm1(-decay * h) / decay


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters of the period from 0 to t. Without ``stationary`` no shock came before it."""

    shock_rate: float
    decay: float
    jumps: Marginal
    stationary: bool
    t: float

    @property
    def reach(self) -> float:
        return events_per_unit(self.decay, self.t)

    def above(self, y: Array) -> Array:
        """M(y), for a vector of means above 0."""
        if (continuous := continuous_of(self.jumps)) is None:
            _limits.require_within(len(self.jumps.values), _MOST_ATOMS, "Values of `jumps`", "Round them.")
            atoms = zip(self.jumps.values, self.jumps.probs)
            times = (prob * self._time_above(y, jump) for jump, prob in atoms if jump)
            return self.shock_rate * np.asarray(sum(times))

        def time_above(share: Any, edges: Array) -> Array:
            with np.errstate(divide="ignore", over="ignore"):
                panels = refined(
                    lambda k, x: continuous.law.sf(y[k] / share(x)),
                    edges,
                    np.full(len(y), _TIME_ERROR * self.t),
                )
            self._require_small(np.bincount(panels.owners, panels.errors).max() * self.shock_rate)
            return panels.integrals(len(y))

        time = time_above(
            lambda h: events_per_unit(self.decay, h), self.t * np.r_[0, 8.0 ** np.arange(-3, 1)]
        )
        if self.stationary:
            time += time_above(lambda a: self.reach * np.exp(-self.decay * a), _AGES / self.decay)
        return self.shock_rate * time

    def _time_above(self, y: Array, jump: float) -> Array:
        """The length of time in which a shock with this jump has a cluster mean above y."""
        time, some = np.zeros(len(y)), y < jump * self.reach
        time[some] = self.t + np.log1p(-np.minimum(self.decay * y[some] / jump, 1 - 1e-16)) / self.decay
        if self.stationary:
            time[some] += np.log(jump * self.reach / y[some]) / self.decay
        return time

    def tails(self, size: int) -> Array:
        """T_0, ..., T_(size - 1)."""
        if not self.t:
            return np.zeros(size)
        # A Poisson probability has the same width everywhere in sqrt(y). At 0, M has a logarithmic pole.
        edges = np.r_[4.0 ** np.arange(-27, 0), np.arange(1, size**0.5 + 9) ** 2]
        if self.jumps.discrete:
            edges = np.union1d(edges, (self.jumps.values * self.reach).clip(edges[0], edges[-1]))
        panels = refined(lambda _, y: self.above(y.ravel()).reshape(y.shape), edges, np.array([_PANEL_ERROR]))
        self._require_small(panels.errors.sum())
        tails = np.zeros(size)
        for y, terms in zip(panels.nodes, panels.weights * panels.values):
            k = np.arange(int(max(y[0] ** 0.5 - 6, 0) ** 2), min(int((y[-1] ** 0.5 + 6) ** 2), size))
            tails[k] += np.exp(k[:, None] * np.log(y) - y - special.gammaln(k + 1)[:, None]) @ terms
        return tails

    def _require_small(self, error: float) -> None:
        if not error <= _LARGEST_ERROR * max(1, self.shock_rate * self.t):
            raise SolverError(
                f"The law of the jumps, {label_of(self.jumps)}, is too rough to integrate: the error is "
                f"{error:.1e}. Use a smooth law or a table, or simulate."
            )


def first_probabilities(tails: Array, poisson_mean: float) -> Array:
    """P(N = 0), ..., P(N = len(tails) - 1) for these clusters plus a Poisson count, by FFT.

    A larger cluster only lowers each of them by one factor. The caller sees to it that N seldom passes the
    table, and then nothing wraps round four times its length.
    """
    logs = np.diff(-tails, prepend=0)
    logs[:2] += -poisson_mean, poisson_mean
    return fft.irfft(np.exp(fft.rfft(logs, 4 * len(tails))))[: len(tails)]
