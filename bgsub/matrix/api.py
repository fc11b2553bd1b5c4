"""`bgsub.decompose`: the border where a user's matrix and parameters are checked."""

import math
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from bgsub.errors import UsageError, log_warnings
from bgsub.keywords import MethodOptions
from bgsub.matrix.data_matrix import checked_peak, real_matrix
from bgsub.matrix.decomposition import Decomposition
from bgsub.matrix.fit_check import judge
from bgsub.matrix.registry import METHODS, Method, find_method
from bgsub.numerics.arrays import Array
from bgsub.numerics.threads import thread_budget
from bgsub.options import build, seed_option, threads_option

# Beyond 2 to this power, either way, the solvers' sums of squares may leave float32's range.
_SAFE_EXPONENT = 20
_RANK_RAISES = 4


@dataclass(frozen=True)
class _Shared:
    seed: int = seed_option()
    threads: int | None = threads_option()


def decompose(
    X: ArrayLike,
    method: str = "rosl+",
    *,
    missing: bool = False,
    features: ArrayLike | None = None,
    seed: int = 0,
    threads: int | None = None,
    **parameters: Unpack[MethodOptions],
) -> Decomposition:
    """Split the m×n matrix X into `.low_rank` and `.sparse`.

    `bgsub methods` lists the methods and their parameters. A float32 matrix gives float32
    results, and any other gives float64. The same seed gives the same result.
    With `missing`, NaN marks entries that were not seen. `features` is for lingodec.
    """
    chosen = find_method(method)
    params: Any = build(chosen.parameters, parameters)
    shared = build(_Shared, {"seed": seed, "threads": threads})
    rng = np.random.default_rng(shared.seed)
    if features is not None:
        if not hasattr(params, "features"):
            raise UsageError(f"{chosen.name} takes no features: use lingodec")
        params = replace(params, features=features)
    matrix = real_matrix(X)
    exponent = math.frexp(checked_peak(matrix, _nan_remedy(chosen, missing)))[1]
    if missing and chosen.completion and np.isnan(matrix).any():
        chosen = replace(chosen, module=chosen.completion)
    with thread_budget(shared.threads):
        if abs(exponent) <= _SAFE_EXPONENT:
            found = _solve_checked(chosen, matrix, params, rng)
        else:
            found = _solve_rescaled(chosen, matrix, params, rng, exponent)
    log_warnings(found.warnings)
    return found


def _solve_checked(
    method: Method, matrix: Array, params: Any, rng: np.random.Generator
) -> Decomposition:
    """Raise a rank that was only estimated while the residual shows more, and judge the fit."""
    found = method.solve(matrix, params, rng)
    verdict = judge(found, params.tolerance, rng)
    for _ in range(0 if params.rank else _RANK_RAISES):
        # A method that left rank unused would not use more.
        if not verdict.missing_rank or found.rank != found.parameters["rank"]:
            break
        rank = min(found.rank + verdict.missing_rank, *matrix.shape)
        higher = method.solve(matrix, replace(params, rank=rank), rng)
        found = replace(
            higher,
            seconds=found.seconds + higher.seconds,
            cpu_seconds=found.cpu_seconds + higher.cpu_seconds,
        )
        verdict = judge(found, params.tolerance, rng)
    if not (found.converged and verdict.fault):
        return found
    warning = f"{method.name} did not converge to an answer: {verdict.fault}"
    return replace(found, converged=False, warnings=[*found.warnings, warning])


def _nan_remedy(method: Method, missing: bool) -> str | None:
    if method.handles_missing:
        return None if missing else "fill it in, or mark it as missing (--missing, missing=True)"
    able = " or ".join(name for name, other in METHODS.items() if other.handles_missing)
    return f"{method.name} needs every entry, so fill it in, or use {able} with --missing"


def _solve_rescaled(
    method: Method, matrix: Array, params: Any, rng: np.random.Generator, exponent: int
) -> Decomposition:
    """Solve at a scale near 1. A power of two loses no digits."""
    in_units = {"threshold": params.threshold} if getattr(params, "threshold", None) else {}
    with np.errstate(over="ignore"):  # `solve` lowers an infinite one
        scaled = {name: float(np.ldexp(value, -exponent)) for name, value in in_units.items()}
    found = _solve_checked(method, np.ldexp(matrix, -exponent), replace(params, **scaled), rng)
    denoise = found.denoise
    return replace(
        found,
        matrix=matrix,
        coefficients=np.ldexp(found.coefficients, exponent),
        parameters=found.parameters | in_units,
        denoise=denoise and (lambda R: np.ldexp(denoise(np.ldexp(R, -exponent)), exponent)),
    )
