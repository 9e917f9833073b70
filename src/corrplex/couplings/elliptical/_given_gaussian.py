"""A Gaussian copula, given that some of its normals lie in ranges: a smooth law with correlated noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _limits
from ..._arrays import Array
from ..._errors import SolverError
from ..._normal import hermite_values, log_density
from ...marginals import Marginals, scores_of
from .._law import JointLaw
from ..sampling import chosen_by
from ..smooth import Smooth, class_sums, variables_of
from ._normal_law import even_normals, symmetric_root
from ._normal_mixture import NormalMixture

_MOST_TERMS = 4096
_SQUARED_TAIL = 1e-20  # of the series, at which it ends


@dataclass(frozen=True, eq=False, repr=False)
class GivenGaussian(NormalMixture):
    """Each class is one node of the integral over the given normals."""

    _smooth: Smooth  # has the same classes and marginals, with independent noise
    _noise: Array
    _kind = "given gaussian"

    @property
    def _classes(self) -> tuple[Array, Array, Array, Array]:
        return self._smooth.shares, self._smooth.centres, np.ones(len(self._smooth.shares)), self._noise

    def _y_at(self, j: int, scores: Array) -> Array:
        return variables_of(self._smooth)[j].at_scores(scores)

    def _y_log_density(self, j: int, y: Array) -> Array:
        return variables_of(self._smooth)[j].log_density(y)

    def _corr(self, measure: str) -> Array:
        """The smooth law's, plus Mehler's series for the covariance inside each class."""
        corr, shares = class_sums(self._smooth, measure).corr.copy(), self._smooth.shares
        noise = self._noise - np.eye(len(corr))
        terms = int(np.clip(-24 / np.log(np.abs(noise).max().clip(0.1, 1 - 1e-9)), 1, _MOST_TERMS))
        steps = [
            variable.curve_jumps(s.curve, min(0.5, 3.5 / terms**0.5))[::2]
            if s.curve
            else (variable.edges[1:-1], np.diff(s.z))
            for variable, s in zip(variables_of(self._smooth), scores_of(self.marginals, measure))
        ]
        size = 32 * len(shares) * sum(len(y) for y, _ in steps)
        _limits.require_within(size, _limits.ARRAY_BYTES, "Bytes needed", "Take marginal([...]) first.")
        offsets = [
            (y - centres[:, None], jumps) for (y, jumps), centres in zip(steps, self._smooth.centres.T)
        ]
        series = [hermite_values(t, jumps * np.exp(log_density(t))) for t, jumps in offsets]
        unexplained = 1 - corr.diagonal()
        for n in range(1, terms + 1):
            coefficients = np.array([next(values).sum(axis=1) for values in series]) * np.sqrt(shares / n)
            corr += noise**n * (coefficients @ coefficients.T)
            unexplained -= (coefficients**2).sum(axis=1)
            tails = np.abs(noise) ** (2 * n + 2) * np.abs(np.outer(unexplained, unexplained))
            if tails.max() < _SQUARED_TAIL:
                return corr
        if terms == _MOST_TERMS:
            raise SolverError(
                "Given these values, two variables are too tightly tied for a series. Use pair or rvs."
            )
        return corr

    def _values_at(self, classes: Array, noise: Array) -> Array:
        y = self._smooth.centres[classes] + noise
        return np.column_stack([v.values_at(column) for v, column in zip(variables_of(self._smooth), y.T)])

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        classes = chosen_by(rng.random(count), self._smooth.shares)[0]
        return self._values_at(
            classes, rng.standard_normal((count, len(self.names))) @ symmetric_root(self._noise)
        )

    def _at(self, uniforms: Array) -> Array:
        classes = chosen_by(uniforms[:, 0], self._smooth.shares)[0]
        return self._values_at(classes, even_normals(uniforms[:, 1:], self._noise))

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        smooth = Smooth(marginals, self._smooth.shares, self._smooth.centres[:, chosen])
        return GivenGaussian(marginals, smooth, self._noise[np.ix_(chosen, chosen)])

    def _state(self) -> dict[str, Any]:
        return {**self._smooth._state(), "noise": self._noise.tolist()}

    def _describe(self) -> str:
        return "Gaussian copula, given other variables"
