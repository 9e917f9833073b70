"""Laws built from monotone couplings: extreme measures, and variables that follow common coins."""

from ._extreme import ExtremeMeasure, extreme_measure, extreme_measures
from ._factors import Factors
from ._signs import Monotonicity, monotonicity
