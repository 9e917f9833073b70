"""Random work in chunks: bounded memory, progress, and the same result on any number of workers.

The chunks and their seeds depend only on ``size``, ``chunk_size`` and ``random_state``, and results
come back in order. Who computes a chunk, and when, therefore cannot matter.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from contextlib import closing
from typing import Any, Protocol, TypeVar

import numpy as np

from .. import _limits
from .._arrays import Array, Seed, as_count, as_generator
from .._errors import InputError
from .._progress import Progress, ProgressOption, reporter

T = TypeVar("T")

CHUNK_NUMBERS = 2**19
"""Numbers in a chunk: enough to repay sending it to a worker, few enough to stay near the cache."""


class ExecutorLike(Protocol):
    """A ``concurrent.futures`` executor or a Dask client."""

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any: ...


def chunk_size_for(numbers_per_draw: float) -> int:
    """How many draws make a chunk, if one draw holds about this many numbers."""
    return max(1, int(CHUNK_NUMBERS / max(numbers_per_draw, 1)))


def run_chunks(
    task: Callable[[int, np.random.Generator], T],
    size: int,
    chunk_size: int,
    *,
    random_state: Seed = None,
    executor: ExecutorLike | None = None,
    progress: ProgressOption = None,
    stage: str = "simulating",
) -> Generator[T, None, None]:
    """Yield ``task(count, rng)`` for consecutive chunks whose counts sum to ``size``.

    ``executor`` is a ``concurrent.futures`` executor or a Dask client; a process pool needs a ``task``
    that pickles, such as a ``functools.partial`` of a module's function. At most two chunks for each
    worker are ahead of the consumer. Arguments are checked, and the seed is read, before this returns.

    >>> list(run_chunks(lambda count, rng: count, 10, 4))
    [4, 4, 2]
    """
    size, chunk_size = as_count(size, "size"), as_count(chunk_size, "chunk_size", 1)
    entropy = as_generator(random_state).integers(2**32, size=4).tolist()
    if progress is not True:
        with reporter(progress):  # refuses a wrong option now, not at the first chunk
            pass
    starts = range(0, size, chunk_size)
    jobs = ((task, min(chunk_size, size - start), entropy, index) for index, start in enumerate(starts))
    results = (_run(*job) for job in jobs) if executor is None else _in_order(jobs, *_pool(executor))

    def reported() -> Generator[T, None, None]:
        with reporter(progress) as report, closing(results):
            for start, result in zip(starts, results):
                report(Progress(stage, min(start + chunk_size, size), size))
                yield result

    return reported()


def collect_chunks(
    task: Callable[..., Array], shape: tuple[int, ...], chunk_size: int, **options: Any
) -> Array:
    """The rows that ``run_chunks`` yields with these options, in one array of this shape."""
    remedy = "Draw it in parts, passing the same NumPy Generator each time."
    _limits.require_within(8 * math.prod(shape), _limits.ARRAY_BYTES, "Bytes of the sample", remedy)
    sample = np.empty(shape)
    for index, chunk in enumerate(run_chunks(task, shape[0], chunk_size, **options)):
        sample[index * chunk_size : (index + 1) * chunk_size] = chunk
    return sample


def _run(task: Callable[[int, np.random.Generator], T], count: int, entropy: list[int], index: int) -> T:
    return task(count, np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,))))


def _pool(executor: Any) -> tuple[Any, int]:
    """Something with the standard ``submit``, and its number of workers."""
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(
            f"`executor` is {executor!r}, but must be a running concurrent.futures executor, such as "
            "ProcessPoolExecutor(4), or a Dask client."
        )
    if hasattr(executor, "get_executor"):  # Dask, which would otherwise hash each task to reuse results
        return executor.get_executor(pure=False), max(1, sum(executor.nthreads().values()))
    return executor, getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def _in_order(jobs: Iterable[tuple], pool: Any, workers: int) -> Generator[Any, None, None]:
    pending: deque[Future] = deque()
    try:
        for job in jobs:
            pending.append(pool.submit(_run, *job))
            if len(pending) >= 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
