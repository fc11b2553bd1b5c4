"""From evidence at each pixel to the outlines of whole things."""

import cv2
import numpy as np

from bgsub.masks.components import (
    add_casterless,
    add_lone_patches,
    add_seeded,
    drop_small,
    trim_halo,
)
from bgsub.masks.evidence import Evidence, Rules
from bgsub.masks.smoothing import smooth_evidence
from bgsub.numerics.arrays import Array

SHADOW = 127  # as OpenCV marks them
# A region spreads over smoothed evidence above LOW, from somewhere above HIGH.
LOW, HIGH = 127, 229
CASTERLESS = 107.0  # the mean evidence that a shadow with no caster needs to be a thing
FAINT_PEAK = 26  # see Evidence.faint
HALO = 0.5
_BRIDGE = np.ones((19, 19), np.uint8)
_ALL_BUT_ONE = np.uint8(255) * (np.arange(256) != 1).astype(np.uint8)


def find_things(evidence: Evidence, rules: Rules) -> tuple[Array, Array | None]:
    """A mask of the things, and one of their shadows if `rules` mark them."""
    thing, change, edgeless = smooth_evidence(evidence)
    mask = np.zeros(thing.shape, np.uint8)
    add_seeded(mask, edgeless, LOW, HIGH)
    add_casterless(mask, change, thing, LOW, HIGH, CASTERLESS)
    if box := _surroundings(mask):
        mask[box] = _fill_holes(_bridge(mask[box], change[box]))
    add_lone_patches(mask, evidence.faint, FAINT_PEAK)
    trim_halo(mask, evidence.contrast, HALO)
    if rules.min_area > 1:
        drop_small(mask, rules.min_area)
    return mask, _shadows(mask, change) if rules.shadows == "mark" else None


def _surroundings(mask: Array) -> tuple[slice, slice] | None:
    x, y, width, height = cv2.boundingRect(mask)
    if not width:
        return None
    margin = len(_BRIDGE) // 2 + 1
    rows = slice(max(0, y - margin), y + height + margin)
    return rows, slice(max(0, x - margin), x + width + margin)


def _bridge(mask: Array, change: Array) -> Array:
    """What passed for shadow between the parts of a thing belongs to the thing."""
    between = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, _BRIDGE)
    return cv2.copyTo(between, (change > LOW).view(np.uint8), mask)


def _fill_holes(mask: Array) -> Array:
    framed = cv2.copyMakeBorder(mask, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=0)
    cv2.floodFill(framed, None, (0, 0), 1)
    return cv2.LUT(framed[1:-1, 1:-1], _ALL_BUT_ONE)


def _shadows(mask: Array, change: Array) -> Array:
    """Where the picture changed, next to a thing but not a part of it."""
    reached = np.zeros_like(mask)
    add_seeded(reached, np.minimum(change, 254) | mask, LOW, 254)
    return reached & ~cv2.dilate(mask, np.ones((3, 3), np.uint8))
