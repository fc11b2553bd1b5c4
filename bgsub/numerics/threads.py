"""The thread budget. All threads come from our own pool, since BLAS's would compete with it."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_budget: int | None = None
_worker = threading.local()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    return _budget or available_cores()


@contextmanager
def thread_budget(threads: int | None) -> Iterator[int]:
    """Allow `threads` threads (None: as before), and hold BLAS to one."""
    global _budget
    before, _budget = _budget, threads or _budget
    try:
        with ThreadpoolController().limit(limits=1):
            yield thread_count()
    finally:
        _budget = before


@cache
def pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "bgsub", lambda: setattr(_worker, "inside", True))


def parallel_map(function: Callable[[T], R], items: Iterable[T], busy: int = 0) -> list[R]:
    """`map` on the budget's threads, less those that are `busy` elsewhere.

    It runs inline on a pool thread, where waiting could deadlock.
    """
    threads = thread_count() - busy
    if threads <= 1 or getattr(_worker, "inside", False):
        return [function(item) for item in items]
    return list(pool(threads).map(function, items))
