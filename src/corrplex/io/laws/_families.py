"""The laws that a file of marginals can name."""

import inspect
import math
import re
from collections.abc import Callable, Mapping

from scipy import stats

from ..._display import listing
from ..._errors import InputError
from ...marginals import Distribution, LawLike, Marginal, as_marginal, label_of
from ..cells import key_of
from ._tails import above_threshold, with_pareto_tail


def _lognormal(mean: float, variance: float) -> Distribution:
    spread = math.log1p(variance / mean**2)
    return stats.lognorm(math.sqrt(spread), scale=mean * math.exp(-spread / 2))


def _triangular(low: float, mode: float, high: float) -> Distribution:
    return stats.triang(_share(low, mode, high), low, high - low)


def _pert(low: float, mode: float, high: float, shape: float = 4) -> Distribution:
    share = _share(low, mode, high)
    return _beta(1 + shape * share, 1 + shape * (1 - share), low, high)


def _share(low: float, mode: float, high: float) -> float:
    if not low <= mode <= high or low == high:
        raise InputError(f"low, mode and high are {low:g}, {mode:g} and {high:g}. Put them in rising order.")
    return (mode - low) / (high - low)


def _beta(alpha: float, beta: float, low: float = 0, high: float = 1) -> Distribution:
    return stats.beta(alpha, beta, low, high - low)


def _beta_by_moments(mean: float, variance: float, low: float = 0, high: float = 1) -> Distribution:
    size, share = (mean - low) * (high - mean) / variance - 1, (mean - low) / (high - low)
    return _beta(size * share, size * (1 - share), low, high)


def _by_moments(mean: float, variance: float, skewness: float, excess_kurtosis: float) -> Marginal:
    return Marginal.from_moments(mean, math.sqrt(variance), skewness, excess_kurtosis)


def _truncated_normal(
    mu: float, sigma: float, low: float = -math.inf, high: float = math.inf
) -> Distribution:
    return stats.truncnorm((low - mu) / sigma, (high - mu) / sigma, mu, sigma)


# Each family has one or more forms, whose arguments are the file's columns; one with a default may be blank.
FAMILIES: dict[str, list[Callable[..., LawLike]]] = {
    "poisson": [lambda mean: stats.poisson(mean), lambda rate: stats.poisson(rate)],
    "negative binomial": [lambda n, p: stats.nbinom(n, p), Marginal.negative_binomial],
    "binomial": [lambda n, p: stats.binom(n, p)],
    "bernoulli": [lambda p: stats.bernoulli(p), lambda mean: stats.bernoulli(mean)],
    "geometric": [lambda mean: stats.nbinom(1, 1 / (1 + mean))],
    "discrete uniform": [lambda low, high: stats.randint(low, high + 1)],
    "uniform": [lambda low, high: stats.uniform(low, high - low)],
    "triangular": [_triangular],
    "pert": [_pert],
    "beta": [_beta, _beta_by_moments],
    "normal": [lambda mean, variance: stats.norm(mean, math.sqrt(variance))],
    "truncated normal": [_truncated_normal],
    "lognormal": [lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)), _lognormal],
    "exponential": [
        lambda rate: stats.expon(scale=1 / rate),
        lambda scale: stats.expon(scale=scale),
        lambda mean: stats.expon(scale=mean),
    ],
    "gamma": [
        lambda shape, scale: stats.gamma(shape, scale=scale),
        lambda shape, rate: stats.gamma(shape, scale=1 / rate),
        lambda mean, variance: stats.gamma(mean**2 / variance, scale=variance / mean),
    ],
    "weibull": [lambda shape, scale: stats.weibull_min(shape, scale=scale)],
    "pareto": [lambda shape, scale: stats.pareto(shape, scale=scale)],
    "generalised pareto": [lambda shape, scale, low=0: stats.genpareto(shape, low, scale)],
    "burr": [lambda alpha, beta, scale: stats.burr12(beta, alpha, scale=scale)],
    "moments": [_by_moments],
}
LISTED = ("table", "ordinal", "quantiles")  # these take a row for each value
# Columns that mean another column, but only for this family. Gamma's beta is a rate to some and a scale to
# others, so it is not here.
_MEANINGS = {
    "poisson": {"lambda": "rate", "mu": "mean"},
    "negative binomial": {"mu": "mean", "lambda": "mean"},
    "pert": {"lambda": "shape"},
    "beta": {"a": "alpha", "b": "beta"},
    "uniform": {"a": "low", "b": "high"},
    "normal": {"mu": "mean", "sigma": "sd"},
    "truncated normal": {"mean": "mu", "sd": "sigma"},
    "exponential": {"lambda": "rate"},
    "gamma": {"alpha": "shape", "lambda": "rate"},
    "pareto": {"alpha": "shape"},
    "generalised pareto": {"xi": "shape", "sigma": "scale", "beta": "scale", "mu": "low", "location": "low"},
}
# Each column of parameters, and its other headings.
PARAMETERS = {
    "mean": ["average", "expected value"],
    "variance": ["var"],
    "sd": ["std", "stdev", "std dev", "standard deviation"],
    "cv": ["coefficient of variation"],
    "skewness": ["skew"],
    "excess_kurtosis": [],
    "n": ["trials"],
    "p": [],
    "low": ["min", "minimum", "lower", "lower bound", "lower limit"],
    "mode": ["most likely", "likely", "likeliest", "ml", "peak"],
    "high": ["max", "maximum", "upper", "upper bound", "upper limit"],
    "shape": [],
    "scale": [],
    "rate": [],
    "lambda": ["λ"],
    "mu": ["μ", "meanlog"],
    "sigma": ["σ", "sdlog"],
    "alpha": ["α", "shape1", "alpha1"],
    "beta": ["β", "shape2", "alpha2"],
    "xi": ["ξ"],
    "location": ["loc"],
    "a": [],
    "b": [],
    "extra_zeros": [],
    "zeros": ["p0"],
    "cap": [],
    "threshold": ["collection threshold"],
    "tail_threshold": [],
    "tail_shape": [],
    "tail_probability": [],
}


def squeezed(word: str) -> str:
    """A keyword without its case, spaces and punctuation."""
    return re.sub(r"[ .\-–]", "", key_of(word))


_SPELLINGS = {squeezed(family): family for family in FAMILIES} | {
    "nbinom": "negative binomial",
    "negbin": "negative binomial",
    "binom": "binomial",
    "norm": "normal",
    "gaussian": "normal",
    "lognorm": "lognormal",
    "exp": "exponential",
    "expon": "exponential",
    "frommoments": "moments",
    "fourmoments": "moments",
    "triang": "triangular",
    "triangle": "triangular",
    "betapert": "pert",
    "generalizedpareto": "generalised pareto",
    "genpareto": "generalised pareto",
    "gpd": "generalised pareto",
    "burr12": "burr",
    "burrxii": "burr",
    "truncnorm": "truncated normal",
    "truncnormal": "truncated normal",
}


def family_named(word: str) -> tuple[str, str]:
    """The family, and what a prefix says of its zeros: "truncated", "modified", "inflated" or nothing."""
    prefix = re.match("zero(truncated|modified|inflated)", squeezed(word))
    if (bare := squeezed(word)[prefix.end() if prefix else 0 :]) not in _SPELLINGS:
        known = ", ".join([*FAMILIES, *LISTED])
        raise InputError(f"the family {word!r} is unknown. Use one of: {known}.")
    return _SPELLINGS[bare], prefix[1] if prefix else ""


def marginal_of(family: str, prefix: str, parameters: dict[str, float]) -> Marginal:
    """The threshold, the tail, the zeros and the cap are applied in turn to the law of the other columns."""
    own = dict(parameters)
    zeros, extra, cap = (own.pop(column, None) for column in ("zeros", "extra_zeros", "cap"))
    threshold = own.pop("threshold", None)
    tail = [own.pop(f"tail_{column}", None) for column in ("threshold", "shape", "probability")]
    if family == "generalised pareto" and threshold is not None and not {"low", "mu", "location"} & set(own):
        own["low"] = threshold  # as in a fit to the peaks over a threshold
    if prefix == "truncated":
        if zeros or extra:
            raise InputError("a zero-truncated law has no zeros. Leave zeros and extra_zeros blank.")
        zeros = 0
    needed = {"modified": "zeros", "inflated": "extra_zeros"}.get(prefix)
    if needed and needed not in parameters:
        raise InputError(f"a zero-{prefix} law needs a probability in the column {needed}.")
    if zeros is not None and extra:
        raise InputError("zeros and extra_zeros both set the probability of 0. Keep one.")
    law = _plain_law(family, own)
    law = law if threshold is None else above_threshold(law, threshold)
    law = law if tail == [None] * 3 else with_pareto_tail(law, *tail)
    if zeros is not None and not law.discrete:
        raise InputError(f"{family} is continuous, so it has no zeros to change. Use extra_zeros alone.")
    law = law if zeros is None else Marginal.zero_modified(law, zeros)
    law = Marginal.zero_inflated(law, extra) if extra else law
    return law if cap is None else Marginal.capped(law, cap)


def _plain_law(family: str, parameters: dict[str, float]) -> Marginal:
    given = _in_the_terms_of(family, parameters)
    forms = [(form, inspect.signature(form).parameters) for form in FAMILIES[family]]
    for form, taken in forms:
        if set(_needed(taken)) <= set(given) <= {*taken, "mean", "variance"}:
            law = _built(family, form, {name: given[name] for name in taken if name in given})
            break
    else:
        takes = ", or ".join(listing(_needed(taken)) for _, taken in forms)
        raise InputError(
            f"{family} takes {takes}, but the row gives {listing(list(parameters)) or 'nothing'}."
        )
    for name, actual in ("mean", law.mean()), ("variance", law.var()):
        if name in given and name not in taken and not math.isclose(given[name], actual, rel_tol=1e-6):
            raise InputError(
                f"the {name} is {given[name]:g}, but {label_of(law)} has {actual:.9g}. "
                "Leave that cell blank, or choose another family."
            )
    return law


def _needed(taken: Mapping[str, inspect.Parameter]) -> list[str]:
    return [name for name, parameter in taken.items() if parameter.default is parameter.empty]


def _in_the_terms_of(family: str, parameters: dict[str, float]) -> dict[str, float]:
    """The parameters under the names that the family's forms have."""
    given: dict[str, float] = {}
    for column, value in parameters.items():
        name = _MEANINGS.get(family, {}).get(column, column)
        if given.setdefault(name, value) != value:
            raise InputError(f"for a {family} law, {column} is the {name}, which is given twice. Keep one.")
    spreads = [name for name in ("variance", "sd", "cv") if name in given]
    if len(spreads) > 1 or min(given.get(name, 1) for name in ("sd", "cv", "sigma")) <= 0:
        raise InputError("give just one of variance, sd, cv and sigma, and make it positive.")
    if "cv" in given and "mean" in given:
        given["sd"] = given.pop("cv") * given["mean"]
    if "sd" in given:
        given["variance"] = given["sd"] * given.pop("sd")
    return given


def _built(family: str, form: Callable[..., LawLike], arguments: dict[str, float]) -> Marginal:
    whole = {"binomial": ["n"], "discrete uniform": ["low", "high"]}.get(family, [])
    if any(arguments[name] % 1 for name in whole):
        raise InputError(f"{family} needs whole numbers for {listing(whole)}.")
    for name, value in arguments.items():
        if math.isinf(value) and family == "truncated normal":  # an open end
            continue
        if value and not 1e-100 <= abs(value) <= 1e100:  # moments overflow, and SciPy's quantiles then hang
            raise InputError(f"{name} is {value:g}, but its size must be from 1e-100 to 1e100. Rescale it.")
    try:
        return as_marginal(form(**arguments))
    except InputError:
        raise
    except (ArithmeticError, ValueError, TypeError):
        shown = listing([f"{name} {value:g}" for name, value in arguments.items()])
        raise InputError(f"there is no {family} law with {shown}. Correct the parameters.") from None
