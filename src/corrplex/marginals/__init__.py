"""One-dimensional distributions as tables of values and probabilities."""

from ._marginal import Marginal
from ._truncation import Truncation

# isort: split
# For the other packages of corrplex. Only the names in __all__ are public.
from ._built import Built, normal_level
from ._cells import as_points
from ._collection import (
    Marginals,
    MarginalsLike,
    as_marginals,
    as_target,
    is_named,
    point_type,
    remembered,
    same_laws,
    scores_of,
    subset_of,
)
from ._continuous import CELL_PROBS, EDGES, ContinuousLaw
from ._curve import ScoreCurve, cut_panels
from ._loading import decode_marginals
from ._marginal import (
    LawLike,
    as_marginal,
    cells_of,
    continuous_of,
    from_checked_table,
    from_continuous,
    label_of,
)
from ._saving import encode_marginals
from ._scipy import Distribution, SciPyLaw, corners_of, shape_names, wrap
from ._scores import BANDS, Scores, allowance, curve_error, distinct, marginal_scores, require_linear
from ._tables import EXACT_INTEGERS, observations

__all__ = ["Marginal", "Truncation"]


def __dir__() -> list[str]:
    return __all__
