"""Clustered rows, each with its own marginal: many small problems of one shape."""

from ._fit import fit_groups
from ._law import Groups
from ._rows import as_rows
