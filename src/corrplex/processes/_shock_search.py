"""Sets of loss types for a large target: an approximate search, and a last exact step.

Least squares over J(J + 1)/2 equations costs seconds at 45 types, and must start afresh whenever sets are
added. Projected gradient steps cost a millisecond and carry on from where they were. They converge quickly
once the residual is whitened by the target, since all sets share its leading directions.
"""

import time

import numpy as np
from scipy import linalg

from .._arrays import Array
from .._tolerances import AIM
from ._shock_target import ShockTarget

_STEPS = 100
"""Gradient steps between two searches for better sets."""

_RIDGE = 0.05
"""Added to the target's eigenvalues before whitening, so that a singular target has a metric too."""

_SPARE = 3
"""Sets kept for each equation."""

_NEAR = 3e-3
"""The error in a correlation from which the exact step may succeed."""

_STALLED = 0.95  # the search ends when five rounds leave this share of the loss
_GRAM_RIDGE = 1e-12  # relative; few sets leave the equations singular


def first_sets(target: ShockTarget) -> Array:
    """Each type with its 0, 1, 2, ... most correlated others, which holds blocks and factors."""
    width = len(target.names)
    ranks = np.argsort(np.argsort(-np.nan_to_num(target.corr) - np.eye(width), axis=1, kind="stable"))
    return np.unique((ranks[:, None, :] <= np.arange(width)[:, None]).reshape(-1, width), axis=0)


def better_sets(form: Array, starts: Array, rng: np.random.Generator) -> Array:
    """Sets with s'Ws > 0, reached from ``starts`` and from random sets by changing one type at a time."""
    width = len(form)
    sets = np.vstack([starts, rng.random((20 * width, width)) < rng.random((20 * width, 1))]).astype(float)
    rows = np.arange(len(sets))
    for _ in range(2 * width):
        gains = 2 * (1 - 2 * sets[rows]) * (sets[rows] @ form) + np.diag(form)
        rising = gains.max(axis=1) > 0
        if not rising.any():
            break
        rows, best = rows[rising], gains[rising].argmax(axis=1)
        sets[rows, best] = 1 - sets[rows, best]
    return np.unique(sets[((sets @ form) * sets).sum(axis=1) > 0].astype(bool), axis=0)


def approach(target: ShockTarget, deadline: float) -> tuple[Array, Array, Array]:
    """Sets, their rates and the residual: within ``AIM``, or where progress or time ran out."""
    metric, rng = _Metric(target), np.random.default_rng(0)
    sets, near = first_sets(target), _NEAR
    rates: Array = np.zeros(len(sets))
    losses = [np.inf] * 5
    while True:
        rates = _descend(metric, sets, rates)
        # Thousands of tiny shocks would only slow the steps down, and clutter the model.
        largest = np.argsort(-rates * (sets @ (1 / target.rates)))[: _SPARE * len(target.goal)]
        kept = largest[rates[largest] > 0]
        sets, rates = sets[kept], rates[kept]
        residual = target.goal - target.given_by(sets, rates)
        if (error := np.abs(residual).max()) < near:
            exact, near = _exact_step(target, sets, rates), error / 3
            if np.abs(left := target.goal - target.given_by(sets, exact)).max() <= AIM:
                return sets[exact > 0], exact[exact > 0], left
        prices = metric.prices(residual)
        losses.append(prices @ residual)
        if losses[-1] >= _STALLED * losses[-6] or time.monotonic() > deadline:
            return sets, rates, residual
        better = better_sets(target.form(prices), rng.permutation(sets)[: 20 * sets.shape[1]], rng)
        sets, which = np.unique(np.vstack([sets, better]), axis=0, return_inverse=True)
        rates = np.bincount(which.ravel()[: len(rates)], rates, len(sets))


class _Metric:
    """Measures a residual R by |C^(-1/2) R C^(-1/2)|, at the values of the free pairs that make it least."""

    def __init__(self, target: ShockTarget) -> None:
        self.target, (i, j) = target, target.entries
        filled = np.nan_to_num(target.corr, nan=np.median(target.goal))
        values, vectors = np.linalg.eigh(filled)
        values = values.clip(0) + _RIDGE
        self.precision, self._inverse = (vectors / values) @ vectors.T, None
        if np.isnan(target.corr).any():
            c = (vectors * values) @ vectors.T
            self._inverse = 2 * np.linalg.inv(c[i][:, i] * c[j][:, j] + c[i][:, j] * c[j][:, i])

    def prices(self, residual: Array) -> Array:
        """The gradient of half the squared measure."""
        if self._inverse is not None:
            return self._inverse @ residual
        matrix = np.zeros(self.precision.shape)
        matrix[self.target.entries] = matrix[self.target.entries[::-1]] = residual
        return (self.precision @ matrix @ self.precision)[self.target.entries] * (2 - self.target.on_diagonal)


def _descend(metric: _Metric, outcomes: Array, rates: Array) -> Array:
    """Projected gradient steps with Nesterov's momentum."""
    target, sets = metric.target, outcomes.astype(float)
    units = sets / np.sqrt(target.rates)
    sizes = ((units @ metric.precision) * units).sum(axis=1) ** 2  # of each set's column, squared

    def scaled_gradient(residual: Array) -> Array:
        return np.einsum("sj,sj->s", sets @ target.form(metric.prices(residual)), sets) / sizes

    probe = sizes**-0.5
    for _ in range(8):  # the power method finds the greatest curvature, which limits the step
        probe = scaled_gradient(target.given_by(sets, probe / np.sqrt(sizes @ probe**2)))
    step, extrapolated, run = 0.9 / np.sqrt(sizes @ probe**2), rates, 0
    for _ in range(_STEPS):
        direction = scaled_gradient(target.goal - target.given_by(sets, extrapolated))
        previous, rates = rates, np.maximum(extrapolated + step * direction, 0)
        run = run + 1 if (sizes * direction) @ (rates - previous) >= 0 else 0
        extrapolated = rates + run / (run + 3) * (rates - previous)
    return rates


def _exact_step(target: ShockTarget, sets: Array, rates: Array) -> Array:
    """Solve the equations by the least relative change of the rates; again if some reach 0."""
    columns, error = target.columns(sets), np.inf
    for _ in range(8):
        residual = target.goal - columns @ rates
        previous, error = error, np.abs(residual).max()
        if error <= AIM / 100 or error > previous:
            break
        weighted = columns[:, rates > 0] * np.sqrt(rates[rates > 0])
        gram = weighted @ weighted.T
        gram[np.diag_indices(len(gram))] += _GRAM_RIDGE * gram.diagonal().max()
        rates = rates * np.maximum(1 + linalg.cho_solve(linalg.cho_factor(gram), residual) @ columns, 0)
    return rates
