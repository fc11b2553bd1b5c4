"""Which samples show the scene: in each cell, those that repeat each other most closely.

A scene repeats down to its noise and a person never does, so the scene wins even where it is
covered most of the time. A plain dark coat repeats too, so a sample counts for more where it has
texture.
"""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel

CELL = 4
MIN_SPREAD = 1.0  # grey levels
REACH = 3.0  # samples agree within this many times the cell's spread


def find_consensus(samples: Array, prior: Sequence[Array]) -> tuple[Array, Array]:
    """Which samples show the scene in each cell (0 or 255), and each cell's spread in levels.

    `samples` is n × height × width × 3. `prior` (n pictures, 0 to 255) says how
    far the decomposition holds each pixel for background.
    """
    count, height, width = samples.shape[:3]
    rows, columns = max(1, height // CELL), max(1, width // CELL)
    cell_size = 3.0 * height * width / (rows * columns)
    by_pixel = cv2.transpose(samples.reshape(count, -1)).reshape(height, width * 3, count)
    distances = np.zeros((rows, columns, count, count), np.uint16)
    texture = np.zeros((rows, columns, count), np.float32)
    _cell_distances(by_pixel, distances, texture)
    pooled, closest = np.empty_like(distances), np.empty((rows, columns), np.float32)
    _pool(distances, pooled, closest)
    spread = np.maximum(closest / np.float32(cell_size), np.float32(MIN_SPREAD))

    small = [cv2.resize(each, (columns, rows), interpolation=cv2.INTER_AREA) for each in prior]
    merit = 1 + np.stack(small, axis=2) / np.float32(255)
    nearby_texture = cv2.blur(texture, (3, 3)).reshape(texture.shape)
    merit *= np.sqrt(1 + nearby_texture / (np.float32(cell_size) * spread[..., None]))
    chosen = np.empty((count, rows, columns), np.uint8)
    _vote(pooled, spread * np.float32(REACH * cell_size), merit, chosen)
    return chosen, spread


@kernel
def _cell_distances(by_pixel: Array, distances: Array, texture: Array) -> None:
    height, values, count = by_pixel.shape
    rows, columns = distances.shape[:2]
    for y in range(height):
        for v in range(values):
            row, column = y * rows // height, v // 3 * columns // (values // 3)
            cell, rough, pixel = distances[row, column], texture[row, column], by_pixel[y, v]
            below, beside = (
                by_pixel[min(y + 2, height - 1), v],
                by_pixel[y, v + 6 * (v + 6 < values)],
            )
            for i in range(count):
                level = np.float32(pixel[i])
                rough[i] += abs(level - np.float32(below[i])) + abs(level - np.float32(beside[i]))
            for i in range(count):
                own, sums = pixel[i], cell[i]
                for j in range(count):
                    sums[j] += np.uint8(max(own, pixel[j]) - min(own, pixel[j]))


@kernel
def _pool(distances: Array, pooled: Array, closest: Array) -> None:
    """Means over 3 × 3 cells, and the least distance within which a sample has a few others."""
    rows, columns, count = distances.shape[:3]
    total = np.empty(count * count, np.float32)
    needed = min(count, 4, max(2, count // 3))  # each sample is its own nearest
    for row in range(rows):
        for column in range(columns):
            total[:] = 0
            cells = 0
            for y in range(max(0, row - 1), min(rows, row + 2)):
                for x in range(max(0, column - 1), min(columns, column + 2)):
                    other = distances[y, x].reshape(count * count)
                    for k in range(count * count):
                        total[k] += other[k]
                    cells += 1
            mean, share = pooled[row, column].reshape(count * count), np.float32(1 / cells)
            for k in range(count * count):
                mean[k] = np.int32(total[k] * share)
            least = 65535
            for i in range(count):
                own, nearer = pooled[row, column, i], 0
                for j in range(count):
                    nearer += own[j] < least
                if nearer >= needed:
                    least = _smallest(own, needed)
            closest[row, column] = least


@inline
def _smallest(values: Array, rank: int) -> int:
    """The `rank`th smallest, for a rank of at most 4."""
    first = second = third = fourth = 65535
    for k in range(len(values)):
        value: Any = np.int64(values[k])
        first, value = min(first, value), max(first, value)
        second, value = min(second, value), max(second, value)
        third, fourth = min(third, value), min(fourth, max(third, value))
    return (first, second, third, fourth)[rank - 1]


@kernel
def _vote(pooled: Array, reach: Array, merit: Array, chosen: Array) -> None:
    rows, columns, count = merit.shape
    for row in range(rows):
        for column in range(columns):
            scale = np.float32(1) / reach[row, column]
            winner, most = 0, -1.0
            for i in range(count):
                support, own = np.float32(0), pooled[row, column, i]
                for j in range(count):
                    support += max(np.float32(0), np.float32(1) - np.float32(own[j]) * scale)
                if support * merit[row, column, i] > most:
                    winner, most = i, support * merit[row, column, i]
            for j in range(count):
                chosen[j, row, column] = 255 * (pooled[row, column, winner, j] * scale < 2 / 3)
