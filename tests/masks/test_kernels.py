"""Each fast kernel of the mask stage against a naive reference."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from bgsub.masks import components, consensus, evidence, ghosts, lighting, noise, shake, smoothing
from bgsub.masks.relighting import CLIPPED, expected_planes, relit
from bgsub.numerics.scaling import enlarge_mask, shrink
from tests.run.scenes import texture

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
shapes = st.tuples(st.integers(1, 40), st.integers(1, 70))
seeds = st.integers(0, 999)


def blobs(shape, seed, grain=1.5):
    """Smooth random bytes, with regions at every level."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), grain)
    return np.clip(110 + 100 * field / (field.std() + 1e-9), 0, 255).astype(np.uint8)


def picture(shape, seed):
    return np.dstack([blobs(shape, seed + 1000 * channel) for channel in range(3)])


def regions(binary):
    labels, count = ndimage.label(binary)
    return [labels == number for number in range(1, count + 1)]


def union(shape, parts):
    return sum(parts, np.zeros(shape, int)) > 0


def axes(planes):
    blue, green, red = (plane.astype(float) for plane in planes)
    return np.array([(blue + green + red) / 3, (blue - red) / 2, (blue + red - 2 * green) / 4])


def edges(plane):
    padded = np.pad(plane, 1, "edge")
    return np.array([padded[1:-1, 2:] - padded[1:-1, :-2], padded[2:, 1:-1] - padded[:-2, 1:-1]])


@quick
@given(shapes, seeds, st.integers(2, 7), st.booleans())
def test_shrink(shape, seed, factor, grey):
    large = picture((shape[0] + factor, shape[1] + factor), seed)
    large = large[..., 0].copy() if grey else large
    height, width = large.shape[0] // factor, large.shape[1] // factor
    squares = large[: height * factor, : width * factor].reshape(height, factor, width, factor, -1)
    assert np.abs(np.atleast_3d(shrink(large, factor)) - squares.mean(axis=(1, 3))).max() <= 0.51


@quick
@given(shapes, seeds, st.integers(2, 5))
def test_enlarge_mask(shape, seed, factor):
    mask = np.uint8(255) * (blobs(shape, seed) > 200)
    whole = np.pad(cv2.resize(mask, None, fx=factor, fy=factor) > 127, ((0, 1), (0, 1)), "edge")
    assert (whole != (enlarge_mask(mask, factor, *whole.shape[::-1]) > 0)).mean() < 0.002


@quick
@given(shapes, seeds)
def test_relighting(shape, seed):
    plate, frame = picture(shape, seed), picture(shape, seed + 1)
    field = np.random.default_rng(seed).uniform(0.6, 1.4, (3, 4, 3)).astype(np.float32)
    lit = np.minimum(plate * cv2.resize(field, shape[::-1]), 255)
    assert np.abs(relit(plate, field) - lit).max() <= 0.6
    found = np.dstack(expected_planes(cv2.split(plate), field, cv2.split(frame)))
    assert np.abs(found - np.where(plate >= CLIPPED, np.maximum(lit, frame), lit)).max() <= 0.6


@quick
@given(seeds, st.floats(0.6, 1.3))
def test_lighting(seed, gain):
    plate = texture(seed, 64, 48).astype(np.uint8)
    frame = np.clip(plate * np.linspace(gain, gain + 0.2, 64)[:, None], 0, 255).astype(np.uint8)
    frame[:24, :40] = texture(seed + 1, 40, 24)
    f, p = (x.reshape(6, 8, 8, 8, 3).swapaxes(1, 2).astype(float) for x in (frame, plate))
    gains = (f[:, :, :6, :6].mean((2, 3)) + 4) / (p[:, :, :6, :6].mean((2, 3)) + 4)
    df, dp = (
        np.array([g[..., :6, 2:] - g[..., :6, :6], g[..., 2:, :6] - g[..., :6, :6]])
        for g in (f[..., 1], p[..., 1])
    )
    ff, pp, fp = ((a * b).sum((0, 3, 4)) for a, b in ((df, df), (dp, dp), (df, dp)))
    visible = fp > lighting.MIN_CORRELATION * np.sqrt(ff * pp)
    whole = np.sort(gains[visible], axis=0)[visible.sum() // 2]

    def pool(plane):
        bell = [0.055, 0.245, 0.4, 0.245, 0.055]
        return ndimage.convolve(plane, np.outer(bell, bell)[..., None], mode="constant")

    seen = visible[..., None] * 1.0
    around = whole + pool((gains - whole) * seen) * pool(seen) / (pool(seen) ** 2 + 0.08)
    field = np.where(visible[..., None], gains, around)
    field = ndimage.median_filter(field, (3, 3, 1), mode="nearest")
    found = lighting.measure_lighting(frame, plate)
    assert found.visible_share == pytest.approx(visible.mean())
    assert found.gain == pytest.approx(whole, abs=1e-4)
    assert found.field == pytest.approx(field, abs=1e-3)


@quick
@given(seeds, st.floats(-5, 5), st.floats(-5, 5))
def test_shift_against_a_planted_one(seed, x, y):
    plate = texture(seed).astype(np.uint8)
    landmarks = shake.find_landmarks(shake.soft_green(plate))
    found = shake.find_shift(shake.soft_green(shake.shifted(plate, (x, y))), landmarks)
    # Up to half a pixel, the plate fits so well already that no search is made.
    assert found == pytest.approx((x, y), abs=0.35 if max(abs(x), abs(y)) > 0.6 else 0.6)


@quick
@given(shapes, seeds, st.sampled_from([None, "darker", "brighter"]), st.floats(0.2, 0.8))
def test_evidence(shape, seed, only, sensitivity):
    plate = picture(shape, seed)
    frame = np.clip(plate * (0.6 + blobs(shape, seed + 1)[..., None] / 400), 0, 255).astype(
        np.uint8
    )
    frame, plate = cv2.split(frame // 8 * 8), cv2.split(plate)
    gauge = evidence.make_gauge(np.full((noise.PLANES, *shape), 2, np.float32), plate)
    rules, w, f, p = evidence.Rules(sensitivity, only=only), gauge.weights, axes(frame), axes(plate)
    a = np.clip((f[0] + 2) / (p[0] + 2), gauge.darkest_shadow, 1)
    allowed = {None: True, "darker": f[0] <= p[0] + 1e-3, "brighter": f[0] >= p[0] - 1e-3}[only]
    plain = allowed * ((f - p) ** 2 * w[:3]).sum(0)
    shaded = ((f - a * p) ** 2 * w[:3]).sum(0)
    df, dp = edges(f[0]), a * edges(p[0])
    edge = (dp**2).sum(0)
    lost = np.maximum(evidence.KEPT_EDGE * edge - (df * dp).sum(0), 0) ** 2 / (edge + 1) * w[5]
    textured = shaded + np.maximum(((df - dp) ** 2).sum(0) * w[3], lost)
    ramps = np.sqrt([np.minimum(plain, textured), np.minimum(plain, shaded), plain])
    faint = allowed * np.abs(f[0] - p[0]) * w[4] * rules.keenness
    expected = [*((ramps * rules.keenness - 2) * 127.5), np.abs(f - p).sum(0), faint]
    found = evidence.gather_evidence(frame, plate, gauge, rules)
    assert np.abs(np.array(found) - np.clip(expected, 0, 255)).max() < 1.1


@quick
@given(seeds)
def test_noise_sums(seed):
    frame, plate = cv2.split(picture((20, 37), seed)), cv2.split(picture((20, 37), seed + 1))
    trusted, sums = np.uint8(255) * (blobs((20, 37), seed) > 90), np.zeros((6, 20, 37), np.float32)
    noise._add_residuals(frame, plate, trusted, np.empty((20, 37), np.float32), sums)
    d = axes(frame) - axes(plate)
    expected = np.array([*d**2, (edges(d[0]) ** 2).sum(0), np.abs(d[0]), d[0] * 0 + 1]) * (
        trusted > 0
    )
    assert sums[:, 1:-1, 1:-1] == pytest.approx(expected[:, 1:-1, 1:-1], rel=1e-3, abs=1e-2)


@quick
@given(shapes, seeds)
def test_smoothing(shape, seed):
    def blur(plane):
        taps = np.array([*smoothing.TAPS[:0:-1], *smoothing.TAPS])
        for axis in (0, 1):
            plane = (ndimage.convolve1d(plane.astype(int), taps, axis, mode="nearest") + 128) >> 8
        return plane

    thing, solid, change = (np.uint8(255) * (blobs(shape, seed + k, 4) > 120) for k in range(3))
    shade = blur(change) - blur(thing) > smoothing.SHADE
    edgeless = np.where(ndimage.maximum_filter(shade, 2 * smoothing.PENUMBRA + 1), solid, thing)
    found = smoothing.smooth_evidence(evidence.Evidence(thing, solid, change, thing, thing))
    assert np.array_equal(found, [blur(thing), blur(change), blur(edgeless)])


@quick
@given(shapes, seeds)
def test_seeded_casterless_and_small_regions(shape, seed):
    strength, thing, mask = blobs(shape, seed), blobs(shape, seed + 1), np.zeros(shape, np.uint8)
    components.add_seeded(mask, strength, 180, 240)
    seeded = union(shape, [r for r in regions(strength > 180) if strength[r].max() > 240])
    assert np.array_equal(mask > 0, seeded)

    change, near = blobs(shape, seed + 2), ndimage.binary_dilation(seeded)
    components.add_casterless(mask, change, thing, 180, 240, 100.0)
    lone = [r for r in regions((change > 180) & ~seeded) if not near[r].any()]
    lone = [r for r in lone if change[r].max() > 240 and thing[r].mean() >= 100]
    assert np.array_equal(mask > 0, seeded | union(shape, lone))

    large = union(shape, [r for r in regions(mask) if r.sum() >= 20])
    components.drop_small(mask, 20.0)
    assert np.array_equal(mask > 0, large)


@quick
@given(shapes, seeds)
def test_halo(shape, seed):
    mask, contrast = np.uint8(255) * (blobs(shape, seed) > 120), blobs(shape, seed + 1)
    inside = ndimage.binary_erosion(mask, border_value=1)
    strong = contrast + 0.5 >= 0.5 * ndimage.maximum_filter(contrast, 5)
    expected = (mask > 0) & (inside | strong)
    components.trim_halo(mask, contrast, 0.5)
    assert np.array_equal(mask > 0, expected)


def test_lone_patches():
    kept = judged = 0
    for seed in range(40):
        rng, faint = np.random.default_rng(seed), np.zeros((60, 90))
        for y, x, size in rng.integers([0, 0, 1], [58, 88, 9], (4, 3)):
            patch = np.zeros_like(faint)
            patch[y : y + size, x : x + size] = rng.uniform(20, 90)
            faint += ndimage.gaussian_filter(patch, rng.choice([0.7, 0.7, 3]))
        faint, mask = faint.astype(np.uint8), np.zeros((60, 90), np.uint8)
        components.add_lone_patches(mask, faint, 26)
        nearby, reach = ndimage.maximum_filter(faint, 5).astype(int), components.CALM_REACH
        for region in regions(faint >= components.FAINT):
            peak, (ys, xs) = faint[region].max(), np.nonzero(region)
            sides = region * ndimage.convolve(1 * ~region, [[0, 1, 0], [1, 0, 1], [0, 1, 0]])
            box = np.s_[
                max(0, ys.min() - reach) : ys.max() + reach + 1,
                max(0, xs.min() - reach) : xs.max() + reach + 1,
            ]
            lone = (
                peak > 26
                and region[1:-1, 1:-1].sum() == region.sum()
                and (faint[region] > 0.42 * peak).sum() >= components.MIN_FAINT_AREA
                and (sides * nearby).sum() >= components.SHARP * peak * sides.sum()
                and ((faint > components.CALM * peak) & ~region)[box].sum() <= sides.sum()
            )
            assert (mask[region] == 255 * lone).all()
            kept, judged = kept + lone, judged + 1
    assert 10 < kept < judged - 10


@quick
@given(seeds, st.integers(1, 14))
def test_consensus_kernels(seed, count):
    rng = np.random.default_rng(seed)
    samples = rng.integers(0, 30, (count, 12, 16, 3), np.uint8)
    distances, rough = (
        np.zeros((3, 4, count, count), np.uint16),
        np.zeros((3, 4, count), np.float32),
    )
    consensus._cell_distances(
        samples.reshape(count, 12, 48).transpose(1, 2, 0).copy(), distances, rough
    )
    apart = np.abs(samples[:, None].astype(int) - samples).reshape(count, count, 3, 4, 4, 12)
    assert np.array_equal(distances, apart.sum((3, 5)).transpose(2, 3, 0, 1))

    pooled, closest = np.empty_like(distances), np.empty((3, 4), np.float32)
    consensus._pool(distances, pooled, closest)
    assert np.abs(pooled[1, 2] - distances[:, 1:].mean((0, 1))).max() <= 1
    needed = min(count, 4, max(2, count // 3))
    assert np.array_equal(closest, np.sort(pooled)[..., needed - 1].min(2))

    merit = rng.random((3, 4, count), np.float32)
    chosen, reach = np.empty((count, 3, 4), np.uint8), np.full((3, 4), 700.8, np.float32)
    consensus._vote(pooled, reach, merit, chosen)
    support = np.maximum(0, 1 - pooled / 700.8).sum(3) * merit
    of_winner = np.take_along_axis(pooled, support.argmax(2)[..., None, None], 2)[:, :, 0]
    assert np.array_equal(chosen > 0, (of_winner <= 467).transpose(2, 0, 1))


@quick
@given(seeds)
def test_ghost_outlines(seed):
    sample, plate = picture((30, 40), seed) // 4, picture((30, 40), seed + 1) // 2
    differs = np.pad(np.uint8(255) * (blobs((26, 36), seed + 2) > 160), 2)
    count, labels = cv2.connectedComponents(differs)
    witness = np.zeros_like(differs)
    ghosts._mark_ghosts(sample, plate, differs, labels, count, 1.5, witness)
    for number in range(1, count):
        shares = []
        for inside in np.argwhere(labels == number):
            for step in np.array([(0, 1), (1, 0), (0, -1), (-1, 0)]):
                if not differs[*(inside + step)]:
                    start = inside - step if labels[*(inside - step)] == number else inside
                    a, b = (
                        4 + np.abs(x[*start].astype(int) - x[*(inside + step)]).sum()
                        for x in (sample, plate)
                    )
                    shares.append(b / (a + b))
        is_ghost = len(shares) >= ghosts.MIN_OUTLINE and np.mean(shares) > 0.6
        assert (witness[labels == number] == is_ghost).all()
