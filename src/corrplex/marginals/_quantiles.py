"""The curve of a continuous law, checked against the law's own moments.

Whatever the curve lacks of the stated variance must be explained by its tails, or the law is refused.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import special

from .._arrays import Array
from .._errors import InputError
from ._built import Built
from ._curve import ScoreCurve
from ._scipy import SciPyLaw, histogram_of, known_kinks
from ._tails import FAR, RebuiltTail

_ENDED = 1e-10  # the share of the variance in tails that count as ended
_QUADRATURE_ERROR = 1e-7  # of a variance that SciPy integrates
_MOST_HIDDEN = 1e-6  # the share of a stated variance that the curve may miss
_ROUNDING = 1e-9  # in that share
_NEGLIGIBLE_TERM = 1e-20


def quantile_function(law: SciPyLaw) -> tuple[Callable[[Array], Array], Array]:
    """The quantiles at normal scores, with mended tails; and edges across the scores where they are known."""
    median = float(law.from_normal(np.zeros(1))[0])
    tails = [RebuiltTail(law, side, median) for side in (-1, 1)]
    below, above = (tail.end for tail in tails)

    def values(scores: Array) -> Array:
        found, left = np.empty(len(scores)), np.ones(len(scores), bool)
        with warnings.catch_warnings(action="ignore"):
            for tail in tails:
                if tail.rebuilt and (far := tail.side * scores > FAR[0]).any():
                    found[far], left[far] = (
                        median + tail.side * tail.distances(tail.side * scores[far]),
                        False,
                    )
            found[left] = law.from_normal(scores[left]).clip(*law.support)
        if not np.isfinite(found).all():
            raise InputError(f"SciPy cannot compute the quantiles of {law.label}. Pass a table instead.")
        return found

    kinks = known_kinks(law)
    return values, np.union1d(np.arange(-below, above + 0.1, 0.5), kinks[(-below < kinks) & (kinks < above)])


def value_curve(law: SciPyLaw) -> tuple[ScoreCurve, float, float] | None:
    """The standardised curve, the mean and the variance; None if the variance cannot be accounted for."""
    values, edges = quantile_function(law)
    median, spread = float(values(np.zeros(1))[0]), law.variance**0.5
    curve = ScoreCurve.fitted(lambda scores: (values(scores) - median) / spread, edges)
    mean = float(curve.integrals(np.empty(0))[0])
    curve = curve.standardised(mean, 1, 0)
    squares = curve.integrals(np.arange(edges[0], edges[-1] + 0.1, 0.5), power=2)
    seen = float(squares.sum())  # as a share of the stated variance
    rims = squares[[1, 2]], squares[[-2, -3]]
    beyond = sum(_beyond(*rim) for rim, end in zip(rims, law.support) if np.isinf(end))
    # Once the tails have ended, the quadrature is the more precise; sooner if SciPy only integrates too.
    if beyond < (_ENDED if law.states_moments else _QUADRATURE_ERROR):
        hidden = max(1 - seen, 0) if law.states_moments and np.isinf(law.support).any() else 0.0
        if hidden > _MOST_HIDDEN:
            return None
        variance, unseen = seen + beyond, max(beyond, hidden if hidden > _ROUNDING else 0)
    elif -_QUADRATURE_ERROR < 1 - seen < 3 * beyond + _QUADRATURE_ERROR:
        variance, unseen = max(seen, 1.0), max(1 - seen, min(beyond, _QUADRATURE_ERROR))
    else:
        return None
    return curve.standardised(0, variance, unseen), median + mean * spread, variance * law.variance


def _beyond(last: float, before: float) -> float:
    """What follows two terms, if they go on falling at that rate."""
    return last * last / (before - last) if last < before else np.inf if last > _NEGLIGIBLE_TERM else 0.0


def rank_curve(atoms: Array) -> ScoreCurve:
    """The standardised mid-rank. Each row of ``atoms`` holds the levels between which values are tied."""

    def ranks(scores: Array) -> Array:
        levels = special.ndtr(scores)
        for low, high in atoms:
            levels = np.where((low <= levels) & (levels <= high), (low + high) / 2, levels)
        return levels - 0.5

    variance = (1 - (np.diff(atoms) ** 3).sum()) / 12
    return ScoreCurve.fitted(ranks, np.arange(-11, 11.1, 0.5)).standardised(0, variance, 0)


def atoms_of(law: SciPyLaw) -> Array:
    """A row for each atom: its value, and the levels between which that is the quantile.

    Of a law that does not list them, one too small to be seen here moves no rank correlation.
    """
    if isinstance(built := law.original, Built):
        return np.column_stack(
            [built.atoms, built.cdf(np.nextafter(built.atoms, -np.inf)), built.cdf(built.atoms)]
        )
    family = type(getattr(law.original, "dist", None))
    if law.family_name or histogram_of(law.original) or "_ppf" not in vars(family):
        return np.empty((0, 3))
    levels = (np.arange(4096) + 0.5) / 4096
    quantiles = law.ppf(levels)
    tied, first, counts = np.unique(quantiles, return_index=True, return_counts=True)
    tied, inside = tied[counts > 1], levels[first[counts > 1]]
    ends = [tied]
    for outside in 0 * inside, 0 * inside + 1:
        for _ in range(52 if len(tied) else 0):
            middle = (inside + outside) / 2
            inside, outside = np.where(law.ppf(middle) == tied, [middle, outside], [inside, middle])
        ends.append(inside)
        inside = levels[first[counts > 1]]
    return np.column_stack(ends)
