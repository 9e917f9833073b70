"""The search over class means, for targets near the edge of the attainable set, on it, or beyond it.

A smooth law's correlations are M W M', with M its class means and W its shares. Near the edge its centres
must run off to infinity, and a fit that moves them stalls. The means have no such trouble: they lie in a
convex set, so accelerated projected gradients (Beck & Teboulle 2009) can lessen the miss. Outside the
attainable set they approach a nearest matrix, and the miss that is left is the direction for a proof.
"""

import numpy as np

from ..._arrays import Array
from .. import tuning
from .._clock import Clock
from .._problem import Problem
from ._centres import centres_for
from ._convex_order import ConvexOrder
from ._smooth_fit import SmoothFit


class MeansSearch:
    """Lessens the sum of ``weights`` times the squared misses. The caller may change these between runs:

    Attributes
    ----------
    margin : float
        The share by which the marginals are shrunk, which leaves the classes room for noise.
    slack : float
        So much of each miss costs nothing.
    shift : ndarray of shape (J, J)
        Added to the target. Entries that must be met collect their misses here, as multipliers do.
    """

    def __init__(
        self, problem: Problem, start: Array, classes: int, clock: Clock, weights: Array | float = 1.0
    ) -> None:
        """The first classes are drawn from a Gaussian copula with a latent matrix near ``start``."""
        self._problem, self._clock, self._order = problem, clock, ConvexOrder(problem.scores)
        self._given, self._target = problem.matrix(np.ones(len(problem.goal))), problem.matrix(problem.goal)
        self._weights = weights * self._given
        self.margin, self.slack, self.shift = 0.0, 0.0, np.zeros_like(self._target)
        self.shares, self._means = self._order.classes_by_variance(start, classes)
        self._step = 0.5 / (np.linalg.eigvalsh(start)[-1] * self._weights.max())
        self.residual = self._residual_of(self._means)

    @property
    def gap(self) -> float:
        return float(np.abs(self.residual).max())

    @property
    def gradient(self) -> Array:
        """The direction in which the correlations should go."""
        return self._loss_and_gradient(self.residual)[1]

    def run(self, aim: float, progress: float) -> bool:
        """Whether the gap reaches ``aim`` before the miss stops falling to this share of what it was."""
        ahead = self._means = self._order.project(self._means, self.shares, 1 - self.margin)
        self.residual = self._residual_of(self._means)
        losses, momentum = [self._loss_and_gradient(self.residual)[0]], 1.0
        while self.gap > aim:
            if (
                len(losses) > tuning.MEANS_PATIENCE
                and losses[-1] >= progress**2 * losses[-tuning.MEANS_PATIENCE]
            ):
                return False
            self._clock.tick("class means", self.gap)
            means, residual, loss = self._stepped(ahead)
            if loss > losses[-1]:  # it has overshot, and starts again from rest
                ahead, momentum, loss = self._means, 1.0, losses[-1]
            else:
                last, momentum = momentum, (1 + np.sqrt(1 + 4 * momentum**2)) / 2
                ahead = means + (last - 1) / momentum * (means - self._means)
                self._means, self.residual = means, residual
            losses.append(loss)
        return True

    def smooth_fit(self, problem: Problem, precision: float, clock: Clock) -> SmoothFit:
        """The smooth law with these means, ready to be fitted to the target of ``problem``."""
        centres = centres_for(problem, self.shares, self._means, precision, clock)
        return SmoothFit(problem, self.shares, centres, clock)

    def _stepped(self, start: Array) -> tuple[Array, Array, float]:
        """A projected gradient step, halved until the loss falls as its length promises."""
        before, gradient = self._loss_and_gradient(self._residual_of(start))
        downhill = gradient @ start
        self._step *= 1.05
        while True:
            means = self._order.project(start + self._step * downhill, self.shares, 1 - self.margin)
            residual, move = self._residual_of(means), means - start
            loss = self._loss_and_gradient(residual)[0]
            promised = ((move / (2 * self._step) - downhill) * move).sum(axis=0) @ self.shares
            if loss <= before * (1 + 1e-9) + promised + 1e-20:
                return means, residual, loss
            self._step /= 2
            self._clock.check()

    def _residual_of(self, means: Array) -> Array:
        weighted = means * np.sqrt(self.shares)
        return (self._target - weighted @ weighted.T) * self._given

    def _loss_and_gradient(self, residual: Array) -> tuple[float, Array]:
        miss = residual + self.shift
        excess = miss - miss.clip(-self.slack, self.slack)
        return float((self._weights * excess**2).sum()) / 4, self._weights * excess
