"""The time limit of a search, and its progress reports."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from .._arrays import as_floats
from .._deadline import OutOfTime, ending_at
from .._errors import InputError, UndecidedError
from .._progress import Progress, ProgressOption, reporter
from .._threads import blas
from . import tuning

DEFAULT_SECONDS = 60.0
_GRACE = 0.3  # seconds in which quick work may finish, such as the best law to report


class Clock:
    """Time only ever ends a search. It never steers one, so the same call finds the same law."""

    def __init__(
        self,
        seconds: float = math.inf,
        report: Callable[[Progress], object] = lambda _: None,
        threads: int | None = None,
    ) -> None:
        self.seconds, self._end, self._report = seconds, time.monotonic() + seconds, report
        self._last = self._end  # of the whole search, if this is a part
        self._rounds: Counter[str] = Counter()
        self._threads, self._stopped = threads, False
        self._parts: list[Clock] = []
        self._gap: float | None = None

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    @property
    def excuse(self) -> str:
        return f"The time limit of {self.seconds:g} s ran out; a longer one may decide."

    def part(self, share: float) -> "Clock":
        """A clock for a share of the time that is left."""
        self._parts.append(Clock(share * self.left, self._report, self._threads))
        self._parts[-1]._last = self._last
        return self._parts[-1]

    @property
    def ran_out(self) -> bool:
        """Whether this clock or a part of it has ended a search."""
        return self._stopped or any(part.ran_out for part in self._parts)

    def threads_for(self, size: int) -> AbstractContextManager[Any]:
        """Give BLAS back the caller's threads, if matrices of this size gain from them."""
        return blas().limit(limits=self._threads) if size >= tuning.THREADED_SIZE else nullcontext()

    def check(self) -> None:
        if not self.left:
            self._stopped = True
            raise OutOfTime

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Work that does not look at this clock, such as a long series, ends soon after it too."""
        try:
            with ending_at(self._last + _GRACE):
                yield
        except OutOfTime:
            self._stopped = True
            raise

    def tick(self, stage: str, gap: float | None = None) -> None:
        self._rounds[stage] += 1
        self._gap = self._gap if gap is None else gap
        self._report(Progress(stage, self._rounds[stage], gap=self._gap))
        self.check()


@contextmanager
def timed(time_limit: float | None, progress: ProgressOption) -> Iterator[Clock]:
    """A running clock. Meanwhile BLAS uses one thread, which is faster on the small matrices of a search."""
    seconds = as_floats(math.inf if time_limit is None else time_limit, "time_limit")
    if seconds.ndim or not seconds >= 0:
        raise InputError(
            f"`time_limit` is {time_limit!r}, but must be a number of seconds, or None for no limit."
        )
    # Not the least: CVXPY loads a BLAS that only ever has one thread.
    threads = max((pool.num_threads for pool in blas().lib_controllers), default=None)
    with reporter(progress) as report, blas().limit(limits=1):
        yield Clock(float(seconds), report, threads)


@contextmanager
def undecided_when_late(time_limit: float | None, progress: ProgressOption) -> Iterator[Clock]:
    with timed(time_limit, progress) as clock:
        try:
            with clock.interrupting():
                yield clock
        except OutOfTime:
            raise UndecidedError(clock.excuse) from None
