"""What a search ends with."""

from dataclasses import dataclass

from .._tolerances import CORRELATION
from ..couplings import CalibratedLaw
from ._problem import Problem
from ._proof import Proof

STILL_POSSIBLE = "It may still be attainable: use method='auto'."


@dataclass(frozen=True)
class Finding:
    """A law that has the target; or the best law so far, with a ``proof`` or the reason for ``doubt``."""

    law: CalibratedLaw
    proof: Proof | None = None
    doubt: str = ""
    out_of_reach: bool = False  # of the chosen method


def fits(law: CalibratedLaw) -> bool:
    return law.error <= 0.9 * law.tolerance


def leaves_room(proof: Proof, problem: Problem) -> bool:
    """Whether the caller's looser tolerance may still admit a law, although the target is disproved."""
    return problem.tolerance > CORRELATION and proof.distance < problem.aim
