"""The order in which the methods are tried on an admissible target."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from .. import _limits
from .._arrays import Array
from .._errors import SolverError
from .._tolerances import AIM, DISPROVED
from ..couplings import CalibratedLaw, Gaussian, Independent
from ._clock import Clock, OutOfTime
from ._columns import ColumnSearch, mixture, most_independent
from ._conflicts import COARSE, ConflictSearch, dual_proof
from ._extreme import with_independence
from ._factors import with_factors
from ._finding import STILL_POSSIBLE, Finding, fits
from ._grid import exact_lp
from ._hybrid import MOST_PAIRS, Hybrid
from ._latent import Latent
from ._problem import Problem
from ._proof import Proof
from ._rearrange import with_exact_marginals
from ._signs import ENUMERATED
from ._spectrum import nearby_correlation
from ._structure import Copies, independent_blocks, joined

MANY_VARIABLES = 50
"""Above this, common factors are tried where the Gaussian copula fails."""

FEW_VARIABLES = 12
FEW_CELLS = 3_000
"""Within both of these, tables are quick enough to be tried before the Gaussian copula."""


def decide(problem: Problem, method: str, clock: Clock) -> Finding:
    """Solve independent blocks apart, and one of each set of copies."""
    if method == "gaussian":
        return Search(problem, clock).run(method)
    if problem.size == 1:
        return Finding(independence(problem))
    if len(blocks := independent_blocks(problem)) > 1:
        findings = []
        for block in blocks:
            findings.append(finding := decide(problem.restricted(block), method, clock))
            if finding.proof:
                return Finding(independence(problem), finding.proof.among(block))
        worst = max(findings, key=lambda finding: bool(finding.doubt))
        return replace(worst, law=joined(problem, blocks, [finding.law for finding in findings]))
    if copies := Copies.of(problem):
        part = problem.restricted(copies.originals)
        finding = (
            Search(part, clock, copied=True).run(method) if part.size > 1 else Finding(independence(part))
        )
        proof = finding.proof and finding.proof.among(copies.originals)
        return replace(finding, law=copies.lifted(problem, finding.law), proof=proof)
    return Search(problem, clock).run(method)


def independence(problem: Problem) -> CalibratedLaw:
    return problem.law([1], [Independent(problem.marginals)], "independent")


class Search:
    """Each step returns a law that fits, a proof, or None. Counts of rounds steer it, never the time."""

    def __init__(self, problem: Problem, clock: Clock, copied: bool = False) -> None:
        self._many = problem.size > MANY_VARIABLES and not copied  # factors cannot hold copies together
        self._problem, self._clock = problem, clock
        self._conflicts = ConflictSearch(problem, clock)
        self._latent: Array | None = None
        self._columns: ColumnSearch | None = None
        self._few = problem.size <= FEW_VARIABLES and problem.cells <= FEW_CELLS
        rows = problem.observed and mixture(problem, [1], [problem.observed])
        self._data = rows if rows and fits(rows) else None

    @cached_property
    def _copulas(self) -> Latent:
        return Latent(self._problem, self._clock)

    @cached_property
    def _extreme_mixture(self) -> CalibratedLaw:
        return with_independence(self._problem, self._clock)

    def run(self, method: str) -> Finding:
        try:
            found, doubt = self._steps(method), _DOUBTS[method]
        except OutOfTime:
            found, doubt = self._data if method == "auto" else None, self._clock.excuse
        if isinstance(found, CalibratedLaw):
            return Finding(found)
        if found:
            return Finding(independence(self._problem), found)
        best, out_of_reach = self._best(), method in ("gaussian", "hybrid") and doubt == _DOUBTS[method]
        return Finding(best) if fits(best) else Finding(best, doubt=doubt, out_of_reach=out_of_reach)

    def _steps(self, method: str) -> CalibratedLaw | Proof | None:
        self._clock.check()
        if method == "gaussian":
            return self._gaussian()
        if method == "hybrid":
            return self._gaussian() or self._hybrid()
        if method == "rearranged" or (self._few and self._problem.discrete):
            return self._tables(method)
        quick = self._gaussian() or self._extremes() or self._factors()
        return quick or self._hybrid() or self._data or self._tables(method)

    def _factors(self) -> CalibratedLaw | None:
        return with_factors(self._copulas) if self._many else None

    def _extremes(self) -> CalibratedLaw | None:
        """For few variables with long tables: these columns cost nothing, where others are slow."""
        if self._problem.size <= FEW_VARIABLES and fits(self._extreme_mixture):
            return self._extreme_mixture
        return None

    def _gaussian(self) -> CalibratedLaw | None:
        self._clock.tick("Gaussian copula")
        self._latent = self._copulas.completed(self._copulas.invert(self._problem.goal))
        copula = self._copulas.copula(self._latent, self._problem.goal)
        return self._problem.law([1], [copula], "gaussian") if copula else None

    def _hybrid(self) -> CalibratedLaw | Proof | None:
        assert self._latent is not None
        if not self._data and (proof := self._conflicts.in_latent(self._latent, triples=3)):
            return proof
        if len(self._problem.goal) > MOST_PAIRS:
            return None
        hybrid = Hybrid(self._copulas, self._latent)
        law = hybrid.run()
        if law or self._data:
            return law
        return self._conflicts.along(hybrid.direction, COARSE) or self._conflicts.in_latent(self._latent, 40)

    def _tables(self, method: str) -> CalibratedLaw | Proof | None:
        """Look for a law and for a proof in turn, each time with more effort."""
        problem = self._problem
        search = self._columns = ColumnSearch(problem, self._clock, problem.on_bound)
        if problem.size <= ENUMERATED:
            if fits(law := self._extreme_mixture):
                return law
            search.offer(law.components)
        if problem.observed and not self._data:
            search.offer([problem.observed])
        rounds, patience = 60 + 2 * len(problem.goal), 4
        for points in COARSE, 20 * COARSE, _limits.GRID:
            search.run(rounds, patience)
            if found := self._fitted() or self._data or self._exactly(points):
                return found
            if found := self._conflicts.along(search.master.direction, points):
                return found
            if method == "auto" and self._latent is None and (found := self._gaussian() or self._hybrid()):
                return found
            patience *= 4
        while not search.full:  # for as long as the gap keeps closing
            before = search.master.gap
            search.run(rounds, rounds)
            if search.master.gap <= AIM or search.master.gap > 0.98 * before:
                break
        return self._fitted() or self._conflicts.along(search.master.direction, _limits.GRID)

    def _fitted(self) -> CalibratedLaw | None:
        """The master's law if it fits, with as much independence as the known columns allow."""
        assert self._columns
        master = self._columns.master
        if master.gap > 8 * AIM:
            return None
        if self._few:
            self._columns.offer([Independent(self._problem.marginals)])
            if best := most_independent(master.offsets, len(master.items) - 1, self._clock):
                return mixture(self._problem, best.weights, [master.items[k] for k in best.chosen])
        return self._columns.law()

    def _exactly(self, points: int) -> CalibratedLaw | Proof | None:
        """The LP over every point of the grid, if that has at most so many."""
        problem = self._problem
        if not problem.discrete or problem.grid_size > points or (problem.cells**2 > points * 5):
            return None
        assert self._columns
        with suppress(SolverError):
            lp = exact_lp(problem, problem.target, self._clock)
            if lp.least_miss() > DISPROVED and (proof := dual_proof(problem, lp)).disproves:
                return self._conflicts.narrowed(proof, points)
            table = with_exact_marginals(problem, *lp.support())
            self._columns.offer([table])
            law = mixture(problem, [1], [table])
            return self._fitted() or (law if fits(law) else None)
        return None

    def _best(self) -> CalibratedLaw:
        problem = self._problem
        laws = [independence(problem)]
        if self._columns:
            laws.append(self._columns.law())
        if self._latent is not None:
            laws.append(
                problem.law([1], [Gaussian(problem.marginals, nearby_correlation(self._latent))], "gaussian")
            )
        return min(laws, key=lambda law: law.error)


_STALLED = (
    "The search found neither a law nor a proof, and has stopped making progress. That happens at "
    "the edge of what is attainable, and with strong correlations among hundreds of variables."
)
_DOUBTS = {
    "auto": _STALLED,
    "rearranged": _STALLED,
    "gaussian": f"No Gaussian copula was found with this target. {STILL_POSSIBLE}",
    "hybrid": f"No Gaussian copula with extra tables was found with this target. {STILL_POSSIBLE}",
}
