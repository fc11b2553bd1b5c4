"""Kernels that keep or drop whole connected regions. Masks hold 0 and 255."""

from typing import Any

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel

FAINT = 16  # see Evidence.faint
MIN_FAINT_AREA = 7  # one or two stray pixels, once softened, cover less
# Within two pixels of a sharp outline, the change reaches this share of its peak.
SHARP = 0.8
# Within this many pixels of a lone patch, other changes stay under this share of its peak.
CALM_REACH, CALM = 12, 0.22
_JUDGED = 1
# Numba compiles a kernel anew for each literal that it is given, unless that is wrapped.
_int: Any = np.int64


@kernel
def _next_seed(plane: Array, high: int, seen: Array, y: int, x: int) -> tuple[int, int]:
    """The first unseen pixel above `high` from (y, x) on. Past the last one, y is -1."""
    for row in range(y, len(plane)):
        values, marks, level, count = plane[row], seen[row], np.uint8(high), np.uint8(0)
        for u in range(len(values)):
            count |= np.uint8((values[u] > level) & (marks[u] == 0))
        for u in range(x * (row == y), len(values) * count):
            if values[u] > level and marks[u] == 0:
                return row, u
    return -1, 0


@kernel
def _flood(plane: Array, low: int, seen: Array, mark: int, y: int, x: int, queue: Array) -> Array:
    """Mark the unseen region above `low` around (y, x), and return its pixels as rows of y, x."""
    height, width = plane.shape
    seen[y, x], queue[0, 0], queue[0, 1] = mark, y, x
    done, count = 0, 1
    while done < count:
        y, x = queue[done, 0], queue[done, 1]
        done += 1
        for dy, dx in ((0, -1), (0, 1), (-1, 0), (1, 0)):
            v, u = y + dy, x + dx
            row, column = np.uint64(v), np.uint64(u)
            inside = row < np.uint64(height) and column < np.uint64(width)
            if inside and seen[row, column] == 0 and plane[row, column] > low:
                seen[row, column], queue[count, 0], queue[count, 1] = mark, v, u
                count += 1
    return queue[:count]


@kernel
def _paint(mask: Array, region: Array, value: int) -> None:
    for k in range(len(region)):
        mask[region[k, 0], region[k, 1]] = value


@inline
def _queue_for(plane: Array) -> Array:
    return np.empty((plane.size, 2), np.int32)


@kernel
def add_seeded(mask: Array, strength: Array, low: int, high: int) -> None:
    """Add the regions above `low` that somewhere pass `high`."""
    queue, y, x = _queue_for(mask), _int(0), _int(0)
    while True:
        y, x = _next_seed(strength, high, mask, y, x)
        if y < 0:
            return
        _flood(strength, low, mask, _int(255), y, x, queue)


@kernel
def add_casterless(
    mask: Array, change: Array, thing: Array, low: int, high: int, least: float
) -> None:
    """Add changed regions that passed for shadows, but have nothing in `mask` to cast them.

    `thing` must average `least` over such a region, which a cloud's does not.
    """
    queue, seen, y, x = _queue_for(mask), mask.copy(), _int(0), _int(0)
    height, width = mask.shape
    while True:
        y, x = _next_seed(change, high, seen, y, x)
        if y < 0:
            return
        region = _flood(change, low, seen, _int(_JUDGED), y, x, queue)
        total = beside = 0
        for k in range(len(region)):
            v, u = region[k, 0], region[k, 1]
            total += thing[v, u]
            beside |= mask[max(v - 1, 0), u] | mask[min(v + 1, height - 1), u]
            beside |= mask[v, max(u - 1, 0)] | mask[v, min(u + 1, width - 1)]
        if not beside and total >= least * len(region):
            _paint(mask, region, _int(255))


@kernel
def drop_small(mask: Array, min_area: float) -> None:
    queue, seen, y, x = _queue_for(mask), np.zeros_like(mask), _int(0), _int(0)
    nothing = _int(0)
    while True:
        y, x = _next_seed(mask, nothing, seen, y, x)
        if y < 0:
            return
        region = _flood(mask, nothing, seen, _int(_JUDGED), y, x, queue)
        if len(region) < min_area:
            _paint(mask, region, nothing)


@kernel
def _strongest(plane: Array, y: int, x: int) -> int:
    """The largest value within two pixels."""
    most = 0
    for v in range(max(0, y - 2), min(plane.shape[0], y + 3)):
        for u in range(max(0, x - 2), min(plane.shape[1], x + 3)):
            most = max(most, plane[np.uint64(v), np.uint64(u)])
    return most


@kernel
def add_lone_patches(mask: Array, faint: Array, least: int) -> None:
    """Add faint regions that peak above `least`, with a sharp outline and calm all around.

    A shadow needs something to cast it, a cloud has no outline and leaves stir together, so these
    are things, too small or too faint to be found otherwise.
    """
    queue, seen, y, x = _queue_for(mask), mask.copy(), _int(0), _int(0)
    while True:
        y, x = _next_seed(faint, least, seen, y, x)
        if y < 0:
            return
        region = _flood(faint, _int(FAINT - 1), seen, _int(_JUDGED), y, x, queue)
        if len(region) >= MIN_FAINT_AREA and _stands_alone(region, faint, mask):
            _paint(mask, region, _int(255))


@kernel
def _stands_alone(region: Array, faint: Array, mask: Array) -> bool:
    height, width = faint.shape
    peak, top, bottom, left, right = 0, height, 0, width, 0
    outline = core = stirring = at_outline = 0
    for k in range(len(region)):
        y, x = region[k, 0], region[k, 1]
        if not (0 < y < height - 1 and 0 < x < width - 1):
            return False
        if mask[y - 1, x] | mask[y + 1, x] | mask[y, x - 1] | mask[y, x + 1]:
            return False
        top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
        peak = max(peak, faint[y, x])
    for k in range(len(region)):
        y, x = _int(region[k, 0]), _int(region[k, 1])
        core += faint[y, x] > 0.42 * peak
        stirring -= faint[y, x] > CALM * peak
        for beside in (faint[y - 1, x], faint[y + 1, x], faint[y, x - 1], faint[y, x + 1]):
            if beside < FAINT:
                outline += 1
                at_outline += _strongest(faint, y, x)
    if core < MIN_FAINT_AREA or at_outline < SHARP * peak * outline:
        return False
    for y in range(max(0, top - CALM_REACH), min(height, bottom + CALM_REACH + 1)):
        for x in range(max(0, left - CALM_REACH), min(width, right + CALM_REACH + 1)):
            stirring += (faint[y, x] | mask[y, x]) > CALM * peak
    # The blur at the patch's own outline stirs too.
    return stirring <= outline


@kernel
def trim_halo(mask: Array, contrast: Array, share: float) -> None:
    """Drop outline pixels with less than `share` of the contrast nearby: they are only blur."""
    height, width = mask.shape
    before, rim = mask.copy(), np.zeros(width, np.uint8)
    for y in range(height):
        above, here, below = before[max(y - 1, 0)], before[y], before[min(y + 1, height - 1)]
        count = np.uint8(0)
        for x in range(width):
            rim[x] = here[x] & ~(above[x] & below[x])
            count |= here[x]
        for x in range(width * (count > 0)):
            if here[x] and (rim[x] or not here[max(x - 1, 0)] & here[min(x + 1, width - 1)]):
                mask[y, x] *= contrast[y, x] + 0.5 >= share * _strongest(contrast, y, x)
