"""Reading marginals, targets and data as spreadsheets save them, and loading saved laws."""

from ._data import Data, read_data
from ._load import load
from ._marginals import read_marginals
from ._matrix import Matrix, read_target, read_weights
from ._text import InputWarning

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
