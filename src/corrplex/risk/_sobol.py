"""Importance sampling of normal factors on Sobol points, which puts points where the total is extreme."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from .._arrays import Array
from .._quadrature import sobol_points

LARGEST_EXPONENT = 700  # its exponential is still finite
_RANK_TOLERANCE = 1e-10


class TiltedNormals:
    """``count`` points of independent standard normal factors, drawn from a tilted law.

    The points either have their first factor ``stretch`` times as wide, which fills both its tails, or are
    moved by the rows of ``shifts``, each row in its one of the ``shares`` of the points.

    Attributes
    ----------
    factors : ndarray of shape (count, dimensions)
    tilt : ndarray of shape (count,)
        The row of ``shifts`` that moved each point.
    uniform : ndarray of shape (count,)
        With ``spare_uniform``, a further coordinate for the caller, such as for a t copula's chi-square.
    """

    def __init__(
        self,
        dimensions: int,
        count: int,
        seed: int,
        *,
        stretch: float = 1.0,
        shifts: Array | None = None,
        shares: Sequence[float] | Array = (1.0,),
        spare_uniform: bool = False,
    ) -> None:
        width = dimensions + (shifts is not None) + spare_uniform
        uniforms = sobol_points(width, count, seed)
        # The earliest coordinates are the most even, so the first one does the tilting.
        first, self.uniform = uniforms[:, 0], uniforms[:, int(spare_uniform)]
        self.factors, self._shares = special.ndtri(uniforms[:, 1 + spare_uniform :]), np.asarray(shares)
        self.tilt = np.searchsorted(np.cumsum(self._shares[:-1]), first)
        if shifts is None:  # equal steps, with one random offset for all
            leading = special.ndtri((np.floor(count * first) + count * first[0] % 1) / count)
            self.factors = np.column_stack([stretch * leading, self.factors])
            self._log_ratios = (stretch**2 - 1) * leading[None] ** 2 / 2 - math.log(stretch)
        else:
            self.factors += shifts[self.tilt]
            self._log_ratios = shifts @ self.factors.T - (shifts**2).sum(axis=1, keepdims=True) / 2

    def weights(self, log_ratios: Array | float = 0.0) -> Array:
        """Each point's true density over the one that it was drawn from, divided by the number of points.

        A caller that tilts further variables passes their log density ratios, with a row for each tilt.
        """
        ratios = np.exp(np.minimum(self._log_ratios + log_ratios, LARGEST_EXPONENT))
        return 1 / len(self.tilt) / (self._shares @ ratios)


def factor_loadings(cov: Array, effects: Array) -> Array:
    """A root of ``cov``. Its first column alone moves the sum with these weights; the rest by importance."""
    values, vectors = np.linalg.eigh(cov)
    kept = values > min(_RANK_TOLERANCE, values[-1] - _RANK_TOLERANCE)
    root = (vectors * np.sqrt(values.clip(0)))[:, kept]
    root = root @ np.linalg.qr(np.column_stack([effects @ root, np.eye(root.shape[1])]))[0]
    if root.shape[1] > 2:
        root[:, 1:] = root[:, 1:] @ np.linalg.svd(effects[:, None] * root[:, 1:], full_matrices=False)[2].T
    return root if effects @ root[:, 0] >= 0 else -root
