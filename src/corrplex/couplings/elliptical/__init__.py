"""Gaussian and t copulas with marginals, and the links from their latent correlations."""

from ._concordance import gaussian_concordance
from ._gaussian import Gaussian
from ._given_gaussian import GivenGaussian
from ._link import Link, latent_for
from ._many_tables import StepTables, TablesLink
from ._normal_law import symmetric_root
from ._normal_pair import pair_integral
from ._student import LEAST_DF, MOST_DF, StudentT, as_df, t_link
