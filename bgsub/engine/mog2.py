"""The baseline that most users start from: OpenCV's MOG2 at its defaults, and nothing more."""

from collections.abc import Iterator

import cv2

from bgsub.engine.types import Background, Finding, Shot
from bgsub.masks.cleanup import SHADOW
from bgsub.masks.components import drop_small
from bgsub.masks.evidence import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.video.tone import Tone, as_depth, choose_tone

DEFAULT_THRESHOLD = 16.0


class Mog2:
    """Works at full size, so its shots have a work factor of 1."""

    def __init__(self, rules: Rules, history: int, backgrounds: bool, stopwatch: Stopwatch) -> None:
        self._rules, self._backgrounds, self._stopwatch = rules, backgrounds, stopwatch
        self._mixture = cv2.createBackgroundSubtractorMOG2(
            history=history,
            varThreshold=DEFAULT_THRESHOLD / rules.keenness**2,
            detectShadows=rules.shadows != "keep",
        )
        self._tone = Tone()

    def push(self, shot: Shot) -> Iterator[tuple[Shot, Finding]]:
        with self._stopwatch.stage("mask"):
            if shot.position == 0:
                self._tone, self._like = choose_tone([shot.work]), shot.work
            levels = self._tone.levels(shot.work)
            labels = self._mixture.apply(levels if shot.work.ndim == 3 else levels[..., 0])
            things = cv2.inRange(labels, 255, 255)
            if self._rules.min_area > 1:
                drop_small(things, self._rules.min_area)
            shadows = cv2.inRange(labels, SHADOW, SHADOW) if self._rules.shadows == "mark" else None
            # The mixture will have moved on by the time an output asks.
            picture = self.plate() if self._backgrounds else self._like
        yield shot, Finding(things, shadows, Background(lambda: picture))

    def flush(self) -> Iterator[tuple[Shot, Finding]]:
        return iter(())

    def plate(self) -> Array:
        levels = self._mixture.getBackgroundImage()
        if self._like.dtype == levels.dtype:
            return levels
        return as_depth(self._tone.values(Tone().levels(levels), self._like), self._like.dtype)
