"""Shares long calls of a kernel among threads, for the stretches of a local job with one task."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

T = TypeVar("T")

_LEAST_NANOSECONDS = 5e5


class KernelThreads:
    """One job's threads, the caller among them. They start when needed, and end with this."""

    def __init__(self, count: int) -> None:
        self.count, self.pool = count, ThreadPoolExecutor(max(1, count - 1))


_current: ContextVar[KernelThreads | None] = ContextVar("kernel_threads", default=None)


@contextmanager
def using(threads: KernelThreads | None) -> Iterator[None]:
    """For the calling thread alone, so that jobs side by side differ. None changes nothing."""
    token = _current.set(threads or _current.get())
    try:
        yield
    finally:
        _current.reset(token)


def in_parts(function: Callable[[np.ndarray], T], rows: np.ndarray, row_work: float) -> list[T]:
    """`function` of consecutive parts of `rows`. Its results must not depend on the cuts."""
    threads, worthwhile = _current.get(), int(len(rows) * min(1, row_work / _LEAST_NANOSECONDS))
    if threads is None or min(threads.count, worthwhile) < 2:
        return [function(rows)]
    first, *others = np.array_split(rows, min(threads.count, worthwhile))
    rest = threads.pool.map(function, others)
    return [function(first), *rest]
