"""The one way to declare a Numba kernel.

Kernels are serial and release the GIL; threads come from `threads.py`. A kernel may call only
`@inline` helpers of its own file, because Numba's cache misses changes to other files.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Enough to vectorise sums. Full fastmath would remove NaN checks.
_FLAGS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
}


def kernel(function: F) -> F:
    try:
        return cast(F, numba.njit(cache=True, **_FLAGS)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        return cast(F, numba.njit(**_FLAGS)(function))


def inline(function: F) -> F:
    """A helper that only kernels call."""
    return cast(F, numba.njit(inline="always", **_FLAGS)(function))
