"""Threads: those of BLAS, and our own for replicates side by side."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

_MOST_THREADS = 4  # each holds the working arrays of one replicate

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As ``map``. The results do not depend on the number of threads.

    Meanwhile BLAS uses one thread. With its own beside ours, the work takes up to seven times as long.
    """
    with blas().limit(limits=1), ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        yield from pool.map(work, items)
