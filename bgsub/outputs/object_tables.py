"""What moved, as tables. Objects are followed once, however many of the tables are saved."""

from collections import deque
from itertools import islice
from typing import Protocol

from bgsub.outputs.object_tracking import TrackedFrame
from bgsub.outputs.position_tables import MotTable, ObjectsTable, PosesTable
from bgsub.outputs.records import Record
from bgsub.outputs.sink import RunContext, Sink, sink_class
from bgsub.outputs.track_table import TrackTables
from bgsub.store.csv_writer import CsvWriter, write_csv
from bgsub.tracking.crossings import Crossing

# Rows wait, so that one which rests first and travels later is an object from its first frame.
_BACKLOG = 30_000  # frames and sightings
_LIVE_BACKLOG = 5.0  # seconds, for an input whose waiting rows a kill would lose
_OPENING = 50  # frames: an animal that shows within these has rows from the start


class TableSink(Protocol):
    def add(self, frame: TrackedFrame) -> None: ...

    def close(self) -> None: ...

    def abort(self) -> None: ...


class IdTable(Sink):
    """The first of these in a run writes the others' files too, and they stay idle."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        kinds = [sink_class(output) for output in context.settings.outputs if output.of_ids]
        self.takes_frames = kinds[0] is type(self)
        self._tables: list[TableSink] = []
        if not self.takes_frames:
            return
        self._backlog: deque[TrackedFrame] = deque()
        self._held, self._has_begun = 0, False
        try:
            for kind in kinds:
                self._tables.append(kind.open(self))
        except BaseException:
            self.abort()
            raise

    @staticmethod
    def open(writer: Sink) -> TableSink:
        """This output's table, whose files the `writer` claims."""
        raise NotImplementedError

    def take(self, record: Record) -> None:
        self._hold(record.tracked, _BACKLOG)

    def close(self) -> None:
        if self.takes_frames:
            self._hold(self.context.last_tracked, 0)
            self.warnings += self.context.tracker.warnings(self.files[0])
        for table in self._tables:
            table.close()

    def abort(self) -> None:
        for table in self._tables:
            table.abort()

    def _hold(self, frames: list[TrackedFrame], most: int) -> None:
        self._backlog += (frame._replace(objects=[]) for frame in frames)
        self._held += sum(1 + len(frame.sightings) for frame in frames)
        objects = self.context.tracker.objects
        while self._held > most or self._is_at_risk():
            if not self._has_begun:
                self._has_begun = True
                opening = [objects(each.sightings) for each in islice(self._backlog, _OPENING)]
                for table in self._tables:
                    if isinstance(table, ObjectsTable):
                        table.expect(opening)
            frame = self._backlog.popleft()
            self._held -= 1 + len(frame.sightings)
            frame = frame._replace(objects=objects(frame.sightings))
            for table in self._tables:
                table.add(frame)

    def _is_at_risk(self) -> bool:
        waited = self._backlog[-1].seconds - self._backlog[0].seconds if self._backlog else 0
        return self.context.info.is_irreplaceable and waited > _LIVE_BACKLOG


class Objects(IdTable):
    @staticmethod
    def open(writer: Sink) -> TableSink:
        return ObjectsTable(writer.claim("objects.csv"), writer.context)


class MotObjects(IdTable):
    @staticmethod
    def open(writer: Sink) -> TableSink:
        return MotTable(writer.claim("mot.txt"))


class Tracks(IdTable):
    @staticmethod
    def open(writer: Sink) -> TableSink:
        paths = writer.claim("tracks.csv"), writer.claim("tracks.png")
        bins = writer.claim("bins.csv") if writer.context.settings.bin else None
        return TrackTables(writer.context, *paths, bins)


class Poses(IdTable):
    @staticmethod
    def open(writer: Sink) -> TableSink:
        return PosesTable(writer.claim("poses.csv"), writer.context)


class Crossings(Sink):
    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._path = self.claim("crossings.csv")
        self._crossings: list[Crossing] = []
        # Rows are written as they come, for a run that is killed, and put in order at the end.
        self._writer = CsvWriter(self._path, Crossing._fields)

    def take(self, record: Record) -> None:
        self._keep(record.tracked)

    def close(self) -> None:
        self._keep(self.context.last_tracked)
        rows = sorted(self._crossings, key=lambda crossing: crossing.frame)
        self._writer.close()
        write_csv(self._path, Crossing._fields, rows)
        self.report["crossings"] = self.context.tracker.totals

    def abort(self) -> None:
        self._writer.abort()

    def _keep(self, frames: list[TrackedFrame]) -> None:
        for crossing in (crossing for frame in frames for crossing in frame.crossings):
            self._crossings.append(crossing._replace(seconds=round(crossing.seconds, 6)))
            self._writer.write(self._crossings[-1])
