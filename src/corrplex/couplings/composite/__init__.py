"""Laws made of other laws: independent blocks, and mixtures such as the calibrated law."""

from ._blend import Blend
from ._blocks import Blocks
from ._mixture import COPIED_ROWS, CalibratedLaw, Mixture, pooled_components, quadrature_error
