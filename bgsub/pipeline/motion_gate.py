"""Shows each frame to the presence detector as a thumbnail, while there is something to follow."""

import cv2

from bgsub.motion.homography import enlarged, size_of, warp
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import COARSE_PIXELS, shrink, shrink_mask, work_factor
from bgsub.pipeline.split import FrameGeometry, Split
from bgsub.tracking.presence import Presence, PresenceDetector
from bgsub.video.tone import Tone, choose_tone

LONGEST_PERIOD = 1.0  # seconds: between frames that are further apart, no motion can be followed
# What just moved is taken to go on for these seconds and frames, if this share of the mask stays.
TRUST, MOST_TRUSTED, KEPT = 0.15, 3, 0.8


class MotionGate:
    def __init__(self, geometry: FrameGeometry, period: float) -> None:
        """`period` is the time from one frame that is read to the next."""
        self._work_factor, self._period = geometry.factor, period
        self._factor = work_factor(*geometry.work_size, COARSE_PIXELS)
        self._detector: PresenceDetector | None = None
        self._empty: Array | None = None  # the frame before, if it had nothing to follow
        self._tone = Tone()
        self._undecided = self._marked = 0
        self._credit = 0  # frames that need no look

    def presence(self, split: Split) -> Presence:
        if self._period > LONGEST_PERIOD:
            return Presence.of_any_change(split.number)
        trusted = split.trusted
        marked = int(trusted.areas.sum())
        step = split.camera_step
        if step is not None:
            self._follow_camera(enlarged(step, 1 / self._work_factor))
        if self._credit and marked >= KEPT * self._marked > 0:
            self._credit -= 1
            return Presence([(split.number, split.number)], self._undecided)
        if not marked and (not self._detector or self._detector.idle):
            self._detector, self._empty = None, split.small
            return Presence([], split.number + 1)
        self._detector = self._detector or self._start(split)
        regions, watched = trusted.numbered(self._factor), None
        if split.work_mask is not trusted.mask:
            watched = shrink_mask(split.work_mask, self._factor)
        frame = self._thumbnail(split.small)
        found = self._detector.update(split.number, split.seconds, frame, regions, watched)
        active = found.reaches(split.number)
        self._credit = active * min(MOST_TRUSTED, int(TRUST / self._period))
        self._undecided, self._marked = found.undecided, marked
        return found

    def _follow_camera(self, step: Array) -> None:
        """`step` is in work pixels."""
        if self._detector:
            self._detector.follow_camera(enlarged(step, 1 / self._factor))
            self._empty = None
        elif self._empty is not None:
            self._empty = warp(self._empty, step, size_of(self._empty))

    def _start(self, split: Split) -> PresenceDetector:
        scene = before = self._empty
        if scene is None or before is None:
            scene, before = split.background.reduced(self._work_factor), split.small
        self._tone = choose_tone([scene, split.small])
        return PresenceDetector(self._thumbnail(scene), self._thumbnail(before), self._period)

    def _thumbnail(self, small: Array) -> Array:
        """With less noise, whether or not it is shrunk."""
        levels = self._tone.levels(shrink(small, self._factor))
        return levels if self._factor > 1 else cv2.blur(levels, (3, 3))
