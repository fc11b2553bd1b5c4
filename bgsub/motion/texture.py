"""Which parts of a mask hide the scene's texture, and which of those have just changed.

Texture is a picture's logarithm less its blur, which is the same in any light. So a patch of light
is in neither set, a parked car only in the first, and a walker in both.
"""

from typing import NamedTuple

import cv2
import numpy as np

from bgsub.motion.homography import size_of, warp
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.morphology import square

DARK = 16  # grey levels added before the logarithm, which would blow up the noise near black
LIGHT = 11  # pixels across: a change that is smooth over this is one of light
UNEVEN = 0.25  # of a change of light: so much may pass for texture, where it clips or fades
NOISES, LEAST_NOISE = 4.0, 2.0  # times the usual step between frames; and in grey levels
NOISE_GROWTH = 1.1  # in a frame, at most: a jump in exposure is no noise

_LEVELS = np.arange(256)
_SCALE = 255 / np.log1p(255 / DARK)
LOGARITHM = np.rint(_SCALE * np.log1p(_LEVELS / DARK)).astype(np.uint8)
_SLOPE = _SCALE / DARK * np.exp(-_LEVELS / _SCALE)  # of the logarithm, at each of its values
_SPARSE = 6  # pixels between those at which the noise is measured


class TextureChanges(NamedTuple):
    """Planes of uint8. The first two are 0 outside the mask and within the noise."""

    covered: Array  # by how much the texture differs from the scene's
    stirred: Array  # where it does, by how much it differs from when it last stirred
    texture: Array
    earlier: Array  # the texture of the frame before


class _Layers(NamedTuple):
    texture: Array
    light: Array


class TextureMemory:
    """Remembers each pixel twice: as the scene has it, and as it was when it last stirred.

    The second lets a slow motion add up until it shows. Pictures are uint8 and BGR.
    """

    def __init__(self, scene: Array, frame: Array) -> None:
        """`frame` comes just before the first that is compared."""
        self._scene, self._stirred, self._now = _split(scene), _split(scene), _split(frame)
        self._frame, self._noise = frame, np.inf

    def compare(self, frame: Array, mask: Array) -> TextureChanges:
        earlier, now = self._now, _split(frame)
        noise = self._noise_by_level(frame, mask)
        self._frame, self._now = frame, now
        covered, stirred = np.zeros((2, *mask.shape), np.uint8)
        _excess(frame, now, self._scene, noise, mask, covered)
        _excess(frame, now, self._stirred, noise, cv2.dilate(mask, square(3)), stirred)
        stirred = cv2.medianBlur(stirred, 3)  # which drops lone pixels, the codec's
        _copy(now, self._stirred, stirred | ~mask)
        _copy(now, self._scene, ~mask)
        return TextureChanges(covered, cv2.copyTo(stirred, covered), now.texture, earlier.texture)

    def follow_camera(self, step: Array) -> None:
        """`step` is a homography from the last frame to the next."""

        def moved(picture: Array) -> Array:
            return warp(picture, step, size_of(picture))

        self._scene, self._stirred, self._now = (
            _Layers(*map(moved, layers)) for layers in (self._scene, self._stirred, self._now)
        )
        self._frame = moved(self._frame)

    def learn(self, where: Array) -> None:
        """Take those pixels of the last frame for the scene."""
        _copy(self._now, self._scene, where)

    def _noise_by_level(self, frame: Array, mask: Array) -> Array:
        """At each value of the logarithm."""
        usual = _usual_step(frame, self._frame, mask, np.zeros((2, 256), np.int64))
        noise = min(NOISE_GROWTH * self._noise, max(LEAST_NOISE, NOISES * usual))
        self._noise = noise if usual else self._noise  # a repeated frame tells nothing
        return np.minimum(255, 1.5 + noise * _SLOPE).astype(np.uint8)


def _split(picture: Array) -> _Layers:
    levels = cv2.LUT(picture, LOGARITHM)
    light = cv2.blur(levels, (LIGHT, LIGHT))
    return _Layers(cv2.addWeighted(levels, 1, light, -1, 128), light)


@kernel
def _usual_step(frame: Array, before: Array, mask: Array, counts: Array) -> float:
    """A clipped mean of the steps between two frames, outside the mask if anything is."""
    count = free = 0
    for y in range(0, len(frame), _SPARSE):
        for x in range(0, frame.shape[1], _SPARSE):
            count, free = count + 3, free + 3 * (mask[y, x] == 0)
            for c in range(3):
                counts[int(mask[y, x] > 0), abs(np.int16(frame[y, x, c]) - before[y, x, c])] += 1
    steps, count = (counts[0], free) if free else (counts[1], count)
    median, below, total = 0, steps[0], 0
    while below <= count // 2:
        median += 1
        below += steps[median]
    for step in range(256):
        total += steps[step] * min(step, 2 * median + 1)
    return total / count


@kernel
def _excess(
    frame: Array, now: _Layers, other: _Layers, noise: Array, where: Array, excess: Array
) -> None:
    """By how much the textures differ beyond the noise and what a change of light would make."""
    for y in range(len(where)):
        for x in range(where.shape[1]):
            if where[y, x]:
                total = 0.0
                for c in range(3):
                    light = now.light[y, x, c]
                    allowed = UNEVEN * abs(np.int16(light) - other.light[y, x, c])
                    allowed += noise[min(light, LOGARITHM[frame[y, x, c]])]
                    change = abs(np.int16(now.texture[y, x, c]) - other.texture[y, x, c])
                    total += max(0.0, change - np.rint(allowed))
                excess[y, x] = min(255.0, total)


def _copy(source: _Layers, target: _Layers, where: Array) -> None:
    for new, old in zip(source, target, strict=True):
        cv2.copyTo(new, where, old)
