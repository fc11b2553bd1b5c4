"""From evidence at each pixel to a mask of whole objects, at the work size."""

from typing import NamedTuple

import cv2
import numpy as np

from bgsub.foreground.components import find_regions
from bgsub.foreground.evidence import SPECK, Evidence, gather_evidence
from bgsub.foreground.noise import Noise
from bgsub.foreground.residual import Residual
from bgsub.foreground.rules import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import above, square

HALF, CLEAR = 127, 220  # pooled evidence: a region spreads above the first, from above the second
POOLING = 7  # pixels across: the square over which evidence is averaged
PENUMBRA = 11  # pixels across: the edge of a shadow lies this near to its plain inside
BRIDGE = 15  # pixels across: the widest part of an object that may pass for a shadow
SHARP = 0.75  # of a region's highest contrast, which is reached at its outline if it is an object
NEARBY = 51  # pixels across: a weaker change this near an object is its shadow, glint or tail
HALO = 0.5  # of the contrast nearby: an outline pixel with less is only blur
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Detection(NamedTuple):
    """Planes of uint8."""

    objects: Array  # 0 or 255
    shadows: Array | None  # 0 or 255, if the rules mark them
    contrast: Array  # the highest nearby, in grey levels
    missed: bool  # there is clear change, and no object


def detect(
    residual: Residual, ranges: Array | None, noise: Noise, rules: Rules, grey: bool
) -> Detection:
    """`ranges` holds the range of the input's pixels behind each of the residual's, if known."""
    evidence, box = gather_evidence(residual, noise, rules, grey)
    mask, peak, change = (np.zeros(residual.shape, np.uint8) for _ in range(3))
    if evidence:
        change[box], peak[box] = _pooled(evidence.change), cv2.dilate(evidence.contrast, square(5))
        mask[box] = _objects(evidence, change[box], peak[box])
    if ranges is not None:
        _add_tiny_objects(mask, peak, change, ranges, residual, noise, rules)
    shadows = _shadows(mask, change) if rules.shadows == "mark" else None
    return Detection(mask, shadows, peak, not cv2.countNonZero(mask) and change.max() > CLEAR)


def _pooled(plane: Array) -> Array:
    return cv2.blur(plane, (POOLING, POOLING), borderType=cv2.BORDER_CONSTANT)


def _objects(evidence: Evidence, change: Array, peak: Array) -> Array:
    mask = np.zeros_like(change)
    regions = find_regions(_without_shadow_edges(evidence, change), HALF, CLEAR)
    regions.paint(mask, regions.most(regions.values(evidence.seeds)) > 0, 255)
    lone = _lone_objects(evidence, change, peak, mask)
    if len(regions.areas):
        between = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, square(BRIDGE))
        mask = _fill_holes(mask | between & above(change, HALF))
    mask |= lone
    halo = above(cv2.convertScaleAbs(peak, alpha=HALO), evidence.contrast)
    for _ in range(2):
        mask &= cv2.erode(mask, _CROSS) | ~halo
    return mask


def _without_shadow_edges(evidence: Evidence, change: Array) -> Array:
    """Pooled evidence. A hard shadow's edge has texture, but plain shadow lies beside it."""
    pooled = _pooled(evidence.object)
    shade = above(change - np.minimum(change, pooled), CLEAR)
    if not cv2.countNonZero(shade):
        return pooled
    return _pooled(
        cv2.copyTo(evidence.colour, cv2.dilate(shade, square(PENUMBRA)), evidence.object)
    )


def _lone_objects(evidence: Evidence, change: Array, peak: Array, mask: Array) -> Array:
    """Changes that are too small to survive pooling, or that passed for shadows with no caster.

    A cloud's shadow has no sharp outline, and one along the border may have its caster out of view.
    """
    specks = cv2.dilate(above(evidence.seeds, SPECK - 1), square(3))
    specks &= above(evidence.contrast, peak >> 1)
    regions, lone = find_regions(change | specks, HALF, CLEAR), np.zeros_like(mask)
    alone = regions.most(regions.values(mask)) == 0
    regions = regions.chosen(alone & (regions.most(regions.values(evidence.seeds)) > 0))
    if not len(regions.areas):
        return lone
    contrast = regions.values(evidence.contrast)
    highest = np.repeat(regions.most(contrast), regions.areas)
    lone.put(regions.pixels[contrast > highest >> 1], 255)
    outline = regions.values(lone ^ cv2.erode(lone, square(3))) > 0
    sharp = regions.total(outline * regions.values(peak)) >= SHARP * regions.total(
        outline * highest
    )
    if cv2.countNonZero(mask):
        nearby = regions.values(cv2.dilate(evidence.contrast & mask, square(NEARBY)))
        shaded = regions.total(regions.values(evidence.colour)) < HALF * regions.areas
        weaker = regions.most(contrast) < SHARP * regions.most(nearby)
        sharp &= ~(weaker & (shaded | (regions.areas < POOLING**2 / 2)))
    lone[:], lone[1:-1, 1:-1] = 1, 0
    inside = regions.total(regions.values(lone)) <= POOLING
    lone[:] = 0
    regions.paint(lone, sharp & inside, 255)
    return lone


def _fill_holes(mask: Array) -> Array:
    framed = cv2.copyMakeBorder(mask, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=0)
    cv2.floodFill(framed, None, (0, 0), 1)
    return above(framed[1:-1, 1:-1] ^ 1, 0)


def _add_tiny_objects(
    mask: Array,
    peak: Array,
    change: Array,
    ranges: Array,
    residual: Residual,
    noise: Noise,
    rules: Rules,
) -> None:
    """An object of a pixel or two vanishes from a mean, but it widens the range behind it."""
    at = np.flatnonzero((ranges > noise.range_limit) & (change < HALF // 4))
    at = at[ranges.take(at) > noise.range_limit.take(at) * rules.threshold_scale]
    y, x = np.divmod(at, mask.shape[1])
    wanted = residual.half[0, y // 2, x // 2] * rules.banned_sign <= 0
    at = at[wanted & (noise.restlessness.take(at) <= 1)]
    if len(at):
        at = at[cv2.dilate(mask, square(NEARBY)).take(at) == 0]
        mask.put(at, 255)
        peak.put(at, ranges.take(at))


def _shadows(mask: Array, change: Array) -> Array:
    """Where the picture changed, next to an object but not as a part of it."""
    reached = np.zeros_like(mask)
    reached.put(find_regions(np.minimum(change, 254) | mask, HALF, 254).pixels, 255)
    return reached & ~cv2.dilate(mask, square(3))
