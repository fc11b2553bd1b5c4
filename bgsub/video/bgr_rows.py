"""How a kernel reads colours from a frame of any form, so that only those are converted."""

from typing import Any, NamedTuple

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline
from bgsub.numerics.lane_access import BGR, load, load_doubled, load_interleaved
from bgsub.numerics.lanes import LANES
from bgsub.video.planes import Image, Planes, as_pixels

_YUV_420 = 0
_NO_MATRIX = np.zeros((3, 4), np.float32)


class Rows(NamedTuple):
    values: Array  # grey, interleaved BGR, or luma
    blue: Array
    red: Array
    matrix: Array
    channels: int  # in `values`, or _YUV_420


def rows_of(image: Image) -> Rows:
    if isinstance(image, Planes) and all(image.halved) and image.shape[1] % 2 == 0:
        return Rows(*image.yuv, image.matrix, _YUV_420)
    pixels = np.ascontiguousarray(as_pixels(image))
    rows = pixels.reshape(len(pixels), -1)
    return Rows(rows, rows, rows, _NO_MATRIX, pixels[0, 0].size)


@inline
def last_fit(x: int, width: int) -> int:
    """`x`, moved back if lanes from there would pass the end of the row."""
    return x if x + LANES <= width else width - LANES


@inline
def _mixed(matrix: Array, c: int, y: Any, u: Any, v: Any) -> Any:
    return min(max(y * matrix[c, 0] + u * matrix[c, 1] + v * matrix[c, 2] + matrix[c, 3], 0), 255)


@inline
def from_yuv(matrix: Array, y: Any, u: Any, v: Any) -> tuple[Any, Any, Any]:
    return _mixed(matrix, 0, y, u, v), _mixed(matrix, 1, y, u, v), _mixed(matrix, 2, y, u, v)


@inline
def load_bgr(rows: Rows, y: int, x: int) -> tuple[Any, Any, Any]:
    if rows.channels == 3:
        return load_interleaved(BGR, rows.values, y, 3 * x)
    light = load(rows.values, y, x)
    if rows.channels == 1:
        return light, light, light
    u, v = load_doubled(rows.blue, y >> 1, x >> 1), load_doubled(rows.red, y >> 1, x >> 1)
    return from_yuv(rows.matrix, light, u, v)
