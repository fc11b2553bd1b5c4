"""What moved, as tables."""

from typing import ClassVar

from bgsub.analysis.fragments import Mender
from bgsub.analysis.objects import MOST_OBJECTS, Tracker, find_blobs
from bgsub.pipeline.split import Split
from bgsub.report.object_rows import MotWriter, ObjectsWriter
from bgsub.results.sink import Stage, Table


class Objects(Table):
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
