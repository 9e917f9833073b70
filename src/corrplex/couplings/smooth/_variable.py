"""One variable of a smooth law, by direct sums over its classes.

Y is a centre plus standard normal noise, and the variable is its quantile at the level that Y has in its
own law. The mesh supplies first guesses and the ranks of continuous draws, and no probability.
"""

from functools import cached_property

import numpy as np
from scipy import special

from ..._arrays import Array
from ..._normal import log_density, log_interval, thresholds
from ...marginals import Marginal, ScoreCurve, Scores, cells_of, continuous_of, cut_panels
from ._class_draws import ContinuousDraws, DiscreteDraws
from ._latent_law import LatentLaw

_PANEL = 0.5  # the widest, in y, on which a continuous score is integrated


class SmoothVariable(LatentLaw):
    """``guesses`` lie near the thresholds between the marginal's cells."""

    def __init__(self, marginal: Marginal, shares: Array, centres: Array, guesses: Array) -> None:
        super().__init__(shares, centres)
        self._marginal, self._guesses = marginal, guesses

    @cached_property
    def edges(self) -> Array:
        """In y, around the marginal's cells."""
        inner = self.at_scores(thresholds(self._marginal.probs), self._guesses)
        return np.concatenate([[-np.inf], np.maximum.accumulate(inner), [np.inf]])

    @cached_property
    def draw(self) -> DiscreteDraws | ContinuousDraws:
        if continuous := continuous_of(self._marginal):
            return ContinuousDraws(continuous, self._meshed, self.centres)
        return DiscreteDraws(self._marginal.values, self.edges[1:-1], self.centres)

    def means(self, scores: Scores) -> tuple[Array, float]:
        """Each class's mean score; and the most by which the classes miss the marginal's cdf."""
        if scores.curve:
            y, levels, jumps = self.curve_jumps(scores.curve, _PANEL)
            means, tails = self._jump_sums(y, np.where(levels > 0, 1.0, -1.0), jumps)
            return means, float(np.abs(tails - special.ndtr(-np.abs(levels))).max())
        jumps, wanted, upper = scores.steps
        means, tails = self._jump_sums(self.edges[1:-1], np.where(upper, 1.0, -1.0), jumps)
        return means, float(np.abs(tails - wanted).max())

    def curve_jumps(self, curve: ScoreCurve, width: float) -> tuple[Array, Array, Array]:
        """The y, normal scores and sizes of jumps that stand for a curve, on panels of at most ``width``."""
        y = cut_panels(self.at_scores(curve.body.edges), width)
        levels = self.scores_at(y.ravel())
        return y.ravel(), levels, curve.body.as_jumps(levels.reshape(y.shape)).ravel()

    def values_at(self, y: Array) -> Array:
        if continuous := continuous_of(self._marginal):
            return continuous.from_normal(self.quick_scores_at(y))
        return self._marginal.values[np.searchsorted(self.edges[1:-1], y)]

    def y_above(self, x: Array) -> Array:
        """The y up to which X <= x."""
        if continuous := continuous_of(self._marginal):
            return self.at_scores(continuous.to_normal(x))
        return self.edges[np.searchsorted(self._marginal.values, x, side="right")]

    def _jump_sums(self, y: Array, sides: Array, jumps: Array) -> tuple[Array, Array]:
        """The centred class means of a score that jumps at each y, and the probabilities beyond each y."""
        shares, sums, tails = self.shares[self._order], np.zeros(len(self.shares)), np.empty(len(y))
        for part, first, last, ahead in self._windows(y):
            upper, beyond = sides[part] > 0, special.ndtr(ahead * sides[part, None])
            sums[first:last] += (jumps[part] * sides[part]) @ beyond
            sums[last:] += jumps[part] @ upper
            sums[:first] -= jumps[part] @ ~upper
            tails[part] = beyond @ shares[first:last] + np.where(
                upper, shares[last:].sum(), shares[:first].sum()
            )
        means = np.empty(len(sums))
        means[self._order] = sums - shares @ sums
        return means, tails

    def log_cells(self, cells: Array) -> Array:
        """log P(cell | class), with a row for each of the cells."""
        low, high = (self.edges[cells + side, None] for side in (0, 1))
        # Between common cells a rare one is narrower than rounding. Its own probability sets its scale.
        logs = log_interval(low - self.centres, np.maximum(high, low + 1e-9) - self.centres)
        most = logs.max(axis=1, keepdims=True)
        total = most + np.log(np.exp(logs - most) @ self.shares)[:, None]
        return logs - total + np.log(self._marginal.probs[cells, None])

    def signs(self) -> Array:
        """E sign(X - X') for draws from each two classes."""
        if not self._marginal.discrete:
            return special.erf((self.centres[:, None] - self.centres) / 2)
        table = self.table()
        above = table.T @ (table.cumsum(axis=0) - table)
        return above - above.T

    def table(self) -> Array:
        """P(cell | class), with a row for every cell."""
        return np.exp(self.log_cells(np.arange(len(self._marginal.probs))))

    def log_given(self, x: Array) -> Array:
        """The log-probability or log-density of each possible value (a row) in each class."""
        marginal = self._marginal
        if not (continuous := continuous_of(marginal)):
            return self.log_cells(cells_of(marginal).find(x))
        logs = log_density(self.at_scores(continuous.inner_scores(x))[:, None] - self.centres)
        return (
            logs
            + (cells_of(marginal).log_density(x) - special.logsumexp(logs, axis=1, b=self.shares))[:, None]
        )

    def below(self, x: Array) -> Array:
        """P(X <= x | class), with a row for each x."""
        return special.ndtr(self.y_above(x)[:, None] - self.centres)
