"""Copulas: joint distributions of two or more uniform variables, with ``cdf(u, v, ...)`` and ``rvs``.

``corrplex.bivariate`` joins two marginals by a copula, and fits its parameter to a correlation.
"""

from ._copula import Copula
from ._frechet import Antimonotone, Comonotone, Frechet, Independent, Mardia
from ._gaussian import Gaussian
from ._student import StudentT
from ._symmetric import FGM, Frank, Plackett
from ._tail_dependent import Clayton, Gumbel, MarshallOlkin

# isort: split
# For the other packages of corrplex. Only the names in __all__ are public.
from ._copula import corners, part_of, require_pair
from ._elliptical import aligned, labels_in, matrix_of
from ._frechet import BoundMixture, bound_weights

__all__ = [
    "FGM",
    "Antimonotone",
    "Clayton",
    "Comonotone",
    "Copula",
    "Frank",
    "Frechet",
    "Gaussian",
    "Gumbel",
    "Independent",
    "Mardia",
    "MarshallOlkin",
    "Plackett",
    "StudentT",
]


def __dir__() -> list[str]:
    return __all__
