"""Marginals joined by a Gaussian copula."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._arrays import Array, is_definite, set_fields
from ..._errors import InputError
from ..._normal import indicator_cov, log_density, thresholds
from ..._quadrature import condensed_rule
from ...marginals import Marginals, cells_of, continuous_of, point_type, scores_of
from .._base import pair_grid, row_blocks
from .._events import FILTER_INSTEAD, Event, renamed
from .._law import Conditioned, JointLaw
from ..smooth import LatentLaw, Smooth, reweighted
from ._concordance import gaussian_concordance
from ._given_gaussian import GivenGaussian
from ._link import Link
from ._normal_law import as_latent, box_probabilities, even_normals, mixed_log_density, symmetric_root
from ._ranges import range_nodes

_NORMAL = LatentLaw(np.ones(1), np.zeros(1))
_LEAST_GIVEN_EIGENVALUE = 1e-9
_LEAST_NOISE = 1e-5  # the share of a latent variance that the given variables must leave
_NEGLIGIBLE_SHARE = 1e-30
_FEW_CLASSES = 500


@dataclass(frozen=True, eq=False, repr=False)
class Gaussian(JointLaw):
    """Each variable is its quantile at Phi(Z_j), for normals Z with the correlation matrix ``latent``.

    ``corr``, ``pair`` and all of a bivariate law are exact to rounding. With three or more restricted
    variables, ``pmf`` and ``cdf`` integrate by quasi-Monte Carlo, with a fixed seed, until the estimated
    error is 1e-6, and for ``pmf`` and the logarithms also 0.1%, or about a million points are spent.

    Parameters
    ----------
    marginals : list or dict of laws
    latent : array_like of shape (J, J)
        A correlation matrix. It is not that of the variables; ``corrplex.calibrate`` finds the one for those.

    Examples
    --------
    Two coins have the correlation 2 arcsin(r) / pi.

    >>> from scipy import stats
    >>> print(Gaussian([stats.bernoulli(0.5)] * 2, [[1, 0.5], [0.5, 1]]).corr()[0, 1].round(6))
    0.333333
    """

    latent: Array
    _kind = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        set_fields(self, latent=as_latent(self.latent, self.names))

    @cached_property
    def _known(self) -> dict[str, tuple[Array, Array]]:
        return {}

    def _linked(self, measure: str) -> tuple[Array, Array]:
        """The correlations and their errors."""
        if measure not in self._known:
            link, (i, j) = Link(scores_of(self.marginals, measure)), np.triu_indices(len(self.names), 1)
            corr, error = np.eye(len(self.names)), np.zeros(self.latent.shape)
            corr[i, j] = corr[j, i] = link(i, j, self.latent[i, j])
            error[i, j] = error[j, i] = link.error(i, j, self.latent[i, j])
            self._known[measure] = corr, error
        return self._known[measure]

    def _corr(self, measure: str) -> Array:
        return self._linked(measure)[0]

    def _corr_error(self, measure: str) -> Array:
        return self._linked(measure)[1]

    @cached_property
    def _edges(self) -> list[Array]:
        """For each variable, the normal scores around its cells."""
        return [np.r_[-np.inf, thresholds(marginal.probs), np.inf] for marginal in self.marginals]

    def _pmf(self, cells: Array) -> Array:
        return np.exp(self._log_density(self._values_of(cells)))

    def _log_density(self, points: Array) -> Array:
        ends, logs = np.empty((2, *points.shape)), np.zeros(len(points))
        for j, (marginal, x) in enumerate(zip(self.marginals, points.T)):
            if continuous := continuous_of(marginal):
                ends[:, :, j] = z = continuous.inner_scores(x)
                logs += cells_of(marginal).log_density(x) - log_density(z)
            else:
                ends[:, :, j] = self._edges[j][cells_of(marginal).find(x) + np.array([[0], [1]])]
        exact = np.array([not marginal.discrete for marginal in self.marginals])
        return logs + mixed_log_density(ends[0], ends[1], self.latent, exact)

    def _cdf(self, points: Array) -> Array:
        high = np.column_stack(
            [
                edges[np.searchsorted(m.values, x, side="right")] if m.discrete else special.ndtri(m.cdf(x))
                for m, edges, x in zip(self.marginals, self._edges, points.T)
            ]
        )
        return box_probabilities(np.full(high.shape, -np.inf), high, self.latent)

    @cached_property
    def _root(self) -> Array:
        return symmetric_root(self.latent)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        sample = np.empty((count, len(self.names)), point_type(self.marginals))
        for block in row_blocks(sample):
            block.T[:] = self._values_at(self._root @ rng.standard_normal(block.shape[::-1]))
        return sample

    def _values_at(self, normals: Array) -> list[Array]:
        return [
            c.from_normal(z) if (c := continuous_of(m)) else cells_of(m).from_normal(z)
            for m, z in zip(self.marginals, normals)
        ]

    def _at(self, uniforms: Array) -> Array:
        return np.column_stack(self._values_at(even_normals(uniforms, self.latent).T))

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        return Gaussian(marginals, self.latent[np.ix_(chosen, chosen)])

    def _given(self, events: dict[int, Event], rest: list[int]) -> Conditioned:
        """Given its normals, the others are normal again. Those known by a range are integrated over."""
        given = sorted(events, key=lambda j: not events[j].exact)
        ordered = self.latent[np.ix_(given + rest, given + rest)]
        own, links = ordered[: len(given), : len(given)], ordered[: len(given), len(given) :]
        fixed = InputError(
            f"This Gaussian copula all but fixes a variable from those given. {FILTER_INSTEAD}"
        )
        if not is_definite(own, _LEAST_GIVEN_EIGENVALUE):
            raise fixed
        explained = np.linalg.solve(root := np.linalg.cholesky(own), links)
        cov = ordered[len(given) :, len(given) :] - explained.T @ explained
        if (cov.diagonal() < _LEAST_NOISE).any():
            raise fixed
        scales = np.sqrt(cov.diagonal())
        noise = np.where(np.eye(len(rest)), 1, (cov / np.outer(scales, scales)).clip(-1, 1))
        logs, normals = range_nodes([events[j] for j in given], root, explained / scales, noise)
        log = float(np.logaddexp.reduce(logs))
        if not rest:
            return log, None
        shares = np.exp(logs - log)
        kept = shares > _NEGLIGIBLE_SHARE
        shares, centres = shares[kept] / shares[kept].sum(), normals[kept] @ explained / scales
        laws = (
            reweighted(self.marginals[j], _NORMAL, LatentLaw(*_condensed(shares, h)), s)
            for j, h, s in zip(rest, centres.T, scales)
        )
        marginals = renamed(self.names, rest, laws)
        if len(shares) == 1 or len(rest) == 1:
            return log, Gaussian(marginals, noise)
        return log, GivenGaussian(marginals, Smooth(marginals, shares, centres), noise)

    def _continuous_concordance(self, i: int, j: int) -> float:
        return gaussian_concordance(self.marginals[i], self.marginals[j], self.latent[i, j])

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        first, second = self.marginals[i], self.marginals[j]
        cells = pair_grid(first, second)
        excess = indicator_cov(self._edges[i][:, None], self._edges[j], self.latent[i, j])
        probs = np.outer(first.probs, second.probs) + np.diff(np.diff(excess, axis=0), axis=1)
        return cells, np.maximum(probs, 0).ravel()  # rounding leaves some empty cells at -1e-17

    def _state(self) -> dict[str, Any]:
        return {"latent": self.latent.tolist()}

    def _describe(self) -> str:
        return "Gaussian copula"


def _condensed(shares: Array, centres: Array) -> tuple[Array, Array]:
    """Fewer classes with the same law, to about 1e-12, once unit noise is added."""
    return (
        condensed_rule(shares, centres, width=1, order=6) if len(shares) > _FEW_CLASSES else (shares, centres)
    )
