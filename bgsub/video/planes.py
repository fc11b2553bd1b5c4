"""A frame as the decoder left it. Most frames are only shrunk, and never needed whole in BGR."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bgsub.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Planes:
    yuv: tuple[Array, Array, Array]  # their rows may be padded
    shape: tuple[int, int, int]  # in BGR
    halved: tuple[int, int]  # 1 if U and V have half the rows, and half the columns; else 0
    matrix: Array  # from Y, U, V and 1 to BGR
    convert: Callable[[], Array]
    dtype = np.dtype(np.uint8)


Image = Array | Planes


def as_pixels(image: Image) -> Array:
    return image.convert() if isinstance(image, Planes) else image
