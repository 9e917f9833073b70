"""Compound laws by the fast Fourier transform.

``_total`` chooses a lattice for each figure, ``_transform`` computes it, ``_lattice`` reads the figure off
it, and ``_errors`` says how wrong that can be. ``_bivariate`` and ``_joint_tails`` serve two losses at once.
"""

from ._bivariate import BivariateFFT
from ._joint_tails import JointTails
from ._total import FFTTotal
