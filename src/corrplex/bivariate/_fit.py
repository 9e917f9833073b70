"""Fitting a copula's parameter to a correlation.

By Hoeffding's formula, correlation grows with the copula (Pfeifer & Nešlehová 2004, Theorem 2.6). So the
ends of a family give its range, and a search along one parameter finds any target between them.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .. import copulas
from .._arrays import as_floats, as_number
from .._errors import InputError, OutOfReachError, SolverError
from .._tolerances import CORRELATION
from ..couplings import correlation_bounds
from ..marginals import Marginals, MarginalsLike
from ._grid import as_pair
from ._law import CopulaLaw, from_copula, pair_correlation
from ._masses import CopulaLike

_AIM = 1e-13
"""The search stops at this error, so that the parameter is good to many digits too."""


class _Path(NamedTuple):
    """The members of a family, as a function of one number from ``low`` to ``high``."""

    member: Callable[[float], CopulaLike]
    low: float
    high: float


# Each path is independence at 0. Unbounded parameters go by logarithms, since rare events need huge
# ones, and end where a double cannot tell the copula from its limit.
_PATHS: dict[type, _Path] = {
    copulas.Clayton: _Path(lambda t: copulas.Clayton(math.expm1(t)), -64, 128),
    copulas.FGM: _Path(copulas.FGM, -1, 1),
    copulas.Frank: _Path(lambda t: copulas.Frank(math.sinh(t)), -128, 128),
    copulas.Frechet: _Path(lambda t: copulas.Frechet(max(0, t), max(0, -t)), -1, 1),
    copulas.Gaussian: _Path(copulas.Gaussian, -1, 1),
    copulas.Gumbel: _Path(lambda t: copulas.Gumbel(math.exp(t)), 0, 128),
    # Mardia's family is not ordered, but on the target's side of 0 it crosses the target only once.
    copulas.Mardia: _Path(copulas.Mardia, -1, 1),
    copulas.MarshallOlkin: _Path(lambda t: copulas.MarshallOlkin(t, t), 0, 1),
    copulas.Plackett: _Path(lambda t: copulas.Plackett(math.exp(t)), -256, 256),
}


def fit_copula(
    marginals: MarginalsLike,
    target: float,
    family: Callable[..., CopulaLike],
    *,
    measure: str = "pearson",
    bounds: tuple[float, float] | None = None,
) -> CopulaLaw:
    """The joint distribution of two variables with a copula in ``family`` and the correlation ``target``.

    Parameters
    ----------
    marginals : list or dict of two laws
    target : float
        The law's correlation is within 1e-9 of it, unless its summary states a larger error: that of a
        marginal whose variance barely exists.
    family : class or function
        A class of ``corrplex.copulas``. ``Frechet`` mixes independence with one bound, and
        ``MarshallOlkin`` takes equal parameters. Or a function from one number to a copula, such as
        ``lambda rho: StudentT(rho, df=4)``.
    measure : {"pearson", "spearman"}
    bounds : (float, float)
        The interval of a function's parameter. The correlation must rise, or fall, over all of it.

    Returns
    -------
    CopulaLaw
        Its ``copula`` holds the parameter.

    Raises
    ------
    OutOfReachError
        If no member has the target. The message states the family's range for these marginals,
        ``best`` is the law at its nearer end, and ``gap`` the distance to it.

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Theorem
    2.6.

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex.copulas import Frank
    >>> law = fit_copula([stats.poisson(1), stats.poisson(2)], -0.709223, Frank)
    >>> round(law.copula.theta, 3)
    -10.0
    """
    pair, target, path = as_pair(marginals), as_number(target, "target"), _path(family, bounds)
    if abs(target) > 1 + CORRELATION:
        raise InputError(f"`target` is {target:g}, but a correlation lies between -1 and 1.")

    @cache
    def miss(t: float) -> float:
        corr, rough = pair_correlation(pair, path.member(t), measure)
        return corr - target if abs(corr - target) > _AIM + min(rough, CORRELATION / 10) else 0.0

    # A path of ours starts at independence, where the correlation is 0, and heads for the target.
    start, end = (path.low, path.high) if bounds is not None else (0.0, path.high if target > 0 else path.low)
    if miss(start) * miss(end) > 0:
        found = min(start, end, key=lambda t: abs(miss(t)))
        if abs(miss(found)) > CORRELATION:
            best = from_copula(pair, path.member(min(path.low, path.high, key=lambda t: abs(miss(t)))))
            reach = sorted([miss(path.low) + target, miss(path.high) + target])
            gap = max(reach[0] - target, target - reach[1])
            name = f"The {family.__name__} family" if isinstance(family, type) else "This family"
            raise OutOfReachError(_refusal(name, pair, measure, target, reach), best, gap)
    else:
        if bounds is None:
            start, end = _narrowed(miss, end)
        found = optimize.brentq(miss, start, end, xtol=1e-300, maxiter=200, disp=False)

    law = from_copula(pair, path.member(found))
    if not (error := abs(law.corr(measure=measure)[0, 1] - target)) <= CORRELATION:
        raise SolverError(
            f"The closest member found, {law.copula!r}, misses the target by {error:.1e}: the correlation "
            "jumps there, or is too steep for floating-point numbers. Use Frechet, or corrplex.calibrate."
        )
    return law


def _path(family: Callable[..., CopulaLike], bounds: tuple[float, float] | None) -> _Path:
    if family is copulas.StudentT:
        raise InputError(
            "StudentT has two parameters. Pass a function of the one to fit, such as "
            "lambda rho: StudentT(rho, df=4), with bounds=(-1, 1)."
        )
    if bounds is not None and callable(family):
        ends = as_floats(bounds, "bounds")
        if ends.shape != (2,) or not (np.isfinite(ends).all() and ends[0] < ends[1]):
            raise InputError(f"`bounds` is {bounds!r}, but must be two finite numbers, the smaller first.")
        if family in (copulas.Frechet, copulas.MarshallOlkin):
            raise InputError(
                f"{family.__name__} has two parameters. With `bounds`, pass a function of the one to fit, "
                f"such as lambda t: {family.__name__}(t, 0.5)."
            )
        return _Path(family, *ends.tolist())
    if not (isinstance(family, type) and family in _PATHS):
        raise InputError(
            f"`family` is {family!r}, but must be one of the classes {', '.join(f.__name__ for f in _PATHS)} "
            "of corrplex.copulas, or a function of one parameter together with `bounds`."
        )
    return _PATHS[family]


def _narrowed(miss: Callable[[float], float], end: float) -> tuple[float, float]:
    """Double the step from 0 until it passes the target; most of a long path is flat."""
    near, far = 0.0, math.copysign(min(abs(end), 1), end)
    while miss(near) * miss(far) > 0:
        near, far = far, math.copysign(min(abs(end), 2 * abs(far)), end)
    return near, far


def _refusal(name: str, pair: Marginals, measure: str, target: float, reach: list[float]) -> str:
    limits = correlation_bounds(pair, measure=measure)
    lower, upper, slack = limits.lower[0, 1], limits.upper[0, 1], limits.error[0, 1] + CORRELATION
    # Enough digits to show the target outside the range.
    gap = min(abs(target - end) for end in reach)
    digits = max(6, 1 - math.floor(math.log10(gap)))
    shown = [f"{round(x, digits) + 0.0:.{digits}f}" for x in (*reach, lower, upper)]
    if not lower - slack <= target <= upper + slack:
        remedy = "Choose a target in that range."
    elif gap <= slack:
        remedy = "The quantile cells of a continuous variable fall just short of these bounds."
    else:
        remedy = "Frank and Plackett copulas cover that range, as does corrplex.calibrate."
    return (
        f"{name} gives {pair.names[0]} and {pair.names[1]} a {measure.capitalize()} correlation from "
        f"{shown[0]} to {shown[1]}, but `target` is {target:.12g}. "
        f"Over all joint laws it runs from {shown[2]} to {shown[3]}. {remedy}"
    )
