"""Joint distributions with given marginals, and the bounds on their correlations.

``Independent``, ``Gaussian``, ``StudentT``, ``Smooth`` and ``Mixture`` can be built by hand. The other laws
come from functions such as ``corrplex.calibrate`` and ``corrplex.extreme_measure``.
"""

from ._bounds import CorrelationBounds, correlation_bounds
from ._law import Independent, JointLaw, Table
from .composite import Blocks, CalibratedLaw, Mixture
from .discrete import ExtremeMeasure, Factors, Monotonicity, extreme_measure, extreme_measures, monotonicity
from .elliptical import Gaussian, StudentT
from .smooth import Smooth, Tied

# isort: split
# For the other packages of corrplex. Only the names in __all__ are public.
from ._base import BLOCK, describe, raw_corr
from ._bounds import bound_error, cell_bounds, kendall_bounds, monotone_bounds, monotone_rows
from ._kendall import sign_scores, untied_shares
from ._law import marginal_miss, pooled_table, rows_of
from ._points import sample_frame, with_labels
from .composite import COPIED_ROWS, Blend, pooled_components, quadrature_error
from .elliptical import (
    LEAST_DF,
    MOST_DF,
    GivenGaussian,
    Link,
    StepTables,
    TablesLink,
    as_df,
    gaussian_concordance,
    latent_for,
    pair_integral,
    symmetric_root,
    t_link,
)
from .sampling import LARGE_ERROR, Arrangement, sorted_scores
from .smooth import (
    FURTHEST,
    Mesh,
    MeshedClasses,
    class_sums,
    class_tables,
    odds_of,
    scores_at_odds,
    ties_of,
    values_at,
)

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
