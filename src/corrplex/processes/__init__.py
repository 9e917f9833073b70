"""Correlated counting processes: exact moments over time, and simulated paths.

``CountingProcess`` and ``Paths`` are for ``isinstance`` and type annotations.
"""

from ._backward import BackwardPoisson
from ._constructions import DependentCounts, SharedCount
from ._cox import ShotNoiseCox
from ._credit import CreditPortfolio
from ._paths import Paths
from ._process import CountingProcess
from ._shocks import CommonShock

__all__ = [
    "BackwardPoisson",
    "CommonShock",
    "CountingProcess",
    "CreditPortfolio",
    "DependentCounts",
    "Paths",
    "SharedCount",
    "ShotNoiseCox",
]
