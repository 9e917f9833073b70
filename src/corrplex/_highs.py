"""HiGHS reports a refused call by its return value, not by an exception."""

from typing import Any

from ._errors import SolverError


def require_accepted(status: Any, what: str, remedy: str = "") -> None:
    """A warning passes: it only says that tiny coefficients were dropped."""
    if status.name == "kError":
        raise SolverError(f"HiGHS refused {what}. {remedy}".strip())
