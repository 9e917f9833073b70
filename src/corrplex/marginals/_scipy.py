"""One face for SciPy's two families of distribution objects."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import special, stats

from .._arrays import Array
from .._errors import InputError
from .._normal import log_density, normal_rule
from .._roots import inverse
from ._built import Built

_LIGHT_RIM = 1e-6  # the share of the variance in the last panel of a light tail
_ENDED_RIM = 1e-3  # the same in the last eight, if the variance is finite
_MEAN_RIM = 1e-7  # the same for the mean
_HUGE = 1e150  # whose square is still a float
_DEEPEST = 37  # normal score whose tail is still a float


class Distribution(Protocol):
    """A SciPy distribution, frozen or of the newer kind."""

    def support(self) -> Any: ...

    def mean(self) -> Any: ...


@dataclass(frozen=True, eq=False)
class SciPyLaw:
    original: Any
    label: str
    discrete: bool
    mean: float
    variance: float
    support: tuple[float, float]
    sf: Callable[..., Any]
    ppf: Callable[..., Any]
    isf: Callable[..., Any]
    logsf: Callable[..., Any]
    logcdf: Callable[..., Any]

    @property
    def has_variance(self) -> bool:
        return bool(np.isfinite(self.variance) and self.variance >= 0)

    @property
    def states_moments(self) -> bool:
        """Whether the moments come from a formula. SciPy's fallback sums a window, and can miss a regime."""
        if isinstance(self.original, Built):
            return self.original.moments() is not None
        family = getattr(self.original, "dist", None)
        return not family or _defines(family, "_stats", "_munp")

    @property
    def family_name(self) -> str | None:
        """Its name in ``scipy.stats``, if it is a frozen law of one of SciPy's own families."""
        return _scipy_name(getattr(self.original, "dist", None))

    def from_normal(self, scores: Array) -> Array:
        """The quantiles at normal scores, each computed from its nearer tail."""
        return self.from_tails(special.ndtr(-np.abs(scores)), scores > 0)

    def from_tails(self, tails: Array, upper: Array) -> Array:
        values = np.empty(tails.shape)
        with np.errstate(all="ignore"):
            for side, quantile in (upper, self.isf), (~upper, self.ppf):
                if side.any():
                    values[side] = quantile(tails[side])
        return values

    def to_normal(self, x: Array) -> Array:
        """The normal scores of values, each computed from its nearer tail."""
        with np.errstate(all="ignore"):
            below, above = self.logcdf(x), self.logsf(x)
        return np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))


def wrap(law: Any) -> SciPyLaw:
    classic = stats.rv_discrete | stats.rv_continuous
    if isinstance(law, classic):
        if law.numargs:
            raise InputError(
                f"stats.{law.name} has no parameters yet. Call it: stats.{law.name}({law.shapes})."
            )
        law = law()
    with np.errstate(all="ignore"):
        if isinstance(law, Built):
            label, discrete, support = law.label, False, law.support()
            moments, functions = law.moments() or (np.nan, np.nan), (law.sf, law.ppf, law.isf, law.logsf)
        elif isinstance(getattr(law, "dist", None), classic):
            law = _in_double_precision(law)
            arguments = [*map(_number, law.args), *(f"{k}={_number(v)}" for k, v in law.kwds.items())]
            label = f"{'histogram' if histogram_of(law) else law.dist.name}({', '.join(arguments)})"
            discrete = isinstance(law.dist, stats.rv_discrete)
            support = _checked_support(law, label)
            own = not discrete and not _scipy_name(law.dist)
            if (
                own
                and _defines(law.dist, "_cdf")
                and not _defines(law.dist, "_ppf", "_isf", "_stats", "_munp")
            ):
                return _inverted(law, label, support)
            moments, functions = law.stats("mv"), (law.sf, law.ppf, law.isf, law.logsf)
        elif hasattr(law, "iccdf") and not isinstance(law, type):
            label = " ".join(str(law).split())
            # SciPy does not export the base class, and gives continuous laws a pmf too.
            discrete = any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__)
            support = _checked_support(law, label)
            moments, functions = (law.mean(), law.variance()), (law.ccdf, law.icdf, law.iccdf, law.logccdf)
        else:
            raise InputError(
                f"A {type(law).__name__} is not a law. Pass a SciPy law such as stats.poisson(3), "
                "Marginal(values, probs) for a table, or Marginal.from_data(column) for observations."
            )
    wrapped = SciPyLaw(
        law, label, discrete, float(moments[0]), float(moments[1]), support, *functions, law.logcdf
    )
    lacking = not wrapped.variance > 0 and np.isfinite(support).all() and not discrete
    return (
        _with_rough_moments(wrapped) if lacking or (isinstance(law, Built) and not law.moments()) else wrapped
    )


def _scipy_name(family: Any) -> str | None:
    name = str(getattr(family, "name", ""))
    return name if family and type(getattr(stats, name, None)) is type(family) else None


def _defines(family: Any, *hooks: str) -> bool:
    """Whether it has its own version of any of these hooks, which SciPy offers to subclasses."""
    generic = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous
    return any(getattr(type(family), hook) is not getattr(generic, hook) for hook in hooks)


def _inverted(frozen: Any, label: str, support: tuple[float, float]) -> SciPyLaw:
    """A subclass without quantiles. SciPy's search for them, and its moments, would take many seconds."""

    def ppf(q: Array) -> Array:
        return inverse(frozen.cdf, support, q)

    def isf(q: Array) -> Array:
        return inverse(lambda x: -frozen.sf(x), support, -np.asarray(q))

    law = SciPyLaw(
        frozen, label, False, np.nan, np.nan, support, frozen.sf, ppf, isf, frozen.logsf, frozen.logcdf
    )
    nodes, weights = normal_rule(np.arange(-7, 7.1, 0.5))  # further out, 1 - cdf is noise
    values = law.from_normal(nodes)
    mean = float(np.vdot(weights, values))
    terms = (weights * (values - mean) ** 2).sum(axis=1)
    light = max(terms[0], terms[-1]) < _LIGHT_RIM * terms.sum()
    mean, variance = (mean, terms.sum()) if light else frozen.stats("mv")
    return replace(law, mean=float(mean), variance=float(variance))


def _with_rough_moments(law: SciPyLaw) -> SciPyLaw:
    """They only set a scale. The law's curve then gives the true ones."""
    nodes, weights = normal_rule(np.union1d(np.arange(-20, 20.1, 0.5), known_kinks(law)))
    with warnings.catch_warnings(action="ignore"):
        values = law.from_normal(nodes)
        known = np.abs(values) < _HUGE
        mean = float(weights[known] @ values[known])
        terms = weights[known] * (values[known] - mean) ** 2
    ended = max(terms[:8].sum(), terms[-8:].sum()) < _ENDED_RIM * terms.sum()
    if ended:
        return replace(law, mean=mean, variance=float(terms.sum()))
    # A tail whose outermost part still counts has no mean that could be worked out.
    parts = np.where(known, weights * values, 0).sum(axis=1)[known.all(axis=1)]
    for last, before in parts[:2], parts[:-3:-1]:
        if abs(last) > _MEAN_RIM * np.abs(parts).sum():
            mean += float(np.sign(last) * np.inf if abs(last) > 0.97 * abs(before) else np.nan)
    return replace(law, mean=mean, variance=np.inf)


def histogram_of(frozen: Any) -> tuple[Array, Array, bool] | None:
    """The heights, bin edges and ``density`` that a frozen ``rv_histogram`` was made from.

    SciPy has no public way to them. Should it rename these attributes, the law is taken as any other.
    """
    family = getattr(frozen, "dist", None)
    if type(family) is not stats.rv_histogram or (given := getattr(family, "_histogram", None)) is None:
        return None
    return (
        np.asarray(given[0], float),
        np.asarray(given[1], float),
        getattr(family, "_density", None) is not False,
    )


def _in_double_precision(frozen: Any) -> Any:
    """SciPy computes in single precision if it is given that."""
    family = frozen.dist
    if (histogram := histogram_of(frozen)) and _is_single(getattr(family, "_histogram", ())):
        family = stats.rv_histogram(histogram[:2], density=histogram[2])
    if family is frozen.dist and not _is_single([*frozen.args, *frozen.kwds.values()]):
        return frozen
    doubled = {name: np.asarray(value, float)[()] for name, value in frozen.kwds.items()}
    return family(*(np.asarray(value, float)[()] for value in frozen.args), **doubled)


def _is_single(parameters: Iterable[Any]) -> bool:
    return any(getattr(value, "dtype", None) in (np.float32, np.float16) for value in parameters)


def _checked_support(law: Any, label: str) -> tuple[float, float]:
    low, high = law.support()
    if np.ndim(low) or np.ndim(high):
        raise InputError(f"{label} is an array of laws. Pass one law for each variable.")
    if not low <= high:
        raise InputError(f"{label} has parameters outside their range. See SciPy's page on that law.")
    return float(low), float(high)


def _number(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, int | float | np.number) else str(value)


def without_shift(law: SciPyLaw) -> tuple[SciPyLaw, float]:
    """A discrete law less its ``loc``, and that shift. SciPy's pmf misses 3.1 - 0.1 = 3 by rounding."""
    frozen = law.original
    if not hasattr(frozen, "dist"):
        return law, 0.0
    shapes, rest = frozen.args[: frozen.dist.numargs], frozen.args[frozen.dist.numargs :]
    shift = frozen.kwds.get("loc", rest[0] if rest and frozen.dist.name != "poisson_binom" else 0)
    if shift == round(shift) and not hasattr(frozen.dist, "xk"):
        return law, 0.0
    return wrap(frozen.dist(*shapes, **{k: v for k, v in frozen.kwds.items() if k != "loc"})), float(shift)


def shape_names(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def placement(law: SciPyLaw) -> tuple[float, float]:
    """The ``loc`` and ``scale`` of a continuous law."""
    frozen = law.original
    if not hasattr(frozen, "dist"):
        return 0.0, 1.0
    given = dict(zip(("loc", "scale"), frozen.args[frozen.dist.numargs :])) | frozen.kwds
    return float(given.get("loc", 0)), float(given.get("scale", 1))


def standard_form(law: SciPyLaw) -> SciPyLaw:
    """A continuous law without its ``loc`` and ``scale``. A far location would round its quantiles."""
    frozen = law.original
    if not hasattr(frozen, "dist") or len(frozen.args) + len(frozen.kwds) == frozen.dist.numargs:
        return law
    shapes = {name: value for name, value in frozen.kwds.items() if name not in ("loc", "scale")}
    return wrap(frozen.dist(*frozen.args[: frozen.dist.numargs], **shapes))


def corners_of(law: SciPyLaw) -> Array:
    """Values at which the density is known to jump. Other kinks are found more slowly, by halving."""
    if isinstance(law.original, Built):
        return np.union1d(law.original.corners, law.original.atoms)
    loc, scale = placement(law)
    return loc + scale * histogram[1] if (histogram := histogram_of(law.original)) else np.empty(0)


def known_kinks(law: SciPyLaw) -> Array:
    """The normal scores of those corners."""
    if not len(corners := corners_of(law)):
        return corners
    atoms = law.original.atoms if isinstance(law.original, Built) else corners[:0]
    scores, counts = np.unique(
        law.to_normal(np.r_[corners, np.nextafter(atoms, -np.inf)]), return_counts=True
    )
    scores, counts = scores[np.abs(scores) < _DEEPEST], counts[np.abs(scores) < _DEEPEST]
    # Over an empty stretch the quantile jumps, somewhere within rounding of that level.
    gaps = scores[counts > 1]
    blur = np.minimum(5e-16 * np.exp(-log_density(gaps)), 0.01)
    return np.r_[scores[counts == 1], gaps - blur, gaps + blur]
