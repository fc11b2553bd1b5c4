"""GASG21: the subspace of a matrix's columns when whole columns are outliers (Algorithm 1).

It minimises Σ ‖x − Uw‖₂ over orthonormal m×d bases U, with each column x scaled to length one
and only its seen entries counted. The descent itself is in `grassmann.py`. It starts from the
principal directions of the unit columns, not from a random basis: where one direction is far
weaker than the others, as in video, the descent is slow to find it.
"""

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.solvers.decomposition import Decomposition
from bgsub.solvers.grassmann import descend, project, spherize
from bgsub.solvers.outliers import find_outliers
from bgsub.solvers.paper_parameters import Gasg21

_TALL = 4
_MOST_GUESSED_RANK, _GAP = 50, 1.3


def solve(X: Array, parameters: Gasg21, rng: np.random.Generator) -> Decomposition:
    vectors = spherize(X)
    lengths = np.sqrt(np.nansum(np.square(X), axis=0, dtype=np.float64))
    complete = not np.isnan(vectors).any()
    # Every step stays in the span of the columns, so a tall matrix descends in its coordinates.
    reduced = complete and X.shape[0] >= _TALL * X.shape[1]
    points, to_span = _own_coordinates(vectors) if reduced else (vectors, None)

    start = _principal_directions(np.nan_to_num(points), parameters.rank, rng)
    descent = descend(
        start[None],
        points,
        rng,
        step=max(float(np.median(project(start, points)[1])), parameters.tolerance),
        mu_max=parameters.patience,
        tolerance=parameters.tolerance,
        max_rounds=parameters.max_iterations,
    )
    U = descent.bases[0] if to_span is None else descent.bases[0] @ to_span @ vectors
    U = np.linalg.qr(U.T).Q

    weights, distances = project(U.T, vectors)
    return Decomposition(
        X,
        U.astype(X.dtype),
        (weights.T * lengths).astype(X.dtype),
        descent.converged,
        descent.history,
        {"rank": U.shape[1]},
        denoise=None if complete else np.nan_to_num,
        outliers=find_outliers(distances),
    )


def _own_coordinates(vectors: Array) -> tuple[Array, Array]:
    """The rows in an orthonormal basis of their span, and the mix of rows that gives that basis."""
    energy, directions = np.linalg.eigh(vectors @ vectors.T)
    size = np.sqrt(np.maximum(energy, 1e-14))
    return np.ascontiguousarray(directions * size), (directions / size).T


def _principal_directions(points: Array, rank: int | None, rng: np.random.Generator) -> Array:
    """The leading right singular vectors. Without a rank, those up to the last clear gap."""
    width = min((rank or _MOST_GUESSED_RANK) + 10, *points.shape)
    sketch = rng.standard_normal((width, points.shape[1]))
    for _ in range(3):
        left = np.linalg.qr(points @ sketch.T).Q
        sketch = left.T @ points
    _, sigma, directions = np.linalg.svd(sketch, full_matrices=False)
    if rank is None:
        sigma = sigma[: min(_MOST_GUESSED_RANK, min(points.shape) // 2) + 1]
        # A lone outlier is a direction of its own, with σ² near one.
        gaps = (sigma[:-1] > _GAP * sigma[1:]) & (sigma[:-1] ** 2 > 2)
        rank = int(np.flatnonzero(gaps).max(initial=0)) + 1
    return directions[:rank]
