"""The law of Y = centre + N(0, 1), when the centre is that of a random class.

Levels are held as normal scores, and each tail is summed from its own side, so that rare values keep their
digits.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from ..._arrays import Array
from ..._normal import log_density
from ..._roots import newton
from ._mesh import MeshedClasses, odds_of, scores_at_odds

_BLOCK = 2**15
_NEAR = 14.0  # beyond this distance a class lies on one side of y, but for 1e-44
_LOG_ROUNDING = 1e-14  # relative, in the logarithm of a tail
_LAST_STEP = 1e-7  # of Newton's method, which leaves an error of about its square
_NARROWEST = 1e-13  # bracket of a root
_RARE = 1e-28  # so a smaller tail is summed over all classes, in logarithms
_MESHED = 8.5  # the normal score up to which the mesh is good to about 1e-12


class LatentLaw:
    def __init__(self, shares: Array, centres: Array) -> None:
        self.shares, self.centres = shares, centres

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.centres, kind="stable")

    @cached_property
    def _meshed(self) -> MeshedClasses:
        return MeshedClasses(self.shares, self.centres[None])

    def _windows(self, y: Array) -> Iterator[tuple[slice, int, int, Array]]:
        """For runs of rising y: the sorted classes near them, and those centres less each y."""
        centres, rows = self.centres[self._order], max(_BLOCK // len(self.centres), 16)
        for start in range(0, len(y), rows):
            part = slice(start, start + rows)
            first, last = np.searchsorted(centres, [y[part][0] - _NEAR, y[part][-1] + _NEAR])
            yield part, first, last, centres[first:last] - y[part, None]

    def _log_tails(self, y: Array, sides: Array) -> tuple[Array, Array]:
        """Logarithms of the probability above y (side 1) or below it (side -1), and of the density."""
        order, shares = np.argsort(y), self.shares[self._order]
        tails, densities = np.empty((2, len(y)))
        for part, first, last, ahead in self._windows(y[order]):
            side, near = sides[order[part]], shares[first:last]
            far = np.where(side > 0, shares[last:].sum(), shares[:first].sum())
            tails[order[part]] = special.ndtr(ahead * side[:, None]) @ near + far
            densities[order[part]] = np.exp(-0.5 * ahead * ahead) @ near / np.sqrt(2 * np.pi)
        rare = np.flatnonzero(np.minimum(tails, densities) < _RARE)
        tails, densities = np.log(np.maximum([tails, densities], _RARE))
        for rows in np.array_split(rare, 1 + len(rare) * len(shares) // _BLOCK) if len(rare) else ():
            ahead = (self.centres - y[rows, None]) * sides[rows, None]
            tails[rows] = special.logsumexp(special.log_ndtr(ahead), axis=1, b=self.shares)
            densities[rows] = special.logsumexp(log_density(ahead), axis=1, b=self.shares)
        return tails, densities

    def at_scores(self, scores: Array, guesses: Array | None = None) -> Array:
        """The y with these normal scores, by Newton's method on the tail's log, in a shrinking bracket."""
        low, high = scores + self.centres.min(), scores + self.centres.max()
        sides, wanted = np.where(scores > 0, 1.0, -1.0), special.log_ndtr(-np.abs(scores))

        def advance(left: Array, y: Array) -> tuple[Array, Array, Array]:
            tails, densities = self._log_tails(y, sides[left])
            excess = (wanted[left] - tails) * sides[left]  # positive where y is too high
            steps = -excess * np.exp(np.minimum(tails - densities, 200))
            met, small = np.abs(excess) < _LOG_ROUNDING * (1 - wanted[left]), np.abs(steps) < _LAST_STEP
            return excess, np.where(met & ~small, 0, steps), met | small

        start = (self._guess(scores) if guesses is None else guesses).clip(low, high)
        return newton(advance, start, low, high, _NARROWEST)

    def _guess(self, scores: Array) -> Array:
        return self._meshed.thresholds(np.zeros(len(scores), int), odds_of(scores))

    def scores_at(self, y: Array) -> Array:
        """The reverse of ``at_scores``."""
        sides = np.where(y > self.at_scores(np.zeros(1)), 1.0, -1.0)
        finite = np.isfinite(y)
        logs = self._log_tails(np.where(finite, y, 0), sides)[0]
        return np.where(finite, -sides * special.ndtri_exp(logs), y)

    def quickly_at_scores(self, scores: Array) -> Array:
        """From the mesh where that reaches."""
        y, far = self._guess(scores), np.abs(scores) > _MESHED
        y[far] = self.at_scores(scores[far])
        return y

    def quick_scores_at(self, y: Array) -> Array:
        scores = scores_at_odds(self._meshed.odds(np.zeros(1, int), y.clip(-1e6, 1e6)))
        if (far := ~(np.abs(scores) <= _MESHED)).any():
            scores[far] = self.scores_at(y[far])
        return scores

    def log_density(self, y: Array) -> Array:
        return self._log_tails(y, np.ones(len(y)))[1]
