"""How the mask stage's kernels hold a picture: in whole tiles, with a tile of margin all round.

So no loop has a border case, and a row is a whole number of a bitmap's words.
"""

from collections.abc import Iterable

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.lanes import LANES

TILE = MARGIN = LANES
WORD = 64  # bits


def padded_size(height: int, width: int) -> tuple[int, int]:
    return -(-height // TILE) * TILE + 2 * MARGIN, -(-(width + 2 * MARGIN) // WORD) * WORD


def half_size(height: int, width: int) -> tuple[int, int]:
    return -(-height // 2), -(-width // 2)


def padded(
    picture: Array,
    size: tuple[int, int] | None = None,
    scale: int = 1,
    border: int = cv2.BORDER_REPLICATE,
) -> Array:
    """It is a `scale`th of a picture of `size`, by default its own."""
    height, width = picture.shape[:2]
    rows, columns = (side // scale for side in padded_size(*(size or (height, width))))
    margin = MARGIN // scale
    below, right = rows - height - margin, columns - width - margin
    return cv2.copyMakeBorder(picture, margin, below, margin, right, border)


def in_zeros(planes: Iterable[Array], size: tuple[int, int], scale: int = 1) -> Array:
    return np.stack([padded(plane, size, scale, cv2.BORDER_CONSTANT) for plane in planes])


def cropped(planes: Array, size: tuple[int, int], scale: int = 1) -> Array:
    """A view of what `padded` was given."""
    height, width = (-(-side // scale) for side in size)
    margin = MARGIN // scale
    return planes[..., margin : margin + height, margin : margin + width]
