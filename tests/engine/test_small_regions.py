"""The kernels that judge small regions, against naive references."""

import numpy as np
import pytest
from scipy import ndimage

from bgsub.foreground import lone, persistence
from bgsub.foreground.components import regions_holding
from bgsub.foreground.evidence import CLEAR, HALF, POOLING, SPECK, Evidence

EIGHT_WAYS = np.ones((3, 3))
SHAPE = (90, 140)


def patches(rng, count, largest):
    plane = np.zeros(SHAPE, np.uint8)
    for y, x, side, value in rng.integers((0, 0, 1, 100), (*SHAPE, largest, 256), (count, 4)):
        plane[y : y + side, x : x + side] = value
    return plane


def hysteresis(plane):
    labels = ndimage.label(plane > HALF, EIGHT_WAYS)[0]
    return [labels == k for k in np.unique(labels[plane > CLEAR])]


def test_regions_that_hold_a_mark():
    rng = np.random.default_rng(0)
    plane, marks = patches(rng, 80, 12), (rng.random(SHAPE) < 0.02).astype(np.uint8)
    expected = sum(region for region in hysteresis(plane) if marks[region].any())
    assert np.array_equal(regions_holding(marks, plane, HALF, CLEAR), 255 * expected)


def naive_lone(evidence, change, peak, mask):
    specks = ndimage.maximum_filter((evidence.seeds == SPECK) & (mask == 0), 3)
    candidates = np.where(specks & (evidence.contrast > peak // 2), 255, change)
    border = np.pad(np.zeros(np.subtract(SHAPE, 2), bool), 1, constant_values=True)
    for region in hysteresis(candidates):
        if mask[region].any() or not evidence.seeds[region].any():
            continue
        if border[region].sum() > POOLING and evidence.object[region].mean() < HALF:
            continue
        highest, box = int(evidence.contrast[region].max()), np.zeros(SHAPE, bool)
        box[ndimage.find_objects(region.astype(int))[0]] = True
        reach = min(lone.NEARBY, int(lone.WIDTHS * region.sum() ** 0.5))
        reach = lone.NEARBY if region.sum() < POOLING**2 / 2 else reach
        nearby = (evidence.contrast & mask)[ndimage.maximum_filter(box, 2 * reach + 1)].max()
        slight = evidence.colour[region].mean() < HALF or region.sum() < POOLING**2 / 2
        core = region & (evidence.contrast > highest // 2)
        outline = core & ~ndimage.minimum_filter(core, 3)
        sharp = (peak[outline] - lone.SHARP * highest).sum() >= 0
        if sharp and not (slight and highest < lone.SHARP * nearby):
            yield region


@pytest.mark.parametrize("seed", range(3))
def test_lone_objects(seed):
    rng = np.random.default_rng(seed)
    change, mask = patches(rng, 90, 14), 255 * np.minimum(patches(rng, 6, 14), 1)
    contrast = (patches(rng, 900, 9) * rng.random(SHAPE) ** 3).astype(np.uint8)
    seeds = rng.choice(3, SHAPE, p=(0.98, 0.015, 0.005)).astype(np.uint8)
    evidence = Evidence(change, patches(rng, 400, 9), change, contrast, seeds)
    peak = ndimage.maximum_filter(contrast, 5)
    expected = sum(naive_lone(evidence, change, peak, mask))
    assert np.any(expected)
    assert np.array_equal(lone.lone_objects(evidence, change, peak, mask), 255 * expected)


def test_tiny_objects():
    rng = np.random.default_rng(0)
    mask, change = 255 * np.minimum(patches(rng, 2, 9), 1), patches(rng, 60, 14)
    ranges, limit = rng.integers(0, 99, (2, *SHAPE), np.uint8)
    half = rng.normal(size=np.floor_divide(SHAPE, 2)).astype(np.float32)
    restlessness, found = rng.choice(np.float32([1, 2]), SHAPE), np.empty(mask.size, np.int32)
    count = lone._find_tiny(mask, change, ranges, half, limit, restlessness, 1.5, 1.0, found)
    expected = (ranges > 1.5 * limit) & (change < HALF // 4) & (restlessness <= 1)
    expected &= half.repeat(2, 0).repeat(2, 1) <= 0
    expected &= ndimage.maximum_filter(mask, 2 * lone.NEARBY + 1) == 0
    assert count and np.array_equal(found[:count], np.flatnonzero(expected))


@pytest.mark.parametrize("voters", [4, 6])
@pytest.mark.parametrize("before", [-40.0, 40.0])
def test_which_regions_make_no_event(voters, before):
    rng, solid, reach = np.random.default_rng(voters), persistence.SOLID, persistence.REACH
    shapes = rng.integers((0, 0, 1, 0), (*SHAPE, 600, 2), (60, 4)).astype(float)
    exact, rough = np.sort(rng.integers(0, voters + 1, (2, 60)), axis=0)
    places, overall = rng.normal(0, 3, (13, 18)), np.array([before, 5.0])

    specks, (y, x) = shapes[:, 3] > 0, shapes[:, :2].T.astype(int) // solid + 1
    steady, lasting = exact == voters, (2 * exact >= voters) | (2 * rough > voters)
    added = np.zeros_like(places)
    np.add.at(added, (y[specks], x[specks]), np.where(steady[specks], -1, 1))
    failures = persistence.FADING * places + ndimage.convolve(added, EIGHT_WAYS, mode="constant")
    thickly = persistence.THICKLY * (5 * persistence.FADING + 1)
    excused = (reach + 1) * (exact >= reach) * (voters == 2 * reach)
    doubts = failures[y, x] > np.maximum(thickly, excused)
    doubts &= ~(lasting & (shapes[:, 2] > (2 * solid) ** 2))
    doubts |= specks & ((rough < reach) | (voters < 2 * reach and steady[specks].mean() < 0.5))
    if before * persistence.FADING + specks.sum() - 2 * lasting[specks].sum() > thickly:
        doubts |= np.where(specks, ~steady, ~lasting)

    passing, doubted = np.empty((2, 60), bool)
    votes = np.column_stack([rough, exact])
    assert persistence._judge(shapes, votes, voters, places, overall, passing, doubted)
    assert np.array_equal(passing, specks & ~lasting) and np.array_equal(doubted, doubts)
    assert places == pytest.approx(failures)
