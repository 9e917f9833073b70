"""What a strategy is, and how an attempt can end."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from ..._arrays import Array
from ...couplings import CalibratedLaw
from .._clock import Clock
from .._problem import Problem
from ..check import Proof
from ..numerics import ColumnSearch


@dataclass(frozen=True)
class Fitted:
    law: CalibratedLaw


@dataclass(frozen=True)
class Refuted:
    proof: Proof


Cause: TypeAlias = Literal["out of reach", "out of time", "stalled", "imprecise"]


class Doubt(NamedTuple):
    """Why a question stays undecided: the kind of cause, and the cause in words."""

    cause: Cause
    reason: str

    @classmethod
    def out_of_time(cls, clock: Clock) -> "Doubt":
        return cls("out of time", clock.excuse)


@dataclass(frozen=True)
class Stalled:
    """Neither a law nor a proof. What was learnt seeds the next strategy.

    Attributes
    ----------
    law, gap
        The closest law so far, and its largest miss.
    residual : ndarray of shape (M,) or None
        The direction in which the last fit was blocked, if no proof has been sought there yet.
    columns : ColumnSearch or None
        The couplings found so far, which more of their kind may complete.
    doubt : Doubt or None
        Why there is no answer, once that is known.
    """

    law: CalibratedLaw
    gap: float
    residual: Array | None = None
    columns: ColumnSearch | None = None
    doubt: Doubt | None = None

    @classmethod
    def at_start(cls, problem: Problem) -> "Stalled":
        return cls(problem.independence(), float(np.abs(problem.goal).max(initial=0)))

    def closer(self, law: CalibratedLaw, gap: float) -> "Stalled":
        """With this law, if it is the closest."""
        return replace(self, law=law, gap=gap) if gap < self.gap else self


Outcome: TypeAlias = Fitted | Refuted | Stalled


class Strategy(ABC):
    """It keeps no state between calls. Counts of rounds steer it, and time can only end it."""

    runs_late: ClassVar[bool] = False  # even when the time limit has passed

    def accepts(self, problem: Problem) -> bool:
        return True

    @abstractmethod
    def attempt(self, problem: Problem, clock: Clock, so_far: Stalled) -> Outcome:
        """With nothing to add, it returns ``so_far``. It may also let ``OutOfTime`` pass."""
