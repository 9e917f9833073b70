"""Brute force that shares no code with corrplex. A table is a pair (values, probs)."""

import itertools

import numpy as np
from scipy import optimize, sparse


def table_of(law, tail=1e-15):
    values = np.arange(law.ppf(1e-15), law.isf(tail) + 1)
    return values, law.pmf(values) / law.pmf(values).sum()


def standardised(values, probs):
    centred = np.asarray(values) - np.dot(values, probs)
    return centred / np.sqrt(np.dot(centred**2, probs))


class FullGrid:
    """The LP with one unknown for every point of the product of the tables."""

    def __init__(self, tables):
        cells = np.array(list(itertools.product(*(range(len(probs)) for _, probs in tables)))).T
        self.points = np.array([np.asarray(values)[c] for (values, _), c in zip(tables, cells)]).T
        self.z = np.array([standardised(*table)[c] for table, c in zip(tables, cells)]).T
        self.sums = np.vstack([c == k for (_, probs), c in zip(tables, cells) for k in range(len(probs))])
        self.masses = np.concatenate([probs for _, probs in tables])

    def _pairs(self, target):
        i, j = np.nonzero(np.triu(~np.isnan(target), 1))
        return (self.z[:, i] * self.z[:, j]).T, target[i, j]

    def miss(self, target):
        """The least possible largest error in a correlation."""
        products, goal = self._pairs(target)
        return optimize.linprog(
            np.r_[np.zeros(len(self.z)), 1],
            A_ub=np.column_stack([np.vstack([products, -products]), -np.ones(2 * len(goal))]),
            b_ub=np.r_[goal, -goal],
            A_eq=np.column_stack([self.sums, np.zeros(len(self.sums))]),
            b_eq=self.masses,
        ).fun

    def greatest(self, payoff, target=None):
        rows, sides = self.sums, self.masses
        if target is not None:
            products, goal = self._pairs(target)
            rows, sides = np.vstack([rows, products]), np.r_[sides, goal]
        return -optimize.linprog(-1.0 * payoff, A_eq=sparse.csr_array(rows * 1.0), b_eq=sides).fun

    def greatest_form(self, weights):
        return self.greatest(((self.z @ weights) * self.z).sum(axis=1))


def assert_has(law, tables, target):
    """Add up the correlations and marginals of a mixture of tables and independence."""
    corr = np.zeros((len(tables), len(tables)))
    for weight, part in zip(law.weights, law.components):
        if not hasattr(part, "points"):
            assert type(part).__name__ == "Independent"
            corr += weight * np.eye(len(tables))
            continue
        points, z = part.points, np.empty(part.points.shape)
        for j, (values, probs) in enumerate(tables):
            found = (points[:, j] == np.asarray(values)[:, None]) @ part.probs
            np.testing.assert_allclose(found, probs, rtol=0, atol=1e-10)
            z[:, j] = np.interp(points[:, j], values, standardised(values, probs))
        assert part.probs.min() >= 0
        corr += weight * (z.T * part.probs) @ z
    assert law.weights.min() > 0 and abs(law.weights.sum() - 1) < 1e-12
    assert np.nanmax(np.abs(corr - matrix(target, len(tables)))) < 1e-9


def assert_sample_has(law, target, draws=100_000):
    """Means and correlations lie within six standard errors."""
    sd = np.array([marginal.std() for marginal in law.marginals])
    z = (law.rvs(draws, random_state=0) - law.mean()) / sd
    moments = z.T @ z / draws
    errors = np.sqrt(np.maximum((z * z).T @ (z * z) / draws - moments**2, 0) / draws)
    assert np.abs(z.mean(axis=0)).max() < 6 / np.sqrt(draws)
    assert not (np.abs(moments - matrix(target, len(sd))) > 6 * errors + 1e-9).any()


def matrix(upper, size):
    """A correlation matrix from itself, one number, or its entries above the diagonal."""
    if np.ndim(upper) == 2:
        return np.array(upper, dtype=float)
    result = np.eye(size)
    result[np.triu_indices(size, 1)] = result.T[np.triu_indices(size, 1)] = upper
    return result
