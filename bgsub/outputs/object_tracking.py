"""From frames to objects with ids and their crossings, as the settings ask."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.config.settings import Settings
from bgsub.errors import InputError
from bgsub.foreground.region_table import RegionTable, label_regions
from bgsub.numerics.arrays import Array
from bgsub.pipeline.split import Split
from bgsub.tracking.crossings import Crossing, LineCounter
from bgsub.tracking.detections import MOST_OBJECTS, Colours, Detection, detect
from bgsub.tracking.fixed_count import EMPHASIS, FixedCount, UsualAnimal
from bgsub.tracking.history import Sighting, objects_of
from bgsub.tracking.intensity import residual_of
from bgsub.tracking.objects import Box, Objects, scaled
from bgsub.tracking.pauses import Pauses
from bgsub.tracking.tracker import Tracker
from bgsub.video.read.clip import ClipInfo
from bgsub.video.tone import Tone, choose_tone

_OFTEN = 0.25  # of the frames
_BORDER = 0.1  # of an arena, that it may share with earlier ones, which keep those pixels


class TrackedFrame(NamedTuple):
    number: int
    seconds: float
    objects: Objects  # in the input's pixels
    crossings: list[Crossing]  # those that became final here; each names its own frame
    sightings: list[Sighting]  # for `ObjectTracker.objects`, once more is known
    follows_pause: bool
    camera_step: Array | None  # a homography from the input's pixels in the frame before


class _Arena(NamedTuple):
    name: str | None  # None for the whole picture
    floor: Array | None  # its mask within `box`, in the frames' pixels
    box: tuple[int, int, int, int]

    def regions(self, split: Split) -> RegionTable:
        """Their pixels count from the corner of `box`."""
        if self.floor is None:
            return split.regions
        # Cut before it is labelled, so that animals which meet at a wall stay apart.
        x, y, width, height = self.box
        return label_regions(split.mask()[y : y + height, x : x + width] & self.floor)


class FrameDetections(NamedTuple):
    """A frame's regions, measured for the tracker."""

    number: int
    seconds: float
    by_arena: list[list[Detection]]
    is_crowded: bool  # the smallest were left out
    camera_step: Array | None


class Detector:
    def __init__(self, settings: Settings, info: ClipInfo) -> None:
        self._arenas, self._emphasis = _arenas(settings, info), EMPHASIS if settings.objects else 1
        self._tone: Tone | None = None

    def detect(self, split: Split) -> FrameDetections:
        tables = [arena.regions(split) for arena in self._arenas]
        found: list[list[Detection]] = [[] for _ in tables]
        if any(tables):
            residual = residual_of(split.pixels, split.background.pixels())
            found = [
                detect(table, self._colours(split), residual, self._emphasis, arena.box[:2])
                for table, arena in zip(tables, self._arenas, strict=True)
            ]
        is_crowded = any(len(table) > MOST_OBJECTS for table in tables)
        return FrameDetections(split.number, split.seconds, found, is_crowded, split.camera_step)

    def _colours(self, split: Split) -> Colours:
        tone = self._tone = self._tone or choose_tone([split.small])
        return lambda x, y: tone.levels(split.pixels[y, x][None])[0]


class ObjectTracker:
    """Give it each frame in order. `update` gives the frame of `delay` frames before.

    `totals` has each line's crossings by direction, as far as they are final.
    """

    def __init__(self, settings: Settings, info: ClipInfo, pauses: Pauses) -> None:
        for line in settings.line:
            line.check_within(info.source_width, info.source_height)
        self._pauses, self._count = pauses, settings.objects
        self._factors = info.source_width / info.width, info.source_height / info.height
        self._arenas, self._ids = _arenas(settings, info), itertools.count(1)
        self.arena_of: dict[int, str] = {}  # by id
        self._usual = UsualAnimal(self._count, len(self._arenas)) if self._count else None
        self._trackers = [
            Tracker(
                Box(0, 0, info.width, info.height),
                float(1 / info.fps),
                self._numbers(arena.name),
                self._usual,
                settings.detect == "motion",
                settings.centroid,
            )
            for arena in self._arenas
        ]
        self.delay = self._trackers[0].delay
        self._counter = LineCounter(settings.line)
        self.totals = self._counter.totals
        self._waiting: deque[TrackedFrame] = deque()
        self._frames = self._crowded = 0

    def update(self, detected: FrameDetections) -> list[TrackedFrame]:
        stamp, found = (detected.number, detected.seconds), detected.by_arena
        follows_pause = self._pauses.precedes(*stamp)
        final = self.finish() if follows_pause else []
        step = None if follows_pause else detected.camera_step
        self._waiting.append(TrackedFrame(*stamp, [], [], [], follows_pause, self._enlarged(step)))
        self._frames += 1
        self._crowded += detected.is_crowded
        if self._usual:
            self._usual.learn([each for detections in found for each in detections])
        done = [each.update(own, step) for each, own in zip(self._trackers, found, strict=True)]
        return final + self._released(done)

    def finish(self) -> list[TrackedFrame]:
        """The frames that are still held."""
        frames = self._released([tracker.finish() for tracker in self._trackers])
        if frames:
            frames[-1].crossings.extend(self._counter.finish())
        return frames

    def objects(self, sightings: Sequence[Sighting]) -> Objects:
        return [(number, scaled(blob, *self._factors)) for number, blob in objects_of(sightings)]

    def warnings(self, file: str) -> list[str]:
        warnings = [
            f"{file} holds only the {MOST_OBJECTS} largest objects in {self._crowded} of the "
            "frames: raise --min-area, or lower --sensitivity"
        ] * bool(self._crowded and not self._count)
        for arena, tracker in zip(self._arenas, self._trackers, strict=True):
            if not (isinstance(census := tracker.census, FixedCount) and (count := self._count)):
                continue
            where = f" in the arena '{arena.name}'" if arena.name else ""
            if census.unused:
                warnings.append(
                    f"{file} has only {count - len(census.unused)} of the {count} objects{where}, "
                    "as no more showed: lower --objects, or raise --sensitivity"
                )
            elif census.surplus > _OFTEN * self._frames:
                warnings.append(
                    f"{file} has {count} objects{where}, but {census.surplus} frames showed more: "
                    "raise --objects, or leave the others out with --roi"
                )
        return warnings

    def _numbers(self, arena: str | None) -> Iterator[int]:
        for number in self._ids:
            if arena:
                self.arena_of[number] = arena
            yield number

    def _enlarged(self, step: Array | None) -> Array | None:
        if step is None:
            return None
        scale = np.diag([*self._factors, 1])
        return scale @ step @ np.linalg.inv(scale)

    def _released(self, by_arena: list[list[list[Sighting]]]) -> list[TrackedFrame]:
        frames = []
        for parts in zip(*by_arena, strict=True):
            frame = self._waiting.popleft()
            frame.sightings.extend(itertools.chain(*parts))
            frame.objects.extend(self.objects(frame.sightings))
            frame.crossings.extend(self._counter.update(frame.number, frame.seconds, frame.objects))
            frames.append(frame)
        return frames


def _arenas(settings: Settings, info: ClipInfo) -> list[_Arena]:
    size, arenas = (info.width, info.height), []
    taken = np.zeros(size[::-1], np.uint8)
    for arena in settings.arena:
        whole = arena.region.mask(info.source_width, info.source_height, info.pixel_aspect)
        floor = cv2.resize(whole, size, interpolation=cv2.INTER_NEAREST_EXACT)
        own = floor & ~taken
        if cv2.countNonZero(own) <= (1 - _BORDER) * cv2.countNonZero(floor):
            cause = "overlaps another" if floor.any() else "is empty at this --scale"
            raise InputError(f"the arena '{arena.name}' {cause}: give each a region of its own")
        x, y, width, height = box = cv2.boundingRect(own)
        arenas.append(_Arena(arena.name, own[y : y + height, x : x + width].copy(), box))
        taken |= own
    return arenas or [_Arena(None, None, (0, 0, *size))]
