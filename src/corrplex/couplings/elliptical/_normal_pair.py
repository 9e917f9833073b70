"""The correlation of two scores under a Gaussian copula, by quadrature.

Write the two normals as a W + noise and b W + noise, with one common normal W and a b = r. Given W the
variables are independent, so the correlation is the integral over W of the product of their conditional
means. Each split of r into a and b is another rule, with other nodes.
"""

import numpy as np
from scipy import special

from ..._arrays import Array
from ..._normal import log_density, normal_rule, thresholds
from ...marginals import Scores
from .._base import BLOCK

_NEAR = 13  # standard deviations of noise, beyond which a jump lies on one side
_SHARP = 0.15  # noise, in units of W, below which even steps would be too many
_AROUND = np.array([-8, -5, -3, -1, 0, 1, 3, 5, 8])  # the edges of panels at a sharp turn, in units of noise


def pair_integral(first: Scores, second: Scores, a: float, b: float) -> float:
    """The correlation for the latent correlation a * b."""
    w, weights = _rule([(_turns(first), a), (_turns(second), b)])
    f, g = conditional_means(first, a * w, _noise(a)), conditional_means(second, b * w, _noise(b))
    return float((weights * (f - weights @ f)) @ (g - weights @ g))


def _noise(loading: float) -> float:
    return float(np.sqrt((1 - loading) * (1 + loading)))


def _turns(scores: Scores) -> Array:
    """The normal scores at which a score may jump or bend."""
    return scores.curve.edges if scores.curve else thresholds(scores.probs)


def _rule(variables: list[tuple[Array, float]]) -> tuple[Array, Array]:
    """Nodes and weights in W."""
    far = min(max(abs(a) * np.abs(turns).max() + 8.5 * _noise(a) for turns, a in variables) + 1, 38)
    far = max(far, 8.5)
    blurs = [_noise(a) / max(abs(a), 1e-9) for _, a in variables]
    if min(blurs) > _SHARP:  # the trapezoid rule is exact to rounding on so smooth a product
        step = 0.75 / np.sqrt(1 + sum(blur**-2 for blur in blurs))
        w = step * np.arange(-np.ceil(far / step), np.ceil(far / step) + 1)
        return w, step * np.exp(log_density(w))
    edges = [np.arange(-np.ceil(far), np.ceil(far) + 0.1, 0.25)]
    for (turns, a), blur in zip(variables, blurs):
        edges.append(blur * _lattice(turns / a / blur, _AROUND) if blur else turns / a)
    nodes, weights = normal_rule(np.unique(np.concatenate(edges).clip(-38, 38)))
    return nodes.ravel(), weights.ravel()


def _lattice(points: Array, offsets: Array) -> Array:
    return np.unique(np.unique(np.rint(points))[:, None] + offsets)


def conditional_means(scores: Scores, centres: Array, noise: float) -> Array:
    """The mean score, up to a constant, when its normal is a centre plus so much noise."""
    if scores.curve is None:
        levels, jumps = thresholds(scores.probs), np.diff(scores.z)
    elif not noise:
        return scores.curve(centres)
    else:
        cuts = noise * _lattice(centres / noise, np.arange(-_NEAR, _NEAR + 1)) if noise < 0.5 else centres[:0]
        levels, jumps = scores.curve.jumps(cuts)
    # Added up outward from the median, since a heavy tail rises by huge amounts.
    lower = np.searchsorted(levels, 0)
    steps = np.concatenate([-jumps[:lower][::-1].cumsum()[::-1], [0], jumps[lower:].cumsum()])
    passed = np.searchsorted(levels, centres)
    means = steps[passed]
    if not noise:
        return means
    # The noise moves a little of each jump nearby to the other side.
    first, last = np.searchsorted(levels, [centres - _NEAR * noise, centres + _NEAR * noise])
    for rows in np.array_split(np.arange(len(centres)), 1 + (last - first).sum() // BLOCK):
        counts = (last - first)[rows]
        row = np.repeat(rows, counts)
        near = np.arange(len(row)) + np.repeat(first[rows] + counts - counts.cumsum(), counts)
        crossing = jumps[near] * special.ndtr(-np.abs(levels[near] - centres[row]) / noise)
        means += np.bincount(row, np.where(near < passed[row], -crossing, crossing), len(centres))
    return means
