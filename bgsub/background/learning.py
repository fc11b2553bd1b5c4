"""Learns one lighting state's basis: hide the objects in its samples, and let the method solve."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.background.blending import masked_mean, ratio, relit
from bgsub.background.hiding import MotionCues, fill_hidden, find_visible
from bgsub.background.solver import Solver, as_columns
from bgsub.background.subspace import Subspace, plate_alone
from bgsub.motion.shake import STILL, Shift, find_sample_shifts, shifted
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import coarsen, stretch
from bgsub.numerics.threads import parallel_map

# A component must cut the error in samples that did not help to fit it by this share, counted on
# the means of cells of this many coarse pixels, so that small movers cannot earn one.
EARNED, CELL = 0.02, 4


class LearntSubspace(NamedTuple):
    subspace: Subspace
    visible: Array  # for each sample, at the coarse size and steadied
    shifts: list[Shift]


def learn_subspace(
    samples: Sequence[Array],
    cues: Sequence[MotionCues],
    typical: int,
    solver: Solver,
    scale: float,
    known: Array | None = None,
) -> LearntSubspace:
    """`samples` are at the work size, in uint8 BGR, as is the `known` plate if there is one."""
    if len(samples) == 1 and known is None:  # as for `Subtractor`, whose first call waits for this
        everywhere = np.full((1, *coarsen(samples[0]).shape[:2]), 255, np.uint8)
        return LearntSubspace(plate_alone(samples[0]), everywhere, [STILL])
    shifts = find_sample_shifts(
        samples, samples[typical] if known is None else known, known is None
    )
    steadied = [shifted(sample, shift, -1) for sample, shift in zip(samples, shifts, strict=True)]
    coarse = np.stack([coarsen(sample) for sample in steadied])
    shaky = any(shift != STILL for shift in shifts)

    def low_rank() -> Array:
        found = solver.solve(as_columns(coarse), coarse.shape[1:])
        return cv2.add(found.coefficients.T.dot(found.basis.T), 0, dtype=cv2.CV_8U).reshape(
            coarse.shape
        )

    visible, plate = find_visible(
        coarse,
        cues,
        coarse[typical],
        low_rank,
        scale,
        None if known is None else coarsen(known),
    )
    if known is not None:
        return LearntSubspace(plate_alone(known, shaky, len(samples)), visible, shifts)
    guesses = fill_hidden(coarse, visible, plate)
    filled = [cv2.copyTo(c, v, g.copy()) for c, v, g in zip(coarse, visible, guesses, strict=True)]
    basis, coefficients = _solve(filled, solver)
    if coarse.shape[1:] != steadied[0].shape:
        basis = _with_detail(basis, coefficients, steadied, visible, guesses)
    # The plate is in the light of a typical sample, and of an empty one if there is any.
    rows = coefficients.T
    unusual = np.linalg.norm(rows - np.median(rows, axis=0), axis=1).argsort().argsort()
    order = np.argsort(unusual / len(rows) - 10 * visible.mean(axis=(1, 2)) / 255)
    planar = np.ascontiguousarray(np.moveaxis(basis, 3, 0))
    return LearntSubspace(
        Subspace(planar, np.ascontiguousarray(rows[order]), shaky), visible, shifts
    )


def _solve(samples: Sequence[Array], solver: Solver) -> tuple[Array, Array]:
    """The method's basis pictures that earn their place, and their orthonormal coefficients."""
    shape = samples[0].shape
    found = solver.solve(as_columns(samples), shape)
    # The SVD of the low-rank part, through its small Gram matrix.
    pictures, weights = found.basis.astype(np.float64), found.coefficients.astype(np.float64)
    ordered = np.linalg.eigh(weights.T @ (pictures.T @ pictures) @ weights)[1].T[::-1]
    kept = ordered[: _earned_rank(samples, ordered[: max(1, found.rank)])]
    basis = (kept @ weights.T) @ pictures.T
    return basis.astype(np.float32).reshape(-1, *shape), kept.astype(np.float32)


def _earned_rank(samples: Sequence[Array], coefficients: Array) -> int:
    """By leave-one-out regression of each cell on the first few rows of `coefficients`."""
    size = [max(1, side // CELL) for side in samples[0].shape[1::-1]]
    cells = as_columns([cv2.resize(s, size, interpolation=cv2.INTER_AREA) for s in samples])
    costs = []
    for rank in range(1, len(coefficients) + 1):
        hat = (coefficients[:rank].T @ coefficients[:rank]).astype(np.float32)
        left_out = (cells - cells @ hat) / np.maximum(1 - np.diag(hat), 1e-3)
        costs.append(np.log1p(np.abs(left_out)).mean() + EARNED * rank)
    return 1 + int(np.argmin(costs))


def _with_detail(
    basis: Array, coefficients: Array, samples: Sequence[Array], visible: Array, guesses: Array
) -> Array:
    """The basis at the samples' size. What the coarse size cannot hold is found by regression."""
    mean = masked_mean(samples, visible, stretch(guesses[0], samples[0], smooth=True))
    coarse_mean = coarsen(mean)

    def filled(k: int) -> Array:
        guess = relit(mean, ratio(guesses[k], coarse_mean))
        return cv2.copyTo(samples[k], stretch(visible[k], guess), guess).reshape(-1)

    matrix = np.stack(parallel_map(filled, range(len(samples))))
    # In strips, since the whole matrix as floats would be large and slow to allocate.
    strips = np.array_split(matrix, 1 + matrix.size // 2**18, axis=1)
    detailed = np.hstack([coefficients @ strip.astype(np.float32) for strip in strips])
    detailed = detailed.reshape(-1, *mean.shape)
    for picture, coarse in zip(detailed, basis, strict=True):
        picture += stretch(coarse - coarsen(picture), picture, smooth=True)
    return detailed
