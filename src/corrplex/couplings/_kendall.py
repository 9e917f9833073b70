"""Kendall's tau: the correlation of sign(X - X') and sign(Y - Y') for two draws. With ties it is tau-b.

For a continuous variable that sign is a fair coin. So the matrices of continuous variables are those of fair
coins, whatever the marginals (McNeil, Nešlehová & Smith 2022).
"""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..marginals import Marginals, Scores, continuous_of, remembered, scores_of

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


def table_concordance(table: Array) -> float:
    """E[sign(X - X') sign(Y - Y')], from the probabilities of a pair's cells."""
    earlier = table.cumsum(axis=0) - table  # in the rows before, for each column
    upto = earlier.cumsum(axis=1)
    return float(2 * (table * (2 * upto - earlier - upto[:, -1:])).sum())
