"""Brute force that shares no code with corrplex. A table is a pair (values, probs)."""

import itertools

import numpy as np
from scipy import optimize, sparse, special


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


def class_thresholds(part, j, above):
    """By bisection: the y that variable j of a smooth law exceeds with these probabilities."""
    centres = part.centres[:, j]
    low, high = np.full(len(above), centres.min() - 40), np.full(len(above), centres.max() + 40)
    for _ in range(60):
        middle = (low + high) / 2
        rise = special.ndtr(centres - middle[:, None]) @ part.shares > above
        low, high = np.where(rise, middle, low), np.where(rise, high, middle)
    return middle


def class_corr(part, marginals):
    """The correlations of a smooth law. A marginal is a table, or a SciPy law with its kinks' levels."""
    means = []
    for j, (values, probs) in enumerate(marginals):
        centres = part.centres[:, j]
        if hasattr(values, "ppf"):
            means.append(_continuous_means(values, class_thresholds(part, j, 1 - np.array(probs)), part, j))
        else:
            steps = class_thresholds(part, j, np.cumsum(probs[::-1])[::-1][1:])
            means.append(special.ndtr(centres[:, None] - steps) @ np.diff(standardised(values, probs)))
    means -= (np.array(means) @ part.shares)[:, None]
    corr = (means * part.shares) @ means.T
    np.fill_diagonal(corr, 1)
    return corr


def _continuous_means(law, kinks, part, j):
    centres, (nodes, weights) = part.centres[:, j], np.polynomial.legendre.leggauss(10)
    near_kinks = np.add.outer(kinks, np.r_[0, np.outer([-1, 1], 0.5 ** np.arange(1, 25)).ravel()])
    edges = np.union1d(np.arange(centres.min() - 9, centres.max() + 11, 0.7), near_kinks)
    y = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    offsets = y[:, None] - centres
    below, above = special.ndtr(offsets) @ part.shares, special.ndtr(-offsets) @ part.shares
    x = np.where(below < 0.5, law.ppf(below.clip(0, 0.5)), law.isf(above.clip(0, 0.5)))
    terms = (x - law.mean()) / law.std() * (np.diff(edges)[:, None] * weights / 2).ravel()
    return terms @ np.exp(-(offsets**2) / 2) / np.sqrt(2 * np.pi)


def assert_has(law, tables, target, tolerance=1e-9):
    """Add up the correlations and marginals of a mixture of tables, classes and independence."""
    corr = np.zeros((len(tables), len(tables)))
    for weight, part in zip(law.weights, law.components):
        if hasattr(part, "centres"):
            corr += weight * class_corr(part, tables)
            continue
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
    assert np.nanmax(np.abs(corr - matrix(target, len(tables)))) < tolerance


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


def normal_panels(kinks=(), far=8, width=0.1):
    """Gauss-Legendre nodes and plain weights for a normal score, graded toward the levels of the kinks."""
    graded = np.add.outer(special.ndtri(kinks), np.r_[0, np.outer([-1, 1], 0.5 ** np.arange(3, 36)).ravel()])
    edges = np.union1d(np.arange(-far, far + width / 2, width), graded)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def normal_scores(law, x, moments=None):
    """The standardised quantiles at normal scores."""
    mean, sd = moments or (law.mean(), law.std())
    tails = special.ndtr(-np.abs(x))
    return (np.r_[law.ppf(tails[x < 0]), law.isf(tails[x >= 0])] - mean) / sd


def gaussian_corr(f, g, x, weights, r):
    """The correlation of two scores, given at the nodes x, by the bivariate normal density."""
    density = np.exp(-((x[:, None] - r * x) ** 2) / (2 * (1 - r * r)) - x * x / 2)
    return (f * weights) @ density @ (g * weights) / (2 * np.pi * np.sqrt(1 - r * r))


def count_corr(first, second, r, ranks=False):
    """Of two SciPy counts under a Gaussian copula, by Hoeffding's sum and Sheppard's integral."""
    steps = []
    for law in first, second:
        values, probs = table_of(law)
        levels = np.where(
            law.cdf(values) < 0.5, special.ndtri(law.cdf(values)), -special.ndtri(law.sf(values))
        )
        steps.append(
            (levels[:-1], np.diff(standardised(probs.cumsum() - probs / 2 if ranks else values, probs)))
        )
    (s, a), (t, b) = steps
    nodes, weights = np.polynomial.legendre.leggauss(200 if abs(r) > 0.9 else 40)
    angles = np.arcsin(r) * (nodes[:, None, None] + 1) / 2
    heights = np.exp(
        -(s[:, None] ** 2 - 2 * np.outer(s, t) * np.sin(angles) + t**2) / (2 * np.cos(angles) ** 2)
    )
    return np.arcsin(r) / (4 * np.pi) * weights @ (a @ heights @ b)
