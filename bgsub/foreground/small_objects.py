"""Objects that pooled evidence misses: specks, shadows with no caster, and single pixels."""

import numpy as np

from bgsub.foreground import bitmaps
from bgsub.foreground.bitmaps import FIRST, NEXT, NONE, START, STOP, count_in_region, is_set
from bgsub.foreground.evidence import Evidence
from bgsub.foreground.layout import MARGIN, TILE, WORD
from bgsub.foreground.noise import Noise
from bgsub.foreground.pooling import HALF, POOLING, PooledEvidence
from bgsub.foreground.residual import Residual
from bgsub.foreground.rules import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import helper, kernel
from bgsub.numerics.lane_access import load
from bgsub.numerics.lanes import LANES, as_bits, lowest_bit

SHARP = 0.75  # of a region's highest contrast, which is reached at its outline if it is an object
NEARBY = 25  # pixels: a weaker speck this near an object is its glint or tail
WIDTHS = 2  # of its own: a weaker darkening this near an object is its shadow


def find_small_objects(
    evidence: Evidence, pooled: PooledEvidence, picture: Array, border: Array, runs: Array
) -> Array:
    """A bitmap of changes that are too small to survive pooling, or that passed for shadows with
    no caster.

    A cloud's shadow has no sharp outline, and one along the border may have its caster out of view.
    """
    specks, lone = np.empty((2, len(picture)), np.int64)
    _find_small(evidence, pooled, picture, border, runs, specks, lone)
    return lone


def add_tiny_objects(
    mask: Array,
    change: Array,
    peak: Array,
    ranges: Array,
    residual: Residual,
    noise: Noise,
    rules: Rules,
) -> int:
    """To `mask` and `peak`, and counts them. They vanish from a mean, but widen a range."""
    found = np.empty(mask.size, np.int64)
    seen = mask, change, ranges.reshape(-1), residual.half
    limits = noise.calm_range_limit.reshape(-1), max(1.0, rules.threshold_scale), rules.banned_sign
    if count := _find_tiny(*seen, *limits, found):
        at = np.unravel_index(found[:count], mask.shape)
        mask[at], peak[at] = 255, ranges[at]
    return count


@kernel
def _find_small(
    evidence: Evidence,
    pooled: PooledEvidence,
    picture: Array,
    border: Array,
    runs: Array,
    specks: Array,
    lone: Array,
) -> None:
    stride, objects = evidence.stride, pooled.object
    # A speck is its seed, and the neighbours that have half the contrast.
    for k in range(len(lone)):
        specks[k], lone[k] = evidence.specks[k] & ~objects[k], 0
    bitmaps.dilate(specks, stride, 1)
    for tile in evidence.tiles:
        for at in range(tile, tile + TILE * stride, stride):
            near = bitmaps.read(specks, at)
            if as_bits(near):
                bitmaps.add(
                    near & (2 * load(evidence.contrast, at) > load(pooled.peak, at)), lone, at
                )
    for k in range(len(lone)):
        specks[k], lone[k] = lone[k] | pooled.clearly_changed[k], lone[k] | pooled.changed[k]
    for run in range(bitmaps.find_runs(lone, stride, True, runs)):
        if runs[run, FIRST] == run and not (
            count_in_region(specks, runs, run)
            and count_in_region(evidence.seeds, runs, run)
            and not count_in_region(objects, runs, run)
            and _stands_alone(evidence, pooled, picture, border, lone, runs, run)
        ):
            bitmaps.flip_region(lone, runs, run)


@helper
def _stands_alone(
    evidence: Evidence,
    pooled: PooledEvidence,
    picture: Array,
    border: Array,
    regions: Array,
    runs: Array,
    first: int,
) -> bool:
    stride, contrast = evidence.stride, evidence.contrast
    run, top, left = first, runs[first, START] // stride, stride
    bottom = right = area = highest = colour = solid = 0
    while run != NONE:
        start, stop = runs[run, START], runs[run, STOP]
        left, right = min(left, start % stride), max(right, stop % stride)
        bottom, area, run = start // stride + 1, area + stop - start, runs[run, NEXT]
        for at in range(start, stop):
            highest = contrast[at] if contrast[at] > highest else highest
            colour, solid = colour + evidence.colour[at], solid + evidence.object[at]
    if solid < HALF * area and count_in_region(border, runs, first) > POOLING:
        return False
    speck = 2 * area < POOLING * POOLING
    if speck or colour < HALF * area:
        reach = NEARBY if speck else min(NEARBY, int(WIDTHS * area**0.5))
        left, right = max(left - reach, 0), min(right + reach, stride)
        for y in range(max(top - reach, 0), min(bottom + reach, len(regions) * WORD // stride)):
            start, stop = y * stride + left, y * stride + right
            for at in range(start, stop if bitmaps.count(pooled.object, start, stop) else start):
                if is_set(pooled.object, at) and highest < SHARP * contrast[at]:
                    return False
    run, sharpness = first, 0.0
    while run != NONE:
        for at in range(runs[run, START], runs[run, STOP]):
            for k in range(9 if 2 * contrast[at] > highest else 0):
                near = at + (k // 3 - 1) * stride + k % 3 - 1
                if is_set(picture, near) > (is_set(regions, near) & (2 * contrast[near] > highest)):
                    sharpness += pooled.peak[at] - SHARP * highest
                    break
        run = runs[run, NEXT]
    return sharpness >= 0


@kernel
def _find_tiny(
    mask: Array,
    change: Array,
    ranges: Array,
    half: Array,
    limit: Array,
    scale: float,
    banned_sign: float,
    found: Array,
) -> int:
    (height, width), count = mask.shape, 0
    for start in range(0, len(ranges), LANES):
        first = min(start, len(ranges) - LANES)
        wide = as_bits(load(ranges, first) > scale * load(limit, first)) >> (start - first)
        while wide:
            at, wide = start + lowest_bit(wide), wide & (wide - 1)
            y, x = at // width, at % width
            step = half[0, (y + MARGIN) // 2, (x + MARGIN) // 2]
            if change[y, x] >= HALF // 4 or step * banned_sign > 0:
                continue
            taken = np.uint8(0)
            for v in range(max(y - NEARBY, 0), min(y + NEARBY + 1, height)):
                for u in range(
                    np.uint64(max(x - NEARBY, 0)), np.uint64(min(x + NEARBY + 1, width))
                ):
                    taken |= mask[v, u]
                if taken:
                    break
            found[count] = at
            count += not taken
    return count
