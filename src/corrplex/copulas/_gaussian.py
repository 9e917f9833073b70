"""The Gaussian copula."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._arrays import Array
from .._normal import indicator_cov
from .._quadrature import legendre_rule
from ._copula import Rows, overlap
from ._elliptical import Elliptical

_NODES, _WEIGHTS = legendre_rule(20)
_CANCELLED = 1e-2  # of the larger tail


@dataclass(frozen=True, repr=False)
class Gaussian(Elliptical):
    """The copula of normal variables.

    Parameters
    ----------
    rho : float or array_like of shape (dim, dim)
        Their correlation matrix, or one correlation for all pairs, from -1 / (dim - 1) to 1. A data
        frame is aligned by name with the variables that the copula is used for.
    dim : int
        The number of variables, if ``rho`` is one number.

    Examples
    --------
    >>> print(Gaussian(0.5).cdf(0.5, 0.5).round(6))
    0.333333
    """

    dim: int = field(default=2, kw_only=True)

    def __post_init__(self) -> None:
        self._require_correlations()

    def _corner(self, a: Array, b: Array, upper_u: bool, upper_v: bool) -> Array:
        rho = self.rho if upper_u == upper_v else -self.rho
        if rho == 0:
            return a * b
        if abs(rho) == 1:
            return np.minimum(a, b) if rho > 0 else overlap(a, b).clip(0)
        h, k = special.ndtri(a), special.ndtri(b)
        values = a * b + indicator_cov(h, k, np.asarray(rho))
        # Owen's formula subtracts terms as large as the larger tail, so a far smaller result is noise.
        lost = values < _CANCELLED * np.maximum(np.minimum(a, 1 - a), np.minimum(b, 1 - b))
        if lost.any():
            values[lost] = overlap(a[lost], b[lost]).clip(0) + _above_lower_bound(h[lost], k[lost], rho)
        return values

    def _draw(self, count: int, rng: np.random.Generator) -> Rows:
        if self.dim > 2:
            return special.ndtr(self._normals(count, rng))
        x, noise = rng.standard_normal((2, count))
        y = self.rho * x + np.sqrt((1 - self.rho) * (1 + self.rho)) * noise
        return special.ndtr(x), special.ndtr(y)

    def _normal_limits(self, levels: Array, radius_levels: Array) -> Array:
        return special.ndtri(levels)[None]


def _above_lower_bound(h: Array, k: Array, rho: float) -> Array:
    """The normal cdf at (h, k) less its value at correlation -1, as a sum of positive terms.

    The derivative of the cdf in the correlation r is the density. With r = tanh t that leaves the integral
    of exp(-(h² + k²)/4 - A exp(-2t) - B exp(2t)) / (2π cosh t), where A = (h + k)²/8 and B = (h - k)²/8.
    Gauss-Legendre panels cover the range where the exponent is within 45 of its peak.
    """
    a, b = np.maximum((h + k) ** 2 / 8, 1e-100), np.maximum((h - k) ** 2 / 8, 1e-100)
    end = np.arctanh(rho)
    peak = np.minimum(np.sqrt(a / b), np.exp(2 * end))
    level = a / peak + b * peak + 45
    root = (level + np.sqrt(level**2 - 4 * a * b)) / 2
    stop = np.minimum(np.log(root / b) / 2, end)
    start = np.maximum(np.log(a / root) / 2, np.minimum(stop, 0) - 40)
    panels = np.ceil(stop - start).clip(0) + 1
    width, offset = (stop - start) / panels, (h * h + k * k) / 4

    total = np.zeros(len(h))
    for panel in range(int(panels.max())):
        at = np.flatnonzero(panels > panel)
        growth = np.exp(start[at] + width[at] * (panel + (_NODES[:, None] + 1) / 2))
        square = growth * growth
        total[at] += _WEIGHTS @ (
            np.exp(-offset[at] - a[at] / square - b[at] * square) * growth / (1 + square)
        )
    return total * width / (2 * np.pi)
