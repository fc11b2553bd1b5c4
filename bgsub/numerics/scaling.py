"""The three sizes of a frame: full for pictures, work for masks, coarse for learning."""

import math

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel

COARSE_PIXELS = 28_000
MIN_SIDE = 8


def work_factor(width: int, height: int, pixels: int) -> int:
    """The least whole factor that brings a frame to at most `pixels`."""
    factor = math.ceil(math.sqrt(width * height / pixels))
    return max(1, min(factor, min(width, height) // MIN_SIDE))


def shrink(picture: Array, factor: int) -> Array:
    """The mean of each factor × factor square. Rows and columns left over are dropped."""
    if factor == 1:
        return picture
    height, width = picture.shape[0] // factor, picture.shape[1] // factor
    if factor == 2 or factor > 256 or picture.dtype != np.uint8:
        whole = picture[: height * factor, : width * factor]
        return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
    # OpenCV has a fast path for halving alone.
    small = np.empty((height, width, *picture.shape[2:]), np.uint8)
    channels = picture.size // (picture.shape[0] * picture.shape[1])
    _mean_of_squares(picture.reshape(len(picture), -1), factor, channels, small.reshape(height, -1))
    return small


def shrink_with_ranges(picture: Array, factor: int) -> tuple[Array, Array]:
    """`shrink`, and how far the values in each square lie apart: the green ones, if in colour."""
    small = shrink(picture, factor)
    ranges = np.empty(small.shape[:2], picture.dtype)
    _ranges_of_squares(picture.reshape(len(picture), -1), factor, picture[0, 0].size, ranges)
    return small, ranges


def coarsen(work: Array) -> Array:
    height, width = work.shape[:2]
    return shrink(work, work_factor(width, height, COARSE_PIXELS))


def stretch(picture: Array, like: Array, *, smooth: bool = False) -> Array:
    """`picture` at the width and height of `like`."""
    if picture.shape[:2] == like.shape[:2]:
        return picture
    method = cv2.INTER_LINEAR if smooth else cv2.INTER_NEAREST
    return cv2.resize(picture, like.shape[1::-1], interpolation=method)


def enlarge_mask(mask: Array, factor: int, width: int, height: int) -> Array:
    """A work-size mask of 0 and 255 at full size, with a smooth outline."""
    if factor == 1:
        return mask
    full = np.zeros((height, width), np.uint8)
    # Only the bands of rows that hold something are resized.
    held = np.zeros(len(mask) + 2, bool)
    held[1:-1] = mask.max(axis=1)
    busy = np.flatnonzero(held[1:] != held[:-1])
    for first, last in busy.reshape(-1, 2):
        top, bottom = max(0, first - 1), min(len(mask), last + 1)
        x, _, wide, _ = cv2.boundingRect(mask[first:last])
        left, right = max(0, x - 1), min(mask.shape[1], x + wide + 1)
        band = cv2.resize(mask[top:bottom, left:right], None, fx=factor, fy=factor)
        target = full[top * factor : bottom * factor, left * factor : right * factor]
        cv2.max(target, cv2.threshold(band, 127, 255, cv2.THRESH_BINARY)[1], dst=target)
    rows, columns = mask.shape[0] * factor, mask.shape[1] * factor
    full[:, columns:] = full[:, columns - 1 : columns]
    full[rows:] = full[rows - 1]
    return full


@kernel
def _mean_of_squares(rows: Array, factor: int, channels: int, small: Array) -> None:
    size = small.shape[1] * factor
    down = np.empty(size, np.uint16)
    across = np.empty(size, np.int32)
    starts = size - (factor - 1) * channels
    share = np.float32(1 / (factor * factor))
    for y in range(len(small)):
        down[:] = 0
        for k in range(factor):
            row = rows[y * factor + k]
            for v in range(size):
                down[v] += row[v]
        # Summing at every offset wastes additions, but it vectorises.
        across[:] = 0
        for k in range(factor):
            ahead = down[k * channels :]
            for v in range(starts):
                across[v] += ahead[v]
        out = small[y]
        for c in range(channels):
            for x in range(len(out) // channels):
                total = np.float32(across[np.uint64(x * factor * channels + c)])
                out[np.uint64(x * channels + c)] = np.uint8(total * share + np.float32(0.5))


@kernel
def _ranges_of_squares(rows: Array, factor: int, channels: int, ranges: Array) -> None:
    size = ranges.shape[1] * factor * channels
    starts = size - (factor - 1) * channels
    low, high = np.empty(size, rows.dtype), np.empty(size, rows.dtype)
    least, most = np.empty(size, rows.dtype), np.empty(size, rows.dtype)
    for y in range(len(ranges)):
        row = rows[y * factor]
        for v in range(size):
            low[v] = high[v] = row[v]
        for k in range(1, factor):
            row = rows[y * factor + k]
            for v in range(size):
                low[v], high[v] = min(low[v], row[v]), max(high[v], row[v])
        for v in range(size):
            least[v], most[v] = low[v], high[v]
        for k in range(1, factor):
            lower, higher = low[k * channels :], high[k * channels :]
            for v in range(starts):
                least[v], most[v] = min(least[v], lower[v]), max(most[v], higher[v])
        for x in range(ranges.shape[1]):
            at = np.uint64(x * factor * channels + channels // 2)
            ranges[y, x] = most[at] - least[at]
