"""Planted data for the papers' experiments, and the measures that the papers use."""

import numpy as np
from scipy.linalg import subspace_angles
from scipy.optimize import linear_sum_assignment


def relative_error(found, truth):
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def hide(X, seen, rng):
    return np.where(rng.random(X.shape) < seen, X, np.nan)


def rigid_tracks(frames, points, corrupted, rng):
    """Tracks of a rigid cloud under a turning affine camera, with impulses, and without."""
    cloud = np.vstack([rng.uniform(-50, 50, (3, points)), np.ones(points)])
    angle = np.linspace(0, 2 * np.pi, frames)
    zero, shift = np.zeros(frames), rng.uniform(-50, 50, (2, frames))
    camera = np.hstack(
        [[np.cos(angle), zero, np.sin(angle), shift[0]], [zero, zero + 1, zero, shift[1]]]
    )
    L = camera.T @ cloud
    return L + (rng.random(L.shape) < corrupted) * rng.uniform(-100, 100, L.shape), L


def incomplete(side, rank, seen, rng):
    L = rng.standard_normal((side, rank)) @ rng.standard_normal((rank, side))
    return hide(L, seen, rng), L


def outlier_columns(side, rank, weakest, share, seen, rng):
    """A matrix with singular values from `weakest` to 10,000, its basis, and its outliers."""
    U, V = (np.linalg.qr(rng.standard_normal((side, rank))).Q for _ in range(2))
    X = U * np.linspace(10_000, weakest, rank) @ V.T
    outliers = np.sort(rng.permutation(side)[: round(share * side)])
    X[:, outliers] = X.std() * rng.standard_normal((side, len(outliers)))
    return hide(X, seen, rng), U, outliers


def union_of_subspaces(k, rank, side, each, outliers, seen, rng):
    """`each` columns in each subspace, and outliers, shuffled. An outlier's label is -1."""
    bases = rng.standard_normal((k, side, rank))
    parts = [basis @ rng.standard_normal((rank, each)) for basis in bases]
    X = np.hstack([*parts, rng.standard_normal((side, outliers))])
    labels = np.concatenate([np.repeat(np.arange(k), each), np.full(outliers, -1)])
    order = rng.permutation(len(labels))
    return hide(X[:, order], seen, rng), bases, labels[order]


def ratings(side, features, rank, anomalous, noise, rng):
    """X = W Zᵀ + S + G as in the GoDec paper's Figure 5. Returns X, Z, W and S."""
    U, V, Z = (
        rng.standard_normal(shape) / np.sqrt(side)
        for shape in ((side, rank), (rank, features), (side, features))
    )
    S = (rng.random((side, side)) < anomalous) * rng.choice([-1.0, 1.0], (side, side))
    return U @ V @ Z.T + S + noise * rng.standard_normal(S.shape), Z, U @ V, S


def largest_angle(A, B):
    return float(subspace_angles(A, B).max())


def matched_angles(found, truth):
    angles = np.array([[largest_angle(a, b) for a in found] for b in truth])
    return angles[linear_sum_assignment(angles)]


def mislabelled(found, truth):
    """The share of wrong labels, under the best pairing of names."""
    counts = np.zeros((found.max() + 1, truth.max() + 1))
    np.add.at(counts, (found, truth), 1)
    return 1 - counts[linear_sum_assignment(counts, maximize=True)].sum() / len(truth)
