"""The tables of many counts of one SciPy family, worked out together."""

from typing import Any

import numpy as np
from scipy import special

from ... import _limits
from ..._arrays import Array
from ..._deadline import stop_if_late
from ..._tolerances import TAIL
from ...couplings import StepTables

_AT_ONCE = 2**16  # probabilities
_WIDENINGS = 12
_AGREEMENT = 1e-10  # of a table's total and variance with the law's
_MOST_VALUES = 10**8
_REMEDY = "Round the parameters, so that fewer laws differ."


def count_tables(
    family: Any, parameters: dict[str, Array], measure: str
) -> tuple[Array, Array, StepTables] | None:
    """Each law's place among the tables, their least values, and the tables; None if a law is irregular."""
    with np.errstate(all="ignore"):
        (mean, variance), (low, high) = family.stats(**parameters), family.support(**parameters)
    if not (np.isfinite(variance) & (variance > 0) & (low == np.round(low))).all():
        return None
    # A tail grows with `lean`, the skewness times the sd of a Poisson or negative binomial law.
    sd = np.sqrt(variance)
    lean = 2 * variance / np.maximum(mean - low, TAIL) - 1
    left, reach, parts = np.arange(len(mean)), 8 * sd + 14 * lean.clip(1, 1 + 3 * sd), []
    for _ in range(_WIDENINGS):
        first, last = np.maximum(low, np.floor(mean - reach)), np.minimum(high, np.ceil(mean + reach))
        widths = (last - first + 1)[left]
        _limits.require_within(widths.sum(), _MOST_VALUES, "Values of all the rows' laws", _REMEDY)
        left, ends, unfinished = left[np.argsort(widths, kind="stable")], np.sort(widths).cumsum(), []
        for laws in np.split(left, np.flatnonzero(np.diff(ends // _AT_ONCE)) + 1):
            stop_if_late()
            values = first[laws, None] + np.arange((last - first)[laws].max() + 1)
            probs = family.pmf(values, **{name: column[laws, None] for name, column in parameters.items()})
            squares = (values - mean[laws, None]) ** 2 / variance[laws, None]
            shares = probs * (1 + squares)  # of the probability and of the variance
            rim = shares[:, 0] * (first > low)[laws] + shares[:, -1] * (values[:, -1] < high[laws])
            ended = rim * np.sqrt(1 + variance[laws]) < TAIL / 4
            if (np.abs(shares.sum(axis=1) - 2)[ended] > _AGREEMENT).any() or np.isnan(rim).any():
                return None
            parts.append((laws[ended], *_steps(values[ended], probs[ended], shares[ended], measure)))
            unfinished.append(laws[~ended])
        if not len(left := np.concatenate(unfinished)):
            laws, least, sizes, thresholds, jumps = map(np.concatenate, zip(*parts))
            return np.argsort(laws), least.astype(np.int64), StepTables(sizes, thresholds, jumps)
        reach = 2 * reach
    return None


def _steps(values: Array, probs: Array, shares: Array, measure: str) -> tuple[Array, Array, Array, Array]:
    """For a law in each row: its least value and number of steps; and all thresholds and jumps."""
    probs = probs / probs.sum(axis=1, keepdims=True)
    (below, above), (share_below, share_above) = _tails(probs), _tails(shares)
    kept = np.minimum(share_below, share_above) > TAIL / 4
    thresholds = special.ndtri(np.minimum(below, above)[kept]) * np.where(above < below, -1, 1)[kept]
    scores = values - values[:, :1] if measure == "pearson" else probs.cumsum(axis=1) - probs / 2
    scores -= (probs * scores).sum(axis=1, keepdims=True)
    scores /= np.sqrt((probs * scores**2).sum(axis=1, keepdims=True))
    return values[:, 0] + kept.argmax(axis=1), kept.sum(axis=1), thresholds, np.diff(scores)[kept]


def _tails(masses: Array) -> tuple[Array, Array]:
    """The sums on either side of each step."""
    return masses[:, :-1].cumsum(axis=1), masses[:, :0:-1].cumsum(axis=1)[:, ::-1]
