"""Masks with one bit for each pixel, row after row in words of int64, and their runs.

A pixel's place is its index in the flattened picture, whose rows are `stride` apart.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from bgsub.foreground.layout import MARGIN, in_zeros
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import helper, inline
from bgsub.numerics.lanes import as_bits, as_flags, count_bits, lowest_bit

# The columns of an array of runs. A region is known by its first run, and its last has no next.
START, STOP, FIRST, NEXT = range(4)
NONE = -1


def room_for_runs(pixels: int) -> Array:
    return np.empty((pixels // 2 + 2, 4), np.int32)


@lru_cache(maxsize=4)
def picture_and_border(size: tuple[int, int]) -> Array:
    """Two bitmaps: of all the picture's pixels, and of its outermost ones."""
    planes = np.ones((2, *size), np.uint8)
    planes[1, 1:-1, 1:-1] = 0
    return np.packbits(in_zeros(planes, size), bitorder="little").view("<i8").reshape(2, -1)


@inline
def read(bitmap: Array, at: int) -> Any:
    """The flags from `at`, which is a multiple of their number."""
    return as_flags(bitmap[at >> 6] >> (at & 63))


@inline
def add(flags: Any, bitmap: Array, at: int) -> None:
    bitmap[at >> 6] |= as_bits(flags) << (at & 63)


@inline
def is_set(bitmap: Array, at: int) -> int:
    return bitmap[at >> 6] >> (at & 63) & 1


@inline
def beside(bitmap: Array, word: int) -> int:
    """The bits of that word whose left or right neighbour is set."""
    own, below_top = bitmap[word], (1 << 63) - 1
    return own << 1 | own >> 1 & below_top | bitmap[word - 1] >> 63 & 1 | bitmap[word + 1] << 63


@inline
def _part(word: int, start: int, stop: int) -> int:
    """The bits of that word which lie in the span."""
    part = -1 << (start & 63) if word == start >> 6 else -1
    return part & ~(-1 << (stop & 63)) if word == stop >> 6 else part


@helper
def count(bitmap: Array, start: int, stop: int) -> int:
    found = 0
    for word in range(start >> 6, (stop + 63) >> 6):
        found += count_bits(bitmap[word] & _part(word, start, stop))
    return found


@helper
def flip(bitmap: Array, start: int, stop: int) -> None:
    for word in range(start >> 6, (stop + 63) >> 6):
        bitmap[word] ^= _part(word, start, stop)


@helper
def dilate(bitmap: Array, stride: int, reach: int) -> None:
    """In place, by a square. Rows must be whole words, and end in a margin that is wide enough."""
    u, size, done = np.uint64, len(bitmap), 0
    while done < reach:
        step = done + 1 if 2 * done < reach else reach - done
        before, down = u(0), step * (stride >> 6)
        for k in range(u(size)):
            own, after = u(bitmap[k]), u(bitmap[k + u(1)] if k + 1 < size else 0)
            beside = own << step | own >> step | before >> (64 - step) | after << (64 - step)
            bitmap[k], before = own | beside, own
        for k in range(u(size - down if size > down else 0)):
            bitmap[k] |= bitmap[k + u(down)]
        for k in range(size - 1, down - 1, -1):
            bitmap[u(k)] |= bitmap[u(k - down)]
        done += step


@inline
def _first(runs: Array, run: int) -> int:
    while runs[run, FIRST] != run:
        runs[run, FIRST] = runs[runs[run, FIRST], FIRST]
        run = runs[run, FIRST]
    return run


@helper
def find_runs(bitmap: Array, stride: int, diagonal: bool, runs: Array) -> int:
    """Fills in `runs`, and counts them. With `diagonal`, corners connect too."""
    edges = inside = 0
    for word in range(len(bitmap)):
        changes, inside = bitmap[word] ^ (bitmap[word] << 1 | inside), bitmap[word] >> 63 & 1
        while changes:
            runs[edges >> 1, edges & 1] = 64 * word + lowest_bit(changes)
            changes, edges = changes & (changes - 1), edges + 1
    runs[edges >> 1, STOP] = 64 * len(bitmap)
    found, above = (edges + 1) >> 1, 0
    for run in range(found):
        runs[run, FIRST], runs[run, NEXT] = run, NONE
        while runs[above, STOP] + stride + diagonal <= runs[run, START]:
            above += 1
        other = above
        while other < run and runs[other, START] + stride < runs[run, STOP] + diagonal:
            a, b = _first(runs, other), _first(runs, run)
            runs[a, FIRST] = runs[b, FIRST] = a if a < b else b
            other += 1
    for run in range(found):
        runs[run, FIRST] = runs[runs[run, FIRST], FIRST]
    for run in range(found - 1, -1, -1):
        first = runs[run, FIRST]
        if first != run:
            runs[run, NEXT], runs[first, NEXT] = runs[first, NEXT], run
    return found


@helper
def count_in_region(bitmap: Array, runs: Array, run: int) -> int:
    found = 0
    while run != NONE:
        found += count(bitmap, runs[run, START], runs[run, STOP])
        run = runs[run, NEXT]
    return found


@helper
def flip_region(bitmap: Array, runs: Array, run: int) -> None:
    while run != NONE:
        flip(bitmap, runs[run, START], runs[run, STOP])
        run = runs[run, NEXT]


@helper
def paint_region(mask: Array, stride: int, runs: Array, run: int, value: int) -> None:
    """`mask` has no padding."""
    while run != NONE:
        y, left = runs[run, START] // stride - MARGIN, runs[run, START] % stride - MARGIN
        for x in range(np.uint64(left), np.uint64(left + runs[run, STOP] - runs[run, START])):
            mask[y, x] = value
        run = runs[run, NEXT]
