"""A plate as the mean of the samples, each taken only where it shows the scene."""

from collections.abc import Iterable

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import stretch
from bgsub.video.tone import as_depth


def masked_mean(
    pictures: Iterable[Array],
    masks: Array,
    fallback: Array,
    gains: Iterable[Array] | None = None,
    black: float = 0.0,
) -> Array:
    """The mean of `pictures` where their `masks` are set, and `fallback` where none is.

    The masks may be smaller than the pictures. `gains` holds a field for each picture, which is
    divided out, about the level `black`.
    """
    total = np.zeros(fallback.shape, np.float32)
    for picture, small in zip(pictures, masks, strict=True):
        if not cv2.countNonZero(small):
            continue
        mask = stretch(small, picture)
        x, y, width, height = cv2.boundingRect(mask)
        box = np.s_[y : y + height, x : x + width]
        part = picture[box] if picture.dtype == np.uint8 else picture[box].astype(np.float32)
        cv2.accumulate(part, total[box], mask[box])
    count = (masks > 0).sum(axis=0, dtype=np.uint16).astype(np.float32)
    spread_count = cv2.merge([count] * 3) if fallback.ndim == 3 else count
    weight = spread_count
    if gains is not None:
        weight = np.zeros_like(spread_count)
        for field, small in zip(gains, masks, strict=True):
            gain = field if fallback.ndim == 3 else np.ascontiguousarray(field[..., 1])
            cv2.accumulate(stretch(gain, small, smooth=True), weight, small)
    if black:
        total += black * stretch(weight - spread_count, total)
    share = stretch(1 / np.maximum(weight, 1e-6), total)
    if fallback.dtype == np.uint8:
        mean = cv2.multiply(total, share, dtype=cv2.CV_8U)
    else:
        mean = as_depth(total * share, fallback.dtype)
    if not count.all():
        cv2.copyTo(fallback, stretch((count == 0).astype(np.uint8), mean), mean)
    return mean
