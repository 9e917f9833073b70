"""Totals from outcomes: the weighted points of a joint law, or simulated periods."""

from ._simulated import SimulatedLosses, simulate_portfolio
from ._total import WeightedTotal, means_of
