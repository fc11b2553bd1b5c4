"""From evidence at each pixel to the outlines of whole things."""

import cv2
import numpy as np

from bgsub.masks.components import casterless_regions, large_regions, lone_patches, seeded_regions
from bgsub.masks.evidence import Evidence, Rules
from bgsub.numerics.arrays import Array

SHADOW = 127  # as OpenCV marks them
SMOOTHING = 1.6  # pixels, as a Gaussian's σ
# A region spreads over smoothed evidence above LOW, from somewhere above HIGH.
LOW, HIGH = 127, 229
CASTERLESS = 0.42  # the mean evidence that a shadow with no caster needs to be a thing
# Plain shadow has this much more change than evidence; its edge lies in a square this wide.
SHADE, PENUMBRA = 210, 11
BRIDGE = 19  # pixels
# An outline pixel with less than this share of the contrast nearby is only blur.
HALO = 0.5
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def find_things(evidence: Evidence, rules: Rules) -> Array:
    """A mask of 0 and 255."""
    thing, change = _smooth(evidence.thing), _smooth(evidence.change)
    mask = seeded_regions(_without_shadow_edges(evidence, thing, change), LOW, HIGH)
    mask |= casterless_regions(change, thing, mask, LOW, HIGH, CASTERLESS)
    if box := _surroundings(mask):
        mask[box] = _fill_holes(_bridge(mask[box], change[box]))
    mask |= lone_patches(evidence.faint, mask)
    if box := _surroundings(mask):
        trimmed = _trim_halo(mask[box], evidence.contrast[box])
        mask[box] = large_regions(trimmed, rules.min_area) if rules.min_area > 1 else trimmed
    return mask


def find_shadows(evidence: Evidence, mask: Array) -> Array:
    """255 where the picture changed as a shadow would, next to something in `mask`."""
    changed = cv2.min(_smooth(evidence.change), 254)
    return cv2.subtract(seeded_regions(cv2.max(changed, mask), LOW, 254), cv2.dilate(mask, _CROSS))


def _smooth(plane: Array) -> Array:
    return cv2.GaussianBlur(plane, (9, 9), SMOOTHING)


def _surroundings(mask: Array) -> tuple[slice, slice] | None:
    x, y, width, height = cv2.boundingRect(mask)
    if not width:
        return None
    margin = BRIDGE // 2 + 1
    rows = slice(max(0, y - margin), y + height + margin)
    return rows, slice(max(0, x - margin), x + width + margin)


def _without_shadow_edges(evidence: Evidence, thing: Array, change: Array) -> Array:
    """A hard shadow's edge looks like a thing's. It is told by the wide plain shadow beside it."""
    shade = cv2.threshold(cv2.subtract(change, thing), SHADE, 255, cv2.THRESH_BINARY)[1]
    if not cv2.countNonZero(shade):
        return thing
    edges = cv2.dilate(shade, np.ones((PENUMBRA, PENUMBRA), np.uint8))
    return _smooth(cv2.copyTo(evidence.solid, edges, evidence.thing.copy()))


def _bridge(mask: Array, change: Array) -> Array:
    """What passed for shadow between the parts of a thing belongs to the thing."""
    between = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((BRIDGE, BRIDGE), np.uint8))
    return mask | (between & cv2.threshold(change, 127, 255, cv2.THRESH_BINARY)[1])


def _fill_holes(mask: Array) -> Array:
    framed = cv2.copyMakeBorder(mask, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=0)
    cv2.floodFill(framed, None, (0, 0), 1)
    return ~cv2.inRange(framed[1:-1, 1:-1], 1, 1)


def _trim_halo(mask: Array, contrast: Array) -> Array:
    nearby = cv2.convertScaleAbs(cv2.dilate(contrast, np.ones((5, 5), np.uint8)), alpha=HALO)
    weak = cv2.threshold(cv2.subtract(nearby, contrast), 0, 255, cv2.THRESH_BINARY)[1]
    return mask & (cv2.erode(mask, _CROSS) | ~weak)
