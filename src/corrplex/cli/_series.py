"""The command that writes a stationary series."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

import corrplex as cx

from .._arrays import Array
from .._display import summary_of
from .._errors import InputError, UnattainableError
from ..io import read_lagged
from ._drawing import Seed, Size, TableFile, Writing
from ._fitting import ProofFile, save_proof
from ._inputs import Inputs, Search, Stated, as_number, split_list
from ._output import Exit, require_writable, show, tell


def series(
    inputs: Inputs,
    search: Search,
    lags: Annotated[
        str,
        Option(
            metavar="NUMBERS|FILES",
            help="The correlations at the lags 1, 2, ... With several variables, a number stands for that "
            "multiple of --target, and a file has the later step in its rows.",
        ),
    ],
    target: Annotated[
        str | None,
        Option(
            metavar="FILE|NUMBER",
            help="The correlations within one step. By default they are those of --data.",
        ),
    ] = None,
    size: Size = 1000,
    seed: Seed = None,
    output: TableFile = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Save the series as JSON, for the command sample.")
    ] = None,
    certificate: ProofFile = None,
) -> Exit:
    """Write a stationary series with given correlations over time.

    Each row is one step.

    \b
    Examples:
      corrplex series --poisson 2 --lags 0.5,0.2 -n 365 --seed 1 -o days.csv
      corrplex series --marginals marginals.csv --target target.csv --lags lag1.csv --save series.json

    Exit codes: 0 done, 1 unattainable, 2 bad input, 3 undecided.
    """
    entries = split_list(lags) or [""]
    files = [entry for entry in entries if as_number(entry) is None]
    require_writable(inputs.files(target, *files), output, save, certificate)
    stated = _same_step(inputs, target)
    assert stated.laws is not None
    matrices = [stated.matrix, *(_lagged(inputs, entry, stated) for entry in entries)]
    try:
        found = cx.calibrate_series(stated.laws, matrices, measure=stated.measure, **search.options())
    except UnattainableError as error:
        save_proof(error.certificate, certificate)
        show("unattainable", *summary_of(error.certificate), aside=not output)
        return Exit.UNATTAINABLE
    show(*summary_of(found), aside=not output)
    if save:
        found.save(save)
        tell(f"Saved the series to {save}")
    return Writing(size, seed, output, search.progress).write_path(found)


def _same_step(inputs: Inputs, target: str | None) -> Stated:
    inputs.least_variables = 1
    if inputs.is_alone(target):
        inputs.laws()  # which asks for marginals
    stated = inputs.problem(target if target or inputs.data else "0")
    if not (target or inputs.data) and len(stated.names) > 1:
        raise InputError("Give --target: the correlations within a step, as a matrix file or one number.")
    return stated


def _lagged(inputs: Inputs, entry: str, stated: Stated) -> Array:
    if not entry:
        raise InputError("--lags has an empty entry. Give a number or a file for each lag, as in 0.5,0,0.2.")
    if (number := as_number(entry)) is None:
        return inputs.read(read_lagged, entry, stated.names)
    if not -1 <= number < 1:
        raise InputError(
            f"--lags has {entry}, but takes correlations from -1 to below 1. Start at lag 1, as in 0.5,0.2."
        )
    return np.multiply(number, stated.matrix)
