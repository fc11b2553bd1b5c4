"""Video of 9 to 15 bits in PNGs, which have no depth between 8 and 16."""

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.video.images import to_16bit
from bgsub.video.read.clip import ClipInfo


def fills_16_bits(info: ClipInfo) -> bool:
    """Whether PNGs are scaled up: they have no depth between 8 and 16 bits, and video has."""
    is_video = info.kind not in ("images", "tiff", "npy")
    return is_video and info.dtype == np.uint16 and info.white < 65535


def for_png(pixels: Array, info: ClipInfo) -> Array:
    if pixels.dtype.kind == "f":
        black, white = info.shown
        return to_16bit(pixels, white, black)
    scaled = pixels.dtype == np.uint16 and fills_16_bits(info)
    return to_16bit(pixels, info.white) if scaled else pixels


def from_png(picture: Array, info: ClipInfo) -> Array:
    """`picture` in the clip's values, whether it was scaled up or holds them already."""
    if not fills_16_bits(info):
        return picture
    values = np.rint(picture * (info.white / 65535)).astype(np.uint16)
    # A dark picture that was scaled up is told by the gaps between its values.
    scaled = picture.max() > 2 * info.white or np.array_equal(for_png(values, info), picture)
    return values if scaled else picture
