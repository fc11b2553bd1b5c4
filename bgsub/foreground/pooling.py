"""Evidence over each pixel's neighbourhood, in the tiles that changed."""

from typing import NamedTuple

import numpy as np

from bgsub.foreground import bitmaps
from bgsub.foreground.evidence import Evidence
from bgsub.foreground.layout import TILE, WORD
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import helper, kernel
from bgsub.numerics.lane_access import clear, load, store
from bgsub.numerics.lanes import as_bits, filled, where

POOLING = 7  # pixels across: the square over which evidence is averaged
HALF, CLEAR = 127, 220  # pooled evidence: a region spreads above the first, from above the second
PEAK = 5  # pixels across: the square in which the highest contrast is looked for
PENUMBRA = 11  # pixels across: the edge of a shadow lies this near to its plain inside
HALO = 0.5  # of the contrast nearby: an outline pixel with less is only blur


class PooledEvidence(NamedTuple):
    """Two planes like those of `Evidence`, and then bitmaps."""

    change: Array
    peak: Array  # the highest contrast nearby
    changed: Array  # above HALF
    clearly_changed: Array  # above CLEAR
    object: Array
    clearly_object: Array
    halo: Array


def pool(evidence: Evidence) -> PooledEvidence:
    """In `evidence`, the edges of shadows lose what their texture gave them."""
    size = len(evidence.change)
    new = np.empty if len(evidence.tiles) else np.zeros  # `_pool` clears them, off the GIL
    shade, *marks = new((6, size // WORD), np.int64)
    pooled = PooledEvidence(new(size, np.uint8), new(size, np.uint8), *marks)
    if len(evidence.tiles):
        rows = np.empty((TILE + POOLING, TILE), np.float32)
        _pool(evidence, HALO, rows, np.empty(size, np.uint8), shade, pooled)
    return pooled


@helper
def _average(plane: Array, tiles: Array, stride: int, rows: Array, out: Array) -> None:
    for tile in tiles:
        total = filled(0.5 * POOLING * POOLING)  # so that the mean is rounded
        for y in range(TILE + POOLING - 1):
            at, across = tile + (y - POOLING // 2) * stride - POOLING // 2, filled(0)
            for x in range(POOLING):
                across += load(plane, at + x)
            store(across, rows, y, 0)
            total, done = total + across, y + 1 - POOLING
            if done >= 0:
                store(total / (POOLING * POOLING), out, tile + done * stride)
                total -= load(rows, done, 0)


@kernel
def _pool(
    evidence: Evidence, halo: float, rows: Array, objects: Array, shade: Array, out: PooledEvidence
) -> None:
    clear(out.change)
    clear(out.peak)
    for bitmap in (shade, out.changed, out.clearly_changed, out.object, out.clearly_object):
        clear(bitmap)
    clear(out.halo)
    tiles, stride, shaded = evidence.tiles, evidence.stride, 0
    _average(evidence.change, tiles, stride, rows, out.change)
    _average(evidence.object, tiles, stride, rows, objects)
    for tile in tiles:
        for at in range(tile, tile + TILE * stride, stride):
            plain_shadow = load(out.change, at) - load(objects, at) > CLEAR
            bitmaps.add(plain_shadow, shade, at)
            shaded |= as_bits(plain_shadow)
    if shaded:
        # A hard shadow's edge has texture, but plain shadow lies beside it.
        bitmaps.dilate(shade, stride, PENUMBRA // 2)
        for tile in tiles:
            for at in range(tile, tile + TILE * stride, stride):
                colour, whole = load(evidence.colour, at), load(evidence.object, at)
                store(where(bitmaps.read(shade, at), colour, whole), evidence.object, at)
        _average(evidence.object, tiles, stride, rows, objects)
    for tile in tiles:
        for y in range(TILE + PEAK - 1):
            at, peak = tile + (y - PEAK // 2) * stride - PEAK // 2, filled(0)
            for x in range(PEAK):
                peak = max(peak, load(evidence.contrast, at + x))
            store(peak, rows, y, 0)
        for y in range(TILE):
            at, peak = tile + y * stride, filled(0)
            for below in range(PEAK):
                peak = max(peak, load(rows, y + below, 0))
            store(peak, out.peak, at)
            bitmaps.add(load(evidence.contrast, at) < halo * peak, out.halo, at)
            change, whole = load(out.change, at), load(objects, at)
            bitmaps.add(change > HALF, out.changed, at)
            bitmaps.add(change > CLEAR, out.clearly_changed, at)
            bitmaps.add(whole > HALF, out.object, at)
            bitmaps.add(whole > CLEAR, out.clearly_object, at)
