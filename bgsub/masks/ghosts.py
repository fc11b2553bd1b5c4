"""The ghost test: an object that rested for most of the clip wins the consensus, but it has an
outline. Where a sample differs from the plate and the outline is the plate's, the sample is right.
"""

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel

# The plate's outline must be this many times as sharp as the sample's.
SHARPER = 1.5
MIN_OUTLINE = 6  # pixels
MIN_WITNESSES = 2
_SQUARE = np.ones((3, 3), np.uint8)


def difference(first: Array, second: Array) -> Array:
    """The largest of the three channels' differences."""
    blue, green, red = cv2.split(cv2.absdiff(first, second))
    return cv2.max(cv2.max(blue, green), red)


def find_witnesses(samples: Array, plate: Array, tolerance: Array) -> Array:
    """n × height × width, true where a sample shows what a ghost in `plate` hides."""
    count = len(samples)
    witnesses = np.zeros(samples.shape[:3], np.uint8)
    steps = [difference(samples[k], samples[k + 1]) for k in range(count - 1)]
    for k in range(count if count > 1 else 0):
        differs = cv2.compare(difference(samples[k], plate), tolerance, cv2.CMP_GT)
        differs = cv2.morphologyEx(differs, cv2.MORPH_CLOSE, _SQUARE)
        step = cv2.min(steps[max(0, k - 1)], steps[min(k, count - 2)])
        moving = cv2.medianBlur(cv2.compare(step, tolerance, cv2.CMP_GT), 3)
        candidates = cv2.subtract(differs, cv2.dilate(moving, _SQUARE))
        if cv2.countNonZero(candidates):
            regions, labels = cv2.connectedComponents(candidates)
            _mark_ghosts(samples[k], plate, differs, labels, regions, witnesses[k])
    return witnesses


@kernel
def _mark_ghosts(
    sample: Array, plate: Array, differs: Array, labels: Array, regions: int, witness: Array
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
                and in_plate[region] > SHARPER * in_sample[region]
            ):
                witness[y, x] = 1
