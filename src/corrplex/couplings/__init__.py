"""Joint laws with given marginals, and the bounds on their correlations.

``Independent``, ``Gaussian``, ``StudentT``, ``Smooth`` and ``Mixture`` can be built by hand. The other laws
come from functions such as ``corrplex.calibrate`` and ``corrplex.extreme_measure``.
"""

from ._bounds import CorrelationBounds, correlation_bounds
from ._extreme import ExtremeMeasure, extreme_measure, extreme_measures
from ._factors import Factors
from ._gaussian import Gaussian
from ._independent import Blocks, Independent
from ._law import JointLaw
from ._mixture import CalibratedLaw, Mixture
from ._signs import Monotonicity, monotonicity
from ._smooth import Smooth
from ._student import StudentT
from ._table import Table
from ._tied import Tied

# isort: split
# For the other packages of corrplex. Only the names in __all__ are public.
from ._arrangement import LARGE_ERROR, Arrangement, latent_for, sorted_scores
from ._blend import Blend
from ._bounds import bound_error, cell_bounds, monotone_bounds
from ._extreme import monotone_rows
from ._given_gaussian import GivenGaussian
from ._kendall import gaussian_concordance, kendall_bounds, sign_scores, untied_shares
from ._law import BLOCK, describe, raw_corr
from ._link import Link
from ._mesh import Mesh, MeshedClasses, odds_of, scores_at_odds
from ._mixture import COPIED_ROWS, pooled_components, quadrature_error
from ._normal_law import symmetric_root
from ._normal_pair import pair_integral
from ._smooth import FURTHEST, class_sums, values_at
from ._student import as_df, t_link
from ._table import marginal_miss, pooled_table, rows_of
from ._tied import class_tables, ties_of

__all__ = [
    "Blocks",
    "CalibratedLaw",
    "CorrelationBounds",
    "ExtremeMeasure",
    "Factors",
    "Gaussian",
    "Independent",
    "JointLaw",
    "Mixture",
    "Monotonicity",
    "Smooth",
    "StudentT",
    "Table",
    "Tied",
    "correlation_bounds",
    "extreme_measure",
    "extreme_measures",
    "monotonicity",
]


def __dir__() -> list[str]:
    return __all__
