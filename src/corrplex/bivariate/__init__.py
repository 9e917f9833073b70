"""Joint distributions from a copula, and the Poisson pairs of Pfeifer & Nešlehová (2004)."""

from ._fit import fit_copula
from ._law import CopulaLaw, from_copula
from ._minimal import MinimalLaw, breakpoints, minimal_correlation, minimal_law
from ._sarmanov import griffiths, griffiths_range, lakshminarayana, lakshminarayana_range
from ._sums import common_shock, superpose

__all__ = [
    "CopulaLaw",
    "MinimalLaw",
    "breakpoints",
    "common_shock",
    "fit_copula",
    "from_copula",
    "griffiths",
    "griffiths_range",
    "lakshminarayana",
    "lakshminarayana_range",
    "minimal_correlation",
    "minimal_law",
    "superpose",
]
