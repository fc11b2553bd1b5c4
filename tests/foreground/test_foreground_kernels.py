"""Each kernel in foreground/, through the function that wraps it, against a naive reference."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

from bgsub.foreground import evidence, noise, outline, persistence
from bgsub.foreground.layout import TILE, cropped, padded
from bgsub.foreground.region_table import label_regions
from bgsub.foreground.residual import BROAD_BLUR, BlurredBasis, residual_of, whole_fine
from bgsub.foreground.rules import Rules
from bgsub.video.bgr_rows import rows_of
from tests.foreground.planes import EIGHT_WAYS, from_bitmap, from_flat
from tests.scenes import texture

# From blue, green and red to brightness and the two colour axes.
AXES = np.array([[1 / 3, 1 / 3, 1 / 3], [1 / 2, 0, -1 / 2], [1 / 4, -1 / 2, 1 / 4]])
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def as_bytes(picture):
    return np.clip(np.rint(picture), 0, 255).astype(np.uint8)


def as_basis(*pictures):
    return np.ascontiguousarray(np.moveaxis(pictures, 3, 0), np.float32)


def as_axes(picture):
    return np.einsum("ac,yxc->ayx", AXES, picture)


def soft(picture):
    return ndimage.convolve(picture, np.outer([1, 2, 1], [1, 2, 1])[..., None] / 16, mode="nearest")


def naive_residual(frame, background):
    """At the fine scale, at half size, and at the broad scale. The border is repeated."""
    height, width = frame.shape[:2]
    both = np.pad(
        [frame, background], ((0, 0), (4, 4 + height % 2), (4, 4 + width % 2), (0, 0)), "edge"
    )
    seen, known = (both[:, ::2] + both[:, 1::2]).reshape(2, both.shape[1] // 2, -1, 2, 3).sum(3) / 4
    half = as_axes(seen - known.clip(0, 255))
    broad = ndimage.gaussian_filter(half, BROAD_BLUR, radius=2, axes=(1, 2))
    fine = as_axes(soft(1.0 * frame) - soft(background).clip(0, 255))
    return fine, half[:, 2:-2, 2:-2], broad[:, 2:-2, 2:-2]


@pytest.mark.parametrize("shape", [(24, 32), (23, 31), (2, 3), (33, 97)])
def test_the_residual_at_both_scales(shape):
    rng = np.random.default_rng(0)
    frame = rng.integers(0, 256, (*shape, 3), np.uint8)
    basis = as_basis(*rng.uniform(-150, 300, (3, *shape, 3)))
    coefficients = rng.uniform(0.3, 0.9, (3, 3)).astype(np.float32)
    fine, half, broad = naive_residual(frame, np.einsum("cr,cryx->yxc", coefficients, basis))
    residual = residual_of(frame, BlurredBasis(basis), coefficients)
    rounding = 3 * 300 / 2**15  # a step of each basis picture's 16 bits
    assert np.abs(cropped(whole_fine(residual), shape) - fine).max() < rounding
    assert np.abs(cropped(residual.half, shape, 2) - half).max() < rounding
    assert np.abs(cropped(residual.broad, shape, 2) - broad).max() < rounding


def test_the_noise_sums_leave_out_what_is_hidden_and_each_pixels_largest():
    rng = np.random.default_rng(0)
    residuals = rng.normal(0, 5, (7, 3, 9, 13)).astype(np.float32)
    visible, sums = rng.random((7, 9, 13)) < 0.6, noise._Sums((9, 13), 1)
    for residual, mask in zip(residuals, visible, strict=True):
        planes = np.stack([padded(plane) for plane in residual])
        sums.add(planes, planes[0], as_bytes(255 * mask))
    for y, x in np.ndindex(9, 13):
        seen = residuals[visible[:, y, x], :, y, x]
        kept = seen[np.argsort(np.abs(seen).sum(axis=1))[:-1]]
        expected = [kept[:, i] @ kept[:, j] for i, j in PAIRS]
        expected += [seen[:, 0] @ seen[:, 0], len(seen)]
        assert sums.sums()[:, y, x] == pytest.approx(expected, abs=0.01)


def squared_distance(covariance, residual):
    matrix = np.empty((*residual.shape[1:], 3, 3))
    for plane, (i, j) in zip(covariance, PAIRS, strict=False):
        matrix[..., i, j] = matrix[..., j, i] = plane + (i == j) * noise.ROUNDING**2
    return np.einsum("iyx,yxij,jyx->yx", residual, np.linalg.inv(matrix), residual)


def squared_contrast(residual):
    return residual[0] ** 2 + evidence.COLOUR_WEIGHT * (residual[1] ** 2 + residual[2] ** 2)


def enlarged(plane, factor):
    return plane.repeat(factor, axis=0).repeat(factor, axis=1)


def slopes(plane):
    return 2 * np.array(np.gradient(plane))


def naive_screening(half, broad, measured, limits):
    """The broad scores, the pixels that get a closer look, and the contrast that may spill."""
    scores = squared_distance(measured.broad, broad) / limits.broad**2
    highest = np.sqrt(squared_contrast(broad)[scores > 1].max())
    spill = limits.spill * max(highest, measured.object_contrast)
    deviation = np.sqrt(measured.broad[noise.TEXTURE] + noise.ROUNDING**2)
    changed = (scores > evidence.FAINTEST) | (np.abs(half[0]) > limits.speck * deviation)
    changed &= squared_contrast(half) > 2 / 3 * spill**2
    near, side = ndimage.maximum_filter(changed, (7, 9)), TILE // 2
    tiles = near.reshape(len(near) // side, side, -1, side).any(axis=(1, 3))
    return enlarged(scores, 2), enlarged(tiles, TILE), spill


def naive_shadow_scores(fine, background, measured, limits, floor, change):
    shade = np.minimum(-fine[0] / (background[0] + 2), 1 - limits.darkest_shadow)
    left = fine + shade * background
    colour = np.minimum(
        squared_distance(measured.fine, left) / limits.fine**2, squared_contrast(left) / floor
    )
    colour = np.maximum(colour, change * squared_contrast(left) / (squared_contrast(fine) + 1))
    shaded = (1 - shade) * slopes(background[0])
    new, edge = slopes(fine[0]) + shade * slopes(background[0]), (shaded**2).sum(axis=0)
    grain = (limits.fine / 2) ** 2 * (measured.fine[noise.TEXTURE] + 4 * noise.ROUNDING**2)
    grain += floor / 12
    gained = (new**2).sum(axis=0) / (grain + evidence.BENT_EDGE**2 * edge)
    lost = np.maximum((evidence.KEPT_EDGE - 1) * edge - (new * shaded).sum(axis=0), 0)
    return colour, np.maximum(gained, 2 * lost**2 / (edge + 1) / grain)


def naive_evidence(frame, scene, measured, rules):
    usual = evidence._Limits()
    limits = evidence._Limits(
        *(limit * rules.threshold_scale for limit in usual[:4]),
        1.0 if rules.shadows == "keep" else usual.darkest_shadow,
    )
    (fine, *coarse), background = naive_residual(frame, scene), as_axes(soft(scene))
    broad, looked_at, spill = naive_screening(*coarse, measured, limits)
    step, light, contrast = fine[0], background[0], squared_contrast(fine)
    floor = ((spill + 1e-3) * (0.5 + light / 256)) ** 2
    score = np.maximum(squared_distance(measured.fine, fine) / limits.fine**2, broad)
    counts = looked_at & (step * rules.banned_sign <= 0)
    change = np.minimum(score, contrast / floor) * counts
    colour, detail = naive_shadow_scores(fine, background, measured, limits, floor, change)
    scores = [np.where(step < 0, np.minimum(change, s), change) for s in (colour, colour + detail)]
    ramps = np.clip((np.sqrt([change, *scores]) - 2 / 3) * 383, 0, 255)

    margin, seen = limits.speck * np.sqrt(measured.fine[0] + noise.ROUNDING**2), light + step
    beyond = np.maximum(
        seen - ndimage.maximum_filter(light, 5), ndimage.minimum_filter(light, 5) - seen
    )
    slip = np.maximum(2 * margin, evidence.SLIP / 2 * np.hypot(*slopes(light)))
    restlessness = cropped(measured.fine_weights[noise.RESTLESSNESS], step.shape)
    specks = ((beyond > margin) | (np.abs(step) > slip)) & (restlessness <= 1)
    seeds = specks | (score > (evidence.SEED * restlessness) ** 2)
    clear = (change > evidence.FAINTEST) & (contrast >= floor)
    weak = (change > evidence.CLEAREST) & (score > (evidence.WEAK_SEED * restlessness) ** 2)
    weak &= restlessness < evidence.GUSTY
    planes = [*ramps, np.sqrt(contrast) * looked_at, seeds & clear, specks & clear, weak]
    return np.array(planes).astype(int)


@pytest.mark.parametrize(
    "rules", [Rules(), Rules(0.8), Rules(shadows="keep"), Rules(only="darker")], ids=str
)
def test_the_evidence(rules):
    rng, scene, ones = np.random.default_rng(0), texture(width=128), np.ones((3, 1), np.float32)
    basis, meter = BlurredBasis(as_basis(scene)), noise.NoiseMeter(64, 128)

    def filmed(picture):
        grain = np.where(np.arange(128) < 100, 2, 12)[:, None] * rng.normal(size=scene.shape)
        return as_bytes(picture + grain)

    for _ in range(16):
        meter.add(residual_of(filmed(scene), basis, ones), None, np.full((64, 128), 255, np.uint8))
    frame, measured = scene.copy(), meter.noise(1)
    frame[20:34, 30:44], frame[50:, 112:], frame[28:40, 70:80] = (40, 40, 210), 220, 90
    frame[34:48, 30:50] *= 0.7
    frame[54:56, 60:62] += 70
    frame[24:36, 90:100] += 12
    frame = filmed(frame)
    expected = naive_evidence(frame, scene, measured, rules)
    found = evidence.gather_evidence(residual_of(frame, basis, ones), measured, rules, grey=False)
    planes = [from_flat(plane, (64, 128)) for plane in found[:4]]
    planes += [from_bitmap(bitmap, (64, 128)) for bitmap in found[4:7]]
    # The reference takes no slopes beyond the border.
    errors = np.abs(planes - expected)[:, 1:-1, 1:-1]
    assert expected[4].sum() > expected[5].sum() > 0
    assert errors[:4].max() <= 1 and not errors[4:].any()


@pytest.mark.parametrize("factor", [2, 3, 5])
@pytest.mark.parametrize("channels", [1, 3])
def test_the_traced_outline(factor, channels):
    rng, size = np.random.default_rng(factor), (24 * factor, 18 * factor)
    plate = as_bytes(texture(0, *size))[..., :channels].copy()
    basis = as_basis(texture(1, 24, 18), texture(2, 24, 18) - 130)
    usual, coefficients = np.float32([1, 0.1]), rng.uniform(0.7, 0.9, (3, 2)).astype(np.float32)
    gains = (1 + np.einsum("cr,cryx->yxc", coefficients, basis)) / (
        1 + np.einsum("r,cryx->yxc", usual, basis)
    )
    background = 5 + (plate - 5.0) * enlarged(gains, factor)[..., :channels]
    shape = cv2.circle(np.zeros(size[::-1]), (4 * factor, 9 * factor), 6 * factor, 1, -1)
    frame = as_bytes(background + 50 * shape[..., None] + rng.normal(0, 14, plate.shape))
    mask = as_bytes(255 * (cv2.resize(shape, (24, 18)) > 0.5))
    contrast = rng.integers(30, 50, mask.shape, np.uint8)

    change = 0.8 * np.sqrt(((frame - background) ** 2).mean(axis=2))
    cut, cover = outline.EDGE * enlarged(contrast, factor), cv2.resize(mask / 255, size)
    likely = change - cut + (cover - 0.5) * (cut + outline.GRAIN * 1.5) > 0
    likely &= enlarged(ndimage.maximum_filter(mask, 3) > 0, factor)
    sure = likely & enlarged(mask > 0, factor) & (change > 1.5 * cut)
    sure |= enlarged(ndimage.minimum_filter(mask, 3) > 0, factor)
    expected = ndimage.binary_propagation(sure, mask=likely | sure)

    in_margins = np.array([[padded(plane) for plane in planes] for planes in basis])
    full_size = outline.FullSizeBackground(
        rows_of(plate), in_margins, coefficients, usual, 5.0, 0.8, 1.5
    )
    assert (expected & ~sure).any()
    assert np.array_equal(outline.trace_outlines(mask, contrast, frame, full_size), 255 * expected)


def naive_lasting(masks, now):
    """The mask `now`, without the specks that too few of the others support."""
    voters = [t for t in range(len(masks)) if 0 < abs(t - now) <= persistence.REACH]

    def regions(t):
        labels, count = ndimage.label(masks[t], EIGHT_WAYS)
        return [np.argwhere(labels == k + 1) for k in range(count)]

    def is_near(t, place, reach):
        return (np.abs(np.argwhere(masks[t]) - place.astype(int)) <= reach).all(axis=1).any()

    solid = ndimage.minimum_filter(masks[now], persistence.SOLID, mode="constant")
    kept = masks[now].copy()
    neighbours = [(t, each) for t in voters if abs(t - now) == 1 for each in regions(t)]
    for own in regions(now):
        centre = own.mean(axis=0)
        rough = exact = sum(3 * np.count_nonzero(masks[t][*own.T]) > len(own) for t in voters)
        for when, other in neighbours:
            speed = (other.mean(axis=0) - centre) * (when - now)
            if np.abs(speed).max() <= persistence.FASTEST and 1 / 5 < len(other) / len(own) < 5:
                course = [(t, centre + speed * (t - now) + 0.5) for t in voters]
                rough = max(rough, sum(is_near(t, at, 2) for t, at in course))
                exact = max(exact, sum(is_near(t, at, abs(t - now) // 2) for t, at in course))
        if not (solid[*own.T].any() or 2 * exact >= len(voters) or 2 * rough > len(voters)):
            kept[*own.T] = 0
    return kept


@pytest.mark.parametrize("count", [2, 5, 10])
def test_which_specks_last(count):
    rng, masks = np.random.default_rng(count), np.zeros((count, 70, 110), np.uint8)
    for t, mask in enumerate(masks):
        mask[5:8, 5:8] = mask[20 + t : 22 + t, 9 * t : 9 * t + 3] = 255
        for y, x, side in rng.integers((0, 0, 1), (66, 106, 12), (5, 3)):
            mask[y : y + side, x : x + side] = 255
    masks[0, 40, 100] = 255
    expected = np.array([naive_lasting(masks, now) for now in range(count)])
    lasting = persistence.lasting_regions(map(label_regions, masks), persistence.REACH)
    found = [each.regions.mask for each in lasting]
    assert expected.any() and (expected != masks).any()
    assert np.array_equal(found, expected)
