"""Codes that stand for a missing value, such as -99."""

import re
from collections.abc import Iterable, Set
from numbers import Real
from typing import TypeAlias

import numpy as np

from ..._arrays import Array
from .._numbers import readings
from .._text import FilePath, note
from ..cells import as_names, key_of

Codes: TypeAlias = float | str | Iterable[float | str] | None


def as_codes(missing: Codes) -> set[str]:
    listed = [missing] if isinstance(missing, str | Real) else () if missing is None else missing
    return {key_of(code).removesuffix(".0") for code in as_names(listed, "missing")}


def mask_codes(values: Array, codes: Set[str]) -> None:
    """By value, so that -99 is also -99.00."""
    for found in filter(None, map(readings, codes)):
        values[values == min(found.values(), key=abs)] = np.nan


def report_likely_codes(path: FilePath, names: list[str], values: Array) -> None:
    """Nines that lie far outside the other values of their column, or are the only negative one."""
    for name, column, low, high in zip(names, values.T, values.min(axis=0), values.max(axis=0)):
        for end in (end for end in (low, high) if re.fullmatch(r"-9|-?99+(\.9+)?", f"{end:.15g}")):
            rest = column[column != end]
            if len(rest) and (end < 0 <= rest.min() or np.abs(rest - end).min() > np.ptp(rest) > 0):
                note(
                    f"{path}: read {end:.15g} in column {name!r} as a number, far from the others. "
                    "If it is a code for missing values, declare it with `missing`."
                )
