"""Marginals joined by a t copula."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from ..._arrays import Array, as_number, first_true, set_fields
from ..._errors import InputError, LimitError
from ..._names import pair_name
from ...marginals import Marginals, continuous_of, point_type, remembered, scores_of
from .._base import row_blocks
from .._bounds import monotone_bounds
from .._law import JointLaw
from ._normal_law import as_latent, even_normals, symmetric_root
from ._normal_mixture import NormalMixture
from ._t_link import TLink, scale_rule, scores_at_t, t_at

LEAST_DF, MOST_DF = 1.0, 10_000.0


def as_df(df: float) -> float:
    if not LEAST_DF <= (number := as_number(df, "df")) <= MOST_DF:
        raise InputError(
            f"`df` is {number:g}, but must lie between 1 and 10,000. For more, use a Gaussian copula."
        )
    return number


@dataclass(frozen=True, eq=False, repr=False)
class StudentT(NormalMixture):
    """Each variable is its quantile at the level of its coordinate in a multivariate t law.

    Unlike under a Gaussian copula, extremes come together however far out one looks, even at latent 0.

    Parameters
    ----------
    marginals : list or dict of laws
    latent : array_like of shape (J, J)
        The correlation matrix of the normals that one common chi-square variable divides.
    df : float
        The degrees of freedom, from 1 to 10,000. Fewer give more tail dependence.

    References
    ----------
    Demarta & McNeil (2005), The t copula and related copulas.

    Examples
    --------
    >>> from scipy import stats
    >>> law = StudentT([stats.norm()] * 2, [[1, 0.5], [0.5, 1]], df=4)
    >>> print(law.tail_dependence()[0, 1].round(6))
    0.25317
    """

    latent: Array
    df: float
    _kind = "t"

    def __post_init__(self) -> None:
        super().__post_init__()
        set_fields(self, latent=as_latent(self.latent, self.names), df=as_df(self.df))

    def tail_dependence(self) -> Array:
        """For each pair, the limit of P(one is beyond its q-quantile | the other is), in either tail."""
        r = self.latent.clip(-1, 1)
        with np.errstate(divide="ignore"):
            return 2 * special.stdtr(self.df + 1, -np.sqrt((self.df + 1) * (1 - r) / (1 + r)))

    @cached_property
    def _classes(self) -> tuple[Array, Array, Array, Array]:
        shares, scales = scale_rule(self.df)
        return shares, np.zeros((len(shares), len(self.names))), scales, self.latent

    def _y_at(self, j: int, scores: Array) -> Array:
        return t_at(self.df, scores)

    def _y_log_density(self, j: int, y: Array) -> Array:
        return stats.t.logpdf(y, self.df)

    def _corr(self, measure: str) -> Array:
        (i, j), corr = np.triu_indices(len(self.names), 1), np.eye(len(self.names))
        r, (lower, upper) = self.latent[i, j], monotone_bounds(self.marginals, measure)
        linked = t_link(self.marginals, measure, self.df)(i, j, r)
        corr[i, j] = corr[j, i] = np.where(r >= 1, upper[i, j], np.where(r <= -1, lower[i, j], linked))
        if at := first_true(np.isnan(corr)):
            raise LimitError(
                f"The latent correlation of {pair_name(self.names, *at)} is {self.latent[at]:.6g}, too near "
                "1 or -1 for the quadrature of a t copula. Estimate their correlation from rvs."
            )
        return corr

    def _corr_error(self, measure: str) -> Array:
        every = np.arange(len(self.names))
        return t_link(self.marginals, measure, self.df).error(every[:, None], every)

    def _values_at(self, t: Array) -> Array:
        return np.column_stack(
            [
                c.from_normal(scores_at_t(self.df, y))
                if (c := continuous_of(m))
                else m.values[np.searchsorted(edges[1:-1], y)]
                for m, edges, y in zip(self.marginals, self._edges, t.T)
            ]
        )

    @cached_property
    def _root(self) -> Array:
        return symmetric_root(self.latent)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        sample = np.empty((count, len(self.names)), point_type(self.marginals))
        for block in row_blocks(sample):
            scales = np.sqrt(self.df / rng.chisquare(self.df, (len(block), 1)))
            block[:] = self._values_at(scales * (rng.standard_normal(block.shape) @ self._root))
        return sample

    def _at(self, uniforms: Array) -> Array:
        scales = np.sqrt(self.df / special.chdtri(self.df, uniforms[:, :1]))
        return self._values_at(scales * even_normals(uniforms[:, 1:], self.latent))

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        return StudentT(marginals, self.latent[np.ix_(chosen, chosen)], self.df)

    def _continuous_concordance(self, i: int, j: int) -> float:
        if self.marginals[i].discrete or self.marginals[j].discrete:
            return super()._continuous_concordance(i, j)
        return float(2 / np.pi * np.arcsin(self.latent[i, j]))

    def _state(self) -> dict[str, Any]:
        return {"latent": self.latent.tolist(), "df": self.df}

    def _describe(self) -> str:
        return f"t copula with {self.df:g} degrees of freedom"


def t_link(marginals: Marginals, measure: str, df: float) -> TLink:
    return remembered(marginals, f"t link {df!r}", measure, lambda: TLink(scores_of(marginals, measure), df))
