"""What a loss model is made of: counts of events, sizes of claims, and the ``Portfolio`` of both."""

from ._claims import BELOW_ONE, PAIR_CELLS, Claims, as_dependence, hoeffding
from ._copula_classes import latent_of, t_scores
from ._count_inputs import CountLike, CountsLike, as_count_marginal, as_counts
from ._counts import Counts, RowCounts, cov_of
from ._generating import GeneratingFunction, TableFunction, first_probs
from ._portfolio import Portfolio
from ._severity import (
    ContinuousSeverity,
    DiscreteSeverity,
    Layer,
    SeveritiesLike,
    Severity,
    as_severities,
    layer_payments,
    line_names,
    power_of_two,
    require_variances,
    split_onto_lattice,
)
