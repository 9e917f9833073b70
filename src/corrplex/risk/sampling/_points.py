"""Any joint law as weighted points, with many of them where the sum of its variables is large.

A small discrete law is listed exactly. Gaussian and t copulas and the smooth law are functions of a latent
vector, and get Sobol points by importance sampling: some as they come, some tilted towards a large sum, and
some towards each variable's own tail, which is how a heavy total gets large. Other laws are simply drawn.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._arrays import Array
from ...couplings import (
    Blocks,
    Factors,
    Independent,
    JointLaw,
    Mixture,
    Smooth,
    Table,
    Tied,
    pooled_components,
    rows_of,
    values_at,
)
from ...marginals import Marginals, cells_of
from .._estimate import TINY
from .._sobol import LARGEST_EXPONENT, TiltedNormals, factor_loadings
from ..inputs import latent_of
from ._quantile_tables import CELLS, Tabulated, at_scores, chi_square_quantiles, normal_scores_of_t

_TILTED_SHARE = 0.75
"""The share of the points that is tilted. The others keep every weight below 1 / (1 - _TILTED_SHARE)."""

_OWN_TAILS = 0.5, 0.8
"""The share of the tilted points that goes to the lines' own tails, if no line is heavy and if all are."""

_SHIFT = 2.8
"""A tilt moves the points by so many standard deviations, to about the 99.7% quantile."""

_FURTHEST_SHIFT, _HEAVY_GROWTH = 5.0, 6
"""A line is heavy if it rises so many times further by that score than by the usual one."""

_FURTHEST_CLASS, _LEAST_NOISE = 5.5, 1e-3  # in normal scores, and in their variance
_SCORES = np.arange(51) / 10
_MOST_LISTED = 2**18  # points of a grid
_MOST_COMPONENTS = 32  # of a mixture that is taken apart
_FEWEST_POINTS = 256  # of such a component
_SMALLEST_EFFECT, _SMALLEST_VARIANCE = 1e-6, 1e-12  # keep the tilts of a constant line finite


class Points(NamedTuple):
    losses: Array  # (n, J)
    probs: Array


class Aims(NamedTuple):
    """The tilts: none, one towards a large sum, and one towards each variable's own tail."""

    effects: Array  # how much each variable moves the sum
    shifts: Array  # of each tilt, in standard deviations
    shares: Array  # of the points


def all_points(law: JointLaw) -> Points | None:
    """All the points of a discrete law, if they are few and their probabilities exact."""
    if not all(marginal.discrete for marginal in law.marginals):
        return None
    if isinstance(law, Table):
        return Points(law.points.astype(float), law.probs)
    if isinstance(law, Mixture):
        weights, components = pooled_components(law)
        parts = [all_points(part) for part in components] if len(components) <= _MOST_COMPONENTS else [None]
        return _mixed(weights, [part for part in parts if part]) if all(parts) else None
    if math.prod(len(marginal.values) for marginal in law.marginals) > _MOST_LISTED:
        return None
    if len(law.names) == 2:
        return all_points(law.pair(*law.names))
    if isinstance(law, Smooth):
        return Points(law.points.astype(float), law.probs)
    exact = isinstance(law, Blocks) and all(map(all_points, law.laws))
    if not (exact or isinstance(law, Independent | Tied | Factors) or len(law.names) == 1):
        return None
    axes = np.meshgrid(*(marginal.values for marginal in law.marginals), indexing="ij")
    grid = np.stack(axes, axis=-1).reshape(-1, len(axes))
    return Points(grid.astype(float), law.pmf(grid))


def sample_points(law: JointLaw, count: int, rng: np.random.Generator) -> Points:
    """About ``count`` points, a power of two, whose weighted averages are unbiased."""
    if isinstance(law, Mixture) and len((pooled := pooled_components(law))[0]) <= _MOST_COMPONENTS:
        sizes = (max(count >> int(-math.log2(max(weight, TINY))), _FEWEST_POINTS) for weight in pooled[0])
        return _mixed(pooled[0], [sample_points(part, size, rng) for part, size in zip(pooled[1], sizes)])
    if isinstance(law, Table):
        return _inside_cells(law, count, rng)
    return _exact_count(law, count, rng, _TILTED_SHARE)


def _mixed(weights: Array, parts: list[Points]) -> Points:
    probs = [weight * part.probs for weight, part in zip(weights, parts)]
    return Points(np.vstack([part.losses for part in parts]), np.concatenate(probs))


def _inside_cells(table: Table, count: int, rng: np.random.Generator) -> Points:
    """Every row of a table, with its continuous variables drawn inside their cells."""
    cells, probs = rows_of(table)
    if all(marginal.discrete for marginal in table.marginals):
        return Points(table.points.astype(float), probs)
    repeats = np.ceil(count * np.sqrt(probs) / np.sqrt(probs).sum()).astype(np.intp)  # favours the rare rows
    rows = np.repeat(np.arange(len(probs)), repeats)
    columns = [
        cells_of(m).draw_inside(c[rows].astype(np.intp), rng) for m, c in zip(table.marginals, cells.T)
    ]
    return Points(np.column_stack(columns), probs[rows] / repeats[rows])


def _exact_count(law: JointLaw, count: int, rng: np.random.Generator, tilted: float) -> Points:
    """Exactly ``count`` points."""
    if isinstance(law, Mixture) and len(law.components) == 1:
        return _exact_count(law.components[0], count, rng, tilted)
    if isinstance(law, Blocks):
        losses, weights = np.empty((count, len(law.names))), np.ones(count)
        for group, block in zip(law.groups, law.laws):
            # The weights multiply, so the blocks share the tilted points.
            part, order = _exact_count(block, count, rng, tilted / len(law.laws)), rng.permutation(count)
            losses[:, group], weights = part.losses[order], weights * count * part.probs[order]
        return Points(losses, weights / count)
    aims = _aims(law.marginals, tilted)
    if isinstance(law, Smooth):
        return _smooth_points(law, aims, count, rng)
    if latent := (np.eye(len(law.names)), math.inf) if isinstance(law, Independent) else latent_of(law):
        corr, df = latent
        if df < math.inf:  # the smaller chi-square of a tilted point already carries it far
            aims = Aims(aims.effects, aims.shifts.clip(max=_SHIFT), aims.shares)
        y, _, probs = _tilted(np.ones(1), np.zeros((1, len(corr))), corr, df, aims, count, rng)
        for marginal, row in zip(law.marginals, y):
            row[:] = at_scores(marginal, row if df == math.inf else normal_scores_of_t(df)(row))
        return Points(y.T, probs)
    return Points(law.rvs(count, rng).astype(float), np.full(count, 1 / count))


def _aims(marginals: Marginals, tilted: float) -> Aims:
    """A heavy line matters where it alone is as large as the largest in a bad year, however rare that is."""
    rises = np.array([at_scores(marginal, _SCORES) for marginal in marginals])
    rises -= rises[:, :1]
    usual, far = rises[:, np.searchsorted(_SCORES, [_SHIFT, _FURTHEST_SHIFT])].T
    effects = np.where(usual > 0, usual, [np.ptp(marginal.values) for marginal in marginals])
    effects = effects / (effects.max() or 1) + _SMALLEST_EFFECT
    # The largest of many lines is rarer in each of them: their chances to pass it add up.
    amounts = usual.max() * np.geomspace(1, 100, 50)
    reaching = _SCORES[np.array([np.searchsorted(rise[:-1], amounts) for rise in rises])]
    passed = special.ndtr(-reaching).sum(axis=0) > special.ndtr(-_SHIFT)
    heavy = far > _HEAVY_GROWTH * usual
    shifts = np.where(heavy, reaching[:, passed[:-1].sum()].clip(_SHIFT, _FURTHEST_SHIFT), _SHIFT)
    own = np.where(heavy, np.sqrt(effects), effects)
    own *= np.interp(own[heavy].sum() / own.sum(), [0, 1], _OWN_TAILS) / own.sum()
    return Aims(effects, np.r_[0, _SHIFT, shifts], np.r_[1 - tilted, tilted * (1 - own.sum()), tilted * own])


def _smooth_points(law: Smooth, aims: Aims, count: int, rng: np.random.Generator) -> Points:
    """Classes are tilted by the normal scores of their centres, since a rare class may lie very far out."""
    shares, scores = law.shares / law.shares.sum(), np.empty(law.centres.shape)
    for j, marginal in enumerate(law.marginals):
        values = _smooth_values(law, j, law.centres[:, j])
        tails = marginal.sf(values) + marginal.pmf(values) / 2
        scores[:, j] = -special.ndtri(tails).clip(-_FURTHEST_CLASS, _FURTHEST_CLASS)
    own = np.maximum(
        1 - shares @ (scores - shares @ scores) ** 2, _LEAST_NOISE
    )  # the noise's part of a score
    y, classes, probs = _tilted(shares, scores, np.diag(own), math.inf, aims, count, rng)
    for j, row in enumerate(y):
        row[:] = _smooth_values(law, j, law.centres[classes, j] + row / math.sqrt(own[j]))
    return Points(y.T, probs)


def _smooth_values(law: Smooth, j: int, y: Array) -> Array:
    if law.marginals[j].discrete or len(y) < CELLS:
        return values_at(law, j, y)
    return Tabulated(partial(values_at, law, j), y.min() - 1, y.max() + 1)(y)


def _tilted(
    shares: Array,
    centres: Array,
    cov: Array,
    df: float,
    aims: Aims,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """The noise (J, count) over R, each point's class, and its weight. Y is a class's centre plus the noise.

    Tilt t multiplies the density of Y by exp(t'Y), which moves the noise and reweighs the classes. A point's
    weight is its density over that of the blend of all the tilts.
    """
    centred = centres - shares @ centres
    whole = cov + (centred.T * shares) @ centred
    direction = aims.effects / np.sqrt(whole.diagonal())
    tilts = np.vstack([np.zeros(len(cov)), direction, np.eye(len(cov))])
    tilts *= (aims.shifts / np.sqrt(np.maximum(((tilts @ whole) * tilts).sum(axis=1), _SMALLEST_VARIANCE)))[
        :, None
    ]
    root = factor_loadings(cov, direction)
    seed = int(rng.integers(2**32))
    points = TiltedNormals(
        root.shape[1], count, seed, shifts=tilts @ root, shares=aims.shares, spare_uniform=True
    )
    noise, classes = root @ points.factors.T, np.zeros(count, np.intp)
    if df < math.inf:
        square, log_ratios = _tilted_chi_square(df, points, len(tilts))
        return noise / np.sqrt(np.maximum(square, TINY) / df), classes, points.weights(log_ratios)
    if len(shares) == 1:
        return noise, classes, points.weights()
    classes, log_ratios = _tilted_classes(shares, tilts @ centres.T, points)
    return noise, classes, points.weights(log_ratios)


def _tilted_classes(shares: Array, exponents: Array, points: TiltedNormals) -> tuple[Array, Array]:
    """Each point's class and log density ratios, if tilt t weighs the classes by exp(exponents[t])."""
    log_ratios = exponents - special.logsumexp(exponents, axis=1, b=shares, keepdims=True)
    classes = np.empty(len(points.tilt), np.intp)
    for t, own in enumerate(log_ratios):
        # The untilted points take the classes in the order of the first tilt, that towards a large sum.
        order, rows = np.argsort(exponents[t or 1]), points.tilt == t
        levels = np.cumsum((shares * np.exp(np.minimum(own, LARGEST_EXPONENT)))[order[:-1]])
        classes[rows] = order[np.searchsorted(levels, points.uniform[rows])]
    return classes, log_ratios[:, classes]


def _tilted_chi_square(df: float, points: TiltedNormals, tilts: int) -> tuple[Array, Array]:
    """Chi-squares and their log density ratios. Tilted points get a smaller one, half of them far smaller."""
    scales = (df / (df + _SHIFT**2)) ** np.array([1, 2.5])
    which, level = np.divmod(2 * points.uniform, 1)
    square = chi_square_quantiles(df)(level) * np.where(points.tilt, scales[which.astype(int)], 1)
    log_ratio = np.logaddexp(*(-df / 2 * math.log(s) - square / 2 * (1 / s - 1) for s in scales)) - math.log(
        2
    )
    return square, np.outer(np.arange(tilts) > 0, log_ratio)
