"""The ghost test: an object that rested for most of the clip wins the consensus, but it has an
outline. Where a sample differs from the plate and the outline is the plate's, the sample is right.
"""

from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from bgsub.masks.blending import masked_mean
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.threads import parallel_map

# The plate's outline must be this many times as sharp as the sample's.
SHARPER = 1.5
SHARPER_ALL_ROUND = 1.3
MIN_OUTLINE = 6  # pixels
MIN_WITNESSES = 2
# Grey levels added to the tolerance in each round. A thing's soft shadow blurs a fine outline.
ROUNDS = (24, 10, 4)
_SQUARE = np.ones((3, 3), np.uint8)


def difference(first: Array, second: Array) -> Array:
    """The largest of the three channels' differences."""
    blue, green, red = cv2.split(cv2.absdiff(first, second))
    return cv2.max(cv2.max(blue, green), red)


def without_ghosts(samples: Array, plate: Array, tolerance: Array) -> Array:
    """`plate`, with each ghost replaced by the samples that show what it hides."""
    if len(samples) <= MIN_WITNESSES:
        return plate
    restless = cv2.add(tolerance, min(ROUNDS))
    steps = [difference(a, b) for a, b in pairwise(samples)]
    moving = [
        cv2.dilate(cv2.medianBlur(cv2.compare(cv2.min(a, b), restless, cv2.CMP_GT), 3), _SQUARE)
        for a, b in pairwise([steps[0], *steps, steps[-1]])
    ]
    for extra in ROUNDS:
        limit = cv2.add(tolerance, extra)
        witnesses = np.stack(
            parallel_map(
                partial(_witness, plate=plate, tolerance=limit),
                zip(samples, moving, strict=True),
            )
        )
        haunted = witnesses.sum(axis=0, dtype=np.uint16) >= MIN_WITNESSES
        if not haunted.any():
            continue
        # Each witness saw only a part of the outline, so the mended plate is tested as a whole.
        mended = masked_mean(samples, witnesses * haunted, plate)
        sound = _witness((mended, np.zeros_like(tolerance)), plate, limit, SHARPER_ALL_ROUND)
        if not sound.any():
            continue
        plate = cv2.copyTo(mended, cv2.dilate(sound, _SQUARE), plate.copy())
    return plate


def _witness(
    seen: tuple[Array, Array], plate: Array, tolerance: Array, sharper: float = SHARPER
) -> Array:
    """1 where a sample, in a part of it that does not move, shows what a ghost hides."""
    sample, moving = seen
    witness = np.zeros_like(moving)
    differs = cv2.compare(difference(sample, plate), tolerance, cv2.CMP_GT)
    differs = cv2.morphologyEx(differs, cv2.MORPH_CLOSE, _SQUARE)
    candidates = cv2.subtract(differs, moving)
    if cv2.countNonZero(candidates):
        regions, labels = cv2.connectedComponents(candidates)
        _mark_ghosts(sample, plate, differs, labels, regions, sharper, witness)
    return witness


@kernel
def _mark_ghosts(
    sample: Array,
    plate: Array,
    differs: Array,
    labels: Array,
    regions: int,
    sharper: float,
    witness: Array,
) -> None:
    height, width = labels.shape
    in_sample, in_plate = np.zeros(regions), np.zeros(regions)
    outline, border = np.zeros(regions), np.zeros(regions)
    for y in range(height):
        for x in range(width):
            region = labels[y, x]
            if region == 0:
                continue
            for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                out_y, out_x = y + dy, x + dx
                if not (0 <= out_y < height and 0 <= out_x < width) or labels[out_y, out_x]:
                    continue
                border[region] += 1
                if differs[out_y, out_x]:
                    continue
                # A soft edge lies mostly inside the region, so the step starts a pixel in.
                in_y, in_x = min(max(y - dy, 0), height - 1), min(max(x - dx, 0), width - 1)
                if labels[in_y, in_x] != region:
                    in_y, in_x = y, x
                step_sample = step_plate = 4.0
                for c in range(3):
                    step_sample += abs(1.0 * sample[in_y, in_x, c] - sample[out_y, out_x, c])
                    step_plate += abs(1.0 * plate[in_y, in_x, c] - plate[out_y, out_x, c])
                outline[region] += 1
                in_sample[region] += step_sample / (step_sample + step_plate)
                in_plate[region] += step_plate / (step_sample + step_plate)
    for y in range(height):
        for x in range(width):
            region = labels[y, x]
            if (
                outline[region] >= max(MIN_OUTLINE, 0.5 * border[region])
                and in_plate[region] > sharper * in_sample[region]
            ):
                witness[y, x] = 1
