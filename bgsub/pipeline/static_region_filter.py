"""Takes what never travels out of the mask, and tells the background model what it has found."""

from dataclasses import replace

import cv2
import numpy as np

from bgsub.background.interface import Subtraction
from bgsub.background.short_term import ShortTermBackground
from bgsub.foreground.region_table import label_regions
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import COARSE_PIXELS, enlarge_mask, shrink, shrink_mask, work_factor
from bgsub.pipeline.split import FrameGeometry
from bgsub.tracking.static_regions import StaticRegions
from bgsub.video.tone import Tone, choose_tone

INTERVAL = 0.39  # seconds between verdicts


class StaticRegionFilter:
    def __init__(self, geometry: FrameGeometry, removes: bool) -> None:
        """Unless it `removes`, it only tells the model where objects rest."""
        self._removes = removes
        self._geometry, self._factor = geometry, work_factor(*geometry.work_size, COARSE_PIXELS)
        self._regions: StaticRegions | None = None
        self._scenery: ShortTermBackground | None = None
        # What has been marked since the last verdict, and how it looked: none may miss a blink.
        self._marked = np.zeros(geometry.work_size[::-1], np.uint8)
        self._look, self._tone, self._due = np.empty(0), Tone(), 0.0

    def filtered(self, found: Subtraction) -> Subtraction:
        """Only a model that goes on learning takes anything in."""
        frame, objects = found.frame, found.objects
        if found.review is None:
            self._regions = self._scenery = None
            return found
        if self._regions is None:
            self._regions = StaticRegions(frame.seconds, shrink_mask(objects, self._factor))
            self._look, self._due = frame.small.copy(), frame.seconds
            self._tone = choose_tone([frame.small])
        if self._scenery:
            objects = self._scenery.subtracted(objects, frame.small)
        if cv2.countNonZero(objects):
            self._marked |= objects
            cv2.copyTo(frame.small, objects, self._look)
        if frame.seconds >= self._due:
            found.review(frame, *self._judge(self._regions, found, found.objects & ~objects))
            self._marked[:], self._due = 0, frame.seconds + INTERVAL
        if objects is found.objects:
            return found
        regions, trusted = label_regions(objects), None
        if found.trusted is not None:
            chosen = regions.total(regions.values(found.trusted.mask)) > 0
            trusted = None if chosen.all() else regions.where(chosen)
        return replace(found, objects=objects, regions=regions, trusted=trusted)

    def _judge(
        self, regions: StaticRegions, found: Subtraction, removed: Array
    ) -> tuple[Array, Array]:
        """Coarse masks of the resting objects, and of the scenery that shows in this frame."""
        frame, marked = found.frame, shrink_mask(self._marked, self._factor)
        cv2.copyTo(frame.small, ~self._marked, self._look)
        resting, new = regions.judge(
            frame.seconds,
            marked,
            self._thumbnail(self._look),
            lambda: self._thumbnail(found.background.reduced(self._geometry.factor)),
        )
        if not self._removes:
            return resting, np.zeros_like(new)
        if self._scenery and not self._scenery.follow(frame.small, removed, frame.seconds):
            self._scenery = None
        if cv2.countNonZero(new):
            self._scenery = self._scenery or ShortTermBackground(frame.small, frame.seconds)
            pixels = self._marked & enlarge_mask(new, self._factor, *self._geometry.work_size)
            self._scenery.add(self._look, pixels, frame.small)
        return resting, new | shrink_mask(removed, self._factor)

    def _thumbnail(self, small: Array) -> Array:
        return self._tone.levels(shrink(small, self._factor))
