"""What an output is given, and what it must do."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from bgsub.config.output_names import Output
from bgsub.config.settings import Settings
from bgsub.numerics.arrays import Array
from bgsub.outputs.object_tracking import ObjectTracker, TrackedFrame
from bgsub.outputs.records import Record
from bgsub.pipeline.split import Split
from bgsub.store.origin import Origin
from bgsub.tracking.events import EventFinder
from bgsub.tracking.object_events import ObjectEventFinder
from bgsub.tracking.pauses import Pauses
from bgsub.video.read.clip import ClipInfo
from bgsub.video.selection import Selection
from bgsub.video.sources import Source


class Folder(Protocol):
    """A results folder, or a span's."""

    @property
    def origin(self) -> Origin | None: ...

    def claim(self, names: Iterable[str]) -> None: ...

    def path(self, name: str) -> Path: ...


class Piece(NamedTuple):
    """What one span wrote."""

    folder: Path
    start: float  # the time of its first frame
    skip: int  # frames that the span before has too


@dataclass(frozen=True)
class RunContext:
    """The run that a sink belongs to."""

    settings: Settings
    info: ClipInfo
    folder: Folder
    plate: Callable[[], Array]  # the empty scene, as it is known by then
    save_model: Callable[[Path], None]
    threads: int
    source: Source
    selection: Selection
    panoramas: Callable[[], list[Array]] = list

    def event_finder(self) -> ObjectEventFinder:
        lengths = self.settings.min_event, self.settings.event_gap, self.settings.event_padding
        return ObjectEventFinder(EventFinder(*lengths, self.input_period, self.info.parts))

    @cached_property
    def tracker(self) -> ObjectTracker:
        """One for all the outputs. Each record brings the frames that it has tracked."""
        return ObjectTracker(self.settings, self.info, Pauses(self.input_period, self.info.parts))

    @cached_property
    def last_tracked(self) -> list[TrackedFrame]:
        """Ask for them after the last record."""
        return self.tracker.finish()

    @property
    def input_period(self) -> float:
        return float(1 / (self.info.fps * self.selection.step))


class Sink:
    """Claims its names when it is made. `take` may run on a thread of its own."""

    takes_frames = True

    def __init__(self, context: RunContext) -> None:
        self.context = context
        self.files: list[str] = []
        self.warnings: list[str] = []
        self.report: dict[str, Any] = {}  # keys for report.json

    def claim(self, name: str, pattern: str | None = None) -> Path:
        """The path at which to write what will be `name`; `pattern` matches a folder's files."""
        self.context.folder.claim([f"{name}/{pattern}" if pattern else name])
        self.files.append(name)
        return self.context.folder.path(name)

    def take(self, record: Record) -> None:
        """The next frame. An output that can do with its record overrides this, and not `add`."""
        self.add(record.split)

    def add(self, split: Split) -> None:
        """Take the next frame's pixels."""

    def join(self, pieces: Sequence[Piece]) -> None:
        """In place of the frames, if its `Output` says that spans write its pieces."""

    def close(self) -> None:
        """Finish the files."""

    def abort(self) -> None:
        """Let go of open files after a failure. Never fails."""


def sink_class(output: Output) -> Any:
    module, _, name = output.sink.partition(".")
    return getattr(import_module(f"bgsub.outputs.{module}"), name)
