"""A family fitted to observations, by maximum likelihood and Akaike's criterion."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from .._arrays import Array
from .._display import Grid, counted, listing
from .._errors import InputError
from ._scipy import shape_names, wrap

COUNTS = ("poisson", "nbinom", "binom")
POSITIVE = ("expon", "gamma", "lognorm", "weibull_min")
REAL = ("norm", "logistic")
FAMILIES = (*COUNTS, *POSITIVE, "beta", *REAL)

_LARGEST_COUNT = 10_000  # whole numbers beyond this are amounts
_ORDINARY_SIZE = 1e3
_FAR_VARIANCE = 2.0  # times the data's, or its inverse
_TOO_STEADY = 1e-3  # the level of the test that counts vary less than a Poisson law's


@dataclass(frozen=True)
class Fit:
    """``law`` is for the observations other than the share of ``zeros``. ``why`` explains the choice."""

    law: Any
    zeros: float
    why: tuple[str | Grid, ...]


def fit_family(data: Array, family: str) -> Fit:
    if family != "auto" and family not in FAMILIES:
        raise InputError(f"`family` is {family!r}, but must be 'auto' or one of {listing(FAMILIES)}.")
    if len(data) < 3 or data.min() == data.max():
        raise InputError("`column` must hold three or more observations that are not all equal.")
    kind, suitable = _suitable(data) if family == "auto" else ("as asked", [family])
    amounts = suitable[0] in (*POSITIVE, "beta")
    fitted = data[data != 0] if amounts else data
    if refusal := _refusal(fitted, suitable[0]):
        raise InputError(f"`column` cannot follow the family {suitable[0]!r}: {refusal}. Choose another.")
    ranked = sorted(filter(None, (_tried(fitted, name) for name in suitable)), key=lambda found: found[0])
    if not ranked:
        raise InputError(f"No law of the family {family!r} fits `column`. Use Marginal.from_data.")
    why: list[str | Grid] = [f"fitted to {counted(len(data), 'row')} by maximum likelihood, {kind}"]
    if zeros := 1 - len(fitted) / len(data):
        why.append("the zeros are kept as an atom")
    # Fisher's test of dispersion
    if (
        ranked[0][1].dist.name == "poisson"
        and stats.chi2.cdf(len(data) * data.var() / data.mean(), len(data) - 1) < _TOO_STEADY
    ):
        why.append(
            f"a poor fit: the data's variance is {data.var():.3g}, far below their mean. "
            "Try the family 'binom' or 'norm'"
        )
    if len(ranked) > 1:
        rows = [[wrap(law).label, f"{score - ranked[0][0]:.1f}"] for score, law in ranked]
        why += [
            "chosen for the lowest AIC; a difference under 2 is no evidence",
            Grid(["law", "AIC above it"], rows),
        ]
    return Fit(ranked[0][1], zeros, tuple(why))


def _suitable(data: Array) -> tuple[str, list[str]]:
    if not _refusal(data, "poisson") and data.max() <= _LARGEST_COUNT:
        if data.max() == 1:
            return "as an event", ["binom"]
        # A binomial law would never exceed its number of trials, which few rows cannot show.
        return "as a count", ["poisson", "nbinom"] if data.var() > data.mean() else ["poisson"]
    if data.min() < 0:
        return "as a real number", list(REAL)
    if np.ptp(data[data != 0]) == 0:  # which leaves a shape undetermined
        return "as a positive amount", ["expon"]
    return "as a positive amount", [*POSITIVE, *["beta"] * bool(data.max() < 1)]


def _refusal(data: Array, family: str) -> str:
    if family in COUNTS:
        return "it must hold whole numbers from 0" if data.min() < 0 or (data % 1).any() else ""
    if family not in REAL and (data.min() < 0 or (data.min() == data.max() and family != "expon")):
        return "it must hold different positive numbers, and none below 0"
    return "it must stay below 1" if family == "beta" and data.max() >= 1 else ""


def _tried(data: Array, name: str) -> tuple[float, Any] | None:
    """As ``_likeliest``, or None if SciPy finds no law of this family."""
    with warnings.catch_warnings(action="ignore"), suppress(ArithmeticError, RuntimeError, ValueError):
        score, law = _likeliest(data, name)
        return (score, law) if np.isfinite(score) else None
    return None


def variance_warning(data: Array, variance: float) -> str | None:
    """What to say if a fitted variance is far from the data's. It decides which correlations can be had."""
    with np.errstate(over="ignore", under="ignore"):
        own = data.var()
    if own / _FAR_VARIANCE <= variance <= own * _FAR_VARIANCE:
        return None
    return (
        f"has the variance {variance:.3g}, but the data have {own:.3g}. That changes which correlations are "
        "possible. Choose another `family`, or use Marginal.from_data."
    )


def _likeliest(data: Array, name: str) -> tuple[float, Any]:
    """The criterion, corrected for few rows, and the law."""
    family, mean, variance = getattr(stats, name), data.mean(), data.var()
    if name == "poisson":
        law, parameters = family(mean), 1
    elif name == "binom":
        trials = max(data.max(), round(mean * mean / (mean - variance)) if variance < 0.99 * mean else 0)
        law, parameters = family(int(trials), mean / trials), 2
    elif name == "nbinom":  # whose likeliest mean is the observed one

        def loss(log_size: float) -> float:
            return -family.logpmf(data, size := np.exp(log_size), size / (size + mean)).sum()

        size = np.exp(optimize.minimize_scalar(loss, bounds=(-10, 14), method="bounded").x)
        law, parameters = family(size, size / (size + mean)), 2
    else:
        law, parameters = _by_scipy(data, family), 1 if name == "expon" else 2
    likelihood = (law.logpmf if name in COUNTS else law.logpdf)(data).sum()
    few_rows = parameters * (parameters + 1) / max(len(data) - parameters - 1, 1)
    return float(2 * (parameters + few_rows - likelihood)), law


def _by_scipy(data: Array, family: Any) -> Any:
    """``scipy.stats.fit`` from SciPy's own first estimate, so that no random search is needed."""
    held = {} if family.name in REAL else {"floc": 0, "fscale": 1} if family.name == "beta" else {"floc": 0}
    names = [*shape_names(family), "loc", "scale"]
    # SciPy's searches take absolute steps, so data of an extreme size are brought near 1.
    size = np.abs(data).mean()
    unit = 1 if family.name == "beta" or 1 / _ORDINARY_SIZE < size < _ORDINARY_SIZE else size
    guess = dict(zip(names, _first_estimate(data / unit, family, held)))
    reach = {
        name: 0 if f"f{name}" in held else (guess["scale"] if name == "loc" else x) / 2
        for name, x in guess.items()
    }
    bounds = {name: (x - reach[name], x + reach[name]) for name, x in guess.items()}
    *shapes, loc, scale = stats.fit(
        family, data / unit, bounds, guess=guess, optimizer=optimize.minimize
    ).params
    loc, scale = loc * unit, scale * unit
    return family(
        *shapes, **{name: x for name, x in (("loc", loc), ("scale", scale)) if f"f{name}" not in held}
    )


def _first_estimate(data: Array, family: Any, held: dict[str, int]) -> tuple[float, ...]:
    try:
        return family.fit(data, **held)
    except stats.FitError:
        if family.name != "beta":
            raise
    # SciPy fails on shares close to 0 or 1, whose distance from that end all but follows a gamma law.
    mean = data.mean()
    shape = stats.gamma.fit(data if mean < 0.5 else 1 - data, floc=0)[0]
    size = shape / min(mean, 1 - mean)
    return mean * size, (1 - mean) * size, 0, 1
