"""The command that rechecks a saved law or proof."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from .._display import Grid, matrix_grid, summary_of
from .._errors import InputError, SolverError
from .._tolerances import CORRELATION
from ..calibration import Certificate, Series, recheck, recheck_series
from ..couplings import CalibratedLaw
from ..io import load
from ._findings import law_json, marginals_grid, proof_json
from ._output import AsJson, Exit, print_json, show


def verify(
    file: Annotated[Path, Argument(metavar="FILE", help="The JSON file of a saved law or certificate.")],
    as_json: AsJson = False,
) -> Exit:
    """Recheck a saved law or proof, without any search.

    \b
    Examples:
      corrplex verify law.json
      corrplex verify proof.json --json

    Exit codes: 0 verified, 2 not verified.
    """
    found = load(file)  # which refuses a proof that fails, and a law without its marginals
    kind, detail = "law", list[str | Grid]()
    more: dict[str, Any] = dict.fromkeys(["measure", "tolerance", "law", "certificate"])
    reason = "The law has its marginals. It was saved without a target, so there is none to check."
    if isinstance(found, Certificate):
        kind, reason = "certificate", "The proof holds: no joint law with these marginals has the target."
        detail = list(summary_of(found))
        more |= {"measure": found.measure, "certificate": proof_json(found)}
    elif isinstance(found, Series):
        _require_target(file, found)
        kind, more["measure"] = "series", found.measure
        reason = f"The series has its marginals, and its correlations to within {found.error:.1e}."
        detail = list(summary_of(found))
    elif isinstance(found, CalibratedLaw):
        _require_target(file, found)
        reason = (
            f"The law has its marginals, and its target of {found.measure.title()} correlations to within "
            f"{found.error:.1e} (its tolerance is {found.tolerance:g})."
        )
        detail = [matrix_grid(found.target, found.names, "target")]
        more |= {"measure": found.measure, "tolerance": found.tolerance, "law": law_json(found)}
    if as_json:
        print_json({"status": "verified", "kind": kind, "reason": reason, "names": found.names, **more})
    else:
        show("verified", reason, *detail, marginals_grid(found.marginals))
    return Exit.DONE


def _require_target(file: Path, law: CalibratedLaw | Series) -> None:
    try:
        if isinstance(law, Series):
            recheck_series(law)
        else:
            recheck(law)
    except SolverError:
        cause = "Its marginals are off, or two ways to work out its correlations differ."
        if not law.error <= (tolerance := getattr(law, "tolerance", CORRELATION)):
            cause = f"A correlation may be off by {law.error:.1e}, but its tolerance is {tolerance:g}."
        raise InputError(f"{file} is not verified. {cause} Calibrate it again.") from None
