"""The joint law of clustered rows, and its draws."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ... import _limits
from ..._arrays import Array, Seed, as_generator, as_shape
from ..._display import Grid, Summary, counted
from ...couplings import BLOCK, JointLaw
from ._rows import Rows


@dataclass(frozen=True, eq=False)
class Normals:
    """The latent normals of all groups. Rows that a group treats alike form a class.

    A row's normal is the mean of its class, plus its own noise less the mean noise of the class. That takes
    time linear in the rows, and allows a negative correlation too.
    """

    classes: Array  # of each row
    noise: Array  # for each class, the standard deviation of that noise
    roots: list[tuple[Array, Array]]  # classes, a group to a row; and the roots of their means' covariance

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """With a row for each row."""
        means = rng.standard_normal((len(self.noise), count))
        for classes, roots in self.roots:
            means[classes] = roots @ means[classes]
        if len(self.noise) == len(self.classes):
            return means[self.classes]
        own = self.noise[self.classes, None] * rng.standard_normal((len(self.classes), count))
        shares = 1 / np.bincount(self.classes)[self.classes]
        means -= sparse.csr_array((shares, (self.classes, np.arange(len(shares))))) @ own
        return means[self.classes] + own


@dataclass(frozen=True, eq=False, repr=False)
class Groups(Summary):
    """The answer of ``calibrate_groups``: a joint law of all rows, in which the groups are independent.

    Attributes
    ----------
    error : float
        The largest difference between a correlation inside a group and its target.
    """

    error: float
    _rows: Rows
    _count: int
    _normals: Normals
    _others: list[tuple[JointLaw, Array]]  # beyond the Gaussian copula: a law, and the rows of its groups

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None, *, rng: Seed = None
    ) -> Any:
        """Draw an array of shape ``(size, n)``. ``rng`` is another name for the seed ``random_state``."""
        shape, generator, width = as_shape(size), as_generator(random_state, rng), len(self._rows.kinds)
        _limits.require_within(
            8 * math.prod(shape) * width, _limits.ARRAY_BYTES, "Bytes of the sample", "Draw it in parts."
        )
        sample = np.empty((math.prod(shape), width), self._rows.dtype)
        for start in range(0, len(sample), step := max(BLOCK // width, 1)):
            block = sample[start : start + step]
            block.T[:] = self._rows.values_at(self._normals.draw(len(block), generator))
        for law, rows in self._others:
            sample[:, rows] = law.rvs((len(sample), len(rows)), generator)
        if self._rows.placement:
            sample *= self._rows.placement[1]
            sample += self._rows.placement[0]
        return sample.reshape(*shape, width)

    def _summary(self) -> list[str | Grid]:
        others = sum(len(rows) for _, rows in self._others)
        return [
            f"{counted(len(self._rows.kinds), 'row')} in {counted(self._count, 'group')}; "
            f"largest error in a correlation: {self.error:.1e}",
            f"a Gaussian copula in {counted(self._count - others, 'group')}"
            + f", and another law in {others:,}" * bool(others),
        ]
