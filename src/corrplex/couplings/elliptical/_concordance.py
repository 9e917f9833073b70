"""Kendall's tau under a Gaussian copula, before its division by the shares of untied pairs."""

import math

import numpy as np
from scipy import special

from ... import _limits
from ..._normal import indicator_cov, thresholds
from ..._quadrature import gauss_rule
from ...marginals import Marginal
from .._kendall import table_concordance


def gaussian_concordance(first: Marginal, second: Marginal, r: float) -> float:
    r = float(np.clip(r, -1, 1))
    edges = [np.r_[-np.inf, thresholds(m.probs), np.inf] for m in (first, second) if m.discrete]
    if len(edges) == 2:
        _limits.require_within(
            len(edges[0]) * len(edges[1]),
            _limits.GRID,
            "Cells of a pair for Kendall's tau",
            "Use 'spearman'.",
        )
        excess = indicator_cov(edges[0][:, None], edges[1], np.array(r))
        return table_concordance(np.outer(first.probs, second.probs) + np.diff(np.diff(excess, axis=0)))
    untied = 2 / np.pi * math.asin(r)
    if not edges:
        return untied
    # Take away the pairs of draws inside one cell, by the distance d of their normals.
    low, high = edges[0].clip(-12, 12)[:-1, None], edges[0].clip(-12, 12)[1:, None]
    cuts = np.r_[0, np.geomspace(2.0**-24, 2.0**-5, 20), np.arange(2, 33) / 32]
    nodes, weights = gauss_rule(cuts[:-1], cuts[1:])
    d = (high - low) * nodes.ravel()
    inside = special.ndtr(2**0.5 * (high - d / 2)) - special.ndtr(2**0.5 * (low + d / 2))
    agree = special.erf(r * d / (2 * max(math.sqrt(1 - r * r), 1e-100)))
    terms = np.exp(-d * d / 4) / np.sqrt(np.pi) * inside * agree * (high - low)
    return untied - float(terms.sum(axis=0) @ weights.ravel())
