"""Split a video into its background and what moves in front of it.

The names in `__all__` are the public surface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `bgsub --help` imports no NumPy, OpenCV or Numba.
_PUBLIC = {
    "BgsubError": "bgsub.errors",
    "Subtractor": "bgsub.workflows.subtractor",
    "run": "bgsub.workflows.run",
    "SubspaceEnsemble": "bgsub.methods.multilabel",
    "cluster": "bgsub.methods.k_gasg21",
    "Decomposition": "bgsub.methods.decomposition",
    "decompose": "bgsub.methods.api",
    "track": "bgsub.workflows.track",
}

__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'bgsub' has no attribute {name!r}")
    return getattr(import_module(_PUBLIC[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
