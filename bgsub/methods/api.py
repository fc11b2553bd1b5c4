"""`bgsub.decompose`: the border where a user's matrix and parameters are checked."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bgsub.errors import InputError
from bgsub.methods.decomposition import Decomposition
from bgsub.methods.registry import METHODS, Method, find_method
from bgsub.numerics.arrays import Array
from bgsub.numerics.threads import thread_budget
from bgsub.options import Option, build, check

_SEED = Option("seed", int, 0, "", minimum=0)
_THREADS = Option("threads", int, None, "", minimum=1)
# Beyond 2 to this power, either way, the solvers' sums of squares may leave float32's range.
_SAFE_EXPONENT = 20


def decompose(
    X: ArrayLike,
    method: str = "rosl+",
    *,
    seed: int = 0,
    threads: int | None = None,
    **parameters: Any,
) -> Decomposition:
    """Split the m×n matrix X into `.low_rank` and `.sparse`.

    `bgsub methods` lists the methods and their parameters. A float32 matrix gives float32
    results, and any other gives float64. The same seed gives the same result.
    """
    chosen = find_method(method)
    params = build(chosen.parameters, parameters)
    rng = np.random.default_rng(check(_SEED, seed))
    matrix = _real_matrix(X)
    exponent = math.frexp(_peak(matrix, chosen))[1]
    with thread_budget(check(_THREADS, threads)):
        if abs(exponent) <= _SAFE_EXPONENT:
            return chosen.solve(matrix, params, rng)
        return _solve_rescaled(chosen, matrix, params, rng, exponent)


def _real_matrix(X: ArrayLike) -> Array:
    """A copy, because the result reads it later, when the caller may have changed X."""
    try:
        given = np.asarray(X)
    except ValueError:
        raise InputError("the matrix has rows of different lengths: give an m x n array") from None
    if given.dtype.kind not in "biuf":
        raise InputError(f"the matrix holds {given.dtype.name} values: give real numbers")
    if given.ndim != 2:
        raise InputError(
            f"the matrix has shape {given.shape}: give two dimensions, with a column for each frame"
        )
    if given.size == 0:
        raise InputError(f"the matrix has shape {given.shape}: give at least one row and column")
    single = given.dtype.kind == "f" and given.dtype.itemsize == 4
    matrix = np.array(given, dtype=np.float32 if single else np.float64)
    if hasattr(X, "mask") and np.ma.isMaskedArray(X):
        matrix[np.ma.getmaskarray(X)] = np.nan
    return matrix


def _peak(matrix: Array, method: Method) -> float:
    """The largest magnitude, once every entry is known to be one that the method can take."""
    peak = float(np.maximum(matrix.max(), -matrix.min()))
    if math.isfinite(peak):
        return peak
    if np.isinf(matrix).any():
        raise InputError(f"the matrix is infinite at {_first(np.isinf(matrix))}: replace it")
    missing = np.isnan(matrix)
    if not method.handles_missing:
        able = " or ".join(name for name, other in METHODS.items() if other.handles_missing)
        raise InputError(
            f"the matrix has NaN at {_first(missing)}, and {method.name} needs every entry: "
            f"fill it in, or use {able}"
        )
    if missing.all():
        raise InputError("every entry of the matrix is NaN: give some numbers")
    return float(np.nanmax(np.abs(matrix)))


def _first(where: Array) -> str:
    row, column = np.unravel_index(where.argmax(), where.shape)
    return f"[{row}, {column}]"


def _solve_rescaled(
    method: Method, matrix: Array, params: Any, rng: np.random.Generator, exponent: int
) -> Decomposition:
    """Solve at a scale near 1. A power of two loses no digits."""
    in_units = {"threshold": params.threshold} if getattr(params, "threshold", None) else {}
    scaled = {name: float(np.ldexp(value, -exponent)) for name, value in in_units.items()}
    found = method.solve(np.ldexp(matrix, -exponent), replace(params, **scaled), rng)
    denoise = found.denoise
    return replace(
        found,
        matrix=matrix,
        coefficients=np.ldexp(found.coefficients, exponent),
        parameters=found.parameters | in_units,
        denoise=denoise and (lambda R: np.ldexp(denoise(np.ldexp(R, -exponent)), exponent)),
    )
