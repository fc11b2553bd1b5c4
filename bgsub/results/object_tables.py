"""What moved and when, as tables."""

from contextlib import suppress
from typing import ClassVar

from bgsub.analysis.fragments import Mender
from bgsub.analysis.objects import MOST_OBJECTS, Tracker, find_blobs
from bgsub.errors import OutputError
from bgsub.pipeline.split import Split
from bgsub.report.csvfile import CsvWriter
from bgsub.report.object_rows import EventsWriter, MotWriter, ObjectsWriter
from bgsub.results.sink import Sink, Stage


class _Table(Sink):
    _writer: CsvWriter

    def close(self) -> None:
        self._writer.close()

    def abort(self) -> None:
        with suppress(OutputError):
            self._writer.close()


class Objects(_Table):
    _writer: ObjectsWriter | MotWriter
    _name = "objects.csv"
    _format: ClassVar[type[ObjectsWriter | MotWriter]] = ObjectsWriter

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._writer = self._format(self.claim(self._name))
        self._tracker = Tracker()
        self._mender: Mender[tuple[int, float]] = Mender()
        self._size = stage.info.source_width, stage.info.source_height

    def add(self, split: Split) -> None:
        blobs = find_blobs(split.mask(), self._size) if split.moved else []
        objects = self._tracker.update(blobs)
        for stamp, mended in self._mender.update((split.number, split.seconds), objects):
            self._writer.add(*stamp, mended)

    def close(self) -> None:
        for stamp, mended in self._mender.finish():
            self._writer.add(*stamp, mended)
        super().close()
        if crowded := self._tracker.crowded:
            self.warnings.append(
                f"{self._name} holds only the {MOST_OBJECTS} largest objects in {crowded} of the "
                "frames: raise --min-area, or lower --sensitivity"
            )


class MotObjects(Objects):
    _name, _format = "mot.txt", MotWriter


class Events(_Table):
    _writer: EventsWriter

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._writer = EventsWriter(self.claim("events.csv"))
        self._finder = stage.event_finder()

    def add(self, split: Split) -> None:
        self._writer.add(self._finder.update(split.number, split.seconds, split.activity))

    def close(self) -> None:
        self._writer.add(self._finder.finish())
        super().close()
