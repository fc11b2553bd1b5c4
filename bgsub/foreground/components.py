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

    def chosen(self, wanted: Array) -> "Regions":
        areas = self.areas[wanted]
        return Regions(self.pixels[np.repeat(wanted, self.areas)], areas.cumsum() - areas, areas)

    def paint(self, mask: Array, chosen: Array, value: int) -> None:
        mask.put(self.pixels[np.repeat(chosen, self.areas)], value)


def find_regions(plane: Array, low: int = 0, high: int = 0) -> Regions:
    """Hysteresis on uint8: the 8-connected regions above `low` that somewhere pass `high`."""
    pixels, starts = np.empty(plane.size, np.int32), np.empty(plane.size + 1, np.int32)
    count = _flood(plane.copy(), low, high, pixels, starts)
    bounds = starts[: count + 1].copy()
    return Regions(pixels[: bounds[-1]].astype(np.intp), bounds[:-1], bounds[1:] - bounds[:-1])


def keep_areas(mask: Array, least: float, most: float) -> Array:
    regions, kept = find_regions(mask), mask.copy()
    regions.paint(kept, (regions.areas < least) | (regions.areas > most), 0)
    return kept


@kernel
def _flood(plane: Array, low: int, high: int, pixels: Array, starts: Array) -> int:
    """Clears `plane` as it goes, a run of a row at a time."""
    height, width = plane.shape
    count = size = 0
    starts[0] = 0
    seeds = np.empty((plane.size + 1, 2), np.int32)
    for row in range(height):
        line, peak = plane[row], np.uint8(0)
        for x in range(width):
            peak = max(peak, line[x])
        for column in range(width * (peak > high)):
            if line[column] <= high:
                continue
            seeds[0, 0], seeds[0, 1], waiting = row, column, 1
            while waiting:
                waiting -= 1
                y, left = int(seeds[waiting, 0]), int(seeds[waiting, 1])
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
                            seeds[waiting, 0], seeds[waiting, 1] = v, x
                            waiting += 1
            count += 1
            starts[count] = size
    return count
