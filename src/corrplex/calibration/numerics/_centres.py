"""The centres at which a smooth law has given class means.

For each variable this is a convex problem of its own, that of a Bass martingale. Two steps take turns. The
fixed point of Conze & Henry-Labordère (2021) holds the thresholds, and moves each centre to where its mean
is right. It is slow to change how far apart whole groups of classes lie, which the other step does.
"""

import numpy as np

from ..._arrays import Array
from ...couplings import FURTHEST
from .. import tuning
from .._clock import Clock
from .._problem import Problem
from ._class_means import ClassMeans, batches
from ._convex_order import ConvexOrder, falling_order

_PROBES = 128  # classes without a share, which show the mean that a centre would have elsewhere
_WIDEST_FIRST_GAP = 4.0  # between neighbouring centres
_PROGRESS = 0.85  # if two turns leave more of the error, the spacing has overshot


def centres_for(problem: Problem, shares: Array, means: Array, precision: float, clock: Clock) -> Array:
    """The means must lie strictly below the marginals in convex order."""
    order, parts = falling_order(means), batches(problem, len(shares))
    sorted_shares = shares[order]
    top_sums = ConvexOrder(problem.scores).top_sums(sorted_shares)

    def overlaps(means: Array) -> Array:
        """What noise takes from the top sums, by mixing the classes on both sides of each cut."""
        sums = np.cumsum(sorted_shares * np.take_along_axis(means, order, 1), axis=1)
        return np.maximum(top_sums - sums, 1e-15)[:, :-1]

    def gaps_of(rows: Array) -> Array:
        return np.maximum(-np.diff(np.take_along_axis(rows, order, 1)), 0)

    def spaced(gaps: Array) -> Array:
        centres = np.empty_like(means)
        np.put_along_axis(centres, order, -np.cumsum(np.pad(gaps, ((0, 0), (1, 0))), axis=1), 1)
        centres -= (centres @ shares)[:, None]
        return centres / np.maximum(np.abs(centres).max(axis=1) / (0.9 * FURTHEST), 1)[:, None]

    # Among close classes, the overlap is the rise in mean times the share, over twice the squared gap.
    wanted, between = overlaps(means), (sorted_shares[:, 1:] + sorted_shares[:, :-1]) / 2
    centres = spaced(np.sqrt(gaps_of(means) * between / (2 * wanted)).clip(max=_WIDEST_FIRST_GAP))
    best, least = centres, np.full((len(means), 1), np.inf)
    boldness = np.ones_like(least)
    for turn in range(tuning.CENTRE_TURNS):
        clock.tick("centres of a smooth law")
        probes = np.linspace(centres.min(axis=1) - 3, centres.max(axis=1) + 3, _PROBES, axis=1)
        probed = ClassMeans(parts, np.r_[shares, np.zeros(_PROBES)], np.hstack([centres, probes]), clock)
        found = probed.means[:, : len(shares)]
        errors = np.sqrt((found - means) ** 2 @ shares)[:, None]
        if turn % 2:
            boldness = np.where(errors > _PROGRESS * least, boldness / 2, np.minimum(1.3 * boldness, 1))
        best, least = np.where(errors < least, centres, best), np.minimum(errors, least)
        if least.max() < precision:
            break
        if turn % 2:  # far apart, the overlap falls as a normal tail does
            gaps, excess = gaps_of(centres), (overlaps(found) / wanted).clip(1 / 4, 4)
            centres = spaced(gaps * excess ** (boldness / (2 + gaps**2 / 4)))
        else:
            centres = np.array(list(map(_where_reached, means, probed.means, probed.centres)))
    return best


def _where_reached(wanted: Array, means: Array, centres: Array) -> Array:
    rising = np.argsort(centres)
    return np.interp(wanted, np.maximum.accumulate(means[rising]), centres[rising])
