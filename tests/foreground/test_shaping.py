"""Bitmaps, pooling and the shaping of objects, against SciPy."""

import numba
import numpy as np
import pytest
from scipy import ndimage

from bgsub.foreground import bitmaps, detection, pooling
from bgsub.foreground.layout import padded_size
from bgsub.foreground.pooling import CLEAR, HALF
from bgsub.foreground.region_table import regions_holding
from tests.foreground.planes import (
    EIGHT_WAYS,
    SHAPE,
    as_bitmap,
    drawn_evidence,
    from_bitmap,
    from_flat,
    hysteresis,
    patches,
)

STRIDE = padded_size(*SHAPE)[1]


@numba.njit
def dilate(bitmap, reach):
    bitmaps.dilate(bitmap, STRIDE, reach)


@numba.njit
def find_runs(bitmap, diagonal, runs):
    return bitmaps.find_runs(bitmap, STRIDE, diagonal, runs)


def room():
    return bitmaps.room_for_runs(np.prod(padded_size(*SHAPE)))


@pytest.mark.parametrize("reach", range(9))
def test_dilation(reach):
    mask = np.random.default_rng(reach).random(SHAPE) < 0.004
    dilate(bitmap := as_bitmap(mask), reach)
    assert np.array_equal(from_bitmap(bitmap), ndimage.maximum_filter(mask, 2 * reach + 1))


@pytest.mark.parametrize("share", [0.0, 0.1, 0.45, 0.6, 1.0])
@pytest.mark.parametrize("diagonal", [False, True])
def test_runs_make_up_the_connected_regions(share, diagonal):
    mask, runs = np.random.default_rng(0).random(SHAPE) < share, room()
    runs = runs[: find_runs(as_bitmap(mask), diagonal, runs)]
    found = np.zeros(np.prod(padded_size(*SHAPE)), int)
    for label, run in enumerate(np.unique(runs[:, bitmaps.FIRST]), 1):
        while run != bitmaps.NONE:
            start, stop, _, run = runs[run]
            found[start:stop] = label
    assert np.array_equal(
        from_flat(found), ndimage.label(mask, EIGHT_WAYS if diagonal else None)[0]
    )


def test_regions_that_hold_a_mark():
    rng = np.random.default_rng(0)
    mask, marks = patches(rng, 80, 12), (rng.random(SHAPE) < 0.02).astype(np.uint8)
    expected = sum(region for region in hysteresis(mask, 0, 0) if marks[region].any())
    assert np.array_equal(regions_holding(marks, mask), 255 * expected)


def test_a_region_in_a_very_wide_array():
    mask = np.zeros((2, 70_000), np.uint8)
    mask[:, 69_000:69_002] = mask[0, 5] = 255
    marks = mask * (np.arange(70_000) > 5)
    assert np.flatnonzero(regions_holding(marks, mask) != mask).tolist() == [5]


def averaged(plane):
    return np.rint(ndimage.uniform_filter(1.0 * plane, pooling.POOLING, mode="constant"))


@pytest.mark.parametrize("seed", range(3))
def test_pooling(seed):
    plain, evidence = drawn_evidence(np.random.default_rng(seed))
    change, peak = averaged(plain.change), ndimage.maximum_filter(plain.contrast, pooling.PEAK)
    shade = ndimage.maximum_filter(change - averaged(plain.object) > CLEAR, pooling.PENUMBRA)
    whole = averaged(np.where(shade, plain.colour, plain.object))
    marks = [plane > level for plane in (change, whole) for level in (HALF, CLEAR)]
    pooled = pooling.pool(evidence)
    assert shade.any() and np.array_equal(list(map(from_flat, pooled[:2])), [change, peak])
    halo = plain.contrast < pooling.HALO * peak
    assert np.array_equal(list(map(from_bitmap, pooled[2:])), [*marks, halo])


def test_an_object_needs_a_clear_part_and_a_seed_or_bulk():
    rng = np.random.default_rng(0)
    plane, seeds = patches(rng, 80, 12), rng.random(SHAPE) < 0.02
    objects, clear = as_bitmap(plane > HALF), as_bitmap(plane > CLEAR)
    pooled = pooling.PooledEvidence(plane, plane, objects, clear, objects, clear, clear)
    weak = rng.random(SHAPE) < 0.5
    detection._keep_seeded(
        pooled, as_bitmap(seeds), as_bitmap(weak), STRIDE, 1, np.empty_like(clear), room()
    )
    bulk = weak & ndimage.minimum_filter(plane > CLEAR, 3, mode="constant")
    assert any(bulk[r].any() and not seeds[r].any() for r in hysteresis(plane, HALF, CLEAR))
    seeds |= bulk
    expected = sum(region for region in hysteresis(plane, HALF, CLEAR) if seeds[region].any())
    assert np.array_equal(from_bitmap(objects), expected)


def naive_shape(objects, changed, lone, halo):
    grown = ndimage.maximum_filter(objects, detection.BRIDGE)
    closed = ndimage.minimum_filter(grown, detection.BRIDGE)
    mask = ndimage.binary_fill_holes(objects | changed & closed) | lone
    for _ in range(2):
        mask &= ~halo | ndimage.binary_erosion(mask, border_value=1)
    return mask


@pytest.mark.parametrize("seed", range(3))
def test_shaping(seed):
    rng, mask = np.random.default_rng(seed), np.zeros(SHAPE, np.uint8)
    objects, changed, lone, halo = (patches(rng, n, 10) > 0 for n in (70, 400, 9, 300))
    marks = map(as_bitmap, (changed, changed, objects, objects, halo))
    pooled, picture = (
        pooling.PooledEvidence(mask, mask, *marks),
        bitmaps.picture_and_border(SHAPE)[0],
    )
    reach = detection.BRIDGE // 2
    assert not detection._shape(pooled, as_bitmap(lone), picture, STRIDE, reach, room(), mask)
    assert np.array_equal(mask, 255 * naive_shape(objects, changed, lone, halo))
