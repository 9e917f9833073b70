"""A Gaussian copula mixed with a few tables, for targets C whose latent matrix is indefinite.

Give the Gaussian part weight 1 and table k weight a_k >= 0. The mixture has correlation C exactly if the
Gaussian part has G = C + sum_k a_k (C - V_k). So the weights need only make the latent matrix of G
positive definite. They minimise the squared negative part of its spectrum, and the gradient of that
penalty is the direction in which the next tables are sought.
"""

import numpy as np
from scipy import optimize

from .._arrays import Array
from ..couplings import CalibratedLaw, Table
from ._latent import Latent
from ._rearrange import Rearranger
from ._spectrum import is_definite, negative_part

MOST_PAIRS = 600_000
"""Past this, the table of the inverse link would take gigabytes."""

_MARGIN = 0.02  # eigenvalues are pushed toward this, so that they pass 0 after finitely many rounds
_WALL = 100.0  # the price of G's straying close to a pair bound
_TABLES_A_ROUND = 8
_STEPS_A_ROUND = 10


class InverseTable:
    """A piecewise linear stand-in for the inverse link: quick, and defined beyond the pair bounds."""

    def __init__(self, latent: Latent) -> None:
        pairs, (lower, upper) = latent.problem.pairs, latent.problem.goal_bounds
        self._r = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 65))
        coefficients = latent.link.coefficients(256)
        g = np.empty((len(lower), 65))
        g[:, 0] = lower
        for k, r in enumerate(self._r[1:], 1):
            value = upper if k == 64 else ((coefficients.T * r ** np.arange(1, 257)) @ coefficients)[pairs]
            # Where the link is flat its inverse would be too steep to follow.
            g[:, k] = np.maximum(value.clip(lower, upper), g[:, k - 1] + (r - self._r[k - 1]) / 100)
        self._g, self._row = g.ravel(), 65 * np.arange(len(lower))

    def __call__(self, corr: Array) -> tuple[Array, Array]:
        """The latent correlations and their derivatives."""
        at = self._row.copy()
        for step in 32, 16, 8, 4, 2, 1:
            at += step * (self._g.take(at + step) <= corr)
        node, left = at - self._row, self._g.take(at)
        slope = np.diff(self._r).take(node) / (self._g.take(at + 1) - left)
        return self._r.take(node) + slope * (corr - left), slope


class Hybrid:
    """``start`` is the latent matrix of the target. ``direction`` is where the search last pushed."""

    def __init__(self, latent: Latent, start: Array) -> None:
        problem = self._problem = latent.problem
        self._latent, self._inverse = latent, InverseTable(latent)
        self._rearranger = Rearranger(problem, latent.clock, problem.on_bound)
        self._tables: list[Table] = []
        self._offsets = np.empty((0, len(problem.goal)))  # C - V_k
        self._free, self._shares = start[problem.free_pairs], np.empty(0)  # free latent entries; the a_k
        self._correction = start[problem.pairs] - self._inverse(problem.goal)[0]
        self._movable = problem.on_bound == 0
        # Pairs on a bound leave the matrix almost singular, so its spectrum is taken relative to theirs.
        self._whiten = None
        if not self._movable.all():
            values, vectors = np.linalg.eigh(latent.matrix(start[problem.pairs] * ~self._movable))
            self._whiten = vectors / np.sqrt(np.maximum(np.abs(values), 1e-8))
        lower, upper = problem.goal_bounds
        self._low = lower + np.minimum(problem.goal - lower, 0.02) / 5
        self._high = upper - np.minimum(upper - problem.goal, 0.02) / 5

    def run(self) -> CalibratedLaw | None:
        """Add tables until the latent matrix is definite, or the penalty stops falling."""
        history = [self._penalty(self._free, self._shares)]
        while len(history) < 8 or history[-1] < 0.9 * history[-8]:
            self._latent.clock.tick("Gaussian copula with tables")
            self._add_tables()
            history.append(self._reweigh())
            if is_definite(self._relative, _MARGIN / 20) and (law := self._exact_law()):
                return law
        return None

    def _penalty(self, free: Array, shares: Array) -> float:
        """Also sets G, its latent matrix, and the gradients."""
        problem = self._problem
        self._latent.clock.check()
        self._corr = problem.goal + shares @ self._offsets
        r, slope = self._inverse(np.where(self._movable, self._corr, problem.goal))
        self._matrix = self._latent.matrix(r + self._correction, free)
        whiten = self._whiten
        self._relative = self._matrix if whiten is None else whiten.T @ self._matrix @ whiten
        factor = negative_part(self._relative, _MARGIN)
        value = ((factor.T @ factor) ** 2).sum()
        if whiten is not None:
            factor = whiten @ factor
        negative = factor @ factor.T
        beyond = self._corr - self._corr.clip(self._low, self._high)
        self.direction = 2 * _WALL * beyond - 4 * negative[problem.pairs] * slope * self._movable
        self._gradient = np.r_[-4 * negative[problem.free_pairs], self._offsets @ self.direction]
        return float(value + _WALL * beyond @ beyond)

    def _add_tables(self) -> None:
        self._rearranger.aim(self.direction)
        for _ in range(_TABLES_A_ROUND):
            column, table = self._rearranger.fresh(sweeps=1)
            offset = self._problem.goal - column
            if np.abs(offset[~self._movable]).max(initial=0) < 1e-9 < np.abs(offset).max():
                self._tables.append(table)
                self._offsets, self._shares = np.vstack([self._offsets, offset]), np.append(self._shares, 0)

    def _reweigh(self) -> float:
        count = len(self._free)
        scale = np.r_[np.ones(count), 1 / np.linalg.norm(self._offsets, axis=1)]

        def objective(x: Array) -> tuple[float, Array]:
            return self._penalty(*np.split(x * scale, [count])), self._gradient * scale

        if len(scale):
            best = optimize.minimize(
                objective,
                np.r_[self._free, self._shares] / scale,
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(np.r_[-np.ones(count), 0 * self._shares], np.inf),
                options={"maxiter": _STEPS_A_ROUND, "ftol": 0, "gtol": 0},
            )
            self._free, shares = np.split(best.x * scale, [count])
            self._tables = [table for table, share in zip(self._tables, shares) if share > 0]
            self._offsets, self._shares = self._offsets[shares > 0], shares[shares > 0]
        return self._penalty(self._free, self._shares)

    def _exact_law(self) -> CalibratedLaw | None:
        lower, upper = self._problem.goal_bounds
        if ((self._corr <= lower) | (self._corr >= upper))[self._movable].any():
            return None
        r = self._latent.invert(self._corr)
        if copula := self._latent.copula(self._latent.matrix(r, self._free), self._corr):
            return self._problem.law(np.r_[1, self._shares], [copula, *self._tables], "hybrid")
        self._correction += r - self._matrix[self._problem.pairs]  # the stand-in was too rough here
        self._penalty(self._free, self._shares)
        return None
