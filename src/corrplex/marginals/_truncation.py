"""Cutting an unbounded discrete law down to a finite table."""

from dataclasses import dataclass

import numpy as np

from .. import _limits
from .._arrays import Array
from .._errors import InputError, LimitError
from ._scipy import SciPyLaw, without_shift

_SHORT_SUPPORT = 32  # values, which are all kept
_CDF_NOISE = 1e-15
_TOTAL_ERROR = 1e-5  # allowed in the sum of a pmf
_VARIANCE_ERROR = 1e-7  # allowed in a stated variance


@dataclass(frozen=True)
class Truncation:
    """What a table leaves out of its law.

    ``mass`` is the probability of the cut tails, which is moved to the table's two end values.
    ``variance`` is the share of the law's variance that lay in them; it is infinite if the variance is.
    """

    mass: float = 0.0
    variance: float = 0.0


def tabulate(law: SciPyLaw, tail: float) -> tuple[Array, Array, Truncation]:
    """Values and probabilities, less tails that hold at most ``tail`` of the mass and of the variance."""
    label = law.label
    law, shift = without_shift(law)
    family = getattr(law.original, "dist", None)
    if family is not None and hasattr(family, "xk"):
        return np.asarray(family.xk, float) + shift, np.asarray(family.pk, float), Truncation()
    if law.variance == 0 and law.states_moments:
        return np.array([law.mean + shift]), np.ones(1), Truncation()

    values, probs, shares, beyond = _window(law, label, tail)
    # A short bounded law, such as a binomial, is kept whole.
    allowed = 0.0 if law.support[1] - law.support[0] < _SHORT_SUPPORT else tail / 4
    cost = np.maximum(probs, shares)
    start = int(np.searchsorted(np.cumsum(cost), allowed))
    stop = len(cost) - int(np.searchsorted(np.cumsum(cost[::-1]), allowed))
    _limits.require_within(stop - start, _limits.SUPPORT, f"Values of {label}", _REMEDY)

    below, above = probs[:start].sum() + beyond[0], probs[stop:].sum() + beyond[1]
    kept = probs[start:stop].copy()
    kept[0] += below
    kept[-1] += above
    lost = shares[:start].sum() + shares[stop:].sum() + beyond[2] if law.has_variance else np.inf
    return values[start:stop] + shift, kept / kept.sum(), Truncation(float(below + above), float(lost))


def capped_table(law: SciPyLaw, cap: float) -> tuple[Array, Array] | None:
    """Values and probabilities of a long-tailed count up to a cap, if they are few enough."""
    if not (law.discrete and 0 <= cap - law.support[0] < _limits.SUPPORT):
        return None
    values = np.arange(law.support[0], np.floor(cap) + 1)
    return np.append(values, cap), np.append(law.original.pmf(values), law.sf(cap))


_REMEDY = (
    "Cut more of its tail with Marginal.from_scipy(law, tail=1e-4), pass a coarser table, "
    "or use a continuous law."
)


def _window(law: SciPyLaw, label: str, tail: float) -> tuple[Array, Array, Array, tuple[float, float, float]]:
    """Widen a window until its rim is negligible, and it accounts for the whole law.

    Returns its values, their probabilities and shares of the variance, and what lies beyond: the mass
    below, the mass above and the share of variance.
    """
    low, high = law.support
    # Beyond 2**53 whole numbers are no longer floats, and SciPy's search for a quantile may never end.
    huge = 2**53 < abs(law.mean) < np.inf
    centre = np.round(law.mean if law.has_variance or huge else law.ppf(0.5))
    reach = np.inf if huge else np.ceil(12 * np.sqrt(law.variance) + 36) if law.has_variance else 64.0
    lost = ""
    while True:
        first, last = max(low, centre - reach), min(high, centre + reach)
        if not last - first < 2 * _limits.SUPPORT:
            if not law.has_variance:
                lost += " It has no finite variance, so only measure='spearman' applies."
            raise LimitError(
                f"{label} does not fit a table of {_limits.SUPPORT:,} values that loses at most {tail:g} "
                f"in its tails.{lost} {_REMEDY}"
            )
        values = np.arange(first, last + 1)
        with np.errstate(all="ignore"):
            probs = np.asarray(law.original.pmf(values), dtype=float)
        if not np.isfinite(probs).all():
            raise InputError(
                f"SciPy cannot compute the pmf of {label}. Pass Marginal(values, probs) instead."
            )
        # The window's own moments, since SciPy's generic ones can be far off.
        total = probs.sum() or 1.0
        squares = probs * (values - centre - probs @ (values - centre) / total) ** 2
        variance = squares.sum() / total
        shares = squares / variance if law.has_variance and variance else np.zeros_like(probs)
        rim = ((values < centre - 0.75 * reach) & (first > low)) | (
            (values > centre + 0.75 * reach) & (last < high)
        )
        # Ten rims cover what is beyond the window, even in a tail that falls as a power.
        outer_mass, outer_share = 10 * probs[rim].sum(), 10 * shares[rim].sum()
        whole = first == low and last == high
        ended = max(outer_mass, outer_share) <= tail / 2
        lost = _unexplained(law, values, probs, variance, outer_mass, outer_share) if ended else ""
        if whole or (ended and not lost):
            # A generic survival function is 1 - cdf, which is noise this far out; the rim bounds it.
            seen = outer_mass > _CDF_NOISE
            below = min(float(law.original.cdf(first - 1)), outer_mass) if seen else 0.0
            above = float(np.clip(law.sf(last), 0, outer_mass)) if seen else 0.0
            if abs(probs.sum() - 1) > max(tail, _TOTAL_ERROR):
                raise InputError(
                    f"The pmf of {label} sums to {probs.sum():.12g}, not 1. Check its definition."
                )
            return values, probs, shares, (below, above, outer_share)
        reach *= 2


def _unexplained(
    law: SciPyLaw,
    values: Array,
    probs: Array,
    variance: float,
    outer_mass: float,
    outer_share: float,
) -> str:
    """In words, what lies beyond a window and is not explained by its rim, such as a rare second regime."""
    window, sizes = values[[0, -1]], np.abs(values)
    noise = 4e-16 * (5 + probs @ (sizes * np.log(2 + sizes)))  # of a pmf worked out in logarithms
    missing = 1 - probs.sum()
    short = 1 - variance / law.variance if law.has_variance and law.states_moments else np.nan
    where = f" Beyond {window[0]:,.0f} to {window[1]:,.0f} it has"
    # Mass so far out holds far more than its share of the variance, so a stated variance can clear it.
    if missing > outer_mass + noise and not short < 100 * missing:
        return f"{where} the probability {missing:.1e}, or else its pmf does not sum to 1."
    if short > outer_share + _VARIANCE_ERROR + 100 * noise:
        return f"{where} {short:.1e} of its stated variance."
    if not law.family_name:
        above = float(law.sf(window[1]))
        if above > max(10 * outer_mass, 1e-200) and above % 2.0**-53:  # not the rounding of 1 - cdf
            return f"{where} the probability {above:.1e}, by its survival function."
    return ""
