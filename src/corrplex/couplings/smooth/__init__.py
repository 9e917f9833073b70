"""Smooth laws: latent classes, inside which the variables are independent."""

from ._latent_law import LatentLaw
from ._mesh import Mesh, MeshedClasses, odds_of, scores_at_odds
from ._reweighted import reweighted
from ._smooth import FURTHEST, Smooth, class_sums, values_at, variables_of
from ._tied import Tied, class_tables, ties_of
from ._variable import SmoothVariable
