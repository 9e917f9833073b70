"""Correlated counting processes: exact moments over time, and simulated paths."""

from ._backward import BackwardPoisson
from ._cox import ShotNoiseCox
from ._paths import Paths
from ._process import CountingProcess

__all__ = ["BackwardPoisson", "CountingProcess", "Paths", "ShotNoiseCox"]
