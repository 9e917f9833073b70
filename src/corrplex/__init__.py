"""A joint distribution with exactly your correlation matrix, or a proof that none exists."""

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import (
    CopiedRowsWarning,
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

if TYPE_CHECKING:
    from . import bivariate, copulas, couplings, io, marginals, models, plot, processes, risk, transport
    from .calibration import Certificate, Groups, Series, Verdict
    from .calibration.api import (
        Range,
        Reordering,
        Repair,
        calibrate,
        calibrate_groups,
        calibrate_series,
        caratheodory,
        check,
        correlation_range,
        expectation_range,
        nearest,
        nearest_admissible,
        reorder,
    )
    from .couplings import CalibratedLaw, JointLaw, correlation_bounds, extreme_measure, extreme_measures
    from .io import load
    from .marginals import Marginal

# The same names by their packages. Each loads when it is first used, since SciPy takes seconds.
_PACKAGES = {
    "calibration": ["Certificate", "Groups", "Series", "Verdict"],
    "calibration.api": [
        "Range",
        "Reordering",
        "Repair",
        "calibrate",
        "calibrate_groups",
        "calibrate_series",
        "caratheodory",
        "check",
        "correlation_range",
        "expectation_range",
        "nearest",
        "nearest_admissible",
        "reorder",
    ],
    "couplings": ["CalibratedLaw", "JointLaw", "correlation_bounds", "extreme_measure", "extreme_measures"],
    "io": ["load"],
    "marginals": ["Marginal"],
    **{name: [] for name in ("bivariate", "copulas", "models", "plot", "processes", "risk", "transport")},
}

__all__ = [
    "CalibratedLaw",
    "Certificate",
    "CopiedRowsWarning",
    "CorrplexError",
    "Groups",
    "InputError",
    "JointLaw",
    "LimitError",
    "Marginal",
    "OutOfReachError",
    "Progress",
    "Range",
    "Reordering",
    "Repair",
    "Series",
    "SolverError",
    "UnattainableError",
    "UndecidedError",
    "Verdict",
    "__version__",
    "bivariate",
    "calibrate",
    "calibrate_groups",
    "calibrate_series",
    "caratheodory",
    "check",
    "copulas",
    "correlation_bounds",
    "correlation_range",
    "couplings",
    "expectation_range",
    "extreme_measure",
    "extreme_measures",
    "io",
    "load",
    "marginals",
    "models",
    "nearest",
    "nearest_admissible",
    "plot",
    "processes",
    "reorder",
    "risk",
    "transport",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _PACKAGES:
            return importlib.import_module(f".{name}", __name__)
        for package, names in _PACKAGES.items():
            if name in names:
                globals()[name] = found = getattr(importlib.import_module(f".{package}", __name__), name)
                return found
        raise AttributeError(f"module 'corrplex' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
