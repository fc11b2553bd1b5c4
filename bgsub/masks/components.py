"""Kernels that keep or drop whole connected regions of a mask."""

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel

OPEN, TAKEN, JUDGED = 255, 1, 2  # states of a pixel during a flood; 0 is outside every region

FAINT = 16  # see Evidence.faint
FAINT_PEAK = 27
MIN_FAINT_AREA = 7  # one or two stray pixels, once softened, cover less
# Within two pixels of a sharp outline, the change reaches this share of its peak.
SHARP = 0.8
# Within this many pixels of a lone patch, other changes stay under this share of its peak.
CALM_REACH, CALM = 12, 0.22


def seeded_regions(strength: Array, low: int, high: int) -> Array:
    """The regions above `low` that somewhere pass `high`."""
    state = _framed(cv2.threshold(strength, low, OPEN, cv2.THRESH_BINARY)[1])
    _take_seeded(state.ravel(), _framed(strength).ravel(), state.shape[1], high)
    return _taken(state)


def large_regions(mask: Array, min_area: float) -> Array:
    state = _framed(mask)
    _take_large(state.ravel(), state.shape[1], float(min_area))
    return _taken(state)


def casterless_regions(
    change: Array, thing: Array, found: Array, low: int, high: int, share: float
) -> Array:
    """Changed regions that passed for shadows, but have nothing to cast them.

    `thing` must average `share` of its range over such a region, which a cloud's does not.
    """
    if cv2.minMaxLoc(cv2.subtract(change, found))[1] <= high:
        return np.zeros_like(change)
    state = _framed(cv2.threshold(change, low, OPEN, cv2.THRESH_BINARY)[1])
    planes = tuple(_framed(plane).ravel() for plane in (change, thing, found))
    _take_casterless(state.ravel(), planes, state.shape[1], high, 255 * share)
    return _taken(state)


def lone_patches(faint: Array, found: Array) -> Array:
    """Faint regions with a sharp outline and calm all around them, away from the picture's edge.

    A shadow needs something to cast it, a cloud has no outline and leaves stir together, so these
    are things: small ones, or plain grey ones that passed for shadows.
    """
    if cv2.minMaxLoc(faint)[1] < FAINT_PEAK:
        return np.zeros_like(faint)
    state = _framed(cv2.threshold(faint, FAINT - 1, OPEN, cv2.THRESH_BINARY)[1] & ~found)
    limits = (FAINT_PEAK, SHARP, CALM_REACH, CALM)
    _take_lone(state.ravel(), _framed(faint | found).ravel(), state.shape[1], limits)
    return _taken(state)


def _framed(plane: Array) -> Array:
    return cv2.copyMakeBorder(plane, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=0)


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
def _take_casterless(
    state: Array, planes: tuple[Array, ...], width: int, high: int, least: float
) -> None:
    change, thing, found = planes
    queue = np.empty(len(state), np.int32)
    for start in range(len(state)):
        if state[start] == OPEN and change[start] > high:
            region = _flood(state, width, start, queue)
            total = casters = 0
            for pixel in region:
                total += thing[pixel]
                casters += found[pixel] > 0
            if casters or total < least * len(region):
                for pixel in region:
                    state[pixel] = 0


@inline
def _strongest(faint: Array, width: int, pixel: int) -> int:
    """The largest change within two pixels."""
    most = 0
    for row in range(max(0, pixel - 2 * width - 2), min(len(faint) - 4, pixel + 2 * width), width):
        for k in range(5):
            most = max(most, faint[row + k])
    return most


@kernel
def _take_lone(
    state: Array, faint: Array, width: int, limits: tuple[int, float, int, float]
) -> None:
    least, sharp, reach, calm = limits
    queue, height = np.empty(len(state), np.int32), len(state) // width
    for start in range(len(state)):
        if state[start] != OPEN or faint[start] < least:
            continue
        region = _flood(state, width, start, queue)
        peak, top, bottom, left, right = 0, height, 0, width, 0
        for pixel in region:
            y, x = divmod(pixel, width)
            top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
            peak, state[pixel] = max(peak, faint[pixel]), JUDGED
        lone = top > 1 and left > 1 and bottom < height - 2 and right < width - 2
        stirring = 0
        for y in range(max(0, top - reach), min(height, bottom + reach + 1) * lone):
            for pixel in range(
                y * width + max(0, left - reach), y * width + min(width, right + reach + 1)
            ):
                stirring += state[pixel] != JUDGED and faint[pixel] > calm * peak
        core = outline = at_outline = 0
        for pixel in region:
            core += faint[pixel] > 0.42 * peak
            for step in (-1, 1, -width, width):
                if lone and state[pixel + step] != JUDGED:
                    outline += 1
                    at_outline += _strongest(faint, width, pixel)
        # The blur at the patch's own outline stirs too.
        lone &= stirring <= outline and core >= MIN_FAINT_AREA
        for pixel in region:
            state[pixel] = TAKEN if lone and at_outline >= sharp * peak * outline else 0
