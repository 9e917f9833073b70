"""The t copula.

With few degrees of freedom its scores overflow far inside the range of probabilities. So a score t is held
as its sign and the logarithm of |t| / sqrt(df).
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._arrays import Array
from .._quadrature import legendre_rule
from ._copula import overlap, uniforms
from ._elliptical import Elliptical

_NODES, _WEIGHTS = legendre_rule(20)
_POWER_TAIL = 20  # the log-score from which a tail is a power


@dataclass(frozen=True, repr=False)
class StudentT(Elliptical):
    """The copula of normal variables that are all divided by one random scale.

    Extremes come together in both tails, even at ``rho`` = 0.

    Parameters
    ----------
    rho : float or array_like of shape (dim, dim)
        The correlation of the normals, as for ``Gaussian``.
    df : float
        The degrees of freedom, from 0.1 to a million. The Gaussian copula is the limit of many.
    dim : int
        The number of variables, if ``rho`` is one number.

    Examples
    --------
    >>> print(StudentT(0.5, df=4).cdf(0.5, 0.5).round(6))
    0.333333
    >>> print((StudentT(0.5, df=4).cdf(1e-40, 1e-40) / 1e-40).round(6))
    0.25317
    """

    df: float
    dim: int = field(default=2, kw_only=True)

    def __post_init__(self) -> None:
        self._require("df", 0.1, 1e6)
        self._require_correlations()

    def _log_scores(self, levels: Array) -> Array:
        tails, which = np.unique(2 * np.minimum(levels, 1 - levels), return_inverse=True)
        half = self.df / 2
        # The two tails hold I(1 / (1 + x²); df / 2, 1 / 2), which is a power of x far out.
        far = -(np.log(tails) + np.log(half) + special.betaln(half, 0.5)) / self.df
        with np.errstate(divide="ignore"):
            odds = np.log(special.betainccinv(0.5, half, tails)) - np.log(
                special.betaincinv(half, 0.5, tails)
            )
        return np.where(far > _POWER_TAIL, far, np.maximum(odds / 2, -300))[which]

    def _corner(self, a: Array, b: Array, upper_u: bool, upper_v: bool) -> Array:
        rho = self.rho if upper_u == upper_v else -self.rho
        if abs(rho) == 1:
            return np.minimum(a, b) if rho > 0 else overlap(a, b).clip(0)
        first, second = self._log_scores(a), self._log_scores(b)
        log_scale = np.maximum(np.maximum(first, second), 0)
        x, y = np.sign(a - 0.5) * np.exp(first - log_scale), np.sign(b - 0.5) * np.exp(second - log_scale)
        return overlap(a, b).clip(0) + _above_lower_bound(x, y, log_scale, rho, self.df)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        normals, half = self._normals(count, rng), self.df / 2
        log_square = np.log(2 * rng.standard_gamma(1 + half, count)) + np.log(uniforms(count, rng, 1)) / half
        return special.stdtr(self.df, normals * np.sqrt(self.df) * np.exp(np.minimum(-log_square / 2, 340)))

    def _normal_limits(self, levels: Array, radius_levels: Array) -> Array:
        log_radius = np.log(2 * special.gammaincinv(self.df / 2, radius_levels)[:, None]) / 2
        return np.sign(levels - 0.5) * np.exp(np.minimum(self._log_scores(levels) + log_radius, 10))


def _above_lower_bound(x: Array, y: Array, log_scale: Array, rho: float, df: float) -> Array:
    """The cdf at the scores (x, y) exp(log_scale) sqrt(df), less its value at correlation -1.

    As for the Gaussian copula, integrate the derivative in the correlation tanh t, which is positive:
    (1 + (x² + y²)/2 + A exp(-2t) + B exp(2t))^(-df/2) / (2π cosh t), with A = (x + y)²/4 and B = (x - y)²/4.
    """
    a, b = np.maximum((x + y) ** 2 / 4, 1e-100), np.maximum((x - y) ** 2 / 4, 1e-100)
    offset, end = np.expm1(-2 * log_scale) + a + b, np.arctanh(rho)
    # The range in which the power is within exp(-40) of its peak.
    peak = np.minimum(np.sqrt(a / b), np.exp(2 * end))
    least = a / peak + b * peak
    level = least + (1 + offset + least) * np.expm1(min(80 / df, 100))
    root = (level + np.sqrt(level**2 - 4 * a * b)) / 2
    stop = np.minimum(np.log(root / b) / 2, end)
    # Below the peak, the cosh and the power both decay.
    decayed = np.minimum(stop, np.log(a / (1 + offset + least)).clip(-80, 0) / 2) - 1 - 38 / (1 + df)
    start = np.maximum(np.log(a / root) / 2, np.maximum(decayed, np.minimum(stop, 0) - 40))
    panels = np.ceil((stop - start) / (2.5 if df <= 10 else 1)).clip(0) + 1
    width = (stop - start) / panels

    total = np.zeros(len(x))
    for panel in range(int(panels.max(initial=0))):
        at = np.flatnonzero(panels > panel)
        growth = np.exp(start[at] + width[at] * (panel + (_NODES[:, None] + 1) / 2))
        square = growth * growth
        logs = log_scale[at] + np.log1p(offset[at] + a[at] / square + b[at] * square) / 2
        total[at] += _WEIGHTS @ (np.exp(-df * logs) * growth / (1 + square))
    return total * width / (2 * np.pi)
