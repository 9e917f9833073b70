"""Files that give a law for each variable."""

from ._lines import Line, read_lines
from ._marginals import read_marginals
