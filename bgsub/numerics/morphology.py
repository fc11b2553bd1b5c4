"""Masks as OpenCV takes them: uint8, 0 or 255."""

from functools import cache

import numpy as np

from bgsub.numerics.arrays import Array


@cache
def square(side: int) -> Array:
    return np.ones((side, side), np.uint8)


def above(plane: Array, level: Array | float) -> Array:
    """As `cv2.compare`, which would take a picture of a few pixels for a scalar."""
    mask = (plane > level).view(np.uint8)
    return np.negative(mask, out=mask)
