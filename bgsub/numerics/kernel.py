"""The one way to declare a Numba kernel.

Kernels are serial and release the GIL; threads come from `threads.py`. A kernel may call only
kernels and helpers of its own file, because Numba's cache misses changes to other files.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# `_QuickCache` reaches into Numba, so it is used only with versions that passed the tests.
_QUICK_CACHE_WORKS = {(0, 68)}

# Enough to vectorise sums. Full fastmath would remove NaN checks.
_FLAGS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _QuickCache(FunctionCache):
    """Loads a compiled kernel without first importing all that Numba could compile.

    Those imports, SciPy's among them, would be a third of a short run.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(function: F) -> F:
    try:
        compiled: Any = numba.njit(cache=True, **_FLAGS)(function)
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        return cast(F, numba.njit(**_FLAGS)(function))
    if numba.version_info.short in _QUICK_CACHE_WORKS and hasattr(compiled, "_cache"):
        compiled._cache.__class__ = _QuickCache
    return cast(F, compiled)


def helper(function: F) -> F:
    """A function that only kernels call."""
    flags: dict[str, Any] = _FLAGS | {"no_cpython_wrapper": True}
    return cast(F, numba.njit(**flags)(function))


def inline(function: F) -> F:
    """A helper whose calls would cost more than its work."""
    return cast(F, numba.njit(inline="always", **_FLAGS)(function))
