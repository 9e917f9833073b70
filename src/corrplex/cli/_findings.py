"""A verdict or a repair, as text, as JSON and as a page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import corrplex as cx

from .._display import Grid, counted, listing, summary_of
from ..calibration import caveats_of, remark_of, rounded_down
from ..marginals import Marginals, label_of
from ._inputs import Stated
from ._output import Exit, print_json, show, with_flags
from ._page import Page, Part, write_report
from ._pictures import HeatMap, heat_map

_ALONE = "No marginals were given. Counts or skewed variables may be unable to have a matrix that passes."


def _kind(stated: Stated) -> str:
    return "covariance matrix" if stated.measure == "covariance" else "correlation matrix"


def _is_semidefiniteness(stated: Stated) -> bool:
    """For ranks, a matrix alone is put to continuous variables, whose marginals do not matter."""
    return stated.laws is None and stated.measure in ("pearson", "covariance")


def _smallest_eigenvalue(stated: Stated) -> float | None:
    return None if np.isnan(stated.matrix).any() else float(np.linalg.eigvalsh(stated.matrix)[0])


def _reason(stated: Stated, verdict: cx.Verdict) -> str:
    if stated.laws or verdict.status == "undecided":
        return verdict.reason
    remark = remark_of(verdict)
    if not _is_semidefiniteness(stated):
        these = f"these {stated.measure.title()} correlations"
        if not (proof := verdict.certificate):
            return f"Continuous variables can have {these}."
        return (
            f"No continuous variables have {these} among {listing([repr(n) for n in proof.variables])}. "
            f"At least one of them must move by {rounded_down(proof.distance):g} or more. {remark}"
        ).strip()
    least = _smallest_eigenvalue(stated)
    detail = "" if least is None else f" Its smallest eigenvalue is {least:.6g}."
    if not (proof := verdict.certificate):
        if verdict.admissible is False:
            return f"A positive semidefinite matrix lies within the tolerance of this one.{detail}"
        if least is not None and least < 0:
            detail = f"{detail.removesuffix('.')}, which is 0 within the tolerance."
        verb = "can be filled in so that it is" if least is None else "is"
        return f"The matrix {verb} positive semidefinite, and so a valid {_kind(stated)}.{detail}"
    return (
        f"The matrix is not positive semidefinite, so it is no {_kind(stated)}.{detail} A weighted sum of "
        f"{listing([repr(name) for name in proof.variables])} would have a negative variance. "
        f"corrplex repair finds the nearest {_kind(stated)}."
    ) + (f" An entry must move by {rounded_down(proof.distance):g} or more. {remark}" if remark else "")


def answer(
    stated: Stated, verdict: cx.Verdict, files: Sequence[str | None], report: Path | None, as_json: bool
) -> Exit:
    if report:
        write_report(report, _verdict_page(stated, verdict), files)
    if as_json:
        print_json(_verdict_json(stated, verdict))
    else:
        show(*_verdict_text(stated, verdict))
    return Exit[verdict.status.upper()]


def _verdict_text(stated: Stated, verdict: cx.Verdict) -> list[str | Grid]:
    if stated.laws:
        return [*summary_of(verdict), *_proof_scale(stated, verdict)]
    detail = summary_of(verdict.certificate)[1:] if verdict.certificate else [_ALONE] * bool(verdict.law)
    return [verdict.status, _reason(stated, verdict), *detail, *_proof_scale(stated, verdict)]


def _proof_scale(stated: Stated, verdict: cx.Verdict) -> list[str]:
    remark = "In the proof, a target is the covariance divided by the two standard deviations."
    return [remark] if verdict.certificate and stated.measure == "covariance" else []


def _verdict_json(stated: Stated, verdict: cx.Verdict) -> dict[str, Any]:
    return {
        "status": verdict.status,
        "admissible": verdict.admissible,
        "reason": with_flags(_reason(stated, verdict)),
        "names": verdict.names,
        "measure": stated.measure,
        "law": law_json(verdict.law) if verdict.law and stated.laws else None,
        "certificate": verdict.certificate and proof_json(verdict.certificate),
        "gap": verdict.gap,
        "cause": verdict.cause,
    } | ({} if stated.laws else {"smallest_eigenvalue": _smallest_eigenvalue(stated)})


def proof_json(proof: cx.Certificate) -> dict[str, Any]:
    """``weights`` counts each pair twice. ``pairs`` lists it once, so that the products add up to ``sum``."""
    pairs = [
        {
            "first": proof.names[i],
            "second": proof.names[j],
            "target": proof.target[i, j],
            "weight": 2 * proof.weights[i, j],
            "product": 2 * proof.weights[i, j] * proof.target[i, j],
        }
        for i, j in np.argwhere(np.triu(proof.weights))
    ]
    found = {key: getattr(proof, key) for key in ("variables", "distance", "weights", "bound")}
    return found | {"pairs": pairs, "sum": sum(pair["product"] for pair in pairs)}


def law_json(law: cx.CalibratedLaw) -> dict[str, Any]:
    return {
        "method": law.method,
        "components": len(law.components),
        "copies_rows": law.copies_rows,
        "error": law.error,
        "corr": law.corr(measure=law.measure),
    }


def _verdict_page(stated: Stated, verdict: cx.Verdict) -> Page:
    sections: dict[str, list[Part]] = {}
    words = [_reason(stated, verdict)]
    if proof := verdict.certificate:
        if verdict.admissible:
            words.append("The matrix passes the usual tests of semidefiniteness and of each pair's range.")
        involved = np.where(proof.weights != 0, proof.target, np.nan)
        sections["The conflict"] = [
            heat_map(involved, stated.names, "The correlations that cannot all hold.", limit=1, trim=True),
            "The proof gives each of these pairs a weight. The matrix may hold other conflicts besides.",
            *summary_of(proof)[1:],
            *_proof_scale(stated, verdict),
        ]
    elif verdict.law and stated.laws:
        sections["The law"] = list(summary_of(verdict.law))
    elif verdict.law:
        words.append(_ALONE)
    elif verdict.best:
        misses = verdict.best.corr(measure=verdict.best.measure) - verdict.best.target
        sections["The closest law"] = [heat_map(misses, stated.names, "Its correlations less the target.")]
    return Page("Check of a " + _kind(stated), verdict.status, words, sections | input_sections(stated))


def marginals_grid(laws: Marginals) -> Grid:
    rows = [[name, label_of(m), f"{m.mean():.6g}", f"{m.std():.6g}"] for name, m in zip(laws.names, laws)]
    return Grid(["variable", "law", "mean", "standard deviation"], rows)


def target_map(stated: Stated) -> HeatMap:
    measure = stated.measure.replace("covariance", "pearson").title()
    caption = f"{measure} correlations" + ", implied by the covariances" * (stated.measure == "covariance")
    caption += "." + " An empty cell is a free pair." * bool(np.isnan(np.triu(stated.matrix, 1)).any())
    corr = stated.matrix / stated.units
    np.fill_diagonal(corr, 1)
    return heat_map(corr, stated.names, caption, limit=1)


def input_sections(stated: Stated) -> dict[str, list[Part]]:
    target: dict[str, list[Part]] = {"The target": [target_map(stated)]}
    return target | ({"The marginals": [marginals_grid(stated.laws)]} if stated.laws else {})


def _repair_outcome(stated: Stated, found: cx.Repair) -> tuple[str, str]:
    """The status, and what it means here."""
    alone = _is_semidefiniteness(stated)
    if not found.changes:
        return (
            "attainable",
            f"the {'matrix is positive semidefinite, and' if alone else 'target'} needs no repair",
        )
    changed = f"{counted(len(found.changes), 'correlation')} changed"
    return "repaired", changed + f", to give the nearest {_kind(stated)}" * alone


def repair_text(stated: Stated, found: cx.Repair) -> list[str | Grid]:
    alone, title = _is_semidefiniteness(stated), ": ".join(_repair_outcome(stated, found))
    if not found.changes:
        return [title]
    rows = [
        [f"{a}, {b}", f"{old:.6f}", f"{new:.6f}", f"{new - old:+.6f}"] for a, b, old, new in found.changes
    ]
    return [
        title,
        f"distance {found.distance:.6g}; no {'positive semidefinite' if alone else 'attainable'} matrix is "
        f"nearer than {found.lower_bound:.6g}",
        *["The variances are kept; distance and changes are those of correlations."]
        * (stated.measure == "covariance"),
        *caveats_of(found),
        Grid(["pair", "target", "repaired", "change"], rows),
    ]


def repair_json(stated: Stated, found: cx.Repair) -> dict[str, Any]:
    return {
        "status": "repaired" if found.changes else "attainable",
        "measure": stated.measure,
        **{key: getattr(found, key) for key in ("names", "distance", "lower_bound", "timed_out", "corr")},
        "changes": [dict(zip(("first", "second", "target", "repaired"), c)) for c in found.changes],
        "law": law_json(found.law) if stated.laws else None,
    } | ({"cov": found.corr * stated.units} if stated.measure == "covariance" else {})


def change_sections(stated: Stated, found: cx.Repair) -> dict[str, list[Part]]:
    if not found.changes:
        return {}
    changes = heat_map(found.corr - found.target, found.names, "The repaired correlations less the target.")
    return {
        "The changes": [changes, repair_text(stated, found)[-1]],
        "The repaired matrix": [heat_map(found.corr, found.names, "Rounded for display.", limit=1)],
    }


def repair_page(stated: Stated, found: cx.Repair) -> Page:
    (status, first), text = _repair_outcome(stated, found), repair_text(stated, found)
    lines = [first, *(part for part in text[1:] if isinstance(part, str))]
    words = [f"{line[0].upper()}{line[1:].removesuffix('.')}." for line in lines]
    sections = change_sections(stated, found)
    if stated.laws:
        sections["The law"] = list(summary_of(found.law))
    return Page("Repair of a " + _kind(stated), status, words, sections | input_sections(stated))
