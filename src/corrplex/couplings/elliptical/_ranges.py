"""The integral over normals that are known only by their ranges, as weighted nodes.

The less noise the given normals leave to each other and to the rest, the steeper the integrand. So the rule
is refined until the probabilities that it gives have settled.
"""

import math

import numpy as np
from scipy import linalg, special

from ..._arrays import Array
from ..._errors import InputError, warn
from ..._genz import draw_in_turn
from ..._normal import log_density
from ..._quadrature import sobol_points, tanh_sinh_rule
from .._events import FILTER_INSTEAD, Event

_FIRST_COUNTS = {0: [], 1: [193], 2: [49] * 2, 3: [21] * 3}  # nodes along each range
_FIRST_SOBOL_POINTS = 2**13  # for more ranges
_PROMISED = {0: 1e-10, 1: 1e-10, 2: 1e-10, 3: 1e-7}
_PROMISED_BY_SOBOL = 1e-4
_REFUSED = 1e-6  # an error in a marginal, if it is also ten times what is promised
_MOST_NODES, _MOST_CLASSES = 2**20, 2**18  # if one variable remains, and if more do
_STEEPEST = 4  # of the remaining variables are watched
_PROBES = np.linspace(-2.5, 2.5, 12)  # standard deviations of a variable, at which its cdf is watched
_NEGLIGIBLE_SHARE = 1e-18


def range_nodes(events: list[Event], root: Array, loadings: Array, noise: Array) -> tuple[Array, Array]:
    """Log-weights, and the independent normals that ``root`` maps into the events, exact ones first.

    The remaining variables are those normals times ``loadings``, plus normals of correlation ``noise``.
    """
    ranges = sum(not event.exact for event in events)
    counts, promised = (
        _FIRST_COUNTS.get(ranges, [_FIRST_SOBOL_POINTS]),
        _PROMISED.get(ranges, _PROMISED_BY_SOBOL),
    )
    logs, normals = _nodes(events, root, counts)
    watched = _steepest(loadings, noise)
    centres, shares = normals @ watched, special.softmax(logs)
    spreads = np.sqrt(1 + shares @ (centres - shares @ centres) ** 2)
    probes = (shares @ centres)[:, None] + np.outer(spreads, _PROBES)

    def figures(logs: Array, normals: Array) -> Array:
        """The event's log-probability; then each watched cdf. Each has a row."""
        shares = special.softmax(logs)
        centres, shares = normals[shares > _NEGLIGIBLE_SHARE] @ watched, shares[shares > _NEGLIGIBLE_SHARE]
        cdfs = ([special.ndtr(y - own) @ shares for y in row] for own, row in zip(centres.T, probes))
        return np.array([np.full(len(_PROBES), special.logsumexp(logs)), *cdfs])

    while counts:
        found, finer = figures(logs, normals), [_refined(count, ranges) for count in counts]
        trials = ([*counts[:k], count, *counts[k + 1 :]] for k, count in enumerate(finer))
        errors = np.array([np.abs(figures(*_nodes(events, root, t)) - found).max(axis=1) for t in trials])
        if errors.max() <= promised:
            break
        counts = [
            more if error > promised else n for n, more, error in zip(counts, finer, errors.max(axis=1))
        ]
        if math.prod(counts) > (_MOST_CLASSES if len(noise) > 1 else _MOST_NODES):
            _report(errors[:, : 1 + min(len(noise), _STEEPEST)].max(), errors.max(), promised)
            break
        logs, normals = _nodes(events, root, counts)
    return logs, normals


def _refined(count: int, ranges: int) -> int:
    return count * 3 // 2 if ranges in _FIRST_COUNTS else 2 * count


def _steepest(loadings: Array, noise: Array) -> Array:
    """Loadings of the variables with the least noise; then of the difference of a pair that has the least."""
    watched = loadings[:, np.argsort(-np.linalg.norm(loadings, axis=0))[:_STEEPEST]]
    if len(noise) < 2:
        return watched
    products, signs = loadings.T @ loadings, np.sign(noise)
    variances = 2 * (1 - np.abs(noise)).clip(1e-8)
    slopes = (products.diagonal()[:, None] + products.diagonal() - 2 * signs * products) / variances
    i, j = np.unravel_index(slopes.argmax(), slopes.shape)
    return np.column_stack(
        [watched, (loadings[:, i] - signs[i, j] * loadings[:, j]) / variances[i, j] ** 0.5]
    )


def _report(marginal_error: float, error: float, promised: float) -> None:
    cause = "This Gaussian copula is nearly singular, so its conditional probabilities are known only to"
    if marginal_error > max(_REFUSED, 10 * promised):
        raise InputError(f"{cause} {marginal_error:.0e}. {FILTER_INSTEAD}")
    warn(f"{cause} about {error:.0e}.")


def _nodes(events: list[Event], root: Array, counts: list[int]) -> tuple[Array, Array]:
    """By the tanh-sinh rule, which suits an open range too; or on Sobol points."""
    scores, exact = np.array([event.scores for event in events]), sum(event.exact for event in events)
    known = linalg.solve_triangular(root[:exact, :exact], scores[:exact, 0], lower=True)
    log = (log_density(known) - np.log(root.diagonal()[:exact]) - log_density(scores[:exact, 0])).sum()
    if not counts:
        return np.array([log]), known[None]
    if len(counts) < len(events) - exact:
        uniforms, logs = 1 - sobol_points(len(events) - exact, counts[0]).T, log - np.log(counts[0])
    else:
        nodes, weights = zip(*(tanh_sinh_rule(count, 3.2) for count in counts))
        uniforms = np.reshape(np.meshgrid(*(own[::-1] for own in nodes), indexing="ij"), (len(counts), -1))
        logs = log + np.sum(np.meshgrid(*map(np.log, weights), indexing="ij"), axis=0).ravel()
    own = root.diagonal()[exact:, None]
    low, high = ((scores[exact:] - (root[exact:, :exact] @ known)[:, None]) / own).T[:, None, :, None]
    links = (root[exact:, exact:] / own)[None]
    masses, drawn = draw_in_turn(low, high, links, uniforms, np.zeros(links.shape[:2]))
    return logs + masses[0], np.column_stack([np.tile(known, (uniforms.shape[1], 1)), drawn[0].T])
