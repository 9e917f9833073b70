"""Kendall's tau: the correlation of sign(X - X') and sign(Y - Y') for two draws. With ties it is tau-b.

For a continuous variable that sign is a fair coin. So the matrices of continuous variables are those of fair
coins, whatever the marginals (McNeil, Nešlehová & Smith 2022).
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import special

from .. import _limits
from .._arrays import Array, frozen
from .._errors import InputError
from .._normal import indicator_cov, thresholds
from .._quadrature import gauss_rule
from ..marginals import Marginal, Marginals, Scores, continuous_of, remembered, scores_of
from ._extreme import monotone_rows
from ._factors import Factors
from ._gaussian import Gaussian
from ._independent import Blocks, Independent
from ._law import JointLaw, describe
from ._mixture import Mixture
from ._smooth import Smooth, variables_of
from ._student import StudentT
from ._table import Table, rows_of
from ._tied import Tied, ties_of

_COIN = Scores(np.array([-1.0, 1.0]), np.full(2, 0.5))


def untied_shares(marginals: Marginals) -> Array:
    """For each variable, the probability that two draws differ."""

    def compute() -> Array:
        for name, marginal in zip(marginals.names, marginals):
            if (continuous := continuous_of(marginal)) and len(continuous.atoms):
                raise InputError(f"Variable {name!r} has an atom beside its density. Use measure='spearman'.")
        scores_of(marginals, "spearman")  # refuses a constant
        return np.array([2 * m.probs[1:] @ m.probs[:-1].cumsum() if m.discrete else 1.0 for m in marginals])

    return remembered(marginals, "untied", "kendall", compute)


def sign_scores(marginals: Marginals) -> list[Scores]:
    """What a proof needs of each variable. Of a table, that is only how far its cut tails can move a tau."""
    ranks, untied = scores_of(marginals, "spearman"), untied_shares(marginals)
    return [
        replace(s, blur=4 * m.truncation.mass / share) if m.discrete else _COIN
        for m, s, share in zip(marginals, ranks, untied)
    ]


def kendall_bounds(marginals: Marginals) -> tuple[Array, Array]:
    """Monotone couplings have the extreme taus. In those, all pairs of draws without a tie agree."""

    def compute() -> tuple[Array, Array]:
        untied = untied_shares(marginals)
        bounds = np.stack([np.minimum.outer(untied, untied)] * 2)
        tables = [j for j, marginal in enumerate(marginals) if marginal.discrete]
        for (i, j), falls in itertools.product(itertools.combinations(tables, 2), (0, 1)):
            probs = monotone_rows([marginals[i].probs, marginals[j].probs], np.array([0, falls]))[1]
            bounds[falls, i, j] = bounds[falls, j, i] = (
                untied[i] + untied[j] - 2 * probs[1:] @ probs[:-1].cumsum()
            )
        upper, lower = (bounds / np.sqrt(np.outer(untied, untied))).clip(max=1)
        return frozen(np.where(np.eye(len(untied)), 1, -lower)), frozen(upper)

    return remembered(marginals, "bounds", "kendall", compute)


def kendall_matrix(law: JointLaw) -> Array:
    untied = untied_shares(law.marginals)
    return _concordances(law) / np.sqrt(np.outer(untied, untied))


def _concordances(law: JointLaw) -> Array:
    """E[sign(X - X') sign(Y - Y')] for each pair."""
    found = np.zeros((len(law.names),) * 2)
    if isinstance(law, Mixture) and len(law.components) == 1:
        return _concordances(law.components[0])
    if isinstance(law, Blocks):
        for group, part in zip(law.groups, law.laws):
            found[np.ix_(group, group)] = _concordances(part)
    elif not isinstance(law, Independent):
        for i, j in itertools.combinations(range(len(found)), 2):
            found[i, j] = found[j, i] = _concordance(law, i, j)
    return found


def _concordance(law: JointLaw, i: int, j: int) -> float:
    first, second = law.marginals[i], law.marginals[j]
    weights, parts = (law.weights, law.components) if isinstance(law, Mixture) else (np.ones(1), (law,))
    if (first.discrete and second.discrete) or all(
        isinstance(p, Table | Factors | Independent) for p in parts
    ):
        table = np.zeros((len(first.probs), len(second.probs)))  # inside a cell, draws are independent
        cells, probs = rows_of(law.pair(law.names[i], law.names[j]))
        table[cells[:, 0], cells[:, 1]] = probs
        return _of_table(table)
    if isinstance(law, Gaussian):
        return gaussian_concordance(first, second, law.latent[i, j])
    if isinstance(law, Smooth | Tied):
        smooth = ties_of(law)[0]
        _limits.require_within(len(smooth.shares), 8192, "Classes for Kendall's tau", "Estimate it from rvs.")
        return float(smooth.shares @ (_class_signs(smooth, i) * _class_signs(smooth, j)) @ smooth.shares)
    if not (first.discrete or second.discrete):
        if isinstance(law, StudentT):
            return float(2 / np.pi * np.arcsin(law.latent[i, j]))
        if len(latents := [p.latent[i, j] for p in parts if isinstance(p, Gaussian)]) == len(parts):
            # The differences of two draws' normals have the mean of their two correlations.
            r, which = np.unique(latents, return_inverse=True)
            shares = np.bincount(which, weights)
            return float(2 / np.pi * shares @ np.arcsin(((r[:, None] + r) / 2).clip(-1, 1)) @ shares)
    raise InputError(f"corrplex has no Kendall's tau for this kind ({describe(law)}). Estimate it from rvs.")


def _of_table(table: Array) -> float:
    earlier = table.cumsum(axis=0) - table  # in the rows before, for each column
    upto = earlier.cumsum(axis=1)
    return float(2 * (table * (2 * upto - earlier - upto[:, -1:])).sum())


def _class_signs(law: Smooth, j: int) -> Array:
    """E sign(X - X') for draws from each two classes."""
    variable = variables_of(law)[j]
    if not law.marginals[j].discrete:
        return special.erf((variable.centres[:, None] - variable.centres) / 2)
    table = variable.table()
    above = table.T @ (table.cumsum(axis=0) - table)
    return above - above.T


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
        return _of_table(np.outer(first.probs, second.probs) + np.diff(np.diff(excess, axis=0)))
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
