"""The time limit of a search, and its progress reports."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from .._arrays import as_floats
from .._errors import InputError
from .._progress import Progress, ProgressOption, reporter

DEFAULT_SECONDS = 60.0


class OutOfTime(Exception):
    """Ends a search; never reaches the caller."""


class Clock:
    """Time only ever ends a search. It never steers one, so the same call finds the same law."""

    def __init__(
        self, seconds: float = math.inf, report: Callable[[Progress], object] = lambda _: None
    ) -> None:
        self.seconds, self._end, self._report = seconds, time.monotonic() + seconds, report
        self._rounds: Counter[str] = Counter()

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    @property
    def excuse(self) -> str:
        return f"The time limit of {self.seconds:g} s ran out; a longer one may decide."

    def part(self, share: float) -> "Clock":
        """A clock for a share of the time that is left."""
        return Clock(share * self.left, self._report)

    def check(self) -> None:
        if not self.left:
            raise OutOfTime

    def tick(self, stage: str, gap: float | None = None) -> None:
        self._rounds[stage] += 1
        self._report(Progress(stage, self._rounds[stage], gap=gap))
        self.check()


@contextmanager
def timed(time_limit: float | None, progress: ProgressOption) -> Iterator[Clock]:
    """A running clock. Meanwhile BLAS uses one thread, which is faster on the small matrices of a search."""
    seconds = as_floats(math.inf if time_limit is None else time_limit, "time_limit")
    if seconds.ndim or not seconds >= 0:
        raise InputError(
            f"`time_limit` is {time_limit!r}, but must be a number of seconds, or None for no limit."
        )
    with reporter(progress) as report, _thread_pools().limit(limits=1, user_api="blas"):
        yield Clock(float(seconds), report)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
