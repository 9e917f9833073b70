"""One-dimensional laws as tables of values and probabilities."""

from ._marginal import Marginal
from ._truncation import Truncation

__all__ = ["Marginal", "Truncation"]
