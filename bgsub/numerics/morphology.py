"""Masks as OpenCV takes them: uint8, 0 or 255."""

from functools import cache

import cv2
import numpy as np

from bgsub.numerics.arrays import Array


@cache
def square(side: int) -> Array:
    return np.ones((side, side), np.uint8)


def above(plane: Array, level: Array | float) -> Array:
    """As `cv2.compare`, which would take a picture of a few pixels for a scalar."""
    mask = (plane > level).view(np.uint8)
    return np.negative(mask, out=mask)


def largest_region(mask: Array) -> Array:
    """True on the mask's largest connected region, and nowhere if it has none."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    return labels == (stats[1:, cv2.CC_STAT_AREA].argmax() + 1 if count > 1 else -1)
