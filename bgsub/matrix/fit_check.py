"""Holds a fit against its residual. A solver that has stopped moving may still be wrong.

A right fit leaves nothing in most entries, or only noise. A rank that is too low leaves a pattern,
and too many outliers leave so much that the low-rank part is not pinned down.
"""

import math
from typing import NamedTuple

import numpy as np

from bgsub.matrix.decomposition import Decomposition
from bgsub.numerics.arrays import Array
from bgsub.numerics.linalg import attainable, spread_sample

_SIDE = 500  # of the sample that is judged, so that the sampling methods stay linear in time
# Shares of the low-rank part's size: the most that a pattern, and its uncertainty, may be.
_PATTERN, _UNCERTAINTY = 0.02, 0.1
_ABOVE_NOISE = 1.5  # times the largest singular value of noise
# This quantile of the residuals' sizes lies below the outliers. Of noise, it is so many deviations.
_QUANTILE, _DEVIATIONS = 0.35, 0.454


class FitCheck(NamedTuple):
    missing_rank: int = 0  # directions that the residual shows, and that are worth adding
    fault: str | None = None  # why the fit is no answer, and the remedy


def judge(found: Decomposition, tolerance: float, rng: np.random.Generator) -> FitCheck:
    X, L, columns = _sample(found, rng)
    tolerance = attainable(tolerance, found.matrix)
    residual = X - L
    seen = ~np.isnan(X)
    if not (found.rank and seen.any() and L.any()):
        return FitCheck()
    error = min(100 * tolerance, max(3 * tolerance, 1e-3)) * _root_mean_square(X[seen])
    # Zeros, such as a black border's, fit any L that is small, and prove nothing.
    residual[(X == 0) & (np.abs(L) <= error)] = np.nan
    sizes = np.abs(residual[~np.isnan(residual)])
    if not sizes.size:
        return FitCheck()
    # The share of the entries that factors of this rank could fit whatever they held.
    m, n = found.matrix.shape
    free = min(1.0, found.rank * (m + n - found.rank) / (m * n * seen.mean()))
    quantile = free + _QUANTILE * (1 - free)
    if np.mean(sizes <= error) >= quantile:
        return FitCheck(fault=_doubt(found.disagreement, tolerance))

    scale = _root_mean_square(L)
    noise = np.where(np.abs(residual) <= 5 * np.median(sizes), residual, 0)
    reach = None if found.reach is None else np.linalg.qr(found.reach[columns]).Q
    pattern = _pattern(noise - noise.mean(), reach)
    strength = pattern.max(initial=0) / math.sqrt(L.size) / scale
    if strength > max(_PATTERN, 3 * tolerance):
        return FitCheck(
            len(pattern),
            f"rank {found.rank} leaves a pattern of {strength:.0%} in the residual: "
            "give a higher rank",
        )
    # A fit that is wrong in a few rows or columns hardly moves a quantile of all the entries.
    level = max(
        _line_level(*pair, min(quantile, 0.65)) for pair in ((residual, L), (residual.T, L.T))
    )
    uncertainty = level / _DEVIATIONS * math.sqrt(free) / scale
    if doubt := _doubt(max(uncertainty, found.disagreement), tolerance):
        return FitCheck(len(pattern), doubt)
    faint_rank = strength > 3 * tolerance and np.sum(pattern**2) > 0.5 * np.sum(noise**2)
    return FitCheck(len(pattern) if faint_rank else 0)


def _doubt(uncertainty: float, tolerance: float) -> str | None:
    if uncertainty <= max(_UNCERTAINTY, 3 * tolerance):
        return None
    return (
        f"the low-rank part is uncertain by {uncertainty:.0%}, as with too many outliers or too "
        "much noise: try another method or rank"
    )


def _sample(found: Decomposition, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The same entries of X and of L, and their columns. Outlier columns are not meant to fit."""
    m, n = found.matrix.shape
    inliers = np.arange(n) if found.outliers is None else np.delete(np.arange(n), found.outliers)
    rows = spread_sample(m, max(_SIDE, _SIDE**2 // n), rng)
    columns = inliers[spread_sample(len(inliers), max(_SIDE, _SIDE**2 // m), rng)]
    X = found.matrix[np.ix_(rows, columns)].astype(np.float64)
    L = found.basis[rows].astype(np.float64) @ found.coefficients[:, columns]
    unit = np.abs(L).max(initial=0) or 1  # or squares could leave the range of floats
    return X / unit, L / unit, columns


def _pattern(noise: Array, reach: Array | None) -> Array:
    """The singular values that stand above those of independent noise of the same size."""
    edge = np.linalg.norm(noise) * sum(side**-0.5 for side in noise.shape)
    sigma = np.linalg.svd(noise if reach is None else noise @ reach, compute_uv=False)
    return sigma[sigma > _ABOVE_NOISE * edge]


def _line_level(residual: Array, L: Array, quantile: float) -> float:
    """The root mean square, over the rows, of that quantile of each one's sizes."""
    counts = np.count_nonzero(~np.isnan(residual), axis=1)
    rows = np.flatnonzero(counts)
    ordered = np.sort(np.abs(residual), axis=1)  # with NaN last
    levels = ordered[rows, (quantile * counts[rows]).astype(int)]
    # A row that is all outliers, however large, puts no more in doubt than its own part of L.
    most = np.maximum(np.sqrt(np.mean(L[rows] ** 2, axis=1)), _root_mean_square(L))
    return _root_mean_square(np.minimum(levels, most))


def _root_mean_square(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
