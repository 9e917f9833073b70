"""Files of lines of business: marginals, with a module and terms of cover beside each."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..._errors import InputError
from ...marginals import label_of
from .._text import FilePath
from ..cells import read_sheet
from ._marginals import COVER, LAYER, Entry, LawTable, building, require_plain

if TYPE_CHECKING:
    from ...risk import Cover


@dataclass(frozen=True, eq=False)
class Line:
    law: Any  # a Marginal, a Layer of a claim, or None in a file without laws
    typed: str  # the law in the words of the file
    cover: "Cover | None"
    typed_cover: str
    module: str  # blank for none


def read_lines(
    path: FilePath, kind: str, *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, Line]:
    """The lines by name. The ``kind`` of file is "claims", "terms" for one without laws, or any other.

    Claims may be constant, and may have a retention and a limit.
    """
    from ...risk import Layer

    sheet, lines = read_sheet(path, None, encoding, decimal), {}
    for entry in LawTable(sheet, with_laws=kind != "terms").entries():
        law: Any = entry.law
        if law and kind != "claims":
            require_plain(sheet, entry)
        with building(sheet, entry.row, entry.name):
            if kind == "claims" and (law.labels or law.cdf(-math.ulp(0)) > 0):
                raise InputError(
                    f"{label_of(law)} cannot be the size of a claim. Give a law of amounts from 0 up."
                )
            layer = {column: amount for column, amount in entry.terms.items() if column in LAYER}
            law = Layer(law, **layer) if layer else law
            lines[entry.name] = Line(law, entry.typed, _cover(entry), entry.typed_cover, entry.module)
    return lines


def _cover(entry: Entry) -> "Cover | None":
    from ...risk import Cover

    terms = {c.removeprefix("aggregate_"): amount for c, amount in entry.terms.items() if c in COVER}
    try:
        return Cover(**terms) if terms else None
    except InputError as error:
        cause = str(error).replace("`limit`", "aggregate_limit").replace("`retention`", "aggregate_retention")
        raise InputError(cause) from None
