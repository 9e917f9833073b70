"""Targets near the edge of the attainable set, made with NumPy and SciPy alone."""

import numpy as np
from scipy import stats

ROWS = 400
FAMILIES = {
    "counts": lambda rng: stats.poisson(rng.uniform(1, 10)),
    "rare counts": lambda rng: stats.poisson(rng.uniform(0.1, 1)),
    "binary": lambda rng: stats.bernoulli(rng.uniform(0.1, 0.9)),
}


def edge_table(family, size, seed):
    """Equally likely rows, with each column rearranged to push the correlations in a random direction."""
    rng = np.random.default_rng([seed, size, list(FAMILIES).index(family)])
    levels = (np.arange(ROWS) + 0.5) / ROWS
    ordered = np.column_stack([FAMILIES[family](rng).ppf(levels) for _ in range(size)])
    direction = np.triu(rng.normal(size=(size, size)), 1)
    direction = (direction + direction.T) / ordered.std(axis=0)[:, None]
    table = rng.permuted(ordered, axis=0)
    for j in list(range(size)) * 20:
        table[np.argsort(table @ direction[:, j], kind="stable"), j] = ordered[:, j]
    return table


def edge_marginals(table):
    """Values and probabilities of each column, which do not give away the rows."""
    counted = (np.unique(column, return_counts=True) for column in table.T)
    return [(values, counts / len(table)) for values, counts in counted]


def edge_target(table, share):
    """The correlations of a law that draws a row with probability ``share``, and else independent values."""
    return share * np.corrcoef(table.T) + (1 - share) * np.eye(table.shape[1])
