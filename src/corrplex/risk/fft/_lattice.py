"""The law of a total on one lattice 0, h, 2h, ..., and the figures that are read off it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._amounts import slack
from ..._arrays import Array
from .._estimate import TINY
from .._tail_measures import LEVEL_TIE, TailMeasures, share_in_tail

_COARSE_STEPS = 4
"""So close to 0, a lattice cannot tell where the probability lies."""


@dataclass(frozen=True, eq=False)
class Lattice(TailMeasures):
    """The total's ``probs`` and atom at 0, and the lines' means; ``shares[j, k]`` is E[L_j; total = k h].

    ``atoms`` is the part of ``probs`` that comes from atoms above 0, or empty if there is none. They stand
    at their true places if ``aligned``. All other mass of bucket k is read as even up to (k + 1/2) h.
    Tail expectations are the exact mean less what the lattice holds, so they include the losses past its end.
    """

    step: float
    probs: Array
    zero: float
    means: Array
    shares: Array
    atoms: Array
    aligned: bool

    @classmethod
    def average(cls, lattices: Sequence["Lattice"]) -> "Lattice":
        if len(lattices) == 1:
            return lattices[0]
        fields = ("probs", "zero", "means", "shares", "atoms")
        mean: dict[str, Any] = {f: np.mean([getattr(one, f) for one in lattices], axis=0) for f in fields}
        return cls(step=lattices[0].step, aligned=lattices[0].aligned, **mean)

    @cached_property
    def _cdf_corners(self) -> tuple[Array, Array]:
        """The points between which the cdf is linear; an atom has two at one place."""
        x, below = self.step * np.arange(len(self.probs)), np.cumsum(self.probs)
        if self.aligned and len(self.atoms):
            half = (self.probs - self.atoms) / 2
            below = np.column_stack([below - half - self.atoms, below - half, below]).ravel()[2:]
            x = np.column_stack([x, x, x + self.step / 2]).ravel()[2:]
        else:
            x += self.step / 2
        return np.r_[0, x], np.clip(np.maximum.accumulate(np.r_[self.zero, below]), 0, 1)

    def cdf(self, x: Array) -> Array:
        return np.interp(x + slack(x), *self._cdf_corners, left=0.0)

    def quantile(self, level: Array) -> Array:
        """The inverse of ``cdf``, which may lie between the lattice's points."""
        points, below = self._cdf_corners
        k = np.searchsorted(below, level - LEVEL_TIE).clip(1, len(below) - 1)
        share = ((level - below[k - 1]) / np.maximum(below[k] - below[k - 1], TINY)).clip(0, 1)
        return points[k - 1] + share * (points[k] - points[k - 1])

    @cached_property
    def _sums_below(self) -> tuple[Array, Array]:
        """P(L < k h) and E[L; L < k h]."""
        losses = self.step * np.arange(len(self.probs))
        return np.r_[0, np.cumsum(self.probs)], np.r_[0, np.cumsum(self.probs * losses)]

    def _count_up_to(self, x: Array) -> Array:
        return (np.floor(x / self.step) + 1).clip(0, len(self.probs)).astype(np.intp)

    def _tail_from(self, first: Array) -> tuple[Array, Array]:
        below, partial_mean = self._sums_below
        return 1 - below[first], self.means.sum() - partial_mean[first]

    def _point_at(self, level: Any) -> Any:
        return np.searchsorted(np.maximum.accumulate(self._sums_below[0][1:-1]), level - LEVEL_TIE)

    def value_at_risk(self, level: Any) -> Any:
        return self.step * self._point_at(level)

    def lower_partial_moment(self, x: Array) -> Array:
        """E max(x - L, 0), which is finite even if L has no mean."""
        (below, partial_mean), k = self._sums_below, self._count_up_to(x)
        return x * below[k] - partial_mean[k]

    def allocation(self, level: float) -> Array:
        k = self._point_at(level)
        share = share_in_tail(level, 1 - self._sums_below[0][k + 1], self.probs[k])
        return (self.means - self.shares[:, : k + 1].sum(axis=1) + share * self.shares[:, k]) / (1 - level)

    def parts_at_value_at_risk(self, level: float) -> Array:
        """The part of the total that each line has on average, where the total is at its value at risk."""
        k = self._point_at(level)
        shares = self.shares[:, k]
        return shares / shares.sum() if k else np.zeros(len(shares))

    def misplaced(self, x: Array) -> Array:
        """The probability that may lie on the wrong side of x: of split atoms, or inside the first steps."""
        coarse = _COARSE_STEPS * self.step
        mass = np.where(x < coarse, self.cdf(x + coarse) - self.zero, 0.0)
        if len(self.atoms) and not self.aligned:
            near = (np.rint(x / self.step) + np.arange(-2, 3)[:, None]).clip(0, len(self.atoms) - 1)
            mass += np.abs(self.atoms[near.astype(np.intp)]).sum(axis=0)
        return mass * (x > 0)
