"""Totals from outcomes: the weighted points of a joint law, or simulated periods."""

from ._samplers import ClaimSampler, LawSampler, ModuleSampler, Sampler
from ._simulated import SimulatedLosses, simulate_portfolio
from ._total import WeightedTotal
