"""The counts of a loss model, from whatever the caller has: laws, processes or paths."""

from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from ... import _limits
from ..._arrays import Array, as_count
from ..._errors import InputError
from ...couplings import Independent, JointLaw
from ...marginals import LawLike, Marginal, MarginalsLike, as_marginal, as_marginals
from ...processes import (
    BackwardPoisson,
    CommonShock,
    CountingProcess,
    Paths,
    ShotNoiseCox,
    as_positive,
    end_time,
    owners,
    require_count,
    require_count_law,
)
from .._estimate import TINY
from ._counts import (
    Counts,
    CoxCounts,
    JumpCounts,
    LawCounts,
    PeriodCounts,
    PoissonCounts,
    ProcessCounts,
    RowCounts,
    one_count,
)

CountLike: TypeAlias = LawLike | int
"""The law of one count; a whole number is a constant."""

CountsLike: TypeAlias = CountLike | MarginalsLike | JointLaw | CountingProcess | Paths
"""The numbers of claims in one or more lines."""


def as_count_marginal(count: Any) -> Marginal:
    """The law of one count; a whole number is a constant."""
    marginal = Marginal([as_count(count, "count")], [1]) if isinstance(count, Real) else as_marginal(count)
    require_count(marginal, "`count`")
    return marginal


def as_counts(given: Any, t: float | None, shared: bool) -> tuple[Counts, Array, tuple[str, ...]]:
    """The counts, their kinds as a K x J table of booleans, and the lines' names.

    With ``shared``, the claims of one event must be told apart from those of different events.
    """
    counts: Counts
    t = None if t is None else as_positive(t, "t")
    if isinstance(given, CommonShock):
        fatal = given.fatal()
        kinds = fatal.probabilities > 0 if fatal is not given else np.eye(len(given.names), dtype=bool)
        rates = fatal.rates if fatal is not given else np.zeros(len(kinds))  # no shock causes a loss
        return PoissonCounts(rates * (t or 1.0), f"common shocks until {t or 1:g}"), kinds, given.names
    if isinstance(given, Paths):
        if not len(given):
            raise InputError("`counts` holds no paths. Simulate at least one.")
        rows, kinds = given.counts(t), np.eye(len(given.names), dtype=bool)
        if shared and rows.any():
            rows, kinds = _events_by_kind(given, t or given.until)
        return RowCounts(rows), kinds, given.names
    if shared:
        raise InputError(
            "`copula` joins the claims of one event, but these counts do not say which claims share an "
            "event. Pass a CommonShock or simulated paths, or use CollateralLosses."
        )
    if isinstance(given, BackwardPoisson):
        counts, names = _periods(given, end_time(given, t)), given.names
    elif isinstance(given, CountingProcess):
        kind = ProcessCounts
        if isinstance(given, ShotNoiseCox):
            kind = JumpCounts if given.jumps else CoxCounts
        counts, names = kind(given, end_time(given, t)), given.names
    elif t is not None:
        raise InputError(
            "`t` applies to a process or its paths, but a law of counts has no time. Leave it out."
        )
    elif isinstance(given, JointLaw | list | tuple) or (hasattr(given, "items") and np.ndim(given) < 2):
        law = given if isinstance(given, JointLaw) else Independent(as_marginals(given))
        require_count_law(law)
        counts, names = LawCounts(law), law.names
    else:
        counts, names = _single(given), ("X1",)
    return counts, np.eye(len(names), dtype=bool), names


def _periods(process: BackwardPoisson, t: float) -> Counts:
    period, (whole, rest) = LawCounts(process.law), divmod(t, process.horizon)
    expected = process.mean(rest) if rest else np.zeros(len(period.mean))
    reached = np.minimum(expected / np.maximum(period.mean, TINY), 1)
    return PeriodCounts(period, int(whole), reached, f"BackwardPoisson until {t:g}")


def _single(count: Any) -> Counts:
    if isinstance(getattr(count, "dist", None), type(stats.poisson)):
        lowest = count.support()[0]
        if np.ndim(lowest) == 0 and lowest == 0 and (mean := float(count.mean())) < np.inf:
            return PoissonCounts(np.array([mean]), f"poisson({mean:g})")
    return one_count(as_count_marginal(count))


def _events_by_kind(paths: Paths, t: float) -> tuple[Array, Array]:
    """Each path's number of events of each kind. Claims at exactly the same time share an event."""
    width, remedy = len(paths.names), "Use fewer paths at a time."
    _limits.require_within((64 + width) * len(paths.times), _limits.ARRAY_BYTES, "Bytes needed", remedy)
    segment, times = owners(np.diff(paths.offsets))[paths.times <= t], paths.times[paths.times <= t]
    # Simultaneous claims within one line are separate events: the second joins the other lines' second.
    index = np.arange(len(times))
    repeats = np.r_[False, (np.diff(segment) == 0) & (np.diff(times) == 0)]
    rank = index - np.maximum.accumulate(np.where(repeats, 0, index))
    order = np.lexsort((rank, times, segment // width))
    path, line = np.divmod(segment[order], width)
    new = np.r_[True, (np.diff(path) != 0) | (np.diff(times[order]) != 0) | (np.diff(rank[order]) != 0)]
    hit = np.zeros((new.sum(), width), bool)
    hit[np.cumsum(new) - 1, line] = True
    packed = np.packbits(hit, axis=1)
    _, first, kind = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_inverse=True)
    _limits.require_within(8 * len(paths) * len(first), _limits.ARRAY_BYTES, "Bytes of the counts", remedy)
    rows = np.bincount(path[new] * len(first) + kind.ravel(), minlength=len(paths) * len(first))
    return rows.reshape(len(paths), -1), hit[first]
