"""The commands that take marginals: bounds, check, calibrate and repair."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import combinations
from pathlib import Path
from typing import Annotated

from typer import Option

import corrplex as cx

from .._display import Grid, summary_of
from .._errors import InputError
from .._storage import format_named
from .._tolerances import CORRELATION
from ..io import TableWriter, read_weights
from . import _findings
from ._inputs import Inputs, Measure, Search, Stated, Target, positions
from ._output import AsJson, Exit, print_json, require_writable, show, tell
from ._page import ReportFile, write_report


class Method(StrEnum):
    auto = "auto"
    smooth = "smooth"
    extreme = "extreme"
    rearranged = "rearranged"
    gaussian = "gaussian"
    t = "t"
    hybrid = "hybrid"


LawFile = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Save the law as JSON.")]
Tolerance = Annotated[
    float,
    Option(
        metavar="NUMBER",
        help="How far a correlation may be from its target. Use 0.01 for a matrix with two decimals.",
    ),
]
ProofFile = Annotated[
    Path | None, Option(metavar="FILE", help="If the target is unattainable, save the proof as JSON.")
]


@dataclass
class Question:
    target: Target = None
    method: Annotated[
        Method, Option(case_sensitive=False, help="The kind of joint distribution to look for.")
    ] = Method.auto
    df: Annotated[float | None, Option(metavar="NUMBER", help="The degrees of freedom, for --method t.")] = (
        None
    )
    tolerance: Tolerance = CORRELATION
    fewest: Annotated[
        bool, Option("--fewest", help="Use as few extreme measures as possible, for --method extreme.")
    ] = False
    certificate: ProofFile = None
    report: ReportFile = None


def bounds(inputs: Inputs, as_json: AsJson = False) -> Exit:
    """Show the least and the greatest correlation of each pair.

    \b
    Examples:
      corrplex bounds --poisson 3,5,7
      corrplex bounds --marginals marginals.csv --measure spearman --json
    """
    laws, scaled = inputs.laws(), inputs.measure is Measure.covariance
    found = cx.correlation_bounds(laws, measure="pearson" if scaled else inputs.measure.value)
    units = Stated(laws, 0, inputs.measure.value, laws.names).units
    lower, upper, error = found.lower * units, found.upper * units, (found.error * units).max()
    if as_json:
        print_json(
            {"names": found.names, "measure": inputs.measure, "lower": lower, "upper": upper, "error": error}
        )
    else:
        rows = [
            [f"{found.names[i]}, {found.names[j]}", f"{lower[i, j]:.6f}", f"{upper[i, j]:.6f}"]
            for i, j in combinations(range(len(found.names)), 2)
        ]
        title = f"Covariance bounds, to within {error:.0e}" if scaled else summary_of(found)[0]
        show(title, Grid(["pair", "lower", "upper"], rows))
    return Exit.DONE


def check(inputs: Inputs, question: Question, search: Search, as_json: AsJson = False) -> Exit:
    """Decide whether any joint distribution has the target matrix.

    Without marginals, test whether the matrix is positive semidefinite.

    \b
    Examples:
      corrplex check --poisson 1,1,1 --target -0.49
      corrplex check --marginals marginals.csv --target book.xlsx#Target --json
      corrplex check --target target.csv --report check.html

    Exit codes: 0 attainable, 1 unattainable, 2 bad input, 3 undecided.
    """
    if inputs.is_alone(question.target) and question.method is not Method.auto:
        raise InputError("--method chooses a law, which needs marginals. Give them, or leave it out.")
    return _decide(inputs, question, search, None, as_json)


def calibrate(
    inputs: Inputs, question: Question, search: Search, output: LawFile = None, as_json: AsJson = False
) -> Exit:
    """Find a joint distribution (a law) with the target, and save it.

    \b
    Examples:
      corrplex calibrate --marginals marginals.csv --target target.csv -o law.json
      corrplex calibrate --data counts.csv --columns motor,property -o law.json

    Exit codes: 0 attainable, 1 unattainable, 2 bad input, 3 undecided.
    """
    _require_marginals(inputs, question.target)
    return _decide(inputs, question, search, output, as_json)


def _require_marginals(inputs: Inputs, target: str | None) -> None:
    if inputs.is_alone(target):
        raise InputError(
            "A law needs marginals. Give exactly one of --data FILE, --marginals FILE and --poisson 3,5,7."
        )


def _decide(inputs: Inputs, question: Question, search: Search, output: Path | None, as_json: bool) -> Exit:
    files = inputs.files(question.target)
    require_writable(files, None, output, question.certificate, report=question.report)
    stated = inputs.problem(question.target)
    verdict = cx.check(
        stated.laws,
        stated.target,
        method=question.method.value,
        df=question.df,
        measure=stated.measure,
        tolerance=question.tolerance,
        fewest=question.fewest,
        **search.options(),
    )
    if verdict.law and output:
        verdict.law.save(output)
        tell(f"Saved the law to {output}")
    elif output:
        tell(f"There is no law to save, so {output} was not written.")
    save_proof(verdict.certificate, question.certificate)
    return _findings.answer(stated, verdict, files, question.report, as_json)


def save_proof(proof: cx.Certificate | None, path: Path | None) -> None:
    if proof and path:
        proof.save(path)
        tell(f"Saved the certificate to {path}")


def repair(
    inputs: Inputs,
    search: Search,
    target: Target = None,
    fixed: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES", help="Keep the correlations among these variables. Repeat it for other groups."
        ),
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="FILE", help="A matrix of weights. Pairs with more weight move less.")
    ] = None,
    decimals: Annotated[
        int | None, Option(metavar="N", help="Find an attainable matrix with this many decimals.")
    ] = None,
    min_eigenvalue: Annotated[
        float | None,
        Option(
            metavar="NUMBER",
            help="Keep every eigenvalue at least this large. It is for a matrix without marginals.",
        ),
    ] = None,
    output: LawFile = None,
    matrix: Annotated[
        Path | None, Option(metavar="FILE", help="Save the repaired matrix as CSV, xlsx or Parquet.")
    ] = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> Exit:
    """Find the nearest attainable matrix, and a law that has it.

    Without marginals, find the nearest correlation matrix.

    \b
    Examples:
      corrplex repair --poisson 1,1,1 --target -0.49 --decimals 2
      corrplex repair --marginals marginals.csv --target target.csv \\
          --fixed motor,property --matrix repaired.csv -o law.json

    Exit codes: 0 repaired, 1 the fixed entries are unattainable, 2 bad input, 3 out of time.
    """
    if output and format_named(output) not in (None, "json"):
        raise InputError(f"-o saves the law, as JSON. To save the repaired matrix, use --matrix {output}.")
    if output:
        _require_marginals(inputs, target)
    require_writable(inputs.files(target, weights), matrix, output, report=report)
    stated = inputs.problem(target)
    names = stated.names
    groups = [sorted(set(positions(group, names, "--fixed"))) for group in fixed or []]
    if any(len(group) < 2 for group in groups):
        raise InputError("--fixed needs two or more variables, such as --fixed a,b for one pair.")
    found = cx.nearest(
        stated.laws,
        stated.target,
        weights=None if weights is None else inputs.matrix(read_weights, weights, names).values,
        fixed=[pair for group in groups for pair in combinations(group, 2)] or None,
        measure=stated.measure,
        decimals=decimals,
        min_eigenvalue=min_eigenvalue,
        **search.options(),
    )
    if output:
        found.law.save(output)
        tell(f"Saved the law to {output}")
    if matrix:
        writer, entries = TableWriter(matrix), (found.corr * stated.units).tolist()
        writer.write(["", *names], [([writer.name(name), *row] for name, row in zip(names, entries))])
        tell(f"Saved the {'covariance ' * (stated.measure == 'covariance')}matrix to {matrix}")
    if report:
        write_report(report, _findings.repair_page(stated, found), inputs.files(target, weights))
    if as_json:
        print_json(_findings.repair_json(stated, found))
    else:
        show(*_findings.repair_text(stated, found))
    return Exit.UNDECIDED if found.timed_out and found.changes else Exit.DONE
