"""Connected regions as lists of pixels, so that a rule about them costs only their area."""

from typing import NamedTuple

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel


class Regions(NamedTuple):
    pixels: Array  # indices into the flattened picture, region after region
    starts: Array  # of each region in `pixels`
    areas: Array

    def values(self, plane: Array) -> Array:
        return plane.take(self.pixels)

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, dtype=np.float64)

    def most(self, values: Array) -> Array:
        return np.maximum.reduceat(values, self.starts)

    def paint(self, mask: Array, chosen: Array, value: int) -> None:
        assert mask.flags.c_contiguous
        _paint(*self, chosen, value, mask.reshape(-1))


def find_regions(plane: Array, low: int = 0, high: int = 0) -> Regions:
    """Hysteresis on uint8: the 8-connected regions above `low` that somewhere pass `high`."""
    pixels, starts, areas, stack = np.empty((4, plane.size + 1), np.intp)
    count, size = _flood(plane.copy(), low, high, pixels, starts, areas, stack)
    return Regions(pixels[:size].copy(), starts[:count].copy(), areas[:count].copy())


def regions_holding(marks: Array, plane: Array, low: int, high: int) -> Array:
    """A mask of those of `find_regions` in which `marks` is set somewhere."""
    regions, mask = find_regions(plane, low, high), np.zeros_like(plane)
    regions.paint(mask, regions.most(regions.values(marks)) > 0, 255)
    return mask


def keep_areas(mask: Array, least: float, most: float) -> Array:
    regions, kept = find_regions(mask), mask.copy()
    regions.paint(kept, (regions.areas < least) | (regions.areas > most), 0)
    return kept


@kernel
def _paint(
    pixels: Array, starts: Array, areas: Array, chosen: Array, value: int, mask: Array
) -> None:
    for k in range(len(starts)):
        for i in range(np.uint64(starts[k]), np.uint64(starts[k] + areas[k] * chosen[k])):
            mask[np.uint64(pixels[i])] = value


@kernel
def _flood(
    plane: Array, low: int, high: int, pixels: Array, starts: Array, areas: Array, stack: Array
) -> tuple[int, int]:
    """Clears `plane` as it goes, a run of a row at a time."""
    height, width = plane.shape
    count = size = 0
    for row in range(height):
        line, peak = plane[row], np.uint8(0)
        for x in range(width):
            peak = max(peak, line[x])
        for column in range(width * (peak > high)):
            if line[column] <= high:
                continue
            starts[count], stack[0], waiting = size, row << 32 | column, 1
            while waiting:
                waiting -= 1
                y, left = stack[waiting] >> 32, stack[waiting] & 0xFFFFFFFF
                run, right = plane[y], left
                while right < width and run[right] > low:
                    right += 1
                if right == left:
                    continue
                while left and run[left - 1] > low:
                    left -= 1
                for x in range(left, right):
                    run[x], pixels[size] = 0, y * width + x
                    size += 1
                for v in range(max(y - 1, 0), min(y + 2, height)):
                    inside = v == y
                    for x in range(max(left - 1, 0), 0 if inside else min(right + 1, width)):
                        was, inside = inside, plane[v, x] > low
                        if inside and not was:
                            stack[waiting] = v << 32 | x
                            waiting += 1
            areas[count] = size - starts[count]
            count += 1
    return count, size
