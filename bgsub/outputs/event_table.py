"""When and where something moved, as a table."""

from bgsub.outputs.event_rows import EventsWriter
from bgsub.outputs.records import Record
from bgsub.outputs.sink import RunContext, Sink
from bgsub.outputs.source_files import file_and_time
from bgsub.tracking.events import Event


class Events(Sink):
    """Boxes and counts come from the work mask, so only an event's peak needs its outlines."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._joined = context.info.kind == "joined"
        self._writer = EventsWriter(self.claim("events.csv"), self._joined)
        self._finder = context.event_finder()

    def take(self, record: Record) -> None:
        for event in self._finder.update(*record.moment, record.views.area, record.extent):
            self._write(event)

    def close(self) -> None:
        for event in self._finder.finish():
            self._write(event)
        self.report["events"] = self._writer.count
        self._writer.close()

    def abort(self) -> None:
        self._writer.abort()

    def _write(self, event: Event) -> None:
        assert event.extent
        left, top, right, bottom, objects = event.extent
        info, area = self.context.info, event.peak_view()
        place = file_and_time(info, event.start_frame, event.start_seconds) if self._joined else ()
        self._writer.add(event, (left, top, right - left, bottom - top, area, objects, *place))
