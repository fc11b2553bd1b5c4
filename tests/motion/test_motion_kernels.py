"""The kernels that look for motion, against the plain way."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

from bgsub.foreground.region_table import label_regions
from bgsub.motion import texture
from bgsub.tracking import candidates

SHAPE = 61, 83
EIGHT_WAYS = np.ones((3, 3))


def blotches(rng, count, largest):
    mask = np.zeros(SHAPE, np.uint8)
    for y, x, height, width in rng.integers((0, 0, 1, 1), (*SHAPE, largest, largest), (count, 4)):
        mask[y : y + height, x : x + width] = 255
    return mask


@pytest.mark.parametrize("blotch_count", [12, 900])
def test_what_covers_the_scene_and_what_stirs(blotch_count):
    rng = np.random.default_rng(0)
    scene, other = rng.integers(0, 240, (2, *SHAPE, 3), np.uint8)
    mask = blotches(rng, blotch_count, 25)
    frame = cv2.copyTo(other, mask, scene + rng.integers(0, 4, scene.shape, np.uint8))
    found = texture.TextureMemory(scene, scene).compare(frame, mask)

    steps, free = np.abs(frame.astype(int) - scene)[::6, ::6], mask[::6, ::6] == 0
    steps = np.sort(steps[free] if free.any() else steps, None)
    usual = np.minimum(steps, 2 * steps[len(steps) // 2] + 1).mean()
    now, before = texture._split(frame), texture._split(scene)
    darker = np.minimum(now.light, texture.LOGARITHM[frame])
    noise = np.minimum(255, 1.5 + texture.NOISES * usual * texture._SLOPE[darker]).astype(int)
    allowed = np.rint(noise + texture.UNEVEN * cv2.absdiff(now.light, before.light))
    excess = (cv2.absdiff(now.texture, before.texture) - allowed).clip(0).sum(axis=2).clip(0, 255)
    assert np.array_equal(found.covered, excess * (mask > 0))
    stirred = ndimage.median_filter(excess, 3, mode="nearest")
    assert np.array_equal(found.stirred, stirred * (found.covered > 0))


@pytest.mark.parametrize("factor", [1, 3])
def test_a_thumbnail_of_regions(factor):
    table = label_regions(blotches(np.random.default_rng(1), 30, 9))
    expected = np.zeros(SHAPE, int)
    expected.put(table.pixels, table.labels + 1)
    expected = ndimage.maximum_filter(expected, factor)[
        factor // 2 :: factor, factor // 2 :: factor
    ]
    found = table.numbered(factor)
    assert np.array_equal(found, expected[: SHAPE[0] // factor, : SHAPE[1] // factor])


def test_candidates():
    rng = np.random.default_rng(2)
    mask, lively, watched = blotches(rng, 22, 14), blotches(rng, 9, 30), blotches(rng, 5, 30)
    covered, stirred = rng.integers(0, 4, (2, *SHAPE), np.uint8) * (mask > 0)
    regions = label_regions(mask).numbered()
    changes = texture.TextureChanges(covered, stirred, None, None)
    found, labels = candidates.find_candidates(regions, watched, changes, lively)

    small = (np.bincount(regions.ravel()) <= candidates.SMALL * mask.size)[regions] & (mask > 0)
    taken = small | (covered & lively > 0)
    groups = ndimage.label(ndimage.maximum_filter(taken, candidates.APART), EIGHT_WAYS)[0]
    expected = []
    for label, (rows, columns) in enumerate(ndimage.find_objects(groups), 1):
        own = taken & (groups == label)
        (y, x), box = np.nonzero(own), (columns.start, rows.start, columns.stop, rows.stop)
        if len(x) >= candidates.SOLID or small[own].any():
            centre, pieces = pytest.approx(complex(x.mean(), y.mean())), len({*regions[own]})
            sums = np.count_nonzero(stirred[own]), covered[own].sum(), stirred[own].sum()
            expected.append((label, box, centre, len(x), pieces, *sums, watched[own].any()))
    assert len(expected) > 3 and (taken != (mask > 0)).any()
    assert sorted(map(tuple, found)) == expected
    assert np.array_equal(labels, groups * taken)
