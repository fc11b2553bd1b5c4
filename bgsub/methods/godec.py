"""GoDec: Algorithm 1 of Zhou and Tao's "Unmixing incoherent structures of big data" (2013).

Minimise ‖X − L − S‖² subject to rank(L) ≤ r and card(S) ≤ k, by projecting on each constraint in
turn. q is the number of extra power steps in the bilateral random projection.
"""

import math
from functools import partial

import numpy as np

from bgsub.methods.decomposition import Decomposition
from bgsub.methods.parameters import GoDec
from bgsub.methods.seed import estimate
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.linalg import attainable, frobenius, power_steps, principal_axes, random_rows
from bgsub.numerics.tiles import sweep


def solve(X: Array, parameters: GoDec, rng: np.random.Generator) -> Decomposition:
    r, k, warnings = _constraints(X, parameters, rng)
    tolerance = attainable(parameters.tolerance, X)
    X = np.asfortranarray(X)
    norm = frobenius(X) or 1
    W = X.copy(order="F")  # X − S
    V = random_rows(r, X, rng)
    history: list[float] = []

    for _ in range(parameters.max_iterations):
        # The projection starts from the last V, not a new random one, so its accuracy builds up.
        U, V = power_steps(W, V, parameters.power + 1)
        sweep(_distances, U, V, X, W)
        cut = _largest_left_out(W, k)
        history.append(math.sqrt(sweep(_remove_outliers, U, V, X, W, cut)) / norm)
        # Noise keeps the residual above the paper's ε for ever, so a stall also ends the loop.
        converged = history[-1] <= tolerance or _stalled(history, tolerance)
        if converged:
            break

    U, V = principal_axes(U, V, min(100 * tolerance, 1e-4))
    effective = {"rank": r, "cardinality": k, "tolerance": tolerance}
    return Decomposition(X, U, V, converged, history, effective, warnings, partial(keep_largest, k))


def keep_largest(count: int, R: Array) -> Array:
    """R with all but its `count` largest entries set to zero."""
    return np.where(np.abs(R) > _largest_left_out(np.abs(R), count), R, 0)


def _constraints(
    X: Array, parameters: GoDec, rng: np.random.Generator
) -> tuple[int, int, list[str]]:
    """r and k. The paper must be told both; a seed matrix supplies whichever is not given."""
    rank, cardinality = parameters.rank, parameters.cardinality
    if rank is None or cardinality is None:
        guess = estimate(X, rng)
        rank = rank or guess.rank
        if cardinality is None:
            # Too many costs only speed. Too few would leave outliers in L.
            cardinality = min(1.1 * guess.outlier_share + 0.005, 0.5)
    count = round(cardinality * X.size if cardinality < 1 else cardinality)
    if count < X.size:
        return rank, count, []
    return rank, X.size - 1, [f"cardinality {count} takes every entry: lowered to {X.size - 1}"]


def _stalled(history: list[float], tolerance: float) -> bool:
    return len(history) > 1 and history[-2] - history[-1] <= max(tolerance, 1e-4) * history[-1]


def _largest_left_out(sizes: Array, count: int) -> float:
    """The largest of `sizes` after the first `count`. This reorders them."""
    flat = sizes.ravel("K")
    flat.partition(flat.size - count - 1)
    return float(flat[flat.size - count - 1])


@kernel
def _distances(L: Array, top: int, left: int, X: Array, W: Array) -> float:
    for j in range(len(L)):
        low, x, w = L[j], X[left + j, top:], W[left + j, top:]
        for i in range(len(low)):
            w[i] = abs(x[i] - low[i])
    return 0.0


@kernel
def _remove_outliers(L: Array, top: int, left: int, X: Array, W: Array, cut: float) -> float:
    """Write X − S to W, and return ‖X − L − S‖²."""
    squares = 0.0
    zero = L.dtype.type(0)
    for j in range(len(L)):
        low, x, w = L[j], X[left + j, top:], W[left + j, top:]
        column = zero
        for i in range(len(low)):
            noise = x[i] - low[i] if abs(x[i] - low[i]) <= cut else zero
            w[i] = low[i] + noise
            column += noise * noise
        squares += column
    return squares
