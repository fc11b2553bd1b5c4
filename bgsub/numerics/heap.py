"""glibc keeps what each thread has freed, so a long run's heaps would each grow to their peak."""

import ctypes
import sys

_M_ARENA_MAX = -8


def release_freed_memory() -> None:
    _call_glibc("malloc_trim", 0)


def share_one_heap() -> None:
    """Among all later threads. It cannot be undone, so it is only for bgsub's own processes."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
