"""Puts a picture under a field of gains, which is stretched over it."""

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel
from bgsub.video.tone import as_depth

CLIPPED = 250
Planes = tuple[Array, ...]  # blue, green and red


def relit(picture: Array, field: Array, black: float = 0.0) -> Array:
    """Of any depth, in grey or colour. Gains apply about the level `black`."""
    height, width = picture.shape[:2]
    gains = np.ascontiguousarray(field if picture.ndim == 3 else field[..., 1])
    if picture.dtype != np.uint8:
        stretched = cv2.resize(gains, (width, height))
        return as_depth((picture.astype(np.float32) - black) * stretched + black, picture.dtype)
    result = np.empty_like(picture)
    rows = cv2.resize(gains, (width, len(gains))).reshape(len(gains), -1)
    _apply_gains(picture.reshape(height, -1), rows, result.reshape(height, -1))
    return result


def expected_planes(plate: Planes, field: Array, frame: Planes) -> Planes:
    """The plate in the frame's light. Where it is clipped at white, the frame need not dim."""
    result = np.empty((3, *plate[0].shape), np.uint8)
    _light_planes(plate, field, frame, result)
    return tuple(result)


@inline
def _between(position: int, size: int, steps: int) -> tuple[int, int, np.float32]:
    """The two of `steps` between whose centres a position lies, and the share of the second."""
    place = min(max((position + 0.5) * steps / size - 0.5, 0.0), steps - 1)
    return int(place), min(int(place) + 1, steps - 1), np.float32(place - int(place))


@inline
def _lit(value: np.uint8, above: float, below: float, share: np.float32) -> np.int32:
    gain = above + share * (below - above)
    return min(np.int32(np.float32(value) * gain + np.float32(0.5)), np.int32(255))


@kernel
def _apply_gains(picture: Array, gains: Array, result: Array) -> None:
    for y in range(len(picture)):
        first, second, share = _between(y, len(picture), len(gains))
        row, out, above, below = picture[y], result[y], gains[first], gains[second]
        for v in range(len(row)):
            out[v] = _lit(row[v], above[v], below[v], share)


@kernel
def _light_planes(plate: Planes, field: Array, frame: Planes, result: Array) -> None:
    height, width = result.shape[1:]
    rows, columns = field.shape[:2]
    gains = np.empty((3, rows, width), np.float32)
    for x in range(width):
        first, second, share = _between(x, width, columns)
        for row in range(rows):
            for c in range(3):
                left = field[row, first, c]
                gains[c, row, x] = left + share * (field[row, second, c] - left)
    for c in range(3):
        for y in range(height):
            first, second, share = _between(y, height, rows)
            known, seen, out = plate[c][y], frame[c][y], result[c, y]
            above, below = gains[c, first], gains[c, second]
            for x in range(width):
                floor = np.int32(seen[x]) * np.int32(known[x] >= CLIPPED)
                out[x] = max(_lit(known[x], above[x], below[x], share), floor)
