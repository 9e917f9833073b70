"""The order in which the methods are tried on an admissible target."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .. import _limits
from .._arrays import Array
from .._errors import SolverError
from .._tolerances import AIM, DISPROVED
from ..couplings import CalibratedLaw, Gaussian, Independent, Table
from ._class_means import Ties
from ._clock import Clock, OutOfTime
from ._columns import ColumnSearch, mixture, most_independent
from ._conflicts import COARSE, ConflictSearch, dual_proof
from ._extreme import with_independence
from ._finding import STILL_POSSIBLE, Finding, fits, leaves_room
from ._grid import exact_lp
from ._hybrid import MOST_PAIRS, Hybrid
from ._latent import Latent
from ._points import PointSearch, suits_points
from ._problem import Problem
from ._proof import Proof
from ._rearrange import with_exact_marginals
from ._signs import ENUMERATED
from ._smooth import SmoothSearch
from ._spectrum import is_definite, nearby_correlation
from ._structure import tied_groups

FEW_VARIABLES = 12
FEW_CELLS = 3_000
"""Within both of these, the default law is made of exact sums even where a Gaussian copula fits."""

_NEAR_ENOUGH = 1e-6  # a tolerance from which a smooth law may do on a face

Found: TypeAlias = CalibratedLaw | Proof | None


def independence(problem: Problem) -> CalibratedLaw:
    return problem.law([1], [Independent(problem.marginals)], "independent")


def _diluted_rows(problem: Problem) -> CalibratedLaw | None:
    """The data's own rows, mixed with independence, if the target is their correlation or a share of it."""
    if not problem.observed:
        return None
    own = problem.column(problem.observed)
    share = float(np.clip(own @ problem.goal / max(own @ own, 1e-300), 0, 1))
    share = 1.0 if share > 1 - AIM else share
    law = problem.law([share, 1 - share], [problem.observed, Independent(problem.marginals)], "data")
    return law if fits(law) else None


class Search:
    """Each step returns a law that fits, a proof, or None. Counts of rounds steer it, never the time.

    A ``brief`` search leaves out the last, open-ended steps, so whatever it fits the full one fits too.
    ``copied`` variables stand for others too, so that the whole target lies on a face.
    """

    def __init__(self, problem: Problem, clock: Clock, brief: bool = False, copied: bool = False) -> None:
        self._problem, self._clock, self._brief, self._copied = problem, clock, brief, copied
        self._conflicts = ConflictSearch(problem, clock)
        self._columns: ColumnSearch | None = None
        self._classes: SmoothSearch | None = None
        self._slight_proof: Proof | None = None
        self._few = problem.size <= FEW_VARIABLES and problem.cells <= FEW_CELLS
        self._data = _diluted_rows(problem)

    @cached_property
    def _copulas(self) -> Latent:
        return Latent(self._problem, self._clock)

    @cached_property
    def _latent(self) -> Array:
        """The matrix that a Gaussian copula would need. It may be indefinite."""
        return self._latent_by(self._copulas)

    def _latent_by(self, copulas: Latent) -> Array:
        goal = self._problem.goal
        self._clock.tick("Gaussian copula", float(np.abs(goal).max(initial=0)))
        return copulas.completed(copulas.invert(goal))

    @cached_property
    def _guide(self) -> tuple[Latent, Array]:
        """A latent matrix to start other searches from; a rough one where no Gaussian copula comes first."""
        if not (self._few and self._problem.discrete):
            return self._copulas, self._latent
        rough = Latent(self._problem, self._clock, rough=True)
        return rough, self._latent_by(rough)

    def run(self, method: str) -> Finding:
        try:
            found, doubt = self._steps(method), _DOUBTS[method]
        except OutOfTime:
            found, doubt = self._data if method == "auto" else None, self._clock.excuse
        if isinstance(found, CalibratedLaw):
            return Finding(found)
        if not found and fits(best := self._best(method)):
            return Finding(best)
        if proof := found or self._slight_proof:
            return Finding(independence(self._problem), proof)
        return Finding(best, doubt=doubt, out_of_reach=doubt.endswith(STILL_POSSIBLE))

    def _steps(self, method: str) -> Found:
        self._clock.check()
        if method == "gaussian":
            return self._gaussian()
        if method == "hybrid":
            return self._gaussian() or self._hybrid()
        if method == "rearranged":
            return self._tables()
        if method == "smooth":
            return self._early_proof() or self._smooth()
        return self._default()

    def _default(self) -> Found:
        """The most believable law first."""
        problem = self._problem
        loose = problem.tolerance >= _NEAR_ENOUGH
        inside = loose or not problem.on_face  # on a face a smooth law only comes near
        tries = 3
        if not loose and (self._data or suits_points(problem)):  # tables are quicker than many more classes
            tries = 1 if problem.grid_size <= 20 * COARSE else 2
        if self._few and problem.discrete:
            if inside and not self._copied and (found := self._early_proof() or self._smooth(tries=tries)):
                return found
            return self._tables(self._gaussian)
        if found := self._gaussian() or self._early_proof():
            return found
        ties = tied_groups(problem)
        if (inside or ties) and (found := self._smooth(ties, tries)):
            return found
        return self._data or self._early_proof(triples=40) or self._tables()

    def _decisive(self, proof: Proof | None) -> Proof | None:
        """A proof that leaves room for a law within the tolerance is kept until no such law is found."""
        if proof and leaves_room(proof, self._problem):
            self._slight_proof = proof
            return None
        return proof

    def _gaussian(self) -> CalibratedLaw | None:
        copula = self._copulas.copula(self._latent, self._problem.goal)
        return self._problem.law([1], [copula], "gaussian") if copula else None

    def _early_proof(self, triples: int = 3) -> Proof | None:
        """Small LPs on the few variables that are most in a Gaussian copula's way."""
        if self._data or is_definite(latent := self._guide[1]):
            return None
        return self._decisive(self._conflicts.in_latent(latent, triples))

    def _smooth(self, ties: Ties = (), tries: int = 3) -> Found:
        """After each stall, look for a proof where the fit was blocked, then try more classes."""
        search = self._classes = SmoothSearch(*self._guide, ties)
        for _ in range(tries):
            if not search.may_gain:
                break
            if law := search.fit():
                return law
            if not (self._data or is_definite(self._guide[1])) and (
                proof := self._decisive(self._conflicts.along(search.direction, COARSE))
            ):
                return proof
        return None

    def _hybrid(self) -> Found:
        if proof := self._early_proof():
            return proof
        if len(self._problem.goal) > MOST_PAIRS:
            return None
        hybrid = Hybrid(self._copulas, self._latent)
        law = hybrid.run()
        if law or self._data:
            return law
        return self._conflicts.along(hybrid.direction, COARSE) or self._conflicts.in_latent(self._latent, 40)

    def _tables(self, otherwise: Callable[[], Found] = lambda: None) -> Found:
        """Look for a law and for a proof in turn, each time with more effort."""
        problem = self._problem
        if self._brief and problem.size > ENUMERATED:
            return None
        search = self._columns = ColumnSearch(problem, self._clock, problem.on_bound)
        if problem.size <= ENUMERATED:
            if fits(law := with_independence(problem, self._clock)):
                return law
            search.offer(law.components)
        if problem.observed and not (self._data and len(self._data.components) == 1):
            search.offer([problem.observed])
        rounds = 60 + 2 * len(problem.goal)
        found = self._round(rounds, 4, COARSE) or otherwise() or self._by_points()
        if found or self._brief:
            return found
        if found := self._round(rounds, 16, 20 * COARSE) or self._round(rounds, 64, _limits.GRID):
            return found
        while not search.full:  # for as long as the gap keeps closing
            before = search.master.gap
            search.run(rounds, rounds)
            if search.master.gap <= problem.aim or search.master.gap > 0.98 * before:
                break
        return self._fitted() or self._conflicts.along(search.master.direction, _limits.GRID)

    def _round(self, rounds: int, patience: int, points: int) -> Found:
        assert self._columns
        self._columns.run(rounds, patience)
        found = self._fitted() or self._data or self._exactly(points)
        return found or self._decisive(self._conflicts.along(self._columns.master.direction, points))

    def _by_points(self) -> CalibratedLaw | None:
        if not suits_points(self._problem):
            return None
        return self._with_table(PointSearch(self._problem, self._clock).run(self._guide[1]))

    def _with_table(self, table: Table) -> CalibratedLaw | None:
        assert self._columns
        self._columns.offer([table])
        law = mixture(self._problem, [1], [table])
        return self._fitted() or (law if fits(law) else None)

    def _fitted(self) -> CalibratedLaw | None:
        """The master's law if it fits, with as much independence as the known columns allow."""
        assert self._columns
        master = self._columns.master
        if master.gap > self._problem.aim + 7 * AIM:
            return None
        if self._few:
            self._columns.offer([Independent(self._problem.marginals)])
            if best := most_independent(master.offsets, len(master.items) - 1, self._clock):
                return mixture(self._problem, best.weights, [master.items[k] for k in best.chosen])
        return self._columns.law()

    def _exactly(self, points: int) -> Found:
        """The LP over every point of the grid, if that has at most so many."""
        problem = self._problem
        if not problem.discrete or problem.grid_size > points or (problem.cells**2 > points * 5):
            return None
        with suppress(SolverError):
            lp = exact_lp(problem, problem.target, self._clock)
            too_far = lp.least_miss() > problem.aim + DISPROVED - AIM
            if too_far and (proof := dual_proof(problem, lp)).disproves:
                return self._conflicts.narrowed(proof, points)
            return self._with_table(with_exact_marginals(problem, *lp.support()))
        return None

    def _best(self, method: str) -> CalibratedLaw:
        problem = self._problem
        laws = [independence(problem)]
        if self._columns:
            laws.append(self._columns.law())
        if self._classes and self._classes.best:
            laws.append(self._classes.best.rough_law())
        elif "_latent" in vars(self) and method not in ("smooth", "rearranged"):
            copula = Gaussian(problem.marginals, nearby_correlation(self._latent))
            laws.append(problem.law([1], [copula], "gaussian"))
        return min(laws, key=lambda law: law.error)


_STALLED = (
    "The search found neither a law nor a proof, and has stopped making progress. That happens at the very "
    "edge of what is attainable. A larger `tolerance`, or method='hybrid', may find a law."
)
_DOUBTS = {
    "auto": _STALLED,
    "rearranged": _STALLED,
    "gaussian": f"No Gaussian copula was found with this target. {STILL_POSSIBLE}",
    "smooth": (
        "No smooth law was found with this target; at the very edge one needs a larger `tolerance`. "
        f"{STILL_POSSIBLE}"
    ),
    "hybrid": f"No Gaussian copula with extra tables was found with this target. {STILL_POSSIBLE}",
}
