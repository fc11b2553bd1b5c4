"""What a subject hides. A plate lacks what passes, such as a wave or a soft shadow."""

import cv2
import numpy as np

from bgsub.foreground.matting import boxes_around
from bgsub.numerics.arrays import Array

_BESIDE = 7, 3  # pixels across and down, over which a change is averaged against noise


def hidden_background(frame: Array, plate: Array, hole: Array) -> Array:
    """The plate, with each change that shows on both sides of the hole carried across it.

    One side alone may show a part of the subject that the hole missed. The pictures have any depth.
    """
    hidden = plate.copy()
    for box in boxes_around(hole, _BESIDE[0]):
        known = np.atleast_3d(plate[box]).astype(np.float32)
        filled = known + _on_both_sides(np.atleast_3d(frame[box]) - known, hole[box] == 0)
        if plate.dtype.kind != "f":
            filled = np.rint(filled).clip(np.iinfo(plate.dtype).min, np.iinfo(plate.dtype).max)
        hidden[box] = filled.reshape(plate[box].shape)
    return hidden


def _on_both_sides(change: Array, seen: Array) -> Array:
    """The smaller of the changes to the left and to the right, or none if their signs differ."""
    weights = seen[..., None].astype(np.float32)
    change = _blurred(change * weights) / (_blurred(weights) + 1e-6)
    left, right = _carried(change, seen), _carried(change[:, ::-1], seen[:, ::-1])[:, ::-1]
    return left.clip(np.minimum(right, 0), np.maximum(right, 0))


def _blurred(planes: Array) -> Array:
    return np.atleast_3d(cv2.blur(planes, _BESIDE))


def _carried(change: Array, seen: Array) -> Array:
    """At each pixel, the change at the nearest seen one to its left. 0 if there is none."""
    nearest = np.maximum.accumulate(np.where(seen, np.arange(seen.shape[1]), -1), axis=1)[..., None]
    return np.take_along_axis(change, nearest, axis=1) * (nearest >= 0)
