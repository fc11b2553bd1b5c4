"""What an output is given, and what it must do."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import cv2
import numpy as np

from bgsub.analysis.events import EventFinder
from bgsub.config.settings import Settings
from bgsub.engine.types import Background, Finding, Separator, Shot
from bgsub.masks.cleanup import SHADOW
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import enlarge_mask
from bgsub.results.folder import ResultFolder
from bgsub.video.read.clip import ClipInfo
from bgsub.video.selection import Selection
from bgsub.video.sources import Source


class Canvas:
    """The frames' geometry: the work size, and the part that is watched."""

    def __init__(self, width: int, height: int, factor: int, watched: Array | None) -> None:
        self.width, self.height, self.factor, self.watched = width, height, factor, watched
        self.work_size = (width // factor, height // factor)
        self.watched_pixels = width * height if watched is None else cv2.countNonZero(watched)
        self.watched_work = None
        if watched is not None:
            whole = watched[: height - height % factor, : width - width % factor]
            share = cv2.resize(whole, self.work_size, interpolation=cv2.INTER_AREA)
            self.watched_work = cv2.threshold(share, 0, 255, cv2.THRESH_BINARY)[1]

    def enlarged(self, mask: Array) -> Array:
        full = enlarge_mask(mask, self.factor, self.width, self.height)
        return full if self.watched is None else full & self.watched


class Split:
    """One frame, split. Sinks on several threads share it, and must not change its arrays."""

    def __init__(
        self, shot: Shot, finding: Finding, background: Background, canvas: Canvas
    ) -> None:
        self.shot, self.background, self._canvas = shot, background, canvas
        self._shadows = finding.shadows
        self._mask: Array | None = None
        watched = canvas.watched_work
        self.work_mask = finding.things if watched is None else finding.things & watched
        whole = self.work_mask.size if watched is None else cv2.countNonZero(watched)
        self.moved = cv2.countNonZero(self.work_mask) / max(1, whole)  # of the watched pixels

    @property
    def number(self) -> int:
        """The frame's number in the input, from 1."""
        return self.shot.index + 1

    @property
    def pixels(self) -> Array:
        assert self.shot.full is not None, "this output must ask for `frames` in the catalogue"
        return self.shot.full

    def mask(self) -> Array:
        """At full size, 0 or 255."""
        if self._mask is None:
            self._mask = self._canvas.enlarged(self.work_mask)
        return self._mask

    def labels(self) -> Array:
        """`mask`, with shadows marked if the user asked."""
        if self._shadows is None:
            return self.mask()
        return self.mask() | (self._canvas.enlarged(self._shadows) & np.uint8(SHADOW))


@dataclass(frozen=True)
class Stage:
    """The run that a sink belongs to."""

    settings: Settings
    info: ClipInfo
    canvas: Canvas
    folder: ResultFolder
    separator: Separator
    threads: int
    source: Source
    selection: Selection

    def event_finder(self) -> EventFinder:
        settings, period = self.settings, float(1 / (self.info.fps * self.selection.step))
        return EventFinder(settings.min_event, settings.event_gap, settings.event_padding, period)


class Sink:
    """Claims its names when it is made. `add` may run on a thread of its own."""

    takes_frames = True

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.files: list[str] = []
        self.warnings: list[str] = []

    def claim(self, name: str, pattern: str | None = None) -> Path:
        """The path at which to write what will be `name`; `pattern` matches a folder's files."""
        self.stage.folder.claim([f"{name}/{pattern}" if pattern else name])
        self.files.append(name)
        return self.stage.folder.path(name)

    def add(self, split: Split) -> None:
        """Take the next frame."""

    def close(self) -> None:
        """Finish the files."""

    def abort(self) -> None:
        """Let go of open files after a failure. Never fails."""


def make_sink(name: str, stage: Stage) -> Sink:
    """`name` is module.Class, as in the catalogue."""
    module, _, owner = name.partition(".")
    return getattr(import_module(f"bgsub.results.{module}"), owner)(stage)
