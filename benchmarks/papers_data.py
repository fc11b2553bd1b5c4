"""Planted data for the papers' experiments, and the measures that the papers use."""

import itertools

import cv2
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


def crossing_flows(frames, rng, turn=0.0, zoom=0.0, size=(96, 128)):
    """Two textured squares that cross a textured scene, one passing over the other.

    Returns the frames, each square's τ from its own 24×24 texture, and where each is in view.
    `turn` (radians) and `zoom` are the changes in each frame.
    """
    height, width = size

    def texture(shape, low, high):
        coarse = rng.uniform(low, high, (shape[0] // 4, shape[1] // 4, 3))
        return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)

    video = np.repeat(texture(size, 90, 130)[None], frames, axis=0)
    transforms, owner = np.zeros((2, frames, 3, 3)), np.zeros((frames, *size), np.uint8)
    paths = [((0.15, 0.35), (0.85, 0.6), (150, 255)), ((0.85, 0.3), (0.15, 0.75), (0, 70))]
    for i, (start, end, tones) in enumerate(paths):
        look = np.dstack([texture((24, 24), *tones), np.ones((24, 24))])
        for j, centre in enumerate(np.linspace(start, end, frames) * (width, height)):
            centre[1] += 3 * np.sin(j / 5 + i)
            step = j - frames / 2
            tau = cv2.getRotationMatrix2D((11.5, 11.5), np.degrees(turn * step), 1 + zoom * step)
            tau[:, 2] += centre - 11.5
            layer = cv2.warpAffine(look, tau, (width, height))
            video[j] = video[j] * (1 - layer[..., 3:]) + layer[..., :3]
            transforms[i, j] = np.vstack([tau, [0, 0, 1]])
            owner[j][layer[..., 3] > 0.5] = i + 1
    noisy = video + rng.normal(0, 2, video.shape)
    return np.clip(noisy, 0, 255).round().astype(np.uint8), transforms, owner


def read_transforms(folder):
    """Each flow's τ, from the tables that `bgsub track` wrote."""
    tables = (np.genfromtxt(p, delimiter=",", names=True) for p in sorted(folder.glob("flow*.csv")))
    names = [f"h{row}{column}" for row in "123" for column in "123"]
    return [np.column_stack([table[name] for name in names]).reshape(-1, 3, 3) for table in tables]


def flow_errors(found, truth, reach=11.5):
    """For each planted flow, the worst error in pixels, `reach` from the square's centre.

    `found` holds each flow's τ from its template frame, where τ is the identity.
    """
    corners = np.vstack([11.5 + reach * np.array([[-1, 1, -1, 1], [-1, -1, 1, 1]]), np.ones(4)])
    errors = np.full((len(truth), max(len(found), len(truth))), 1e9)
    for (i, planted), (k, tau) in itertools.product(enumerate(truth), enumerate(found)):
        template = np.nanargmin(np.abs(tau - np.eye(3)).sum(axis=(1, 2)))
        moved = tau @ planted[template] @ corners
        away = np.linalg.norm(moved / moved[:, 2:] - planted @ corners, axis=1)
        errors[i, k] = np.nan_to_num(away, nan=1e9).max()
    return errors[linear_sum_assignment(errors)]
