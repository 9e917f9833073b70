"""Correlated counting processes: exact moments over time, and simulated paths.

``CountingProcess`` and ``Paths`` are for ``isinstance`` and type annotations.
"""

from ._backward import BackwardPoisson
from ._constructions import DependentCounts, SharedCount
from ._cox import ShotNoiseCox
from ._credit import CreditPortfolio
from ._paths import Paths
from ._process import CountingProcess
from ._shocks import CommonShock

# isort: split
# For the other packages of corrplex. Only the names in __all__ are public.
from ._chunks import CHUNK_NUMBERS, ExecutorLike, chunk_size_for, collect_chunks, run_chunks
from ._cox import events_per_jump
from ._inputs import (
    Numbers,
    as_nonnegative,
    as_numeric_marginal,
    as_positive,
    as_time,
    draws_of,
    has_variance,
    one_for_each,
    require_count,
    require_count_law,
    require_numbers,
    values_and_labels,
)
from ._process import draw_linked, end_time, has_links, paths_in_chunk, scaled
from ._segments import offsets_of, owners, segment_order

__all__ = [
    "BackwardPoisson",
    "CommonShock",
    "CountingProcess",
    "CreditPortfolio",
    "DependentCounts",
    "Paths",
    "SharedCount",
    "ShotNoiseCox",
]


def __dir__() -> list[str]:
    return __all__
