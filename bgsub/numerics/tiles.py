"""Passes over a large column-major matrix, in tiles that fit the cache, on the thread pool.

Tiles do not depend on the number of threads, so neither do the results.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.threads import parallel_map

_TILE_ROWS = 4096
_TILE_ENTRIES = 1 << 17


def spans(length: int, size: int = _TILE_ROWS) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]


def sweep(step: Callable[..., float], U: Array, V: Array, X: Array, *rest: Any) -> float:
    """Sum `step(L, top, left, X, *rest)` over the tiles L of U V, which is never built whole.

    The kernel `step` gets every matrix transposed, so that it indexes them [column, row].
    """
    m, n = X.shape
    others = [item.T if isinstance(item, np.ndarray) else X.dtype.type(item) for item in rest]

    def visit(tile: tuple[slice, slice]) -> float:
        rows, columns = tile
        return step(_times(V.T[columns], U[rows].T), rows.start, columns.start, X.T, *others)

    # At a high rank the product costs more than the pass, and BLAS wants wider tiles.
    width = max(_TILE_ENTRIES // min(m, _TILE_ROWS), len(V))
    return sum(parallel_map(visit, list(product(spans(m), spans(n, width)))))


def combine_columns(W: Array, V: Array) -> Array:
    """W Vᵀ, column-major, for a k×n V."""
    result = np.empty((len(W), len(V)), W.dtype, order="F")
    parallel_map(lambda rows: np.matmul(V, W[rows].T, out=result[rows].T), spans(len(W)))
    return result


def combine_rows(W: Array, U: Array) -> Array:
    """Uᵀ W, for an m×k U."""
    parts = parallel_map(lambda rows: U[rows].T @ W[rows], spans(len(W)))
    return sum(parts[1:], parts[0])


def gram(W: Array) -> Array:
    """Wᵀ W, in float64 because it squares the condition number."""

    def part(rows: slice) -> Array:
        block = W[rows].astype(np.float64, copy=False)
        return block.T @ block

    parts = parallel_map(part, spans(len(W), max(_TILE_ROWS, 4 * W.shape[1])))
    return sum(parts[1:], parts[0])


def _times(A: Array, B: Array) -> Array:
    # With an inner dimension of one, matmul leaves BLAS for a slow loop.
    return np.multiply(A, B, order="C") if len(B) == 1 else A @ B
