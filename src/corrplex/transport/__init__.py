"""The transportation problem: the corner rule, optimal plans with their duals, and traces to teach from."""

from ._corner import Plan, north_west_corner
from ._monge import is_monge
from ._solve import Solution, solve
from ._tableau import Tableau
from ._trace import Trace, trace_corner, trace_simplex

__all__ = [
    "Plan",
    "Solution",
    "Tableau",
    "Trace",
    "is_monge",
    "north_west_corner",
    "solve",
    "trace_corner",
    "trace_simplex",
]
