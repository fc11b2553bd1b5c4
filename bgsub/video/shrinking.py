"""Frames at the work size, from pixels or straight from the decoder's planes."""

import cv2

from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import shrink, shrink_with_ranges
from bgsub.video.planes import Image, Planes, as_pixels


def shrink_frame(image: Image, factor: int, with_ranges: bool) -> tuple[Array, Array | None]:
    """The small picture, and if asked the range of brightness behind each of its pixels."""
    if isinstance(image, Planes) and factor > 1:
        # With their padding, the rows need no copy.
        width = image.shape[1] // factor
        luma, ranges = (each[:, :width] for each in shrink_with_ranges(image.luma, factor))
        ranges = cv2.convertScaleAbs(ranges, alpha=image.matrix[1, 0])
        return image.coloured(luma, factor), ranges if with_ranges else None
    pixels = as_pixels(image)
    return shrink_with_ranges(pixels, factor) if with_ranges else (shrink(pixels, factor), None)
