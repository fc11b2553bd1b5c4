"""What the tables and the page need of a frame. It is small, so that a span can store it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import cv2

from bgsub.config.settings import Settings
from bgsub.numerics.arrays import Array
from bgsub.outputs.drawing import STILL_SIDE, as_jpeg, draw_outlines, for_page, resized
from bgsub.outputs.object_count import ObjectCount
from bgsub.outputs.object_tracking import Detector, FrameDetections, TrackedFrame
from bgsub.pipeline.split import Split
from bgsub.tracking.events import Extent
from bgsub.tracking.presence import Presence
from bgsub.video.read.clip import ClipInfo
from bgsub.video.write.writer import on_black

# The longer side, in pixels.
_ICON, _THUMBNAIL = 160, 256


class Stills(NamedTuple):
    """Of the busiest frame, as JPEG."""

    frame: bytes
    foreground: bytes
    icon: bytes


class Views(NamedTuple):
    """These are dear, and wanted only of a frame that turns out to be a peak."""

    area: Callable[[], int]  # of its mask, in the input's pixels
    thumbnail: Callable[[], bytes]
    stills: Callable[[], Stills]


@dataclass(eq=False)
class Record:
    number: int
    seconds: float
    activity: float
    presence: Presence
    moved: float
    missed: bool
    extent: Extent | None  # if events are saved
    detected: FrameDetections | None  # if objects are tracked
    # A span stores none of these.
    split: Any = None
    views: Any = None
    matte: Any = None  # if an output needs one
    tracked: list[TrackedFrame] = field(default_factory=list)  # that become final with this one

    @property
    def moment(self) -> tuple[int, float, float, Presence]:
        """What an event finder takes."""
        return self.number, self.seconds, self.activity, self.presence


class Recorder:
    """Give it every frame."""

    def __init__(self, settings: Settings, info: ClipInfo) -> None:
        self._info = info
        self._heads = ObjectCount(settings, info) if "events" in settings.save else None
        self._detector = Detector(settings, info) if settings.tracks_objects else None
        self._mattes = None
        if any(output.matte for output in settings.outputs):
            from bgsub.outputs.mattes import Mattes  # which other runs need not load

            self._mattes = Mattes(settings, info)

    def record(self, split: Split) -> Record:
        info = self._info
        views = Views(
            partial(_area, split, info),
            partial(_outlined, split.small, split.work_mask, info.pixel_aspect, _THUMBNAIL),
            partial(_stills, split, info.pixel_aspect),
        )
        extent = self._heads.update(split) if self._heads else None
        detected = self._detector.detect(split) if self._detector else None
        record = Record(*split.moment, split.moved, split.missed, extent, detected, split, views)
        record.matte = self._mattes.pull(split) if self._mattes else None
        return record


def _area(split: Split, info: ClipInfo) -> int:
    mask = split.mask()
    return round(cv2.countNonZero(mask) * info.source_width * info.source_height / mask.size)


def _outlined(frame: Array, mask: Array, aspect: Fraction, side: int) -> bytes:
    picture = for_page(frame, aspect, side).copy()
    draw_outlines(picture, resized(mask, picture.shape[1::-1], is_mask=True))
    return as_jpeg(picture)


def _stills(split: Split, aspect: Fraction) -> Stills:
    frame = for_page(split.pixels, aspect, STILL_SIDE)
    mask = resized(split.work_mask, frame.shape[1::-1], is_mask=True)
    icon = _outlined(split.small, split.work_mask, aspect, _ICON)
    return Stills(as_jpeg(frame), as_jpeg(on_black(frame, mask)), icon)
