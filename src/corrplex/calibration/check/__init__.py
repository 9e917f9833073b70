"""Laws and proofs, verified. Nothing here imports the plan, a strategy, their numerics or a solver."""

from ._certificate import Certificate, decode_certificate, proof_of, rounded_down, verified
from ._law import imprecision, recheck
from ._proof import Potentials, Proof, Variance, WholeSum, count_moments
from ._spread import enclosing, spread
