"""When something moved, as a table."""

from bgsub.pipeline.split import Split
from bgsub.report.event_rows import EventsWriter
from bgsub.results.sink import Stage, Table


class Events(Table):
    _writer: EventsWriter

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._writer = EventsWriter(self.claim("events.csv"))
        self._finder = stage.event_finder()

    def add(self, split: Split) -> None:
        self._writer.add(self._finder.update(split.number, split.seconds, split.activity))

    def close(self) -> None:
        self._writer.add(self._finder.finish())
        self.report["events"] = self._writer.count
        super().close()
