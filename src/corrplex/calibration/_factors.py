"""Strong common factors among many variables.

The Gaussian link is curved, so a Gaussian factor of strength r brings a second one of strength r**2. Among
hundreds of unlike counts that is more than the target has room for, and the latent matrix is indefinite
although the target is far from the edge. Coin tosses carry the factors without such a side effect, and a
Gaussian copula fits what is left.
"""

import numpy as np
from scipy import linalg

from .._arrays import Array
from ..couplings import CalibratedLaw, Factors
from ..couplings._factors import MOST_COINS, shift
from ._latent import Latent

_HEADS = 0.5, 0.2, 0.05, 0.01  # rare counts follow a rare coin best


def with_factors(latent: Latent) -> CalibratedLaw | None:
    problem = latent.problem
    loadings = _principal_axes(problem.target)
    if not loadings.size:
        return None
    # At weight w, a variable needs to follow each coin with probability |loading| / (its reach * sqrt(w)).
    choices = []
    for heads in _HEADS:
        down, up = ([[s.z @ shift(s.probs, heads, rises)] for s in problem.scores] for rises in (False, True))
        needs = loadings / np.abs(np.where(loadings > 0, up, down))
        choices.append((np.abs(needs).sum(axis=1).max(), heads, needs))
    root, heads, needs = min(choices, key=lambda choice: choice[0])
    if root > 0.99:
        return None
    latent.clock.tick("common factors")
    factors = Factors(problem.marginals, heads, needs / root)
    rest = (problem.goal - root**2 * problem.column(factors)) / (1 - root**2)
    lower, upper = problem.goal_bounds
    if ((rest <= lower) | (rest >= upper)).any():
        return None
    copula = latent.copula(latent.completed(latent.invert(rest)), rest)
    return problem.law([1 - root**2, root**2], [copula, factors], "factors") if copula else None


def _principal_axes(target: Array) -> Array:
    """Loadings L of the strong factors, with L L' close to the target off its diagonal."""
    size, known = len(target), ~np.isnan(target) & ~np.eye(len(target), dtype=bool)
    values, vectors = linalg.eigh(np.where(known, target, 0), subset_by_index=(size - MOST_COINS, size - 1))
    strong = values > max(4, values[-1] / 10)
    values, vectors = values[strong], vectors[:, strong]
    for _ in range(8 if strong.any() else 0):
        filled = np.where(known, target, (vectors * values) @ vectors.T)
        basis = np.linalg.qr(filled @ vectors)[0]
        values, rotation = np.linalg.eigh(basis.T @ filled @ basis)
        vectors = basis @ rotation
    return vectors * np.sqrt(np.abs(values)) * np.where(vectors.sum(axis=0) < 0, -1, 1)
