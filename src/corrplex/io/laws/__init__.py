"""Files that give a law for each variable."""

from ._marginals import read_claims, read_marginals
