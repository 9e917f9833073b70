"""The public loss models. Each checks its arguments, and hands the work to ``fft`` or ``sampling``."""

from ._collateral import CollateralLosses, JointLossLaw
from ._common_factor import FactorClaims
from ._compound import CompoundLosses
from ._count_target import count_target, loss_correlation_bounds
from ._joint import JointLosses, law_of_years
from ._kolev import EquicorrelatedClaims, MarkovClaims, correlated_binomial
from ._loss_paths import LossPaths
from ._modular import ModularLosses
from ._risk_process import RiskProcess, Ruin
