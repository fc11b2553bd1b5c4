"""Least absolute deviations: fit columns to a basis, whatever outliers they hold."""

import math
from typing import Any

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.threads import parallel_map

_MAX_ITERATIONS = 300
_ENTRIES_A_TASK = 1 << 17


def fit_l1(basis: Array, X: Array, tolerance: float = 0.0) -> Array:
    """The r×n coefficients Z that minimise ‖X − basis Z‖₁, for any m×r basis.

    This is Algorithm 1 of the ℓ1 filtering paper, run on each column alone, so a column's result
    does not depend on its neighbours. A column is done when its fit moves by less than
    `tolerance` of its length, or by far less than its noise. The result is float64 if X is, and
    float32 otherwise.
    """
    dtype: Any = np.float64 if X.dtype == np.float64 else np.float32
    U, sigma, Vt = np.linalg.svd(basis.astype(np.float64), full_matrices=False)
    eps = float(np.finfo(dtype).eps)
    independent = sigma > 8 * eps * sigma.max(initial=0)
    At = np.ascontiguousarray(U.T[independent], dtype)
    Z = np.zeros((X.shape[1], len(At)), dtype)
    # Rows where the basis is zero, such as a black border's, say nothing about the fit.
    leverage = np.einsum("ai,ai->i", At, At)
    rows = np.flatnonzero(leverage > 1e-6 * leverage.mean())
    partial = len(rows) < len(X)
    At = np.ascontiguousarray(At[:, rows]) if partial else At
    width = max(1, _ENTRIES_A_TASK // len(X))

    def fit(start: int) -> None:
        columns = X.T[start : start + width]
        columns = np.require(columns[:, rows] if partial else columns, dtype, ["C", "W"])
        scratch = np.zeros((3, len(rows)), dtype)
        _admm(At, columns, Z[start : start + width], scratch, max(tolerance, 4 * eps))

    if len(At):
        parallel_map(fit, range(0, X.shape[1], width))
    return (Vt[independent].T / sigma[independent]).astype(dtype).dot(Z.T)


@kernel
def _admm(At: Array, columns: Array, Z: Array, scratch: Array, tolerance: float) -> None:
    """A has orthonormal columns. With τ = 1/β: r = x − Az, u = Y/β, and c = r + u − E.

    The paper shrinks τ by a fixed factor, which freezes a hard column before it is solved and
    wastes time on an easy one. Here τ falls to 1.5 times the mean of min(|r|, τ): quickly while
    most entries fit, and not at all while they do not.
    """
    rank, m = At.shape
    real = At.dtype.type
    r, u, c = scratch[0], scratch[1], scratch[2]
    for j in range(len(columns)):
        x, z = columns[j], Z[j]
        tau = real(0)
        for i in range(m):
            r[i], u[i], c[i] = x[i], 0, x[i]
            tau += abs(x[i])
        for _ in range(_MAX_ITERATIONS):
            # Step 2, as a change to z. The first one is the least-squares fit.
            moved, length = 0.0, 0.0
            for i in range(m):
                u[i] = c[i] - r[i]
                r[i] = x[i]
            for a in range(rank):
                step = real(0)
                for i in range(m):
                    step += At[a, i] * c[i]
                weight = z[a] + step
                z[a] = weight
                for i in range(m):
                    r[i] -= weight * At[a, i]
                moved += float(step) * step
                length += float(weight) * weight
            total = real(0)
            for i in range(m):
                total += min(abs(r[i]), tau)
            shrink = real(min(1.5 * total / m / tau, 1.0))
            exact = max(moved, float(tau) * tau) <= tolerance * tolerance * length
            in_noise = shrink > 0.95 and math.sqrt(moved / rank) < 0.1 * tau
            if exact or in_noise or not shrink > 0:
                break
            # Steps 3 and 1.
            tau *= shrink
            for i in range(m):
                c[i] = min(max(r[i] + (u[i] + r[i]) * shrink, -tau), tau)
