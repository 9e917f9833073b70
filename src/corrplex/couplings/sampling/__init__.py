"""Samples that are more even than independent draws, and the reordering of a sample's columns."""

from ._arrangement import LARGE_ERROR, Arrangement, sorted_scores
from ._designs import latin, sobol
from ._even import chosen_by, spatial_order
