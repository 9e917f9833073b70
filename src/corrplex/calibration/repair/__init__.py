"""The search for the nearest attainable matrix."""

from ._approach import admissible_edge, approach
from ._block import BlockRepair, law_of_fixed, repaired_block
from ._distance import Distance, FixedLike, as_distance
from ._normals import has_normal_scores
