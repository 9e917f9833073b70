"""What a search ends with."""

from dataclasses import dataclass

from .._tolerances import CORRELATION
from ..couplings import CalibratedLaw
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
    return law.error <= 0.9 * CORRELATION
