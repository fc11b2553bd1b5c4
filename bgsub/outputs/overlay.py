"""overlay.mp4: the input with outlines, boxes, ids, trails, zones, lines and running counts."""

from collections import deque

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.outputs.drawing import SHIFT, colour_of, draw_outlines, fixed_point
from bgsub.outputs.object_tracking import TrackedFrame
from bgsub.outputs.picture_queue import PictureQueue
from bgsub.outputs.records import Record
from bgsub.outputs.rendering import preview
from bgsub.outputs.sink import RunContext
from bgsub.outputs.stamp import draw_label, label_height
from bgsub.outputs.videos import VideoWithSound
from bgsub.outputs.zone_drawing import ZoneDrawing
from bgsub.tracking.objects import scaled
from bgsub.tracking.track import carried
from bgsub.video.images import in_colour

_TRAIL, _TRAIL_FRAMES = 1.0, 10  # seconds, and at least frames
_MOST_LABELS = 50  # more would hide the objects


class Overlay(VideoWithSound):
    def __init__(self, context: RunContext) -> None:
        info = context.info
        self._zones = ZoneDrawing(context.settings, info, (info.width, info.height))
        super().__init__(context, "overlay", channels=3, dtype=np.uint8)
        self._factors = info.width / info.source_width, info.height / info.source_height
        self._queue = PictureQueue(context.folder.path(self.files[0]), context.tracker.delay + 1)
        self._names: deque[str | None] = deque()
        self._trails: dict[int, list[complex]] = {}  # in the input's pixels
        self._trail = max(_TRAIL_FRAMES, round(_TRAIL * info.fps))
        self._totals = {
            line.name: dict.fromkeys(line.directions, 0) for line in context.settings.line
        }

    def take(self, record: Record) -> None:
        split = record.split
        picture = in_colour(preview(split.pixels, self.context.info)).copy()
        if split.moved:
            draw_outlines(picture, split.mask())
        self._queue.put(picture)
        self._names.append(split.name)
        self._show(record.tracked)

    def close(self) -> None:
        self._show(self.context.last_tracked)
        self._queue.close()
        super().close()

    def abort(self) -> None:
        self._queue.close()
        super().abort()

    def _show(self, frames: list[TrackedFrame]) -> None:
        for frame in frames:
            picture = self._queue.get()
            for crossing in frame.crossings:
                self._totals[crossing.line][crossing.direction] += 1
            self._zones.draw_edges(picture)
            self._extend_trails(frame)
            self._draw_objects(picture, frame)
            self._zones.draw_names(picture, self._totals)
            self.write_at(picture, frame.seconds, self._names.popleft())

    def _extend_trails(self, frame: TrackedFrame) -> None:
        before, self._trails = {} if frame.follows_pause else self._trails, {}
        for number, blob in frame.objects:
            trail = before.get(number, [])[1 - self._trail :]
            self._trails[number] = [*(carried(at, frame.camera_step) for at in trail), blob.centre]

    def _draw_objects(self, picture: Array, frame: TrackedFrame) -> None:
        (across, down), thickness = self._factors, 1 + picture.shape[0] // 480
        for number, blob in frame.objects:
            x, y, width, height, *_ = scaled(blob, across, down)
            colour = colour_of(number)
            trail = (complex(at.real * across, at.imag * down) for at in self._trails[number])
            points = np.array([fixed_point(at) for at in trail], np.int32)
            cv2.polylines(picture, [points], False, colour, thickness, cv2.LINE_AA, SHIFT)
            cv2.rectangle(picture, (x - 1, y - 1), (x + width, y + height), colour, thickness)
            if len(frame.objects) <= _MOST_LABELS:
                draw_label(picture, str(number), x - 1, y - 1 - label_height(picture), colour)
