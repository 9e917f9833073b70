"""Aggregate losses and their tail measures, on top of correlated counts.

``Estimate``, ``JointLossLaw``, ``LossLaw`` and ``SimulatedLosses`` are results, for ``isinstance`` and
type annotations.
"""

from ._estimate import Estimate
from ._lines import Cover
from ._loss_law import LossLaw
from ._var_bounds import var_bounds
from .inputs import Layer
from .models import (
    CollateralLosses,
    CompoundLosses,
    EquicorrelatedClaims,
    FactorClaims,
    JointLosses,
    JointLossLaw,
    LossPaths,
    MarkovClaims,
    ModularLosses,
    RiskProcess,
    Ruin,
    correlated_binomial,
    count_target,
    loss_correlation_bounds,
)
from .sampling import SimulatedLosses

# isort: split
# For the other packages of corrplex. Only the names in __all__ are public.
from ._estimate import as_level
from ._var_bounds import worst_value_at_risk
from .models import law_of_years

__all__ = [
    "CollateralLosses",
    "CompoundLosses",
    "Cover",
    "EquicorrelatedClaims",
    "Estimate",
    "FactorClaims",
    "JointLossLaw",
    "JointLosses",
    "Layer",
    "LossLaw",
    "LossPaths",
    "MarkovClaims",
    "ModularLosses",
    "RiskProcess",
    "Ruin",
    "SimulatedLosses",
    "correlated_binomial",
    "count_target",
    "loss_correlation_bounds",
    "var_bounds",
]


def __dir__() -> list[str]:
    return __all__
