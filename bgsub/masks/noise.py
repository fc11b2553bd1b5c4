"""Each pixel's own noise: how far the scene strays from its plate when nothing is in front."""

from collections.abc import Iterable

import cv2
import numpy as np

from bgsub.masks.relighting import Planes
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel

# The planes of a noise array: four variances, and the mean size of the brightness residual.
BRIGHTNESS, BLUE_RED, GREEN, TEXTURE, TYPICAL = range(5)
PLANES = 5
# Each pixel starts with this many samples of the whole picture's median noise.
PRIOR_SAMPLES = 2.0
NEIGHBOURHOOD = 1.5  # pixels, as a Gaussian's σ


def soften(picture: Array) -> Planes:
    """The slight blur under which frames and plates are compared."""
    return cv2.split(cv2.GaussianBlur(picture, (3, 3), 0))


def measure_noise(views: Iterable[tuple[Planes, Planes, Array]], height: int, width: int) -> Array:
    """`views` gives a softened sample, the plate in its light, and where it shows the scene."""
    sums = np.zeros((PLANES + 1, height, width), np.float32)
    residual: Array = np.empty((height, width), np.float32)
    for sample, plate, trusted in views:
        _add_residuals(sample, plate, trusted, residual, sums)
    *totals, count = (cv2.GaussianBlur(plane, (0, 0), NEIGHBOURHOOD) for plane in sums)
    usual = [np.median(total[::4, ::4] / (count[::4, ::4] + 1e-3)) for total in totals]
    return np.stack(
        [
            (total + PRIOR_SAMPLES * level) / (count + PRIOR_SAMPLES)
            for total, level in zip(totals, usual, strict=True)
        ]
    )


@kernel
def _add_residuals(
    frame: Planes, plate: Planes, trusted: Array, residual: Array, sums: Array
) -> None:
    blue, green, red = frame
    plate_blue, plate_green, plate_red = plate
    height, width = residual.shape
    f = np.float32
    for y in range(height):
        for x in range(width):
            b = f(blue[y, x]) - f(plate_blue[y, x])
            g = f(green[y, x]) - f(plate_green[y, x])
            r = f(red[y, x]) - f(plate_red[y, x])
            counts = f(trusted[y, x] > 0)
            residual[y, x] = (b + g + r) * f(1 / 3)
            u, v = (b - r) * f(0.5), (b + r - g - g) * f(0.25)
            sums[BLUE_RED, y, x] += counts * u * u
            sums[GREEN, y, x] += counts * v * v
        for x in range(width):
            counts, d = f(trusted[y, x] > 0), residual[y, x]
            sums[BRIGHTNESS, y, x] += counts * d * d
            sums[TYPICAL, y, x] += counts * abs(d)
            sums[PLANES, y, x] += counts
    for y in range(1, height - 1):
        for x in range(width - 2):
            across = residual[y, x + 2] - residual[y, x]
            down = residual[y + 1, x + 1] - residual[y - 1, x + 1]
            sums[TEXTURE, y, x + 1] += f(trusted[y, x + 1] > 0) * (across * across + down * down)
