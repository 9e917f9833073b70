"""Claims linked by a common factor, Y_i = J(U_i, V) (Kolev 2002).

Given V the claims are independent. So the law of their sum is a mixture of classical compound laws, and the
covariance of two claims is the variance of E(Y | V).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ... import _limits
from ..._amounts import exceeds, is_tied, merge_ties
from ..._arrays import Array, Seed, as_floats, as_generator, first_true, set_fields
from ..._display import Grid
from ..._errors import CorrplexError, InputError, SolverError
from ..._normal import log_density
from ..._panels import refined
from ...marginals import LawLike, Marginal, cells_of, continuous_of, label_of
from ...processes import CHUNK_NUMBERS, as_numeric_marginal, as_time, owners
from ..inputs import CountLike, as_count_marginal, layer_payments
from ._kolev import CorrelatedClaims, compound_probs, sample_size

_ACCURACY = 1e-8
"""The error of a moment by quadrature, in units of a claim's spread."""

_INNER_ERROR, _OUTER_ERROR = 1e-4 * _ACCURACY, 1e-2 * _ACCURACY  # on a panel of U, and of V


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FactorClaims(CorrelatedClaims):
    """Claims ``link(U_i, V)``, where each has its own U_i and all share the factor V.

    ``mean``, ``var``, ``corr``, ``rvs`` and ``joint_rvs`` take any laws; over a continuous one, moments are
    integrated to 1e-8 of a claim's spread. ``claim``, ``joint_pmf`` and ``joint_pgf`` need two discrete laws,
    and the law of the sum also needs whole claims of at least 0.

    Parameters
    ----------
    link : callable
        J(u, v), for two arrays of one shape.
    own, factor : SciPy law or Marginal
        The laws of U_i and of V.
    count : int or law
        The number of claims, independent of U and V.

    Attributes
    ----------
    corr : float
        The correlation of any two claims, which is never negative; NaN if they cannot vary.
    claim : Marginal
        The law of one claim.

    Raises
    ------
    InputError
        If ``link`` does not give one finite number for each pair, or a moment does not exist.

    References
    ----------
    Kolev (2002), "Volodya, I Miss You (Two Correlated Collective Risk Models)", before Model 1.

    Examples
    --------
    >>> from scipy import stats
    >>> coin = stats.bernoulli(0.5)
    >>> claims = FactorClaims(lambda u, v: u + v, coin, coin, 2)
    >>> round(claims.corr, 9), claims.pmf([0, 1, 2, 3, 4]).round(9)
    (0.5, array([0.125, 0.25 , 0.25 , 0.25 , 0.125]))
    """

    link: Callable[[Array, Array], ArrayLike]
    own: Marginal
    factor: Marginal

    def __init__(
        self, link: Callable[[Array, Array], ArrayLike], own: LawLike, factor: LawLike, count: CountLike
    ) -> None:
        if not callable(link):
            raise InputError(f"`link` is {link!r}, but must be a function such as lambda u, v: u + 2 * v.")
        set_fields(
            self, link=link, own=as_numeric_marginal(own, "own"), factor=as_numeric_marginal(factor, "factor")
        )
        set_fields(self, count=as_count_marginal(count))
        cells = len(self.own.values) * len(self.factor.values)
        _limits.require_within(cells, 5 * _limits.GRID, "Pairs of `own` and `factor`", "Use fewer values.")
        self._claims(self.own.values[[0, -1]], self.factor.values[[0, -1], None])  # a wrong link fails now

    def reinsurer_count(self, retention: float) -> "FactorClaims":
        """The number of claims above ``retention``."""
        level = as_time(retention, "retention")
        return FactorClaims(
            lambda u, v: exceeds(self._claims(u, v), level), self.own, self.factor, self.count
        )

    def reinsurer_total(self, retention: float) -> "FactorClaims":
        """The sum of max(Y - retention, 0) over the claims Y."""
        level = as_time(retention, "retention")
        return FactorClaims(
            lambda u, v: layer_payments(self._claims(u, v), level, np.inf), self.own, self.factor, self.count
        )

    def _claims(self, u: Array, v: Array) -> Array:
        u, v = (np.array(x) for x in np.broadcast_arrays(u, v))
        try:
            claims = as_floats(self.link(u, v), "link(u, v)")
        except CorrplexError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"`link` failed on two arrays ({error}). Write it with NumPy functions, or wrap it in "
                "numpy.vectorize."
            ) from error
        if claims.shape != u.shape:
            raise InputError(
                f"`link` returned shape {claims.shape} for arrays of shape {u.shape}. It must return one "
                "claim for each pair (u, v)."
            )
        if at := first_true(~np.isfinite(claims)):
            raise InputError(
                f"`link` gives {claims[at]} at ({u[at]:g}, {v[at]:g}). Make it finite everywhere."
            )
        return claims

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        """Claims and their probabilities, with a row for each value, or quantile cell, of the factor."""
        claims = self._claims(self.own.values, self.factor.values[:, None])
        return claims, np.outer(self.factor.probs, self.own.probs)

    @property  # type: ignore[misc]
    def claim(self) -> Marginal:
        return self._claim

    @cached_property
    def _claim(self) -> Marginal:
        for name, law in ("own", self.own), ("factor", self.factor):
            if not law.discrete:
                raise InputError(
                    f"`{name}` is continuous, so the claims have no table of probabilities. Use mean, var "
                    "and rvs, or pass discrete laws."
                )
        return Marginal(*merge_ties(self._grid[0].ravel(), self._grid[1].ravel()))

    @cached_property
    def _units(self) -> tuple[float, float]:
        """A rough centre and spread of the claims, which keep the moments from cancelling."""
        claims, probs = self._grid
        centre = float(np.vdot(probs, claims)) if np.ptp(claims) else float(claims[0, 0])
        return centre, float(np.vdot(probs, np.abs(claims - centre))) or 1.0

    def _moment(self, inner: int, outer: int) -> float:
        """E(E(Y^inner | V)^outer), of the claims in those units."""
        centre, spread = self._units

        def given(_: Array, v: Array, density: Array) -> Array:
            flat, allowed = v.ravel(), _INNER_ERROR / np.sqrt(density.ravel())
            means = _means(
                lambda k, u, _: ((self._claims(u, flat[k]) - centre) / spread) ** inner, self.own, allowed
            )
            return means.reshape(v.shape) ** outer

        return float(_means(given, self.factor, np.array([_OUTER_ERROR]))[0])

    @cached_property
    def _claim_mean(self) -> float:
        return self._units[0] + self._units[1] * self._moment(1, 1)

    @cached_property
    def _variances(self) -> tuple[float, float]:
        """The variances of a claim, and of its mean given the factor."""
        centre, spread = self._units
        shift = (self._claim_mean - centre) ** 2
        total, shared = (max(spread**2 * self._moment(*powers) - shift, 0.0) for powers in ((2, 1), (1, 2)))
        return total, min(shared, total)

    @property  # type: ignore[misc]
    def corr(self) -> float:
        total, shared = self._variances
        return shared / total if total else np.nan

    def mean(self) -> float:
        """E S."""
        return self.count.mean() * self._claim_mean

    def var(self) -> float:
        """Var S."""
        (total, shared), n = self._variances, self.count.values
        pairs = float(self.count.probs @ (n * (n - 1.0)))
        return self.count.mean() * total + pairs * shared + self.count.var() * self._claim_mean**2

    def rvs(self, size: int, random_state: Seed = None, *, rng: Seed = None) -> Array:
        """Draw ``size`` sums, claim by claim."""
        size, rng = sample_size(size, 1), as_generator(random_state, rng)
        sample_size(int(self.count.values[-1]), 1)
        counts, factors = _drawn(self.count, size, rng), _drawn(self.factor, size, rng)
        sums, step = np.empty(size), max(1, CHUNK_NUMBERS // (int(self.count.values[-1]) + 1))
        for start in range(0, size, step):
            part = slice(start, start + step)
            period = owners(counts[part])
            claims = self._claims(_drawn(self.own, len(period), rng), factors[part][period])
            sums[part] = np.bincount(period, claims, len(counts[part]))
        return sums

    def _draw(self, size: int, n: int, rng: np.random.Generator) -> Array:
        own = _drawn(self.own, size * n, rng).reshape(size, n)
        return self._claims(own, _drawn(self.factor, size, rng)[:, None])

    def _largest_claim(self) -> int:
        if self.claim.values.dtype.kind != "i" or self.claim.values[0] < 0:
            raise InputError(
                "The law of the sum needs whole claims of at least 0, but `link` gives others. Round them in "
                "a suitable unit, or use mean, var and rvs."
            )
        return super()._largest_claim()

    def _probs(self, size: int) -> Array:
        given = (np.bincount(np.rint(row).astype(np.intp), self.own.probs) for row in self._grid[0])
        probs = np.zeros(size)
        for weight, claim in zip(self.factor.probs, given):
            part = compound_probs(claim, self.count)
            probs[: len(part)] += weight * part
        return probs

    def _mixed(self, points: Array, of_one: Callable[[Array, Array], Array]) -> Array:
        """The mean over the factor of the product over the claims of E of_one(point, Y)."""
        _ = self.claim  # which needs discrete laws
        given = ((of_one(points[..., None], row) @ self.own.probs).prod(axis=-1) for row in self._grid[0])
        return np.asarray(sum(weight * value for weight, value in zip(self.factor.probs, given)))

    def _joint_pmf(self, x: Array) -> Array:
        return self._mixed(x, is_tied)

    def _joint_pgf(self, z: Array) -> Array:
        self._largest_claim()
        return self._mixed(z, np.power)

    def _summary(self) -> list[str | Grid]:
        laws = f"own part {label_of(self.own)}, common factor {label_of(self.factor)}"
        with suppress(CorrplexError):  # a heavy tail has no moments to show
            return [*super()._summary(), laws]
        return [f"FactorClaims: {laws}"]


def _drawn(law: Marginal, count: int, rng: np.random.Generator) -> Array:
    if continuous := continuous_of(law):
        return continuous.from_normal(rng.standard_normal(count))
    return law.values[cells_of(law).at(rng.random(count))]


def _means(function: Callable[[Array, Array, Array], Array], law: Marginal, allowed: Array) -> Array:
    """E function(k, X, weight of X) for each k, with about the ``allowed`` errors."""
    if (continuous := continuous_of(law)) is None:
        rows = np.arange(len(allowed))[:, None]
        blocks = np.array_split(rows, 1 + rows.size * len(law.probs) // CHUNK_NUMBERS)
        return np.concatenate(
            [function(k, law.values[None], law.probs) @ law.probs for k in blocks if len(k)]
        )

    def integrand(k: Array, scores: Array) -> Array:
        distinct, which = np.unique(scores, return_inverse=True)
        density = np.exp(log_density(scores))
        with np.errstate(over="ignore", invalid="ignore"):
            return function(k, continuous.from_normal(distinct)[which], density) * density

    edges = np.r_[-20:-8:4, -8:8:2, 8:21:4].astype(float)
    edges = edges[np.isfinite(continuous.from_normal(edges))]  # SciPy loses some far quantiles
    panels = refined(integrand, edges, allowed)
    sizes = np.bincount(panels.owners, (panels.weights * np.abs(panels.values)).sum(axis=1))
    limit = 100 * allowed + _ACCURACY / 10 * sizes
    ends = np.abs(integrand(np.arange(len(allowed))[:, None], edges[None, [0, -1]].repeat(len(allowed), 0)))
    if not (ends.sum(axis=1) <= limit).all():
        raise InputError(
            f"Under {label_of(law)} the claims have a tail too heavy for this moment, which may not exist. "
            "Cap them in `link`, or use rvs."
        )
    if not (np.bincount(panels.owners, panels.errors) <= limit).all():
        raise SolverError(
            f"`link` jumps too often to integrate over {label_of(law)}. Pass a table, or use rvs."
        )
    return panels.integrals(len(allowed))
