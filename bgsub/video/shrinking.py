"""Frames at the work size, from pixels or straight from the decoder's planes."""

from typing import Any

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import allocating_kernel, helper
from bgsub.numerics.scaling import shrink, shrink_with_ranges
from bgsub.video.planes import Image, Planes, as_pixels


def shrink_frame(image: Image, factor: int, with_ranges: bool) -> tuple[Array, Array | None]:
    """The small picture, and if asked the range of brightness behind each of its pixels."""
    if isinstance(image, Planes) and factor > 1:
        # With their padding, the rows need no copy.
        luma, ranges = shrink_with_ranges(image.yuv[0], factor)
        small = np.empty((len(luma), image.shape[1] // factor, 3), np.uint8)
        _colour(luma, *image.yuv[1:], factor, *image.halved, image.matrix, small)
        if not with_ranges:
            return small, None
        to_levels = float(image.matrix[1, 0])
        return small, cv2.convertScaleAbs(ranges[:, : small.shape[1]], alpha=to_levels)
    pixels = as_pixels(image)
    return shrink_with_ranges(pixels, factor) if with_ranges else (shrink(pixels, factor), None)


@allocating_kernel
def _colour(
    luma: Array,
    blue: Array,
    red: Array,
    factor: int,
    halved_down: int,
    halved_across: int,
    matrix: Array,
    small: Array,
) -> None:
    """The shrunk `luma` in BGR, with the mean of the chroma that lies wholly inside each square."""
    f, u = np.float32, np.uint64
    width, rows, columns = u(small.shape[1]), factor >> halved_down, factor >> halved_across
    size = u(small.shape[1] * factor >> halved_across)
    down, across = np.empty(size, np.int32), np.empty(size, np.int32)
    means, share = np.empty((2, small.shape[1]), f), f(1 / (rows * columns))
    for y in range(len(small)):
        for c in range(2):
            plane, top = red if c else blue, (y * factor + halved_down) >> halved_down
            for v in range(size):
                down[v] = across[v] = 0
            for k in range(u(top), u(top + rows)):
                for v in range(size):
                    down[v] += plane[k, v]
            for k in range(u(columns)):
                for v in range(size - k):
                    across[v] += down[v + k]
            for x in range(width):
                means[c, x] = across[(x * u(factor) + u(halved_across)) >> u(halved_across)]
        out = small[y].reshape(-1)
        (by, bu, bv, b), (gy, gu, gv, g), (ry, ru, rv, r) = matrix[0], matrix[1], matrix[2]
        for x in range(width):
            light, first, second = f(luma[y, x]), means[0, x] * share, means[1, x] * share
            out[u(3) * x] = _byte(by * light + bu * first + bv * second + b)
            out[u(3) * x + u(1)] = _byte(gy * light + gu * first + gv * second + g)
            out[u(3) * x + u(2)] = _byte(ry * light + ru * first + rv * second + r)


@helper
def _byte(value: Any) -> Any:
    return min(max(np.int32(value + np.float32(0.5)), np.int32(0)), np.int32(255))
