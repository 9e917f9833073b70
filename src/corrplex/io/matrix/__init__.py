"""Targets and weights, in plain, printed or long form."""

from ._matrix import Matrix, read_lagged, read_target, read_weights
