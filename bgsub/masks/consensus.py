"""A first plate: in each cell, the samples that repeat each other most closely.

A scene repeats down to its noise and a person never does, so the scene wins even where it is
covered most of the time.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel

CELL = 4
MIN_SPREAD = 1.0  # grey levels
REACH = 3.0  # samples agree within this many times the cell's spread


def find_consensus(samples: Array, prior: Sequence[Array]) -> tuple[Array, Array]:
    """Which samples show the scene in each cell (0 or 255), and each cell's spread in levels.

    `samples` is n × height × width × 3. `prior` (n pictures, 0 to 255) says how far the
    decomposition holds each pixel for background.
    """
    count, height, width = samples.shape[:3]
    rows, columns = max(1, height // CELL), max(1, width // CELL)
    by_pixel = cv2.transpose(samples.reshape(count, -1)).reshape(height, width * 3, count)
    distances = np.zeros((rows, columns, count, count), np.uint16)
    _cell_distances(by_pixel, distances)
    cell_prior = np.stack(
        [cv2.resize(each, (columns, rows), interpolation=cv2.INTER_AREA) for each in prior], axis=2
    ) / np.float32(255)
    chosen = np.empty((count, rows, columns), np.uint8)
    spread = np.empty((rows, columns), np.float32)
    _vote(distances, cell_prior, 3.0 * height * width / (rows * columns), chosen, spread)
    return chosen, spread


@kernel
def _cell_distances(by_pixel: Array, distances: Array) -> None:
    height, values, count = by_pixel.shape
    rows, columns = distances.shape[:2]
    for y in range(height):
        for v in range(values):
            cell = distances[y * rows // height, v // 3 * columns // (values // 3)]
            pixel = by_pixel[y, v]
            for i in range(count):
                own, row = pixel[i], cell[i]
                for j in range(count):
                    row[j] += np.uint8(max(own, pixel[j]) - min(own, pixel[j]))


@kernel
def _vote(distances: Array, prior: Array, cell_size: float, chosen: Array, spread: Array) -> None:
    rows, columns, count = prior.shape
    around = np.empty((count, count), np.float32)
    flat = around.reshape(count * count)
    for row in range(rows):
        for column in range(columns):
            flat[:] = 0
            cells = 0
            for y in range(max(0, row - 1), min(rows, row + 2)):
                for x in range(max(0, column - 1), min(columns, column + 2)):
                    other = distances[y, x].reshape(count * count)
                    for k in range(count * count):
                        flat[k] += other[k]
                    cells += 1
            unit = cells * cell_size
            # The spread is the least distance within which some sample has three others.
            closest = np.float32(1e9)
            for i in range(count):
                first = second = third = closest
                for j in range(count):
                    d = around[i, j]
                    if d < third and j != i:
                        first, d = min(first, d), max(first, d)
                        second, third = min(second, d), max(second, d)
                closest = third if count > 3 else (first if count > 1 else np.float32(0))
            spread[row, column] = max(MIN_SPREAD, closest / unit)
            scale = np.float32(1 / (REACH * spread[row, column] * unit))
            winner, most = 0, -1.0
            for i in range(count):
                support = np.float32(0)
                for j in range(count):
                    support += max(np.float32(0), np.float32(1) - around[i, j] * scale)
                if support * (1 + prior[row, column, i]) > most:
                    winner, most = i, support * (1 + prior[row, column, i])
            for j in range(count):
                chosen[j, row, column] = 255 if around[winner, j] * scale < 2 / 3 else 0
