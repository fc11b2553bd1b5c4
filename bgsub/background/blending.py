"""Pictures put together from the visible parts of samples, and put in another's light."""

from collections.abc import Iterable

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.scaling import stretch
from bgsub.video.tone import as_depth

DARK = 4.0  # grey levels added to both sides of a ratio, which keeps that of two blacks near 1


def ratio(picture: Array, other: Array) -> Array:
    return (picture + np.float32(DARK)) / (other + np.float32(DARK))


def exposed(picture: Array, gains: Array) -> Array:
    """`picture` with one gain for each colour."""
    return cv2.transform(picture, np.column_stack([np.diag(gains), DARK * (gains - 1)]))


def relit(picture: Array, gains: Array, black: float = -DARK) -> Array:
    """`picture` times a smaller field of gains, which apply about the value `black`."""
    height, width = picture.shape[:2]
    gains = gains if picture.ndim == 3 else gains[..., 1].copy()
    if picture.dtype != np.uint8:
        return as_depth(
            (picture - np.float32(black)) * stretch(gains, picture, smooth=True) + black,
            picture.dtype,
        )
    lit, rows = np.empty_like(picture), cv2.resize(gains, (width, len(gains)))
    _multiply(
        picture.reshape(height, -1), rows.reshape(len(rows), -1), black, lit.reshape(height, -1)
    )
    return lit


@kernel
def _multiply(picture: Array, gains: Array, black: float, lit: Array) -> None:
    """`gains` has fewer rows, which are interpolated."""
    f, last = np.float32, len(gains) - 1
    for y in range(len(picture)):
        place = min(max((y + 0.5) * len(gains) / len(picture) - 0.5, 0.0), last)
        above, below, share = gains[int(place)], gains[min(int(place) + 1, last)], f(place % 1)
        row, out = picture[y], lit[y]
        for v in range(len(row)):
            value = (f(row[v]) - f(black)) * (above[v] + share * (below[v] - above[v])) + f(
                black + 0.5
            )
            out[v] = min(max(np.int32(value), np.int32(0)), np.int32(255))


def masked_mean(pictures: Iterable[Array], masks: Array, fallback: Array) -> Array:
    """The mean of `pictures` where their `masks`, of any size, are set; else `fallback`."""
    total = np.zeros(fallback.shape, np.float32)
    for picture, mask in zip(pictures, masks, strict=True):
        if cv2.countNonZero(mask):
            cv2.accumulate(picture, total, stretch(mask, picture))
    count = (masks > 0).sum(axis=0, dtype=np.float32)
    share = stretch(1 / np.maximum(count, 1), total)
    # In place, since a large frame's copies would set the run's peak of memory.
    for plane in total.reshape(*share.shape, -1).transpose(2, 0, 1):
        plane *= share
    total += 0.5 * (fallback.dtype.kind != "f")
    mean = total.astype(fallback.dtype, copy=False)
    return cv2.copyTo(fallback, stretch((count == 0).view(np.uint8), mean), mean)
