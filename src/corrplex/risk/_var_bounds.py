"""The best and the worst value at risk of a sum, over all couplings of its terms.

Only the outcomes above the level matter for the worst, and there the sum should be as flat as possible: the
worst value at risk is the greatest minimum that a coupling of the tails can give the sum. The best is the
same problem for the outcomes below the level, with the signs changed. It is enclosed from both sides.

From below: round each tail down to N equally likely values, and rearrange each column in turn against the
sum of the others (Embrechts, Puccetti and Rüschendorf 2013). A real coupling does at least as well.

From above: leave out a share b_j at the top of each tail, and let w be 1 less all the b_j. On some event of
probability w no term is in its top share. There term j has at most the mean of the w just below that share,
and the minimum of the sum is at most the sum of those means. Any shares give a bound; a search picks them.

Two terms need neither method, since opposite orders are best.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .. import _limits
from .._amounts import as_decimals, common_divisor, slack, whole_steps
from .._arrays import Array
from .._display import Grid, Summary
from .._errors import InputError, LimitError
from .._names import default_names
from ..marginals import (
    Marginal,
    MarginalsLike,
    SciPyLaw,
    as_marginal,
    as_marginals,
    continuous_of,
    corners_of,
    wrap,
)
from ..processes import require_numbers
from ._estimate import TINY, Estimate, as_level
from ._grouping import GroupedLoss, unbounded_probability
from ._integrals import panel_rule
from ._loss_law import LossLaw
from ._sobol import LARGEST_EXPONENT
from ._tail_measures import LEVEL_TIE

_REARRANGED_NUMBERS = 2**23
_FEWEST_ROWS, _ROWS_OF_A_COMPARISON, _MOST_ROWS = 2**12, 2**14, 2**16
_MOST_SWEEPS = 30
_STALLED_GAIN = 1e-5  # relative; two sweeps that gain less end the rearrangement
_FINITE_DEPTH = 1e-6  # nearer the top of a tail, SciPy may overflow
_SMALLEST_DEPTH, _LARGEST_VALUE = 1e-13, 1e290  # keep the integrals of a tail finite
_LARGEST_SLIVER = 1e-6  # as a share of the tail
_ROUNDOFF = 1e-12  # relative
_DEPTHS = np.r_[0, special.expit(np.linspace(-20, 20, 1601)), 1]
"""Shares of a tail, from its top, at which the search for the upper bound knows the quantiles."""


@dataclass(frozen=True, eq=False, repr=False)
class VarBounds(Summary):
    """The range of the value at risk of a sum, as ``var_bounds`` returns it.

    Attributes
    ----------
    lower, upper : Estimate
        The best and the worst. Each error reaches to a value that a coupling attains, and to one that no
        coupling passes.
    level : float
    """

    lower: Estimate
    upper: Estimate
    level: float

    def _summary(self) -> list[str | Grid]:
        return [f"Value at risk at {self.level:g} over all couplings: from {self.lower!r} to {self.upper!r}"]


class TailQuantiles(NamedTuple):
    """A term on one side of the level: its value at each share from the top, and where that jumps."""

    at: Callable[[Array], Array]
    jumps: Array


def var_bounds(marginals: MarginalsLike, level: float) -> VarBounds:
    """The least and the greatest value at risk of a sum, when only the laws of its terms are known.

    Parameters
    ----------
    marginals : list or dict of laws
        They need no mean or variance. A ``LossLaw`` enters as a list of about 2,000 values, and the
        errors allow for that.
    level : float
        Between 0 and 1, such as 0.995.

    Returns
    -------
    VarBounds

    References
    ----------
    Embrechts, Puccetti and Rüschendorf (2013), "Model uncertainty and VaR aggregation". Journal of Banking
    and Finance 37(8), 2750-2764.

    Examples
    --------
    The top tenths of two uniforms, joined in opposite orders, always sum to 1.9.

    >>> from scipy import stats
    >>> bounds = var_bounds([stats.uniform()] * 2, 0.9)
    >>> round(bounds.lower, 4), round(bounds.upper, 4)
    (0.9, 1.9)
    """
    level, laws = as_level(level), _as_laws(marginals)
    best, worst = (_bound(laws, level, worst, _MOST_ROWS) for worst in (False, True))
    return VarBounds(Estimate(0.0 - best, best.error), worst, level)


def worst_value_at_risk(marginals: MarginalsLike, level: float) -> Estimate:
    """The upper end alone, on as many rows as a comparison needs."""
    return _bound(_as_laws(marginals), level, True, _ROWS_OF_A_COMPARISON)


def _bound(laws: list[Marginal | SciPyLaw], level: float, worst: bool, most_rows: int) -> Estimate:
    """The worst value at risk, or the best with its sign changed."""
    if 1 - level < (rarest := 2 * unbounded_probability(laws)):
        raise LimitError(
            f"`level` is {level!r}, but the lines are listed only to a tail probability of {rarest:.0e}. "
            "Ask for a lower level."
        )
    listed = [law.values for law in laws if isinstance(law, Marginal) and not isinstance(law, GroupedLoss)]
    unit = common_divisor(np.concatenate(listed)) if len(listed) == len(laws) else 0.0
    # The value at risk is the least x that reaches the level, so a gap or a jump exactly there leaves a
    # sliver of the values below it in the upper tail. Lowering the level by a tie puts that sliver in.
    tie = min(LEVEL_TIE, _LARGEST_SLIVER * min(level, 1 - level))
    tails = {id(law): _tail_quantiles(law, 1 - level + tie if worst else level - tie, worst) for law in laws}
    under, over = ([tails[id(law)][k] for law in laws] for k in (0, 1))
    return _greatest_minimum(under, over, unit, tie / (1 - level if worst else level), most_rows)


def _as_laws(given: Any) -> list[Marginal | SciPyLaw]:
    """Continuous laws get no quantile cells, which for hundreds would take longer than the bounds."""
    if not isinstance(given, list | tuple | Mapping) or not given:
        marginals = as_marginals(given)
        given = dict(zip(marginals.names, marginals))
    _limits.require_within(len(given), _limits.VARIABLES, "Variables", "Add up groups of them first.")
    if isinstance(given, Mapping):  # sorted, since the rearrangement depends a little on the terms' order
        named = {name: given[name] for name in sorted(given, key=str)}
    else:
        named = dict(zip(default_names(len(given)), given))
    known: dict[int, Marginal | SciPyLaw] = {}
    for name, law in named.items():
        try:
            known[id(law)] = known.get(id(law)) or _as_law(law)
        except InputError as error:
            raise type(error)(f"Variable {name!r}: {error}") from None
    return [known[id(law)] for law in named.values()]


def _as_law(law: Any) -> Marginal | SciPyLaw:
    if not isinstance(law, Marginal | LossLaw) and not (wrapped := wrap(law)).discrete:
        return wrapped
    require_numbers(marginal := as_marginal(law), "It")
    return continuous.law if (continuous := continuous_of(marginal)) else marginal


def _tail_quantiles(
    law: Marginal | SciPyLaw, mass: float, worst: bool
) -> tuple[TailQuantiles, TailQuantiles]:
    """The term's top or bottom ``mass``: once rounded down and once up, which differ for a grouped loss."""
    if isinstance(law, SciPyLaw):

        def at(depth: Array) -> Array:
            with np.errstate(all="ignore"):
                values = law.isf(mass * depth) if worst else -law.ppf(mass * depth)
            if not np.isfinite(values[depth > _FINITE_DEPTH]).all():
                raise InputError(f"SciPy cannot compute the quantiles of {law.label}. List its values.")
            return np.where(np.isnan(values), np.inf, values)

        corners = corners_of(law)
        depths = law.sf(np.r_[corners, np.nextafter(corners, -np.inf)])
        depths = (depths if worst else 1 - depths) / mass
        tail = TailQuantiles(at, depths[depths < 1])
        return tail, tail
    jumps = np.cumsum((law.probs[::-1] if worst else law.probs)[:-1]) / mass

    def steps(values: Array) -> TailQuantiles:
        falling = (values[::-1] if worst else -values).astype(float)
        return TailQuantiles(lambda depth: falling[np.searchsorted(jumps, depth)], jumps[jumps < 1])

    if not isinstance(law, GroupedLoss):
        return (tail := steps(law.values)), tail
    return (steps(law._low), steps(law._high)) if worst else (steps(law._high), steps(law._low))


def _greatest_minimum(
    under: list[TailQuantiles], over: list[TailQuantiles], unit: float, sliver: float, most_rows: int
) -> Estimate:
    """Every sum is a multiple of ``unit``, unless that is 0. The ``sliver`` is a share of each tail."""
    # The sliver has moved a continuous quantile by about as much as another would, away from any gap.
    beside = np.array(_each(under, lambda tail: tail.at(1 + sliver * np.array([0, -2, 2]))))
    moved = np.abs(beside[:, 1:] - beside[:, :1]).min(axis=1).sum()
    if len(under) == 1:
        least, most = (tails[0].at(np.ones(1))[0] for tails in (under, over))
        return Estimate((least + most) / 2, (most - least) / 2 + moved)
    count = min(max(_REARRANGED_NUMBERS // len(under), _FEWEST_ROWS), most_rows)
    depths = np.linspace(0, 1, count + 1)
    edges = np.array(_each(under, lambda tail: tail.at(depths)))
    if len(over) == 2:  # opposite orders are best, and their least sum may come right beside a jump
        jumps = np.r_[over[0].jumps, 1 - over[1].jumps]
        cuts = np.unique(np.r_[depths, jumps - sliver / 4, jumps + sliver / 4].clip(0, 1))
        attained = float(np.min(under[0].at(cuts[1:]) + under[1].at(1 - cuts[:-1])))
        bound = float(np.min(over[0].at(cuts) + over[1].at(1 - cuts)))
    else:
        attained, bound = _rearranged(edges[:, 1:]), min(_window_bound(over), _bottom_bound(over))
    # What rounding down took from a sum on average. No value counts for more than reaches the bound.
    lost = float(np.minimum(edges[:, 0] - edges[:, -1], bound - edges[:, -1].sum()).sum()) / count
    # A grouped loss lies about halfway between its two enclosing tails.
    lost += sum(np.median(b.at(depths) - a.at(depths)) / 2 for a, b in zip(under, over) if a is not b)
    value = min(bound, attained + lost)
    if not unit:
        return Estimate(value, max(value - attained, bound - value) + moved + _ROUNDOFF * abs(value))
    # Terms of either sign may cancel, so the rule for ties needs their magnitude.
    allowance = slack(np.abs(edges).max(axis=1).sum())
    low, middle, high = (whole_steps(x + min(allowance, unit / 2), unit) for x in (attained, value, bound))
    return Estimate(float(as_decimals(unit * middle)), unit * max(middle - low, high - middle))


def _bottom_bound(tails: list[TailQuantiles]) -> float:
    """A term is at its bottom in some outcome, however rare, and there no other passes its top."""
    tops, bottoms = np.transpose(_each(tails, lambda tail: tail.at(np.array([0.0, 1.0]))))
    widest = np.argmax(tops - bottoms)
    return float(bottoms[widest] + np.delete(tops, widest).sum())


def _each(tails: list[TailQuantiles], compute: Callable[[TailQuantiles], Array]) -> list[Array]:
    known = {key: compute(tail) for key, tail in {id(tail): tail for tail in tails}.items()}
    return [known[id(tail)] for tail in tails]


def _rearranged(falling: Array) -> float:
    """The least sum, once each term's values (a row) are in the opposite order to the sum of the others."""
    rng = np.random.default_rng(0)
    # A value that lifts its outcome past any minimum may be lowered to that, so that sums keep their digits.
    least = falling[:, -1:]
    # In some outcome no term is in its top 1 / (J + 1).
    reach = (falling[:, falling.shape[1] // (len(falling) + 1)] - least[:, 0]).sum()
    falling = np.minimum(falling, least + reach)
    matrix, best, stalled = rng.permuted(falling, axis=1), -math.inf, 0
    for _ in range(_MOST_SWEEPS):
        total = matrix.sum(axis=0)
        for row, values in zip(matrix, falling):
            total -= row
            row[np.argsort(total)] = values
            total += row
        found = float(matrix.sum(axis=0).min())
        stalled = stalled + 1 if found - best <= _STALLED_GAIN * (found - least.sum()) else 0
        best = max(best, found)
        if stalled == 2:
            break
    return best


def _window_bound(tails: list[TailQuantiles]) -> float:
    """The least sum of window means that the search finds, recomputed by quadrature."""
    values = np.array(_each(tails, lambda tail: tail.at(np.maximum(_DEPTHS, _DEPTHS[1] / 2))))
    values = np.minimum(values - values[:, -1:], _LARGEST_VALUE)
    # Integrals from the bottom up, so that a tail without a mean costs no digits.
    panels = (values[:, 1:] + values[:, :-1]) / 2 * np.diff(_DEPTHS)
    below = np.column_stack([np.cumsum(panels[:, ::-1], axis=1)[:, ::-1], np.zeros(len(tails))])

    def integral(depths: Array) -> Array:
        k = (np.searchsorted(_DEPTHS, depths) - 1).clip(0, len(_DEPTHS) - 2)
        rows, left = np.arange(len(tails))[:, None], _DEPTHS[k + 1] - depths
        low, rise = values[rows, k + 1], (values[rows, k] - values[rows, k + 1]) / np.diff(_DEPTHS)[k]
        return below[rows, k + 1] + left * (low + rise * left / 2)

    def best_shares(odds: float) -> tuple[float, float, Array]:
        width, spare = special.expit(odds), special.expit(-odds)

        def means(shares: Array) -> Array:
            return (integral(shares) - integral(shares + width)) / width

        options = spare * np.r_[0, np.geomspace(1e-3 / len(tails), 1, 160)]
        candidates = _shared_out(options, means, spare)
        totals = [float(means(shares[:, None]).sum()) for shares in candidates]
        return min(totals), odds, candidates[int(np.argmin(totals))]

    tried = [best_shares(odds) for odds in np.arange(-12.0, 15, 1.5)]
    for step in 0.75, 0.4, 0.2, 0.1, 0.05:
        odds = min(tried, key=lambda one: one[0])[1]
        tried += [best_shares(odds - step), best_shares(odds + step)]
    shares = min(tried, key=lambda one: one[0])[2]
    return sum(_window_mean(tail, share, 1 - shares.sum()) for tail, share in zip(tails, shares))


def _shared_out(options: Array, mean_at: Callable[[Array], Array], spare: float) -> list[Array]:
    """Shares that sum to ``spare`` and make the window means small, found by putting a price on them."""
    means = mean_at(options[None])
    gains = -np.diff(means, axis=1) / np.diff(options)
    gains = gains[gains > 0] if (gains > 0).any() else np.ones(1)
    low, high = math.log(gains.min()) - 1, math.log(gains.max()) + 1

    def bought(log_price: float) -> Array:
        return options[np.argmin(means + math.exp(min(log_price, LARGEST_EXPONENT)) * options, axis=1)]

    dearest = high
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if bought(middle).sum() > spare else (low, middle)
    fewer = bought(high)
    more, left = bought(low) - fewer, spare - fewer.sum()
    # What is left goes to the undecided terms: to all alike, or to one after another.
    in_turn = fewer + np.diff(np.minimum(np.cumsum(more), left), prepend=0)
    alike = fewer + more * min(left / max(more.sum(), TINY), 1)
    # A term may gain most from nearly all there is. Then the others pay more, and it has the rest.
    few = np.column_stack([bought(price) for price in np.linspace(high, dearest, 16)])
    own, rests = mean_at(few), spare - few.sum(axis=0) + few
    j, k = np.unravel_index(np.argmin(own.sum(axis=0) - own + mean_at(rests)), few.shape)
    one = np.where(np.arange(len(few)) == j, rests[:, k], few[:, k])
    return [shares + (spare - shares.sum()) / len(shares) for shares in (alike, in_turn, one)]


def _window_mean(tail: TailQuantiles, start: float, width: float) -> float:
    """A term's mean over a window of its tail, plus what the quadrature may have missed."""
    start, means = max(start, _SMALLEST_DEPTH), []
    end = min(start + width, 1.0)
    for panels in 80, 160:
        edges = np.r_[special.expit(np.linspace(-30, 30, panels + 1)), tail.jumps, start, end]
        x, weights = panel_rule(np.unique(edges.clip(start, end)))
        means.append(float(weights @ tail.at(x)) / (end - start))
    return means[1] + abs(means[1] - means[0])
