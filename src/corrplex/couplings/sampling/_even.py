"""Choosing among classes or points by one uniform number, so that close numbers choose close ones."""

import numpy as np

from ..._arrays import Array


def spatial_order(points: Array, weights: Array, depth: int = 10) -> Array:
    """Halve the weight along its direction of greatest spread, again and again."""
    if len(points) < 3 or not depth or not weights.sum():
        return np.arange(len(points))
    centred = points - weights @ points / weights.sum()
    direction = centred[(weights * (centred**2).sum(axis=1)).argmax()]
    for _ in range(4):  # the power method
        direction = (weights * (centred @ direction)) @ centred
        direction /= np.linalg.norm(direction) or 1
    order = np.argsort(centred @ direction, kind="stable")
    middle = int(np.clip(np.searchsorted(weights[order].cumsum(), weights.sum() / 2), 1, len(order) - 1))
    halves = order[:middle], order[middle:]
    return np.concatenate([half[spatial_order(points[half], weights[half], depth - 1)] for half in halves])


def chosen_by(uniforms: Array, weights: Array) -> tuple[Array, Array]:
    """The choice that each number makes, and how far through that choice it lies."""
    ends = np.cumsum(weights)
    chosen = np.searchsorted(ends, uniforms * ends[-1]).clip(max=len(ends) - 1)
    return chosen, (1 - (ends[chosen] - uniforms * ends[-1]) / weights[chosen]).clip(2.0**-53, 1 - 2.0**-53)
