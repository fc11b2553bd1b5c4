"""Which entries of the sample matrix are hidden behind objects, and a guess at what they hide.

A method alone would take a resting object for background, since that too is of low rank.
Pictures here are coarse, uint8 and BGR.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.background.blending import DARK, relit
from bgsub.background.calm import measure_calm
from bgsub.background.consensus import find_consensus
from bgsub.background.fitting import WORST_ERROR
from bgsub.background.ghosts import ROUNDS, difference, without_ghosts
from bgsub.background.inpainting import as_around, without_slow_movers
from bgsub.background.light import BLOCK, describe_blocks, measure_light
from bgsub.background.states import ALIKE
from bgsub.foreground.noise import ROUNDING
from bgsub.foreground.region_table import RegionTable, label_regions
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import above, square
from bgsub.numerics.scaling import stretch
from bgsub.numerics.threads import parallel_map

TOLERANCE = 3.0  # times a pixel's usual difference: what lies within this is the scene's own
STRAY = 5.0  # the same, for a change that is too thin to hold a 3 × 3 square
SWAY = 7  # pixels across: how far leaves and water carry their colours
MARGIN = 5  # pixels across: hidden along with an object, for its blur and its shadow
EXPLAINED = 0.85  # of a pixel's samples: light leaves at least these within the tolerance
WIDE_AREA = 0.03  # of the picture: a change that acts on less is not one of light
GRADED = 0.25  # of a pixel's range over the samples: light takes no single step this large
MOSTLY = 0.2  # of a changed region: with this much of new colours, all of it is an object
QUIET = 1 / 3  # of the samples: a place that is stirred in more may be swaying
# Of a region's contrast. Light differs by less from the sample's partner, and over two pixels.
STAYS, SOFT = 0.3, 0.5
FROZEN = 0.05  # the same for a codec's errors, which it copies from frame to frame
BLURRED = 0.3  # of the scene's own contrast nearby: the most that those errors take from it
SMALLEST_LIGHT = 40  # pixels: a smaller blur may be a particle, or an animal out of focus
CALM = 0.6  # of the calmest samples' calm: where a sample has less, something in it moves
BRIEF = 1 / 8  # of the usual time from one sample to the next
EMPTY = 30.0  # a sample's weight in the empty scene falls by e for each 1/30 hidden around it


class MotionCues(NamedTuple):
    """What time tells of a sample. The masks are known only once the run has passed it."""

    position: int
    motion: Array | None  # its difference from its partner
    resting: Array | None  # objects that came and stayed
    scenery: Array | None  # changes that never travelled


def find_visible(
    samples: Array,
    cues: Sequence[MotionCues],
    reference: Array,
    low_rank: Callable[[], Array],
    scale: float,
    known: Array | None,
) -> tuple[Array, Array]:
    """For each sample, 255 where it shows the scene; and a plate, for where none does.

    `reference` is a typical sample, `low_rank` gives the method's backgrounds for the samples as
    they are, `scale` is the mask's `threshold_scale`, and `known` is the user's plate.
    """
    blocks = describe_blocks(samples)
    lights = measure_light(blocks, reference)
    level = np.stack([each.exposure.undone(s) for each, s in zip(lights, samples, strict=True)])
    # A burst of samples, as is taken while a lamp dims, stands for too little time to have a say.
    brief = _in_bursts([c.position for c in cues])
    everywhere = np.full(level.shape[1:3], 255, np.uint8)
    muted = [everywhere if is_brief else c.resting for c, is_brief in zip(cues, brief, strict=True)]
    calm = measure_calm([c.motion for c in cues], *level.shape[1:3])
    plate, spread = find_consensus(level, calm, muted)
    tolerance = cv2.convertScaleAbs(spread, alpha=TOLERANCE, beta=DARK)
    # A lamp that goes out looks like an object that left, but it also changes the light around it.
    uneven = np.array([(each.uneven > ALIKE / 2).mean() for each in lights])
    alike = np.flatnonzero((uneven <= np.median(uneven) + 1 / 4) & ~brief)
    moving = [stretch(above(CALM - each, 0), everywhere) for each in np.moveaxis(calm, 2, 0)]
    # Where an object rests, a sample is no witness of the ground either.
    moving = [m if c.resting is None else m | c.resting for m, c in zip(moving, cues, strict=True)]
    occupied = np.zeros_like(tolerance)
    if known is None:
        mended = without_ghosts(level[alike], [moving[k] for k in alike], plate, tolerance)
        ghosts = _solid_change(mended, plate, tolerance)
        plate, occupied = without_slow_movers(level, [c.position for c in cues], mended)
        occupied |= ghosts
    else:
        plate = known
    expected = np.stack([relit(plate, each.field) for each in measure_light(blocks, plate)])
    if known is None:
        _follow_light(samples, expected, tolerance, low_rank, occupied == 0)
    sizes = np.stack([*map(_size, samples, expected)])
    # What a sensitive mask is to find must not go into the basis or the noise.
    usual = _usual_size(sizes, spread) * min(1.0, scale**0.5)
    usual = as_around(usual, occupied)
    # Swaying never stops, and objects come and go.
    stirred = [cv2.dilate(above(size, STRAY * usual), square(SWAY)) for size in sizes]
    quiet = (
        above(
            cv2.dilate(np.count_nonzero(stirred, axis=0).astype(np.float32), square(SWAY)),
            QUIET * len(sizes),
        )
        ^ 255
    )
    limits = _Limits(usual, quiet | occupied, known is None)
    views = zip(samples, expected, sizes, cues, strict=True)
    objects = parallel_map(lambda view: _find_objects(*view, limits), views)
    return np.stack([~cv2.dilate(each, square(MARGIN)) for each in objects]), plate


def _solid_change(one: Array, other: Array, tolerance: Array) -> Array:
    """With a margin. Leaves and waves differ only in thin streaks."""
    clear = above(difference(one, other), tolerance + np.uint16(max(ROUNDS)))
    return cv2.dilate(
        cv2.morphologyEx(clear, cv2.MORPH_OPEN, square(MARGIN)), square(2 * MARGIN + 1)
    )


def _in_bursts(positions: list[int]) -> Array:
    gaps = np.diff(positions)
    close = gaps < BRIEF * np.median(gaps) if len(gaps) else gaps > 0
    return np.append(close, False) | np.insert(close, 0, False)


class _Limits(NamedTuple):
    usual: Array
    quiet: Array  # 255 where the scene does not sway
    scene_may_change: bool  # as it may not from the user's plate


def _find_objects(
    sample: Array,
    expected: Array,
    size: Array,
    cues: MotionCues,
    limits: _Limits,
) -> Array:
    """Solid or strong changes that no swaying of the scene could make."""
    solid, stray = TOLERANCE * limits.usual, STRAY * limits.usual
    # Averaging shows a faint object, which unlike noise has one sign.
    step = np.subtract(sample[..., 1], expected[..., 1], dtype=np.float32)
    faint = above(np.abs(cv2.blur(step, (MARGIN, MARGIN))), solid * 2 / 3) & limits.quiet
    changed = cv2.morphologyEx(above(size, solid) | faint, cv2.MORPH_OPEN, square(3))
    new = changed & limits.quiet
    changed |= above(size, stray)
    regions = label_regions(changed)
    if not len(regions.areas):
        return changed
    low, high = cv2.erode(expected, square(SWAY)), cv2.dilate(expected, square(SWAY))
    beyond = difference(sample, np.minimum(np.maximum(sample, low), high))
    new |= above(beyond, (solid + stray) / 2)
    objects = changed & cv2.dilate(new & changed, square(SWAY))
    regions.paint(objects, regions.total(regions.values(new) > 0) > MOSTLY * regions.areas, 255)
    if limits.scene_may_change and cues.motion is not None:
        regions.paint(objects, _are_scenery(regions, size, cues.motion, difference(high, low)), 0)
    if cues.resting is not None and cues.scenery is not None:
        objects = (objects | cues.resting & changed) & ~cues.scenery
    return objects


def _are_scenery(regions: RegionTable, size: Array, motion: Array, detail: Array) -> Array:
    """Those that stay as they are in the sample's partner, and are soft or slight.

    The soft ones are light, and the slight ones a codec's errors, which last to its next key frame.
    """
    green = motion if motion.ndim == 2 else motion[..., 1]
    moved, changed, detailed = (regions.total(regions.values(p)) for p in (green, size, detail))
    change = cv2.blur(size, (3, 3))
    edge = cv2.morphologyEx(change, cv2.MORPH_GRADIENT, square(3))
    steepest, highest = np.zeros((2, len(regions.areas)), np.float32)
    np.maximum.at(steepest, regions.labels, regions.values(edge))
    np.maximum.at(highest, regions.labels, regions.values(change))
    is_soft = (steepest < SOFT * highest) & (regions.areas >= SMALLEST_LIGHT)
    is_slight = (highest < WORST_ERROR) & (changed < BLURRED * detailed)
    return moved < changed * np.where(is_soft, STAYS, FROZEN * is_slight)


def fill_hidden(samples: Array, visible: Array, plate: Array) -> Array:
    """For each sample, the empty scene in the light that surrounds the sample's hidden parts."""
    total, weights = plate * np.float32(1e-20), np.full(plate.shape[:2], 1e-20, np.float32)
    size = [max(1, side // BLOCK) for side in plate.shape[1::-1]]

    def around(picture: Array) -> Array:
        """Mostly from nearby, but from afar where nothing near is visible."""
        small = cv2.resize(picture.astype(np.float32), size, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(small, (0, 0), 1) + cv2.GaussianBlur(small, (0, 0), 4) / 20

    # The emptiest samples count most, inside an object's outline and out, which leaves no seam.
    for sample, mask in zip(samples, visible, strict=True):
        clear = cv2.resize(np.exp(-EMPTY / 255 * around(~mask)), plate.shape[1::-1]) * (mask > 0)
        total += sample * cv2.merge([clear] * 3)
        weights += clear
    empty = cv2.convertScaleAbs(total / weights[..., None])

    def guess(k: int) -> Array:
        seen, known = (around(cv2.copyTo(picture, visible[k])) for picture in (samples[k], empty))
        dark = DARK / 255 * around(visible[k])[..., None] + 0.5
        return relit(empty, (seen + dark) / (known + dark))

    return np.stack(parallel_map(guess, range(len(samples))))


def _size(sample: Array, expected: Array) -> Array:
    """The root mean square of the difference over the three colours."""
    residual = np.subtract(sample, expected, dtype=np.float32)
    return np.sqrt(cv2.transform(residual * residual, np.full((1, 3), 1 / 3, np.float32)))


def _in_order(planes: Array) -> Array:
    """Each pixel's values over the samples, sorted along the last axis."""
    values = cv2.transpose(planes.reshape(len(planes), -1)).astype(np.float32, copy=False)
    values.sort()
    return values.reshape(*planes.shape[1:], -1)


def _follow_light(
    samples: Array, expected: Array, tolerance: Array, low_rank: Callable[[], Array], free: Array
) -> None:
    """Put the method's backgrounds into `expected` wherever, in `free`, they show light.

    Light acts on a wide area, and by degrees. An object is either there or not.
    """

    def share_explained(guesses: Array) -> Array:
        close = [difference(*pair) <= tolerance for pair in zip(samples, guesses, strict=True)]
        return np.array(close).mean(axis=0)

    unexplained = share_explained(expected) < EXPLAINED - 1 / 5
    if unexplained.mean() < WIDE_AREA:
        return
    graded, ends = free.copy(), len(samples) // 10  # where passing objects lie
    for colour in range(3):
        course = _in_order(samples[..., colour])[..., ends : -ends or None]
        gap = np.diff(course).max(axis=-1, initial=0)
        graded &= gap <= GRADED * (course[..., -1] - course[..., 0]) + tolerance / 2
    if (graded & unexplained).mean() < WIDE_AREA:
        return
    found = low_rank()
    lit = graded & (share_explained(found) > EXPLAINED)
    if (lit & unexplained).mean() >= WIDE_AREA:
        lit = cv2.dilate(lit.view(np.uint8), square(3)) & graded
        for guess, background in zip(expected, found, strict=True):
            cv2.copyTo(background, lit, guess)


def _usual_size(sizes: Array, spread: Array) -> Array:
    """A clipped mean, from below. It grows over a continuum, as of leaves, and stops at a gap."""

    def pooled(plane: Array) -> Array:
        return cv2.GaussianBlur(plane, (0, 0), 2)

    usual = np.minimum(spread, pooled(_in_order(sizes)[..., len(sizes) // 2].copy())) + ROUNDING
    for _ in range(3):
        calm = sizes < TOLERANCE * usual
        total, count = np.einsum("nyx,nyx->yx", sizes, calm), calm.sum(axis=0, dtype=np.uint16)
        usual = np.maximum(pooled(total) / (pooled(count.astype(np.float32)) + 1e-3), ROUNDING)
    return usual
