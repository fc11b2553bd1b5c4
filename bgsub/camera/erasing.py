"""Subtracts a mosaic from each of its frames, and draws them with their objects erased."""

from functools import partial

import cv2
import numpy as np

from bgsub.background.blending import relit
from bgsub.background.interface import Background, Subtraction, WorkFrame
from bgsub.camera.homography import enlargement, size_of, warp, warp_mask
from bgsub.camera.mosaic import CELL, Mosaic
from bgsub.camera.movers import find_movers
from bgsub.foreground.rules import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import square
from bgsub.numerics.scaling import stretch
from bgsub.video.tone import as_depth

FEATHER = 7  # work pixels across which the frame fades into the mosaic


def subtract_mosaic(mosaic: Mosaic, rules: Rules, numbered: tuple[int, Array]) -> Subtraction:
    """`numbered` holds a view's place in the mosaic's block, and its light."""
    number, light = numbered
    view, back = mosaic.block[number], np.linalg.inv(mosaic.onto[number])
    size = size_of(view.grey)
    cells = max(1, size[0] // CELL), max(1, size[1] // CELL)
    light = warp(light, enlargement(1 / CELL) @ back @ enlargement(CELL), cells)
    background = relit(warp(mosaic.plate, back, size), light)
    noise, known = (warp_mask(each, back, size) for each in (mosaic.noise, mosaic.known))
    assert view.moving is not None
    found = find_movers(view.levels, background, noise, known, view.moving, rules)
    draw = partial(_erased, view.frame, found.changed, mosaic, number, light)
    return Subtraction(view.frame, Background(draw), found.objects, found.shadows)


def _erased(frame: WorkFrame, changed: Array, mosaic: Mosaic, number: int, light: Array) -> Array:
    """The frame keeps its own pixels where they show the background, as they are the sharpest."""
    pixels = frame.pixels
    if not cv2.countNonZero(changed):
        return pixels
    empty = mosaic.lit(mosaic.view_of(number), light)
    cover = cv2.blur(cv2.dilate(changed, square(FEATHER + 2)), (FEATHER, FEATHER))
    weights = stretch(cover * np.float32(1 / 255), pixels, smooth=True)
    if pixels.dtype != np.uint16:
        return cv2.blendLinear(empty, pixels, weights, 1 - weights)
    blend = cv2.blendLinear(np.float32(empty), np.float32(pixels), weights, 1 - weights)
    return as_depth(blend, pixels.dtype)
