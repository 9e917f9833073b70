"""Fitting a smooth law: the centres of its classes move until the correlations are met.

With class means m (a row for each variable) and shares W, the correlations are m W m'. A step moves the
centres by L m for a symmetric matrix L, and so changes the correlations by about L G + G L, with G = m W m'.
That Lyapunov operator, which the eigenvectors of G invert, preconditions conjugate gradients on the true
derivative. The steps are damped as in Levenberg and Marquardt's method.

Outside the attainable set the centres grow without end. The fit then stalls, and what is left of the
residual is the direction in which to look for a proof.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._arrays import Array
from ...couplings import FURTHEST, CalibratedLaw, Smooth, Tied
from .. import tuning
from .._clock import Clock
from .._problem import Problem, fits
from ._class_means import ClassMeans, Derivative, Ties, batches
from ._gradients import conjugate_gradients

Spectrum: TypeAlias = tuple[Array, Array, Callable[[Array], Array]]


class SmoothFit:
    """``residual`` is the target less the correlations so far, with 0 on the diagonal and on free pairs."""

    def __init__(
        self, problem: Problem, shares: Array, centres: Array, clock: Clock, ties: Ties = ()
    ) -> None:
        self._problem, self._clock, self._ties = problem, clock, ties
        self._given = problem.matrix(np.ones(len(problem.goal))) > 0
        self._wanted, self.aim = problem.matrix(problem.goal), tuning.SMOOTH_AIM * problem.tolerance
        noise = 1 / (1 + centres**2 @ shares)
        self._least_noise = float(noise.min())
        self._damping = min(0.1, 2 * float(np.median(noise)))
        clock.check()
        for group, signs in ties:
            centres[group] = np.outer(signs, signs @ centres[group] / len(group))
            self._given[np.ix_(group, group)] = False
        self._state = ClassMeans(batches(problem, len(shares)), shares, centres, clock)
        self.residual = self._residual_of(self._state)
        self._spectrum: Spectrum | None = None
        self._moved = np.inf

    @property
    def gap(self) -> float:
        return float(np.abs(self.residual).max())

    def law_so_far(self) -> CalibratedLaw:
        smooth = Smooth(self._problem.marginals, self._state.shares, self._state.centres.T)
        leaders, falls = np.arange(self._problem.size), np.zeros(self._problem.size, bool)
        for group, signs in self._ties:
            leaders[group], falls[group] = group[0], signs < 0
        return self._problem.law([1], [Tied(smooth, leaders, falls) if self._ties else smooth], "smooth")

    def run(self) -> CalibratedLaw | None:
        """The law, if it meets the target when it works out its own correlations, without the mesh."""
        problem = self._problem
        for _ in range(3):
            if not self._descend():
                return None
            if fits(law := self.law_so_far()):
                return law
            # The mesh is less precise for very rare values. Aim off by as much as it errs.
            self._wanted = self._state.gram + problem.matrix(problem.goal - problem.column(law))
            self.residual = self._residual_of(self._state)
        return None

    def _descend(self) -> bool:
        sizes = [np.inf] * tuning.SMOOTH_PATIENCE
        while self.gap > self.aim:
            sizes.append(float(np.linalg.norm(self.residual)))
            if sizes[-1] > tuning.SMOOTH_PROGRESS * sizes[-1 - tuning.SMOOTH_PATIENCE]:
                return False
            self._clock.tick("smooth law", self.gap)
            self._step(sizes[-1])
        return True

    def _residual_of(self, state: ClassMeans) -> Array:
        return (self._wanted - state.gram) * self._given

    def _step(self, size: float) -> None:
        state = self._state
        derivative = state.derivative(
            np.float32 if self._problem.size > tuning.SINGLE_PRECISION_SIZE else np.float64
        )
        spread = np.sqrt(1 + state.centres**2 @ state.shares)[:, None]
        for group, _ in self._ties:
            spread[group] = spread[group[0]]  # to the last digit
        moves, promised = self._newton_moves(derivative, spread, size)
        # A class far out would be thrown much further than the derivative holds for.
        moves /= np.sqrt(1 + (moves / spread) ** 2)
        centres = (state.centres + moves - (moves @ state.shares)[:, None]).clip(-FURTHEST, FURTHEST)
        moved = ClassMeans(state.batches, state.shares, centres, self._clock)
        residual = self._residual_of(moved)
        gain = (1 - np.linalg.norm(residual) / size) / max(promised, 1e-12)
        if gain > 0:
            self._moved = float(np.abs(moved.gram - state.gram).max() / self._least_noise)
            self._state, self.residual = moved, residual
        self._damping *= 0.25 if gain > 0.6 else 1 if gain > 0.25 else 4

    def _newton_moves(self, derivative: Derivative, spread: Array, size: float) -> tuple[Array, float]:
        """The moves of the centres, and the share of the residual that they should remove."""
        state, given, damping = self._state, self._given, self._damping
        dtype = derivative.slopes.dtype
        spread = spread.astype(dtype)
        means, weighted = state.means.astype(dtype), (state.means * state.shares).astype(dtype)
        if self._spectrum is None or self._moved > tuning.SETTLED_GRAM:
            self._spectrum = _spectrum(state.gram.astype(dtype), self._ties)
        values, vectors, damped = self._spectrum
        slopes = spread * derivative.slopes.clip(0)
        values = values.clip(0) * float(np.mean(slopes @ state.shares))
        lyapunov = values[:, None] + values + damping
        # Pairs of rare events respond thousands of times less than others, which that operator cannot see.
        response = (means * weighted) @ slopes.T
        response += response.T + damping
        scale = np.sqrt(response.mean() / response)

        def effect(pull: Array) -> Array:
            self._clock.check()
            change = derivative(derivative.tied(spread * pull @ means, self._ties)) @ weighted.T
            return (change + change.T + damping * damped(pull)) * given

        def preconditioner(change: Array) -> Array:
            pull = vectors @ (vectors.T @ (change * scale) @ vectors / lyapunov) @ vectors.T
            return (pull + pull.T) / 2 * given * scale

        # No more precision than the next step can use, or than the last one needs.
        precision = max(min(0.1, size**0.5), 0.01, 0.3 * self.aim / self.gap)
        # Only these large products use several threads. Factorisations crawl if another program has a core.
        with self._clock.threads_for(self._problem.size):
            pull, left = conjugate_gradients(
                effect, preconditioner, (self.residual / size).astype(dtype), precision
            )
            moves = size * spread * pull @ means
        left += damping * damped(pull) * given
        return derivative.tied(moves, self._ties), 1 - float(np.linalg.norm(left))


def _spectrum(gram: Array, ties: Ties) -> Spectrum:
    """Eigenvalues and eigenvectors, and the operator that the damping multiplies.

    Tied variables can hardly be moved apart, so all three are taken relative to their overlap.
    """
    if not ties:
        return *np.linalg.eigh(gram), lambda pull: pull
    overlap = np.zeros_like(gram)
    for group, _ in ties:
        block, deviations = np.ix_(group, group), np.sqrt(gram.diagonal()[group])
        overlap[block] = 0.999 * gram[block] / np.outer(deviations, deviations)
    np.fill_diagonal(overlap, 1)
    whiten = np.linalg.inv(np.linalg.cholesky(overlap))
    values, vectors = np.linalg.eigh(whiten @ gram @ whiten.T)
    return values, whiten.T @ vectors, lambda pull: overlap @ pull @ overlap
