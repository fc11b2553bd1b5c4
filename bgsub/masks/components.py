"""Kernels that keep or drop whole connected regions of a mask."""

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel

OPEN, TAKEN, EDGE = 255, 1, 2  # states of a pixel during a flood; 0 is outside every region

FAINT = 16  # see Evidence.faint
FAINT_PEAK = 27
MIN_FAINT_AREA = 6
# Just inside a sharp outline the change is this share of its mean over the region.
SHARP = 0.8


def seeded_regions(strength: Array, low: int, high: int) -> Array:
    """The regions above `low` that somewhere pass `high`."""
    state = _framed(cv2.threshold(strength, low, OPEN, cv2.THRESH_BINARY)[1])
    _take_seeded(state.ravel(), _framed(strength, 0).ravel(), state.shape[1], high)
    return _taken(state)


def large_regions(mask: Array, min_area: float) -> Array:
    state = _framed(mask)
    _take_large(state.ravel(), state.shape[1], float(min_area))
    return _taken(state)


def lone_patches(faint: Array, found: Array) -> Array:
    """Faint regions with a sharp outline that touch neither `found` nor the picture's edge.

    A shadow needs something to cast it and a cloud has no outline, so these are things: small
    ones, or plain grey ones that passed for shadows.
    """
    state = cv2.threshold(faint, FAINT - 1, OPEN, cv2.THRESH_BINARY)[1]
    state = _framed(cv2.copyTo(np.full_like(state, EDGE), found, state))
    nearby = cv2.dilate(faint, np.ones((5, 5), np.uint8))
    _take_lone(state.ravel(), _framed(faint, 0).ravel(), _framed(nearby, 0).ravel(), state.shape[1])
    return _taken(state)


def _framed(plane: Array, value: int = EDGE) -> Array:
    return cv2.copyMakeBorder(plane, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=value)


def _taken(state: Array) -> Array:
    return cv2.inRange(state[1:-1, 1:-1], TAKEN, TAKEN)


@inline
def _flood(state: Array, width: int, start: int, queue: Array) -> Array:
    """Take the open region around `start`, and return its pixels."""
    state[start], queue[0] = TAKEN, start
    done, count = 0, 1
    while done < count:
        pixel = queue[done]
        done += 1
        for step in (-1, 1, -width, width):
            beside = np.uint64(pixel + step)
            if state[beside] == OPEN:
                state[beside], queue[np.uint64(count)] = TAKEN, beside
                count += 1
    return queue[:count]


@kernel
def _take_seeded(state: Array, strength: Array, width: int, high: int) -> None:
    queue = np.empty(len(state), np.int32)
    for pixel in range(len(state)):
        if state[pixel] == OPEN and strength[pixel] > high:
            _flood(state, width, pixel, queue)


@kernel
def _take_large(state: Array, width: int, min_area: float) -> None:
    queue = np.empty(len(state), np.int32)
    for start in range(len(state)):
        if state[start] == OPEN:
            region = _flood(state, width, start, queue)
            if len(region) < min_area:
                for pixel in region:
                    state[pixel] = 0


@kernel
def _take_lone(state: Array, faint: Array, nearby: Array, width: int) -> None:
    queue = np.empty(len(state), np.int32)
    for start in range(len(state)):
        if state[start] != OPEN or faint[start] < FAINT_PEAK:
            continue
        region = _flood(state, width, start, queue)
        total = at_outline = outline = core = 0
        lone = True
        for pixel in region:
            total += faint[pixel]
            core += faint[pixel] > 0.53 * nearby[pixel]
            for step in (-1, 1, -width, width):
                if state[pixel + step] == 0:
                    outline += 1
                    at_outline += nearby[pixel]
                elif state[pixel + step] == EDGE:
                    lone = False
            if not lone:
                break
        sharp = at_outline >= outline * max(FAINT_PEAK, SHARP * total / len(region))
        if not (lone and sharp and core >= MIN_FAINT_AREA):
            for pixel in region:
                state[pixel] = 0
