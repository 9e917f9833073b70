"""The Gaussian copula that has a given correlation, if there is one."""

import numpy as np

from ..._arrays import Array, is_definite
from ..._tolerances import AIM
from ...couplings import Gaussian, Link, monotone_bounds
from .. import tuning
from .._clock import Clock
from .._problem import Problem
from ._spectrum import complete, nearby_correlation, negative_part, with_greatest_determinant

_SHARP = 0.88  # up to this latent correlation, the rough link is exact to rounding
_ROUGH = 0.97  # and up to this one, it is within the following error
_ROUGH_ERROR = 1e-3
_BEYOND_THE_SERIES = 0.98


class Latent:
    """Latent matrices for the correlations of one problem.

    A ``rough`` link is quick, but overstates latent correlations near 1 and -1.
    """

    def __init__(self, problem: Problem, clock: Clock, rough: bool = False) -> None:
        self.problem, self.clock, self._rough = problem, clock, rough
        self.link = problem.remembered("rough " * rough + "link", lambda: Link(problem.scores, rough))

    def of_target(self) -> Array:
        """The matrix that a Gaussian copula would need for the target. It may be indefinite."""
        problem = self.problem

        def roughly() -> Array:
            self.clock.tick("Gaussian copula", float(np.abs(problem.goal).max(initial=0)))
            return self.completed(self.invert(problem.goal))

        def exactly() -> Array:
            matrix = guide(problem, self.clock).of_target()
            if not (sharp := np.abs(r := matrix[problem.pairs]) > _SHARP).any():
                return matrix
            r[sharp] = self.invert(problem.goal[sharp], sharp)
            return self.completed(r)

        return problem.remembered("rough " * self._rough + "latent", roughly if self._rough else exactly)

    def invert(self, corr: Array, among: Array | slice = slice(None)) -> Array:
        """The latent correlation of each pair that is not free, or of some ``among`` them.

        A pair of counts is all but on its bound well before r reaches 1. Aiming just short of the bound
        finds that r, which leaves the two variables room to differ in their other correlations.
        """
        i, j = (side[among] for side in self.problem.pairs)
        lower, upper = (bound[i, j] for bound in self.problem.bounds)
        continuous = np.array([s.curve is not None for s in self.problem.scores])
        counts = ~(continuous[i] | continuous[j])
        corr = np.where(counts, np.clip(corr, lower + 2 * AIM, upper - 2 * AIM), corr)
        # With a continuous variable, only r = 1 or -1 itself reaches a bound.
        least, greatest = (
            bound[i, j] for bound in monotone_bounds(self.problem.marginals, self.problem.measure)
        )
        r = ((corr > greatest - 1e-12) * 1.0 - (corr < least + 1e-12)) * ~counts
        r[r == 0] = self.link.inverse(i[r == 0], j[r == 0], corr[r == 0])
        return r

    def matrix(self, given: Array, free: Array | float = 0.0) -> Array:
        return _latent_matrix(self.problem, given, free)

    def completed(self, given: Array) -> Array:
        return completed(self.problem, given, self.clock)

    def copula(self, latent: Array, corr: Array) -> Gaussian | None:
        """The copula, if the matrix is semidefinite and gives ``corr`` when recomputed."""
        if not is_definite(latent):
            if not is_definite(latent, -self.problem.tolerance):
                return None
            latent = nearby_correlation(latent)  # singular, to within the tolerance
        copula = Gaussian(self.problem.marginals, latent)
        miss = np.abs(self.problem.column(copula) - corr).max(initial=0)
        return copula if miss <= self.problem.aim + 7 * AIM else None


def _latent_matrix(problem: Problem, given: Array, free: Array | float) -> Array:
    latent = np.eye(problem.size)
    for pairs, values in (problem.pairs, given), (problem.free_pairs, free):
        latent[pairs] = latent.T[pairs] = values
    return latent


def completed(problem: Problem, given: Array, clock: Clock) -> Array:
    """The latent matrix, with its free entries in the middle of their range, if they have one."""
    free, limits = problem.free_pairs, np.ones(len(problem.free_pairs[0]))
    matrix = complete(_latent_matrix(problem, given, 0.0), free, -limits, limits, clock)
    return with_greatest_determinant(matrix, free, clock)


def guide(problem: Problem, clock: Clock) -> Latent:
    """For other searches to start from."""
    return Latent(problem, clock, rough=True)


def copula_within_tolerance(problem: Problem, clock: Clock) -> Gaussian | None:
    """The exact link is slow near 1 and -1, so the rough one first shows whether it is worth the time."""
    rough = guide(problem, clock)
    least = most = matrix = rough.of_target()
    if not is_definite(matrix):
        if problem.is_loose:
            least, most = (
                rough.matrix(
                    rough.invert((problem.goal + side * problem.aim).clip(*problem.goal_bounds)), side
                )
                for side in (-1, 1)
            )
        factor = negative_part(matrix)
        negative = factor @ factor.T
        at_best = np.where(negative > 0, np.maximum(most, -_ROUGH), np.minimum(least, _ROUGH))
        np.fill_diagonal(at_best, 1)
        if np.vdot(negative, at_best) < -_ROUGH_ERROR * np.abs(negative).sum():
            return None
        if problem.is_loose:
            pairs = np.triu_indices(problem.size, 1)
            return rough.copula(complete(matrix, pairs, least[pairs], most[pairs], clock), problem.goal)
    exact = Latent(problem, clock)
    return exact.copula(exact.of_target(), problem.goal)


def has_slow_link(problem: Problem, clock: Clock) -> bool:
    """Near 1 and -1, the exact link adds up every pair of two discrete variables' jumps."""
    jumps = np.array([0 if scores.curve else len(scores) for scores in problem.scores], dtype=float)
    sharp = np.triu(np.abs(guide(problem, clock).of_target()) > _BEYOND_THE_SERIES, 1)
    return bool(jumps @ sharp @ jumps > tuning.SLOW_LINK)
