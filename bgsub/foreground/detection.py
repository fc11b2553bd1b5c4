"""From evidence at each pixel to a mask of whole objects, at the work size."""

from typing import NamedTuple

import cv2
import numpy as np

from bgsub.foreground import bitmaps
from bgsub.foreground.bitmaps import FIRST, count_in_region, find_runs, flip_region
from bgsub.foreground.evidence import Evidence, gather_evidence
from bgsub.foreground.layout import WORD, cropped
from bgsub.foreground.noise import Noise
from bgsub.foreground.pooling import HALF, PooledEvidence, pool
from bgsub.foreground.region_table import regions_holding
from bgsub.foreground.residual import Residual
from bgsub.foreground.rules import Rules
from bgsub.foreground.small_objects import add_tiny_objects, find_small_objects
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.morphology import above, square

BULK = 9  # pixels across: a change that is clear all over such a square is bulky
BRIDGE = 15  # pixels across: the widest part of an object that may pass for a shadow


class DetectionMasks(NamedTuple):
    """Planes of uint8."""

    objects: Array  # 0 or 255
    shadows: Array | None  # 0 or 255, if the rules mark them
    contrast: Array  # the highest nearby, in grey levels
    missed: bool  # there is clear change, and no object


def detect(
    residual: Residual, ranges: Array | None, noise: Noise, rules: Rules, grey: bool
) -> DetectionMasks:
    """`ranges` holds the range of the input's pixels behind each of the residual's, if known."""
    evidence, size = gather_evidence(residual, noise, rules, grey), residual.size
    pooled, mask = pool(evidence), np.zeros(size, np.uint8)
    change, peak = (cropped(plane.reshape(-1, evidence.stride), size) for plane in pooled[:2])
    missed = len(evidence.tiles) > 0 and paint_objects(evidence, pooled, mask)
    if ranges is not None and add_tiny_objects(mask, change, peak, ranges, residual, noise, rules):
        missed = False
    shadows = _shadows(mask, change) if rules.shadows == "mark" else None
    return DetectionMasks(mask, shadows, peak, missed)


def paint_objects(evidence: Evidence, pooled: PooledEvidence, mask: Array) -> bool:
    """In an empty `mask`. Says if there are none in spite of a clear change."""
    picture, border = bitmaps.picture_and_border(mask.shape)
    runs = bitmaps.room_for_runs(len(evidence.change))
    seeds = evidence.seeds, evidence.weak_seeds
    _keep_seeded(pooled, *seeds, evidence.stride, BULK // 2, np.empty_like(picture), runs)
    lone = find_small_objects(evidence, pooled, picture, border, runs)
    return _shape(pooled, lone, picture, evidence.stride, BRIDGE // 2, runs, mask)


@kernel
def _keep_seeded(
    pooled: PooledEvidence,
    seeds: Array,
    weak: Array,
    stride: int,
    reach: int,
    core: Array,
    runs: Array,
) -> None:
    """A `weak` seed counts if the change is clear all around it, as far as `reach`."""
    objects, clear = pooled.object, pooled.clearly_object
    for k in range(len(core)):
        core[k] = ~clear[k]
    bitmaps.dilate(core, stride, reach)
    for k in range(len(core)):
        core[k] = seeds[k] | weak[k] & ~core[k]
    for run in range(find_runs(objects, stride, True, runs)):
        if runs[run, FIRST] == run and not (
            count_in_region(clear, runs, run) and count_in_region(core, runs, run)
        ):
            flip_region(objects, runs, run)


@kernel
def _shape(
    pooled: PooledEvidence,
    lone: Array,
    picture: Array,
    stride: int,
    reach: int,
    runs: Array,
    mask: Array,
) -> bool:
    """Bridges gaps, fills holes, adds `lone`, trims the halo, and paints the result in `mask`.

    Says if that is empty in spite of a clear change. The picture's border wears nothing away.
    """
    objects, spare, words, row = pooled.object, pooled.clearly_object, len(lone), stride // WORD
    for k in range(words):
        spare[k] = objects[k]
    bitmaps.dilate(spare, stride, reach)
    for k in range(words):
        spare[k] = picture[k] & ~spare[k]
    bitmaps.dilate(spare, stride, reach)
    for k in range(words):
        spare[k] = ~(objects[k] | pooled.changed[k] & ~spare[k])
    find_runs(spare, stride, False, runs)
    for k in range(words):
        objects[k] = -1
    flip_region(objects, runs, 0)  # the only gap that is no hole starts in the margin
    for _ in range(2):
        for k in range(words):
            objects[k] |= lone[k]
            lone[k], spare[k] = 0, picture[k] & ~objects[k]
        for k in range(row, words - row):
            objects[k] &= ~(
                pooled.halo[k] & (bitmaps.beside(spare, k) | spare[k - row] | spare[k + row])
            )
    found = find_runs(objects, stride, True, runs)
    for run in range(found):
        if runs[run, FIRST] == run:
            bitmaps.paint_region(mask, stride, runs, run, 255)
    return not found and bitmaps.count(pooled.clearly_changed, 0, WORD * words) > 0


def _shadows(mask: Array, change: Array) -> Array:
    """Where the picture changed, next to an object but not as a part of it."""
    return regions_holding(mask, above(change, HALF) | mask) & ~cv2.dilate(mask, square(3))
