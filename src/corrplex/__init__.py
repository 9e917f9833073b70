"""A joint law with exactly your correlation matrix, or a proof that none exists."""

from . import couplings, transport
from ._errors import (
    CorrplexError,
    InputError,
    LimitError,
    OutOfReachError,
    SolverError,
    UnattainableError,
    UndecidedError,
)
from ._progress import Progress
from ._version import __version__
from .couplings import CalibratedLaw, JointLaw, correlation_bounds, extreme_measure, extreme_measures
from .marginals import Marginal

__all__ = [
    "CalibratedLaw",
    "CorrplexError",
    "InputError",
    "JointLaw",
    "LimitError",
    "Marginal",
    "OutOfReachError",
    "Progress",
    "SolverError",
    "UnattainableError",
    "UndecidedError",
    "__version__",
    "correlation_bounds",
    "couplings",
    "extreme_measure",
    "extreme_measures",
    "transport",
]
