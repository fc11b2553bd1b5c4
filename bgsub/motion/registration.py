"""Where the camera points in each frame."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.motion.direct_alignment import Template
from bgsub.motion.homography import (
    FEWEST_POINTS,
    consensus,
    grid_corners,
    is_plausible,
    mapped,
    shift_between,
    size_of,
    track,
    travel,
    warp,
)
from bgsub.numerics.arrays import Array
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.video.tone import Tone, choose_tone
from bgsub.video.work_frame import WorkFrame

POINTS = 250
AGREEING = 0.25  # of the points in view: with fewer, the frame shows something else
CLEAR = 0.6  # of them: with fewer, the homography may have bent to take in what moves
MATCHING = 0.08  # of the cells, in a direct alignment
# The points' homography must fit so many times as well as the stiff alignment, and once more for a
# jolt of so many widths: a camera keeps its course, while traffic may fill the picture.
EARNED, JOLT = 1.05, 0.04
BLURRED = 3.0  # times the usual tolerance, for a frame that matches no better
# The key frame is renewed when this share of the points is left, or when it lies this many widths
# away: beyond its edge, a homography is only extrapolated.
KEY_SUPPORT, KEY_TRAVEL = 0.5, 0.1


@dataclass(eq=False)
class View:
    """A frame, and what is known of it so far."""

    frame: WorkFrame
    tone: Tone  # of its shot
    levels: Array  # at the work size, in uint8 BGR
    grey: Array
    pose: Array  # from its pixels to a plane that the views of its shot share
    shot: int  # from 0: it rises where a frame does not match the one before
    step: Array | None = None  # onto it, from the view before in its shot
    moving: Array | None = None  # 255 where more moves than the camera
    objects: Array | None = None  # its mask, once it has been subtracted

    def onto(self, other: "View") -> Array:
        return np.linalg.solve(other.pose, self.pose)


def registered(frames: Iterator[WorkFrame], stopwatch: Stopwatch) -> Iterator[View]:
    last: View | None = None
    tracker: CameraTracker | None = None
    for frame in frames:
        with stopwatch.stage("decompose"):
            step = None
            if last and tracker:
                view = _view(frame, last.tone, last.shot)
                step = tracker.follow(view.grey)
            if last and step is not None:
                view.pose, view.step = last.pose @ step, np.linalg.inv(step)
            else:
                view = _view(frame, choose_tone([frame.small]), last.shot + 1 if last else 0)
                tracker = CameraTracker(view.grey)
        yield (last := view)


def _view(frame: WorkFrame, tone: Tone, shot: int) -> View:
    levels = tone.levels(frame.small)
    return View(frame, tone, levels, cv2.cvtColor(levels, cv2.COLOR_BGR2GRAY), np.eye(3), shot)


class KeyFrameMatch(NamedTuple):
    homography: Array  # onto the key frame
    support: float  # the share of the picture that agrees


class CameraTracker:
    """Follows points from a key frame, so that errors add up only from one key to the next."""

    _key: Array
    _last: Array
    _to_key: Array  # from the last frame
    _support: float

    def __init__(self, first: Array) -> None:
        self._step = np.eye(3)
        self._set_key(first)

    def follow(self, grey: Array) -> Array | None:
        """The homography from `grey` to the frame before it, or None if they do not match."""
        found = self._find(grey)
        if found is None and self._key is not self._last:
            self._set_key(self._last)
            found = self._find(grey)
        found = found or self._match(grey, shift_between(grey, self._last), BLURRED)
        found = found or self._match(grey, self._step, BLURRED)
        if found is None:
            return None
        self._step = np.linalg.solve(self._to_key, found.homography)
        self._step /= np.cbrt(np.linalg.det(self._step))
        self._to_key, self._last = found.homography, grey
        self._support = max(self._support, found.support)
        far = travel(self._to_key, size_of(grey)) > KEY_TRAVEL * grey.shape[1]
        if far or found.support < KEY_SUPPORT * self._support:
            self._set_key(grey)
        return self._step

    def _set_key(self, grey: Array) -> None:
        self._key = self._last = grey
        self._points, self._to_key, self._support = grid_corners(grey, POINTS), np.eye(3), 0.0
        self._template: Template | None = None

    def _find(self, grey: Array) -> KeyFrameMatch | None:
        """By the points if most of them agree, and otherwise by the pixels."""
        expected = self._to_key @ self._step
        found = self._match(grey, expected)
        if found and found.support >= CLEAR:
            return found
        template = self._template = self._template or Template(self._key)
        aligned = template.align(grey, expected)
        if aligned is None or aligned.matching < MATCHING:
            return found
        if found:
            jolt = travel(np.linalg.solve(expected, found.homography), size_of(grey))
            needed = aligned.gain * (EARNED + min(jolt / (JOLT * grey.shape[1]), 2))
            if template.judge(grey, found.homography).gain > needed:
                return found
        return KeyFrameMatch(aligned.homography, aligned.matching)

    def _match(self, grey: Array, guess: Array, slack: float = 1.0) -> KeyFrameMatch | None:
        size = size_of(grey)
        if len(self._points) < FEWEST_POINTS or not is_plausible(guess, size):
            return None
        expected = mapped(np.linalg.inv(guess), self._points)
        in_view = self._points[((expected > 3) & (expected < np.subtract(size, 4))).all(axis=1)]
        points, places = track(self._key, warp(grey, guess, size), in_view)
        found = consensus(places, points, slack)
        if found is None or found.agree.sum() < AGREEING * len(in_view):
            return None
        whole = found.homography @ guess
        return (
            KeyFrameMatch(whole, found.agree.sum() / len(in_view))
            if is_plausible(whole, size)
            else None
        )
