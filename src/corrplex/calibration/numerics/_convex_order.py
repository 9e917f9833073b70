"""Which class means a marginal allows, and the nearest that it allows to any others.

A row of class means is possible exactly when it lies below the marginal in convex order (Strassen 1965): no
set of classes has a larger mean than the marginal's top values of the same probability. The steepest such
row is the north-west corner rule between the sorted classes and the marginal. Only the integral of the
quantile function is needed, so counts, atoms and heavy tails are all alike.

Arrays have a row for each variable and a column for each class.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, special

from ..._arrays import Array
from ...marginals import Scores, distinct

_CUTS = np.linspace(-8, 8, 1_601)  # normal scores, at which a continuous law's quantiles are integrated
_POSITION_BITS = 2**16 - 1  # enough for the most classes
_EVEN_CHANCE = 0.1  # added to a squared score, so that no class is very heavy
_JITTER = 0.05  # parts classes that drew the same values, and would otherwise move as one
_LEAST_VARIANCE = 1e-3  # in any direction at the start, since a search cannot leave the span of its classes


class ConvexOrder:
    def __init__(self, scores: Sequence[Scores]) -> None:
        different, kinds = distinct(scores)
        integrals = [_integrated_quantiles(s) for s in different]
        self._integrals = [integrals[kind] for kind in kinds]

    def classes_by_variance(self, corr: Array, count: int) -> tuple[Array, Array]:
        """Shares and scores of draws from a Gaussian copula, weighted to carry about equal variance.

        Each draw picks a variable, and a value of it with a chance in proportion to its squared score. So
        there are classes as light as the rarest value that matters, in the direction where it matters.
        """
        rng, size = np.random.default_rng(0), len(corr)
        values, vectors = np.linalg.eigh(corr)
        factor = vectors * np.sqrt(values.clip(_LEAST_VARIANCE))
        factor /= np.linalg.norm(factor, axis=1)[:, None]
        # The symmetric root does not depend on the signs that LAPACK gives its eigenvectors.
        normals, corr = factor @ vectors.T @ rng.standard_normal((size, count)), factor @ factor.T
        scores = [np.diff(sums) / np.diff(levels) for levels, sums in self._integrals]
        for j, (levels, _) in enumerate(self._integrals):
            chances = np.r_[0, np.cumsum(np.diff(levels) * (scores[j] ** 2 + _EVEN_CHANCE))]
            draws = normals[:, j::size]
            evenly = (np.arange(draws.shape[1]) + rng.random()) / draws.shape[1]
            wanted = -special.ndtri(np.interp(evenly * chances[-1], chances, levels))
            draws += np.outer(corr[j], wanted.clip(_CUTS[0], _CUTS[-1]) - draws[j])
        drawn = np.array(
            [
                z[np.searchsorted(levels[1:-1], special.ndtr(-row))]
                for z, (levels, _), row in zip(scores, self._integrals, normals)
            ]
        )
        shares = 1 / (np.mean(drawn**2, axis=0) + _EVEN_CHANCE)
        return shares / shares.sum(), drawn + _JITTER * normals

    def top_sums(self, sorted_shares: Array) -> Array:
        """The most that share times mean can add up to, over the first 1, 2, 3, ... classes of each row."""
        levels = sorted_shares.cumsum(axis=1)
        return np.array([np.interp(row, *integral) for row, integral in zip(levels, self._integrals)])

    def project(self, means: Array, shares: Array, scale: float) -> Array:
        """The nearest means that are possible for the scores times ``scale``, weighting classes by share.

        What is taken off is the falling regression of the sorted means' excess over the steepest row.
        """
        order = falling_order(means)
        sorted_shares = shares.take(order)
        order += len(shares) * np.arange(len(means))[:, None]
        falling = means.take(order)
        steepest = np.diff(self.top_sums(sorted_shares), prepend=0) / sorted_shares
        falling -= _falling_regression(falling - scale * steepest, sorted_shares)
        projected = np.empty(means.size)
        projected[order.ravel()] = falling.ravel()
        return projected.reshape(means.shape)


def falling_order(rows: Array) -> Array:
    """As ``argsort(-rows)``, five times faster: each number carries its position in its last bits."""
    keys = np.negative(rows, order="C")
    bits = keys.view(np.int64)
    bits &= ~_POSITION_BITS
    bits |= np.arange(rows.shape[1])
    keys.sort(axis=1)
    return bits & _POSITION_BITS


def _falling_regression(rows: Array, weights: Array) -> Array:
    """Of each row. One call serves all, once each row has been lowered beneath the one before."""
    lowered_by = np.cumsum(np.r_[0, rows.max(axis=1)[1:] - rows.min(axis=1)[:-1]])[:, None]
    found = optimize.isotonic_regression(
        (rows - lowered_by).ravel(), weights=weights.ravel(), increasing=False
    )
    return found.x.reshape(rows.shape) + lowered_by


def _integrated_quantiles(scores: Scores) -> tuple[Array, Array]:
    """Probabilities of the top values, and the score's integral over them; linear in between."""
    if scores.curve:
        levels, parts = np.r_[0, special.ndtr(_CUTS), 1], scores.curve.integrals(_CUTS)
    else:
        levels, parts = np.r_[0, scores.probs[::-1].cumsum()], scores.probs * scores.z
    distinct_levels = np.r_[True, np.diff(levels) > 0]  # the lowest values may be too rare to add to 1
    return levels[distinct_levels], np.r_[0, parts[::-1].cumsum()][distinct_levels]
