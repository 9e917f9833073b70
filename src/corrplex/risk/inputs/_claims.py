"""The claims that one event causes in several lines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ..._arrays import Array
from ..._errors import InputError
from ..._names import matrix_in_order
from ..._tolerances import INPUT_NOISE
from ...copulas import Comonotone, Copula, Gaussian, Independent, aligned, corners, part_of
from .._estimate import TINY
from .._integrals import panel_rule
from .._sobol import TiltedNormals, factor_loadings
from ._severity import DiscreteSeverity, Severity

PAIR_CELLS = 1024
"""Quantile cells of each severity, in the table of two dependent claims."""

BELOW_ONE = 1 - 2.0**-53
"""The largest tail probability of a drawn claim. At 1 a quantile would leave the support."""

_SOBOL_POINTS, _STRETCH = 2**15, 1.6
"""For three or more: the points in a replicate, and how much wider the factor of their sum is spread."""


@dataclass(frozen=True, eq=False)
class Claims:
    """Each line's severity, and how the claims of one event depend on each other.

    ``dependence`` is None, a copula of all the lines, or the correlation matrix of a Gaussian copula.
    """

    severities: tuple[Severity, ...]
    dependence: Copula | Array | None
    _pairs: dict[tuple, tuple[Array, Array, Array]] = field(default_factory=dict)

    def copula(self, i: int, j: int) -> Copula:
        if isinstance(self.dependence, np.ndarray):
            return Gaussian(self.dependence[i, j])
        return part_of(self.dependence, [i, j]) if self.dependence else Independent()

    def cov(self, i: int, j: int) -> float:
        """The covariance of two claims of one event."""
        first, second = self.severities[i], self.severities[j]
        return hoeffding(self.copula(i, j), first, second, lambda k, s: (first, second)[k].rule(s))

    def draw(self, lines: Sequence[int], count: int, rng: np.random.Generator) -> list[Array]:
        if self.dependence is None or len(lines) == 1:
            return [self.severities[j].draw(count, rng) for j in lines]
        if isinstance(self.dependence, Copula):
            tails = np.minimum(1 - part_of(self.dependence, [*lines]).rvs(count, rng), BELOW_ONE)
        else:
            corr = self.dependence[np.ix_(lines, lines)]
            normals = rng.multivariate_normal(np.zeros(len(lines)), corr, count, method="eigh")
            tails = special.ndtr(-normals)
        return [self.severities[j].isf(tail) for j, tail in zip(lines, tails.T)]

    def table(self, lines: Sequence[int], coarse: bool, replicate: int) -> tuple[Array, Array]:
        """Points (lines, n) and probabilities that stand for the dependent claims of one event."""
        if len(lines) > 2:
            if not isinstance(self.dependence, np.ndarray):
                raise InputError(
                    f"The FFT cannot add three or more claims of one event under {self.dependence!r}. "
                    "Use simulate(), or a Gaussian copula."
                )
            root = factor_loadings(self.dependence[np.ix_(lines, lines)], np.ones(len(lines)))
            points = TiltedNormals(root.shape[1], _SOBOL_POINTS, replicate, stretch=_STRETCH)
            tails, probs = special.ndtr(-root @ points.factors.T), points.weights()
            probs /= probs.sum()
            return np.array([self.severities[j].isf(tail) for j, tail in zip(lines, tails)]), probs
        if (key := (*lines, coarse)) not in self._pairs:
            scores = np.linspace(-4.5, 7, 3 * PAIR_CELLS // 8 if coarse else PAIR_CELLS)
            (x, above_x), (y, above_y) = (_cells(self.severities[j], scores) for j in lines)
            both = corners(self.copula(*lines), above_x[:, None], above_y, True, True)
            self._pairs[key] = x, y, np.diff(np.diff(both, axis=0), axis=1).ravel()
        x, y, probs = self._pairs[key]
        return np.array([x.repeat(len(y)), np.tile(y, len(x))]), probs

    def __reduce__(self) -> tuple[type, tuple]:
        return Claims, (self.severities, self.dependence)  # workers do not need the tables


def _cells(severity: Severity, scores: Array) -> tuple[Array, Array]:
    """The means of a severity's quantile cells, and the probabilities above their edges."""
    if isinstance(severity, DiscreteSeverity) and len(severity.values) <= PAIR_CELLS:
        return severity.values, np.r_[1, severity.sf(severity.values)]
    edges = np.unique(np.r_[0, severity.isf(special.ndtr(-scores))])
    above = severity.sf(edges)
    x, w = panel_rule(edges)
    inside = (w * (severity.sf(x) - above[1:].repeat(5))).reshape(-1, 5).sum(axis=1)
    probs = -np.diff(above)
    means = edges[:-1] + np.divide(inside, probs, out=np.zeros(len(probs)), where=probs > 0)
    means = np.clip(means, edges[:-1], edges[1:])
    # The last cell holds the rest of the mean, which matters for a heavy tail.
    rest = (severity.mean - means @ probs) / above[-1] if above[-1] else 0.0
    return np.r_[0, means, np.clip(rest, edges[-1], 1 / TINY)], np.r_[1, above, 0]


def hoeffding(
    copula: Copula, first: Severity, second: Severity, rule: Callable[[int, float], tuple[Array, Array]]
) -> float:
    """The integral of P(X > x, Y > y) - P(X > x) P(Y > y), by ``rule(axis, spacing)`` on each axis."""

    def integral(spacing: float) -> float:
        (x, wx), (y, wy) = rule(0, spacing), rule(1, spacing)
        a, b = first.sf(x)[:, None], second.sf(y)
        return float(wx @ (corners(copula, a, b, True, True) - a * b) @ wy)

    # A copula with mass on a curve has a kink there, whose error is of second order in the spacing.
    return 0.0 if isinstance(copula, Independent) else (4 * integral(0.5) - integral(1.0)) / 3


def as_dependence(copula: Any, names: tuple[str, ...]) -> Copula | Array | None:
    size = len(names)
    # Independence and comonotonicity mean the same for any number of lines, so they need no `dim`.
    fits = isinstance(copula, Copula) and (
        copula.dim == size or (copula.dim == 2 and isinstance(copula, Independent | Comonotone))
    )
    if isinstance(copula, Copula | type) and not fits:
        raise InputError(
            f"`copula` is {copula!r}, but {size} lines need a copula of as many variables with its "
            f"parameter, such as Gumbel(2, dim={size}), or the {size} x {size} correlation matrix of a "
            "Gaussian copula."
        )
    if copula is None or isinstance(copula, Independent):
        return None
    if isinstance(copula, Copula):
        copula = aligned(copula, names)
        if size != 2 and isinstance(copula, Comonotone | Gaussian):
            return np.where(np.eye(size, dtype=bool), 1.0, getattr(copula, "rho", 1.0))
        return copula
    corr = matrix_in_order(copula, names, "copula")
    if not (
        corr.shape == (size, size)
        and np.isfinite(corr).all()
        and np.abs(np.r_[(corr - corr.T).ravel(), np.diag(corr) - 1]).max() <= INPUT_NOISE
        and np.linalg.eigvalsh(corr)[0] >= -size * INPUT_NOISE
    ):
        raise InputError(
            f"`copula` must be a copula, or a {size} x {size} correlation matrix: symmetric, "
            "positive semidefinite and with 1 on its diagonal."
        )
    return np.clip(corr, -1, 1)
