"""The three sizes of a frame: full for pictures, work for masks, coarse for learning."""

import math

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import allocating_kernel
from bgsub.numerics.morphology import square

COARSE_PIXELS = 28_000
MIN_SIDE = 8
_LARGEST_FACTOR = 16  # whose squares can be summed in 16 bits


def work_factor(width: int, height: int, pixels: int) -> int:
    """The least whole factor that brings a frame to at most `pixels`."""
    factor = math.ceil(math.sqrt(width * height / pixels))
    return max(1, min(factor, min(width, height) // MIN_SIDE))


def shrink(picture: Array, factor: int) -> Array:
    """The mean of each factor × factor square. Rows and columns left over are dropped."""
    if factor == 1:
        return picture
    # OpenCV has a fast path for halving alone.
    if 2 < factor <= _LARGEST_FACTOR and picture.dtype == np.uint8:
        return _summarised(picture, factor, with_ranges=False)[0]
    height, width = picture.shape[0] // factor, picture.shape[1] // factor
    whole = picture[: height * factor, : width * factor]
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def shrink_with_ranges(picture: Array, factor: int) -> tuple[Array, Array]:
    """`shrink`, and how far the values in each square lie apart: the green ones, if in colour."""
    if factor <= _LARGEST_FACTOR and picture.dtype == np.uint8:
        return _summarised(picture, factor, with_ranges=True)
    small = shrink(picture, factor)
    green = picture if picture.ndim == 2 else cv2.extractChannel(picture, 1)
    ranges = cv2.morphologyEx(green, cv2.MORPH_GRADIENT, square(factor), anchor=(0, 0))
    return small, ranges[::factor, ::factor][: small.shape[0], : small.shape[1]].copy()


def _summarised(picture: Array, factor: int, with_ranges: bool) -> tuple[Array, Array]:
    height, width = picture.shape[0] // factor, picture.shape[1] // factor
    small = np.empty((height, width, *picture.shape[2:]), np.uint8)
    ranges = np.empty((height, width * with_ranges), np.uint8)
    rows = picture.reshape(len(picture), -1)
    _summarise_squares(rows, factor, picture[0, 0].size, small.reshape(height, -1), ranges)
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


@allocating_kernel
def _summarise_squares(
    rows: Array, factor: int, channels: int, small: Array, ranges: Array
) -> None:
    """Down the rows, and then across. Summing at every offset wastes additions, but vectorises."""
    u, size = np.uint64, small.shape[1] * factor
    starts, stride = u(size - (factor - 1) * channels), u(factor * channels)
    down, across = np.empty(size, np.uint16), np.empty(size, np.uint16)
    low, high = np.empty(size, np.uint8), np.empty(size, np.uint8)
    least, most = np.empty(size, np.uint8), np.empty(size, np.uint8)
    share = np.float32(1 / (factor * factor))
    for y in range(len(small)):
        row = rows[y * factor]
        for v in range(u(size)):
            down[v] = low[v] = high[v] = row[v]
        for k in range(1, factor):
            row = rows[y * factor + k]
            for v in range(u(size)):
                value = row[v]
                down[v] += value
                low[v], high[v] = min(low[v], value), max(high[v], value)
        for v in range(u(size)):
            across[v], least[v], most[v] = down[v], low[v], high[v]
        for k in range(1, factor):
            sums, lower, higher = down[k * channels :], low[k * channels :], high[k * channels :]
            for v in range(starts):
                across[v] += sums[v]
                least[v], most[v] = min(least[v], lower[v]), max(most[v], higher[v])
        for v in range(starts):
            low[v] = np.uint8(np.int32(np.float32(across[v]) * share + np.float32(0.5)))
        out = small[y]
        if channels == 3:
            for x in range(u(len(out) // 3)):
                at, to = x * stride, x * u(3)
                out[to], out[to + u(1)], out[to + u(2)] = low[at], low[at + u(1)], low[at + u(2)]
        else:
            for x in range(u(len(out))):
                out[x] = low[x * stride]
        for x in range(u(ranges.shape[1])):
            ranges[y, x] = (
                most[x * stride + u(channels // 2)] - least[x * stride + u(channels // 2)]
            )
