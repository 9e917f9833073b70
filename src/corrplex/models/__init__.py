"""The linear programmes behind corrplex, written out in full: to read, to extend and to export."""

from ._model import Model, Optimum
from ._pairs import PairOptima, pair_optima
from ._programmes import calibration, multi_marginal, transportation

__all__ = ["Model", "Optimum", "PairOptima", "calibration", "multi_marginal", "pair_optima", "transportation"]
