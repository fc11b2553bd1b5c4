"""Frames at the work size, from pixels or straight from the decoder's planes."""

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.lane_access import load_boxes, store, store_bgr
from bgsub.numerics.lanes import LANES
from bgsub.numerics.morphology import square
from bgsub.numerics.scaling import shrink
from bgsub.video.bgr_rows import from_yuv, last_fit
from bgsub.video.planes import Image, Planes, as_pixels

_LARGEST_FACTOR = 16  # for `load_boxes`
_Side = tuple[int, ...]


def shrink_frame(image: Image, factor: int, with_ranges: bool) -> tuple[Array, Array | None]:
    """The small picture, and if asked the range of brightness behind each of its pixels."""
    height, width = image.shape[0] // factor, image.shape[1] // factor
    if not (1 < factor <= _LARGEST_FACTOR and image.dtype == np.uint8 and width >= LANES):
        pixels = as_pixels(image)
        return shrink(pixels, factor), _ranges(pixels, factor) if with_ranges else None
    side, ranges = (0,) * (2 * factor), np.empty((height, width), np.uint8)
    if isinstance(image, Planes):
        tall, wide = (side[: 2 * factor >> halved] for halved in image.halved)
        small = np.empty((height, width, 3), np.uint8)
        _shrink_yuv(*image.yuv, side, tall, wide, image.matrix, small.reshape(height, -1), ranges)
    else:
        planes = cv2.split(image)
        means = np.empty((len(planes), height, width), np.uint8)
        for colour in (0, 2, 1)[: len(planes)]:  # so the ranges are those of green
            _shrink_plane(planes[colour], side, means[colour], ranges)
        small = cv2.merge(list(means))
    return small, ranges if with_ranges else None


def _ranges(pixels: Array, factor: int) -> Array:
    green = pixels if pixels.ndim == 2 else cv2.extractChannel(pixels, 1)
    ranges = cv2.morphologyEx(green, cv2.MORPH_GRADIENT, square(factor), anchor=(0, 0))
    return ranges[::factor, ::factor][: len(green) // factor, : green.shape[1] // factor].copy()


@kernel
def _shrink_plane(plane: Array, side: _Side, means: Array, ranges: Array) -> None:
    (height, width), factor = means.shape, len(side) // 2
    for y in range(height):
        for start in range(0, width, LANES):
            x = last_fit(start, width)
            mean, spread = load_boxes(side, side, plane, y * factor, x * factor)
            store(mean + 0.5, means, y, x)
            store(spread, ranges, y, x)


@kernel
def _shrink_yuv(
    luma: Array,
    blue: Array,
    red: Array,
    side: _Side,
    tall: _Side,
    wide: _Side,
    matrix: Array,
    small: Array,
    ranges: Array,
) -> None:
    """A square's colour is from the chroma inside it: to within a sample, at the right border."""
    (height, width), factor = ranges.shape, len(side) // 2
    for y in range(height):
        for start in range(0, width, LANES):
            x = last_fit(start, width)
            light, spread = load_boxes(side, side, luma, y * factor, x * factor)
            top, left = (y * len(tall) + 1) >> 1, (x * len(wide) + 1) >> 1
            u, v = load_boxes(tall, wide, blue, top, left), load_boxes(tall, wide, red, top, left)
            b, g, r = from_yuv(matrix, light, u[0], v[0])
            store_bgr(b + 0.5, g + 0.5, r + 0.5, small, y, 3 * x)
            store(spread * matrix[1, 0] + 0.5, ranges, y, x)
