"""The algorithms that strategies and repairs are built from."""

from ._caratheodory import reduce_support
from ._columns import ColumnSearch, mixture, most_independent
from ._fewest import fewest_measures
from ._grid import ProductGrid, dual_proof, exact_lp, outer_lp
from ._inverse_link import InverseTable
from ._latent import Latent, completed, copula_within_tolerance, guide, has_slow_link
from ._means_search import MeansSearch
from ._nearest_correlation import nearest_correlation
from ._points import PointSearch
from ._rearrange import Rearranger, with_exact_marginals
from ._signs import SignSearch, all_signs
from ._sizes import classes_for_means, few_counts, has_heavy_tail, has_small_grid, is_few, suits_points
from ._smooth_fit import SmoothFit
from ._smooth_start import Start
from ._spectrum import complete, nearby_correlation, negative_part, project
from ._subsets import growing_subsets, narrowed, worst_triples
from ._whole_sums import too_steady_sum
