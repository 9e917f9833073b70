"""Simulated periods with many more large claims than chance would give, and weights that make up for it.

A heavy total gets large through one claim. So in a share of the periods, one claim of one line is drawn from
above a threshold. Given N claims, of which M are above a threshold of probability p, that multiplies
the density by M / (N p). A period's weight is its density over that of the blend of all these tilts.
"""

import numpy as np

from ..._arrays import Array
from ...processes import chunk_size_for
from .._estimate import TINY
from ..inputs import Portfolio
from ._points import Points

_TILTED_SHARE = 0.5
_FREQUENCIES = np.array([1e-2, 5e-4, 2.5e-5, 1e-6])  # of a line's claims above its thresholds, in a period
_MOST_CLAIMS = 2**20  # of a line in a period, since they are held at once


def can_tilt(portfolio: Portfolio) -> bool:
    return portfolio.most_dependent == 1 and portfolio.mean_counts.max() <= _MOST_CLAIMS


class LargeClaims:
    """For a portfolio whose claims are independent of each other."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, severities = portfolio, portfolio.claims.severities
        tails = np.minimum(_FREQUENCIES / np.maximum(portfolio.mean_counts, TINY)[:, None], 0.5)
        self._thresholds = np.array([severity.isf(own) for severity, own in zip(severities, tails)])
        self._tails = np.array([severity.sf(own) for severity, own in zip(severities, self._thresholds)])
        # Large lines get more of the periods, but every line's share of the total needs some.
        sizes = np.sqrt(self._thresholds[:, 1:2]) * (self._tails > 0)
        self._shares = _TILTED_SHARE * sizes / max(sizes.sum(), TINY)
        self._chunk_size = min(portfolio.chunk_size, chunk_size_for(portfolio.mean_counts.max()))

    def sample(self, count: int, rng: np.random.Generator) -> Points:
        tilts = np.searchsorted(np.cumsum(self._shares), (np.arange(count) + rng.random()) / count)
        parts = [self._periods(some, rng) for some in np.array_split(tilts, -(-count // self._chunk_size))]
        losses, densities = map(np.concatenate, zip(*parts))
        return Points(losses, 1 / (count * densities))

    def _periods(self, tilts: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The losses, and how many times likelier the tilts have made them. A tilt past the last is none."""
        portfolio, (tilted_line, level) = self._portfolio, np.divmod(tilts, len(_FREQUENCIES))
        events = portfolio.counts.draw(len(tilts), rng)
        losses, densities = np.zeros((len(tilts), len(self._shares))), np.ones(len(tilts))
        for j, severity in enumerate(portfolio.claims.severities):
            counts = events[:, portfolio.kinds[:, j]].sum(axis=1).astype(np.intp)
            if not len(some := np.flatnonzero(counts)):
                continue
            firsts, own = np.cumsum(counts[some]) - counts[some], tilted_line[some] == j
            claims = np.array(severity.draw(int(counts.sum()), rng), float)
            claims[firsts[own]] = severity.isf(self._tails[j, level[some[own]]] * (1 - rng.random(own.sum())))
            losses[some, j] = np.add.reduceat(claims, firsts)
            large = np.flatnonzero(claims > self._thresholds[j].min())
            boosts = (claims[large, None] > self._thresholds[j]) @ (self._shares[j] / (self._tails[j] + TINY))
            periods = np.searchsorted(firsts, large, side="right") - 1
            densities[some] += np.bincount(periods, boosts, len(some)) / counts[some] - self._shares[j].sum()
        return losses, densities
