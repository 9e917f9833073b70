"""The command that gives a finite sample the target correlation."""

from typing import Annotated

import numpy as np
from typer import Argument, Option

import corrplex as cx

from .._display import counted, listing, summary_of
from .._errors import InputError, UnattainableError
from ..io import Matrix, read_sample
from ._drawing import TableFile
from ._findings import proof_json
from ._fitting import ProofFile, save_proof
from ._inputs import LinearMeasure, Rows, Stated, positions
from ._output import AsJson, Exit, note, print_json, require_writable, show, tell


def reorder(
    file: Annotated[str, Argument(metavar="SAMPLE", help="A table with a row for each draw.")],
    target: Annotated[
        str, Option(metavar="FILE|NUMBER", help="The matrix to match, or one correlation for all pairs.")
    ],
    rows: Rows,
    measure: Annotated[
        LinearMeasure, Option(case_sensitive=False, help="The kind of correlation in the target.")
    ] = LinearMeasure.pearson,
    keep: Annotated[
        str | None, Option(metavar="NAMES", help="Keep these variables in place, such as a,b.")
    ] = None,
    seed: Annotated[
        int | None,
        Option(
            min=0, metavar="S", help="Get another order. Without it, a sample always gets the same order."
        ),
    ] = None,
    output: TableFile = None,
    certificate: ProofFile = None,
    as_json: AsJson = False,
) -> Exit:
    """Reorder each column of a sample to meet the target.

    No value changes. The first variable stays in place, or else those of --keep do. So do labels and dates.

    \b
    Examples:
      corrplex reorder losses.csv --target 0.4 -o reordered.csv
      corrplex reorder losses.csv --target 0.4 --keep fire,flood
      corrplex reorder book.xlsx#Losses --target book.xlsx#Target --columns fire,flood

    Exit codes: 0 done, 1 unattainable, 2 bad input.
    """
    if as_json and not output:
        raise InputError("--json and the table would both go to standard output. Give -o FILE for the table.")
    require_writable([file, target], output, certificate)
    sample = rows.rows(read_sample, file)
    names, values = sample.data.names, sample.data.values
    tell(f"read {file}: {counted(len(values), 'row')} of {listing(names)}")
    if len(names) < 2:
        raise InputError(f"{file} has only one variable, so there is no correlation. Name more in --columns.")
    goal = rows.target(target, names, measure.value)
    # The labels of the matrix are what names the columns of an array.
    full = Matrix(Stated(None, goal, measure.value, names).matrix, names)
    staying = [] if keep is None else positions(keep, names, "--keep")
    if not isinstance(goal, Matrix):  # one number says nothing of the kept pairs
        free = np.outer(*[np.isin(range(len(names)), staying)] * 2) & ~np.eye(len(names), dtype=bool)
        full = Matrix(np.where(free, np.nan, full.values), names)
    asked = {"names": names, "measure": measure}
    try:
        found = cx.reorder(
            values, full, keep=[names[j] for j in staying], measure=measure.value, random_state=seed
        )
    except UnattainableError as error:
        save_proof(error.certificate, certificate)
        if as_json:
            proof = proof_json(error.certificate)
            print_json({"status": "unattainable", "reason": str(error), **asked, "certificate": proof})
        else:
            # Standard output is for the table, and may be on its way into a file.
            show("unattainable", *summary_of(error.certificate), aside=not output)
        return Exit.UNATTAINABLE
    if others := listing([repr(name) for name in sample.other_columns]):
        note(f"kept {others} in place. Any total of the variables in a row is now out of date.")
    if kept := len(sample.body) - len(values):
        note(f"kept {counted(kept, 'other row')} in place, outside the correlations.")
    sample.write(found.sample, output)
    if output:
        tell(f"Saved to {output}")
    if as_json:
        print_json(
            {"status": "reordered", **asked, "rows": len(values), "error": found.error, "corr": found.corr}
        )
    else:
        show(*summary_of(found)[: 2 if output else 1], aside=not output)
    return Exit.DONE
