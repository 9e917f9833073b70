"""Reading marginals, targets and data as spreadsheets save them, and loading saved laws."""

# Only the names in __all__ are public. The others are for the other packages of corrplex.
from ._load import load
from ._numbers import fraction, readings
from ._text import InputWarning, read_bytes
from ._writing import TableWriter
from .cells import NameIndex, file_and_sheet, sheets_among
from .data import Data, read_data, read_sample
from .laws import Line, read_lines, read_marginals
from .matrix import Matrix, read_lagged, read_target, read_weights

__all__ = [
    "Data",
    "InputWarning",
    "Matrix",
    "load",
    "read_data",
    "read_marginals",
    "read_target",
    "read_weights",
]


def __dir__() -> list[str]:
    return __all__
