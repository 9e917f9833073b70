"""A continuous law as a file holds it, when it has no name that a file could give: by its quantile curve."""

import numpy as np
from scipy import special

from .._arrays import Array
from .._normal import log_density
from .._roots import bisect
from ._built import Built, normal_level
from ._continuous import ContinuousLaw
from ._curve import ScoreCurve


class Stored(Built):
    """The quantile at a normal score z is centre + scale * sinh(curve(z)), which suits every tail."""

    def __init__(
        self,
        label: str,
        curve: ScoreCurve,
        placement: tuple[float, float],
        ends: tuple[float, float],
        atoms: Array,
        stated: tuple[float, float],
    ) -> None:
        """Each row of ``atoms`` is a value and the two levels between which it is the quantile."""
        self.label, self.curve, self.placement, self.ends = label, curve, placement, ends
        self.atom_levels, self.atoms, self._stated = atoms, atoms[:, 0], stated

    @classmethod
    def of(cls, continuous: ContinuousLaw) -> "Stored":
        law = continuous.law
        if isinstance(law.original, Stored):
            return law.original
        centre, *far = law.from_normal(np.array([0.0, -1, 1, -7, 7]))
        scale = far[1] - far[0] or far[3] - far[2] or 1.0
        values, edges = continuous.quantiles()
        curve = ScoreCurve.fitted(lambda z: np.arcsinh((values(z) - centre) / scale), edges)
        return cls(
            law.label,
            curve,
            (centre, scale),
            law.support,
            continuous.atoms,
            (continuous.mean, continuous.variance),
        )

    def at(self, scores: Array) -> Array:
        centre, scale = self.placement
        values, levels = (centre + scale * np.sinh(self.curve(scores))).clip(*self.ends), special.ndtr(scores)
        for value, low, high in self.atom_levels:
            values[(low <= levels) & (levels <= high)] = value
        return values

    def _scores(self, x: Array) -> Array:
        low, high = (np.full(len(x), end) for end in self.curve.edges[[0, -1]])
        outside = np.where(x < self.at(low), -np.inf, np.where(x >= self.at(high), np.inf, 0))
        return bisect(lambda scores: self.at(scores) > x, low, high, steps=58)[0] + outside

    def quantile(self, below: Array, above: Array) -> Array:
        return self.at(normal_level(below, above))

    def tails(self, x: Array) -> tuple[Array, Array]:
        scores = self._scores(x)
        return special.ndtr(scores), special.ndtr(-scores)

    def log_density(self, x: Array) -> Array:
        z = self._scores(x)
        slopes = self.placement[1] * np.cosh(self.curve(z)) * self.curve.slopes(z)
        return np.where(np.isfinite(z) & (slopes > 0), log_density(z) - np.log(slopes), -np.inf)

    def moments(self) -> tuple[float, float]:
        return self._stated
