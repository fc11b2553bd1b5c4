"""Subtracts a mosaic from each of its frames, and draws them with their objects erased.

The frame is laid on the mosaic, as a shaken one is on a fixed camera's background, and the mask
is found there.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.background.blending import relit
from bgsub.background.ghosts import difference
from bgsub.background.interface import Background, Subtraction
from bgsub.background.moving.mosaic import CELL, Mosaic
from bgsub.background.moving.mosaic_noise import residual_in
from bgsub.background.moving.own_motion import sort_regions, staying
from bgsub.background.moving.stacking import blended
from bgsub.background.scene import Scene, State
from bgsub.background.subspace import plate_alone
from bgsub.foreground.detection import DetectionMasks, detect
from bgsub.foreground.layout import half_size, padded
from bgsub.foreground.noise import Noise
from bgsub.foreground.outline import FullSizeBackground, trace_outlines
from bgsub.foreground.region_table import regions_holding
from bgsub.foreground.rules import Rules
from bgsub.motion.homography import enlarged, size_of, translation, warp, warp_mask
from bgsub.motion.registration import View
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import above, square
from bgsub.numerics.scaling import stretch
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.numerics.threads import parallel_map
from bgsub.video.bgr_rows import rows_of
from bgsub.video.tone import as_depth
from bgsub.video.work_frame import WorkFrame

FEATHER = 7  # work pixels across which the frame fades into the mosaic
RIM = 4  # work pixels: a frame's edge is often darker, and moves over the scene with the camera


class MosaicDetection(NamedTuple):
    """On the mosaic."""

    detection: DetectionMasks
    objects: Array
    doubtful: Array


def subtract_mosaic(
    mosaic: Mosaic, rules: Rules, before: View | None, stopwatch: Stopwatch
) -> Iterator[Subtraction]:
    """For each view of the block, whose `objects` it sets. `before` is the last one's."""
    find = stopwatch.timed("mask", partial(_find, mosaic, rules))
    waiting = deque(parallel_map(find, range(len(mosaic.block))))
    for number, layer in enumerate(mosaic.layers):
        with stopwatch.stage("mask"):
            earlier = None
            if before and before.objects is not None:
                earlier = partial(
                    warp_mask, before.objects, layer.onto @ before.onto(layer.view), mosaic.size
                )
            subtraction = _on_the_frame(mosaic, number, earlier, waiting.popleft())
            layer.view.objects, before = subtraction.objects, layer.view
        yield subtraction


def _on_the_frame(
    mosaic: Mosaic, number: int, earlier: Callable[[], Array] | None, found: MosaicDetection
) -> Subtraction:
    """`earlier` lays the objects of the frame before on the mosaic."""
    view, back = mosaic.layers[number].view, np.linalg.inv(mosaic.layers[number].onto)
    objects, size = found.objects, size_of(view.grey)
    if earlier and cv2.countNonZero(found.doubtful):
        objects = objects | staying(found.doubtful, earlier())
    shadows, contrast = found.detection.shadows, found.detection.contrast
    if shadows is not None:
        shadows = warp_mask(regions_holding(cv2.dilate(objects, square(5)), shadows), back, size)
    erased = partial(_erased, mosaic, number, view.frame)
    return Subtraction(
        view.frame,
        Background(partial(erased, objects), cache(partial(erased, objects | 255))),
        above(warp(objects, back, size), 127),
        shadows,
        None if view.frame.ranges is None else partial(_outlined, mosaic, number, contrast),
        camera_step=view.step,
        with_rules=lambda rules: _on_the_frame(
            mosaic, number, earlier, _find(mosaic, rules, number)
        ),
    )


def _find(mosaic: Mosaic, rules: Rules, number: int) -> MosaicDetection:
    layer, plate = mosaic.layers[number], mosaic.plate
    assert layer.view.moving is not None
    moving = layer.mask(layer.view.moving)
    # A background that is only a guess needs the flow to bear it out.
    picture = cv2.copyTo(plate, ~(mosaic.known | moving), layer.over(plate, mosaic.lights[number]))
    residual = residual_in(mosaic.subspace, picture)
    found = detect(residual, layer.ranges(), mosaic.noise, rules, mosaic.subspace.grey)
    inside = cv2.erode(layer.seen, square(2 * RIM + 1), borderValue=(0,))
    return MosaicDetection(found, *sort_regions(found.objects, inside, picture, plate, moving))


def view_as_scene(mosaic: Mosaic, rules: Rules, number: int) -> Scene:
    """What a fixed camera would learn, if it pointed where this one did in a frame of the block."""
    view, back = mosaic.block[number], np.linalg.inv(mosaic.layers[number].onto)
    size, noise = size_of(view.grey), mosaic.noise
    half_back, half = enlarged(back, 1 / 2), half_size(*size)
    fine = np.stack([warp(plane, back, size) for plane in noise.fine])
    broad = np.stack([warp(plane, half_back, half) for plane in noise.broad])
    noise = Noise(fine, broad, warp(noise.range_limit, back, size), noise.object_contrast)
    subspace = plate_alone(warp(mosaic.plate, back, size))
    state = State(subspace, noise, mosaic.view_of(number), np.inf)
    return Scene([state], view.tone, mosaic.factor, rules)


def _light(mosaic: Mosaic, number: int) -> Array:
    """A field of gains over the frame, which puts the mosaic in its light."""
    layer = mosaic.layers[number]
    width, height = size_of(layer.view.grey)
    back = enlarged(np.linalg.inv(layer.onto), 1 / CELL)
    cells = max(1, width // CELL), max(1, height // CELL)
    return warp(mosaic.lights[number] / layer.gains, back, cells)


def _outlined(mosaic: Mosaic, number: int, contrast: Array, mask: Array) -> Array:
    layer = mosaic.layers[number]
    frame, tone, back = layer.view.frame, layer.view.tone, np.linalg.inv(layer.onto)
    if not cv2.countNonZero(mask):
        return np.zeros(frame.image.shape[:2], np.uint8)
    like = frame.small
    small = relit(warp(mosaic.plate, back, size_of(mask)), _light(mosaic, number))
    # The mosaic's finest detail costs much, and gives no better outline.
    if like.dtype != np.uint8 or like.ndim == 2:
        small = as_depth(tone.values(small, like), like.dtype)
    plate = cv2.resize(small, frame.image.shape[1::-1])
    one = np.ones((3, 1), np.float32)
    basis = np.zeros((3, 1, *padded(mask).shape), np.int16)
    noise = mosaic.noise.typical_deviation * mosaic.factor
    full_size = FullSizeBackground(
        rows_of(plate), basis, one, one[0], tone.black, tone.scale, noise
    )
    return trace_outlines(mask, warp_mask(contrast, back, size_of(mask)), frame.image, full_size)


def _erased(mosaic: Mosaic, number: int, frame: WorkFrame, objects: Array) -> Array:
    """The frame keeps its own pixels where they show the background, as they are the sharpest."""
    layer, light = mosaic.layers[number], _light(mosaic, number)
    pixels, factor, back = frame.pixels, mosaic.factor, np.linalg.inv(layer.onto)
    # Shadows go too, and whatever the user's rules leave out of the mask.
    error = difference(layer.over(mosaic.plate, mosaic.lights[number]), mosaic.plate)
    changed = objects | cv2.medianBlur(above(error, mosaic.limit), 3)
    changed = warp_mask(changed, back, size_of(layer.view.grey))
    cover = cv2.blur(cv2.dilate(changed, square(FEATHER + 2)), (FEATHER, FEATHER))
    left, top, width, height = cv2.boundingRect(cover)
    if not width:
        return pixels
    erased, box = pixels.copy(), np.s_[top : top + height, left : left + width]
    # Rows and columns that the work size leaves over go with their neighbours.
    bottom = None if top + height == len(cover) else (top + height) * factor
    right = None if left + width == cover.shape[1] else (left + width) * factor
    part = erased[top * factor : bottom, left * factor : right]
    onto = enlarged(translation(-left, -top) @ back, factor)
    gains = cv2.resize(stretch(light, cover, smooth=True)[box], size_of(light))
    empty = mosaic.lit(warp(mosaic.picture, onto, size_of(part)), gains)
    part[:] = blended(empty, part, stretch(cover[box] * np.float32(1 / 255), part, smooth=True))
    return erased
