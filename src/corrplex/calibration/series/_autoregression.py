"""A Gaussian autoregression, mapped to the marginals."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array, freeze_fields, is_definite
from ...couplings import Link, symmetric_root
from ...marginals import cells_of, scores_of
from ._series import Series, window_matrix

_SINGULAR = 1e-12  # an eigenvalue of the latent window that is rounding
_UNIT_ROOT = 1e-7  # a root this near to 1 is never forgotten
_LARGE_STATE = 400  # numbers, from which the powers of the companion matrix cost more than they save


@dataclass(frozen=True, eq=False, repr=False)
class Autoregression(Series):
    """``latent`` has the normals' matrices at the lags 0 to p. The Yule-Walker equations continue them."""

    latent: Array
    method = "gaussian"

    def __post_init__(self) -> None:
        freeze_fields(self, "target", "latent")

    @cached_property
    def _window(self) -> Array:
        return window_matrix(self.latent)

    @cached_property
    def _slopes(self) -> Array:
        """Of a step on the p steps before it, the earliest first."""
        state = self._order * len(self.names)
        past, links = self._window[:state, :state], self._window[:state, state:]
        if is_definite(past, _SINGULAR):
            return np.linalg.solve(past, links).T
        return np.linalg.lstsq(past, links, rcond=_SINGULAR)[0].T

    @cached_property
    def _companion(self) -> Array:
        """Takes p steps to their expectation one step later."""
        return np.vstack([np.eye(self._slopes.shape[1])[len(self.names) :], self._slopes])

    @property
    def is_ergodic(self) -> bool:
        """Whether there are such normals, and they forget their start."""
        if is_definite(self._window, _SINGULAR):
            return True
        return is_definite(self._window, -_SINGULAR) and bool(
            np.abs(np.linalg.eigvals(self._companion)).max() < 1 - _UNIT_ROOT
        )

    @property
    def drift(self) -> float:
        """How far one step of the recursion moves the covariances of a window."""
        state = self._slopes.shape[1]
        return float(np.abs(self._slopes @ self._window[:state, :state] - self._window[state:, :state]).max())

    def _latent_at(self, lag: int) -> Array:
        if lag <= self._order:
            return self.latent[lag]
        recent = np.vstack(list(self.latent[1:]))
        return (np.linalg.matrix_power(self._companion, lag - self._order) @ recent)[-len(self.names) :]

    def _corr(self, lags: Array) -> tuple[Array, Array | float]:
        latent = np.array([self._latent_at(lag) for lag in lags.tolist()]).clip(-1, 1)
        pairs = (lags > 0)[:, None, None] | ~np.eye(len(self.names), dtype=bool)
        link, (_, i, j) = Link(scores_of(self.marginals, self.measure)), np.nonzero(pairs)
        corr, error = np.ones(latent.shape), np.zeros(latent.shape)
        corr[pairs], error[pairs] = link(i, j, latent[pairs]), link.error(i, j, latent[pairs])
        return corr, error

    def _columns(self, length: int, rng: np.random.Generator) -> list[Array]:
        size, state = self._slopes.shape
        start = symmetric_root(self._window[:state, :state]) @ rng.standard_normal(state)
        unexplained = self.latent[0] - self._slopes @ self._window[:state, state:]
        shocks = rng.standard_normal((length, size)) @ symmetric_root((unexplained + unexplained.T) / 2)
        normals = self._filtered(start, shocks) if size == 1 else self._in_segments(start, shocks)
        return [cells_of(marginal).from_normal(z) for marginal, z in zip(self.marginals, normals.T)]

    def _filtered(self, start: Array, shocks: Array) -> Array:
        from scipy import signal

        polynomial = np.r_[1, -self._slopes[0, ::-1]]
        memory = signal.lfiltic([1], polynomial, start[::-1])
        return signal.lfilter([1], polynomial, shocks, axis=0, zi=memory[:, None])[0]

    def _in_segments(self, start: Array, shocks: Array) -> Array:
        """The segments of a path run side by side: first from 0, which shows where each has to start."""
        (length, size), order = shocks.shape, self._order
        count = math.isqrt(length) if len(start) < _LARGE_STATE else 1
        steps = -(-length // count)
        shocks = np.pad(shocks, ((0, count * steps - length), (0, 0))).reshape(count, steps, size)

        def run(starts: Array) -> Array:
            path = np.concatenate([starts.T.reshape(order, size, count), shocks.transpose(1, 2, 0)])
            for t in range(steps):
                path[t + order] += self._slopes @ path[t : t + order].reshape(-1, count)
            return path

        starts = [start]
        if count > 1:
            leap = np.linalg.matrix_power(self._companion, steps)
            for end in run(np.zeros((count, len(start))))[-order:].reshape(-1, count).T[:-1]:
                starts.append(leap @ starts[-1] + end)
        return run(np.array(starts))[order:].transpose(2, 0, 1).reshape(-1, size)[:length]

    def _state(self) -> dict[str, Any]:
        return {"latent": self.latent.tolist()}

    def _describe(self) -> str:
        return f"a Gaussian autoregression of order {self._order}, mapped to the marginals"
