"""From evidence at each pixel to a mask of whole objects, at the work size."""

from typing import NamedTuple

import cv2
import numpy as np

from bgsub.foreground.components import regions_holding
from bgsub.foreground.evidence import CLEAR, HALF, POOLING, Evidence, gather_evidence
from bgsub.foreground.lone import lone_objects, tiny_objects
from bgsub.foreground.noise import Noise
from bgsub.foreground.residual import Residual
from bgsub.foreground.rules import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import above, square

PENUMBRA = 11  # pixels across: the edge of a shadow lies this near to its plain inside
BRIDGE = 15  # pixels across: the widest part of an object that may pass for a shadow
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
    mask, peak, change = np.zeros((3, *residual.shape), np.uint8)
    if evidence:
        pooled, nearby = _pooled(evidence.change), cv2.dilate(evidence.contrast, square(5))
        mask[box], peak[box], change[box] = _objects(evidence, pooled, nearby), nearby, pooled
    if ranges is not None and len(at := tiny_objects(mask, change, ranges, residual, noise, rules)):
        mask.put(at, 255)
        peak.put(at, ranges.take(at))
    shadows = _shadows(mask, change) if rules.shadows == "mark" else None
    missed = evidence is not None and not cv2.hasNonZero(mask) and change.max() > CLEAR
    return Detection(mask, shadows, peak, missed)


def _pooled(plane: Array) -> Array:
    return cv2.blur(plane, (POOLING, POOLING), borderType=cv2.BORDER_CONSTANT)


def _objects(evidence: Evidence, change: Array, peak: Array) -> Array:
    mask = regions_holding(evidence.seeds, _without_shadow_edges(evidence, change), HALF, CLEAR)
    lone = lone_objects(evidence, change, peak, mask)
    if cv2.hasNonZero(mask):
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
    if not cv2.hasNonZero(shade):
        return pooled
    return _pooled(
        cv2.copyTo(evidence.colour, cv2.dilate(shade, square(PENUMBRA)), evidence.object)
    )


def _fill_holes(mask: Array) -> Array:
    framed = cv2.copyMakeBorder(mask, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=0)
    cv2.floodFill(framed, None, (0, 0), 1)
    return above(framed[1:-1, 1:-1] ^ 1, 0)


def _shadows(mask: Array, change: Array) -> Array:
    """Where the picture changed, next to an object but not as a part of it."""
    reached = regions_holding(mask, np.minimum(change, 254) | mask, HALF, 254)
    return reached & ~cv2.dilate(mask, square(3))
