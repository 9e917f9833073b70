"""Whether a conflict may be no more than the rounding of the target's own decimals."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._deadline import OutOfTime
from ..._display import counted
from ..._tolerances import LOOSEST
from .._clock import Clock
from .._problem import Problem
from ..check import Certificate
from ..strategies import broken_bound, inadmissible

_DECIMALS = range(1, 9)
_NOISE = 1e-7  # of a decimal that was stored in single precision


def rounding_remark(problem: Problem, certificate: Certificate, clock: Clock) -> str:
    """The remedy, if rounding can explain the conflict, and no larger one is in plain sight."""
    if not (decimals := _decimals_of(problem)):
        return ""
    unit = 10.0**-decimals
    if certificate.distance > unit / 2:
        return ""
    rounded = replace(problem, tolerance=unit / 2)
    with suppress(OutOfTime):
        if broken_bound(rounded) if problem.has_tied_taus else inadmissible(rounded, clock):
            return ""
    # A whole unit, since the true matrix may lie both on the edge and half a unit away.
    tolerance = min(unit, LOOSEST)
    remedy = (
        f"pass tolerance={tolerance:g}" if certificate.distance < tolerance else "repair it with nearest()"
    )
    return (
        f"That is less than {unit / 2:g}, which rounding to {counted(decimals, 'decimal')} can cause. "
        f"If the target is rounded, {remedy}."
    )


def _decimals_of(problem: Problem) -> int | None:
    """Targets of 1, 0 and -1 alone say nothing of their precision, and count as having two."""
    goal = problem.goal
    if (goal == goal.round()).all():
        return 2
    noise = _NOISE if (goal == goal.astype(np.float32)).all() else 1e-14
    return next((count for count in _DECIMALS if np.abs(goal - goal.round(count)).max() <= noise), None)
