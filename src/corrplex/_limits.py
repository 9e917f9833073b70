"""Limits of size. Each is checked before the memory is allocated."""

from ._errors import LimitError

VARIABLES = 5_000
SUPPORT = 2_000_000
"""Values of one marginal."""

GRID = 2_000_000
"""Points of a product grid that an exact LP ranges over."""

ARRAY_BYTES = 4 * 2**30
"""One result held in memory, such as a sample or a table."""

FILE_BYTES = 2**30


def require_within(size: float, limit: float, what: str, remedy: str) -> None:
    """Refuse ``size`` above ``limit``; ``what`` says what is counted."""
    if size > limit:
        shown = f"{size:,.0f}" if size < 1e15 else "more than 1e15"
        raise LimitError(f"{what}: {shown}, but the limit is {limit:,.0f}. {remedy}")
