"""Textbook methods, in NumPy and SciPy alone."""

import itertools

import numpy as np
from scipy import optimize, stats


def _steps(law, tail):
    """P(X > k) for k = 0, 1, ... until it falls below ``tail``."""
    return law.sf(np.arange(law.isf(tail)))


def _copula_corr(r, first, second, scale):
    """Hoeffding's sum: Cov = sum of P(X > k, Y > l) - P(X > k) P(Y > l)."""
    grid = np.stack(np.meshgrid(stats.norm.ppf(first), stats.norm.ppf(second)), axis=-1).reshape(-1, 2)
    joint = stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf(grid)
    return (joint.sum() - first.sum() * second.sum()) / scale


def _pairs(laws, tail):
    steps, spread = [_steps(law, tail) for law in laws], [law.std() for law in laws]
    for i, j in itertools.combinations(range(len(laws)), 2):
        yield i, j, (steps[i], steps[j], spread[i] * spread[j])


def norta(laws, target):
    """The latent matrix of a Gaussian copula, by one root search for each pair of counts."""

    def excess(r, wanted, pair):
        return _copula_corr(r, *pair) - wanted

    latent = np.eye(len(laws))
    for i, j, pair in _pairs(laws, 1e-10):
        bracket = 0, np.copysign(0.99, target[i, j])
        latent[i, j] = latent[j, i] = optimize.brentq(excess, *bracket, (target[i, j], pair), xtol=1e-9)
    return latent


def norta_error(laws, target, latent):
    return max(abs(_copula_corr(latent[i, j], *pair) - target[i, j]) for i, j, pair in _pairs(laws, 1e-14))


def pair_bounds(first, second):
    """The least and greatest correlation of two counts: Hoeffding's sum at the Fréchet bounds."""
    p, q = _steps(first, 1e-15), _steps(second, 1e-15)
    joint = np.array([np.maximum(np.add.outer(p, q) - 1, 0).sum(), np.minimum.outer(p, q).sum()])
    return (joint - p.sum() * q.sum()) / (first.std() * second.std())


def extreme_programme(laws, target):
    """The equations of Chiu, Jackson & Kreinin's LP (17), with a column for every extreme measure."""
    i, j = np.triu_indices(len(laws), 1)
    lower, upper = np.array([pair_bounds(laws[a], laws[b]) for a, b in zip(i, j)]).T
    bits = np.arange(2 ** (len(laws) - 1)) >> np.arange(len(laws))[:, None] & 1
    columns = np.where(bits[i] == bits[j], upper[:, None], lower[:, None])
    return np.vstack([columns, np.ones(columns.shape[1])]), np.append(target[i, j], 1)


def solve_programme(matrix, rhs):
    return optimize.linprog(np.zeros(matrix.shape[1]), A_eq=matrix, b_eq=rhs, method="highs").x
