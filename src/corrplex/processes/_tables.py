"""Exact laws on a lattice, by recursions that add positive terms only and so keep their far tails."""

import numpy as np

from .. import _limits
from .._amounts import as_decimals
from .._arrays import Array
from ..marginals import Marginal, Truncation, from_checked_table

TAIL = 1e-30
"""The most probability that a table leaves out."""

_RESCALE_AT = 1e250


def lattice_law(
    probs: Array, label: str, unit: float = 1.0, truncation: Truncation | None = None
) -> Marginal:
    """The law with these probabilities at 0, ``unit``, twice ``unit``, ..."""
    possible = np.flatnonzero(probs)
    return from_checked_table(as_decimals(unit * possible), probs[possible] / probs.sum(), label, truncation)


def compound_poisson(means: Array) -> Array:
    """The pmf of a sum with a Poisson(means[k - 1]) number of terms equal to k, by Panjer's recursion."""
    means = np.trim_zeros(means, "b")
    if not len(means):
        return np.ones(1)
    sizes = np.arange(1, len(means) + 1)
    tilts = np.geomspace(1e-5, 100, 200) / len(means)
    last = ((np.expm1(np.outer(tilts, sizes)) @ means - np.log(TAIL)) / tilts).min()  # Chernoff's bound
    remedy = "Use a shorter time, or simulate."
    _limits.require_within(last, _limits.SUPPORT, "Values in the table of this law", remedy)
    weights, pad = (sizes * means)[::-1].copy(), len(means)
    probs = np.zeros(pad + int(last) + 1)
    probs[pad], live = 1.0, 0  # not exp(-sum), which may underflow; the table is normalised at the end
    for n in range(1, int(last) + 1):
        probs[pad + n] = latest = weights @ probs[n : pad + n] / n
        if latest > _RESCALE_AT:
            probs[live : pad + n + 1] /= latest
            live += int(np.argmax(probs[live : pad + n + 1] > 0))
    return probs[pad:] / probs.sum()
