"""From a problem to a verdict: the admissibility test, then the plan, then the check."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from .._arrays import is_definite
from .._deadline import OutOfTime
from .._display import Grid, Summary, summary_of
from .._errors import InputError, OutOfReachError, UnattainableError, UndecidedError
from .._tolerances import CORRELATION, DISPROVED
from ..couplings import CalibratedLaw
from ._clock import Clock
from ._problem import Problem
from .check import Certificate, imprecision, recheck, verified
from .plan import decide
from .strategies import (
    Cause,
    Doubt,
    Fitted,
    Outcome,
    Refuted,
    Stalled,
    broken_bound,
    inadmissible,
)


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Summary):
    """The answer of ``check``.

    Attributes
    ----------
    status : {"attainable", "unattainable", "undecided"}
    admissible : bool or None
        Whether the target is semidefinite and inside the pair bounds, which is needed but not enough.
        None only if free entries could not be filled in.
    reason : str
        The status in plain words.
    names : tuple of str
    law : CalibratedLaw or None
        If attainable: a law with the target.
    certificate : Certificate or None
        If unattainable: the proof.
    best, gap
        If undecided: the closest law found, and its largest error in a correlation.
    cause : {"out of reach", "out of time", "stalled", "imprecise"} or None
        If undecided: whether the chosen method cannot reach the target, the time limit ran out, the search
        stopped making progress, or a marginal's quantiles are too rough for the tolerance.
    """

    status: Literal["attainable", "unattainable", "undecided"]
    admissible: bool | None
    reason: str
    names: tuple[str, ...]
    law: CalibratedLaw | None = None
    certificate: Certificate | None = None
    best: CalibratedLaw | None = None
    gap: float | None = None
    cause: Cause | None = None
    _remark: str = ""

    def __bool__(self) -> bool:
        raise InputError("A verdict has three outcomes. Test `verdict.status == 'attainable'` instead.")

    def _summary(self) -> list[str | Grid]:
        test = {True: "admissible", False: "not admissible", None: "admissibility unknown"}[self.admissible]
        detail = self.law or self.certificate
        return [
            f"{self.status} ({test})",
            *(summary_of(detail) if detail else [self.reason]),
            *[self._remark] * bool(self._remark and detail),
        ]


def verdict_on(problem: Problem, clock: Clock, method: str = "auto") -> Verdict:
    admissible, outcome = _search(problem, clock, method)
    names = problem.marginals.names
    if isinstance(outcome, Refuted):
        certificate = verified(problem, outcome.proof)
        return Verdict("unattainable", admissible, certificate.reason, names, certificate=certificate)
    law = outcome.law
    if isinstance(outcome, Fitted) and (reason := imprecision(law)):
        outcome = Stalled(law, law.error, doubt=Doubt("imprecise", reason))
    if isinstance(outcome, Stalled):
        assert outcome.doubt
        cause, reason = outcome.doubt
        reason = f"{reason} The best law found is off by {outcome.gap:.2g}."
        return Verdict("undecided", admissible, reason, names, best=law, gap=outcome.gap, cause=cause)
    recheck(law)
    return Verdict(
        "attainable", admissible, f"A joint law has the target, to within {law.error:.0e}.", names, law
    )


def _search(problem: Problem, clock: Clock, method: str) -> tuple[bool | None, Outcome]:
    """Whether the target itself is admissible, and the outcome for the matrices within its tolerance."""
    test = broken_bound if problem.has_tied_taus else partial(inadmissible, clock=clock)
    try:
        with clock.interrupting():
            admissible = not (proof := test(replace(problem, tolerance=CORRELATION)))
            if proof and problem.is_loose:
                proof = test(problem)
    except OutOfTime:
        return None, replace(Stalled.at_start(problem), doubt=Doubt.out_of_time(clock))
    if proof:
        return False, Refuted(proof)
    outcome = decide(problem, method, clock)
    if problem.has_tied_taus and admissible and isinstance(outcome, Stalled):  # only the pairs were tested
        return None if len(problem.free_pairs[0]) else is_definite(problem.target, -DISPROVED), outcome
    return admissible, outcome


def disproof(problem: Problem, clock: Clock) -> Certificate | None:
    """The verdict's proof, for a caller that has no use for a law."""
    outcome = _search(problem, clock, "auto")[1]
    return verified(problem, outcome.proof) if isinstance(outcome, Refuted) else None


def with_remark(verdict: Verdict, remark: str) -> Verdict:
    return replace(
        verdict, reason=f"{verdict.reason} {remark}", _remark=f"{verdict._remark} {remark}".strip()
    )


def remark_of(verdict: Verdict) -> str:
    """What its reason adds to the outcome itself, such as a remedy."""
    return verdict._remark


def law_or_error(verdict: Verdict, context: str = "") -> CalibratedLaw:
    if verdict.law:
        return verdict.law
    if verdict.certificate:
        raise UnattainableError(context + verdict.reason, verdict.certificate)
    error = OutOfReachError if verdict.cause == "out of reach" else UndecidedError
    raise error(context + verdict.reason, verdict.best, verdict.gap)
