"""tracks.csv, with a row for each id; bins.csv, with one for each id and span; and their paths."""

from collections.abc import Iterator
from pathlib import Path

from bgsub.outputs.object_rows import significant
from bgsub.outputs.object_tracking import TrackedFrame
from bgsub.outputs.sink import RunContext
from bgsub.outputs.track_picture import TrackPicture
from bgsub.store.csv_writer import write_csv
from bgsub.tracking.track import carried
from bgsub.tracking.track_measures import Measures, MeasureSettings, Tick, TrackMeter
from bgsub.video.calibration import PixelSize
from bgsub.video.selection import TIME_SLACK

_MEASURES = [
    "first_frame", "last_frame", "seconds_seen", "seconds_inferred", "seconds_still",
    "distance", "mean_speed", "top_speed", "unit",
]  # fmt: skip


class TrackTables:
    def __init__(self, context: RunContext, table: Path, picture: Path, bins: Path | None) -> None:
        self._table, self._bins, self._picture = table, bins, TrackPicture(picture, context)
        info, settings = context.info, context.settings
        self._settings, self._arena_of = settings, context.tracker.arena_of
        width, height = info.source_width, info.source_height
        stated = info.calibration.resized(width / info.width, height / info.height).pixel_size
        self._pixel, self._period = stated or PixelSize(1, 1, "px"), float(1 / info.fps)
        rest, self._input_period = settings.min_still, self._period / context.selection.step
        self._criteria = MeasureSettings(
            [zone.region.mask(width, height, info.pixel_aspect) for zone in settings.zone],
            (self._pixel.width, self._pixel.height),
            rest.frame * self._input_period if rest.frame else rest.seconds,
            settings.still_speed,
        )
        self._journeys: dict[int, TrackMeter] = {}
        self._present: set[int] = set()
        self._first: TrackedFrame | None = None
        self._previous = 0.0
        self._spans: dict[int, tuple[float, float]] = {}  # the times of each bin's frames

    def add(self, frame: TrackedFrame) -> None:
        tick, present = self._tick(frame), {number for number, _ in frame.objects}
        for number in self._present if frame.follows_pause else self._present - present:
            self._journeys[number].interrupt()
        self._present = present
        for number, blob in frame.objects:
            if not (journey := self._journeys.get(number)):
                journey = self._journeys[number] = TrackMeter(self._criteria, tick)
            if journey.is_under_way:
                self._picture.draw_step(number, journey.place, blob.centre)
            journey.add(tick, blob, carried(journey.place, frame.camera_step) - journey.place)

    def close(self) -> None:
        for journey in self._journeys.values():
            journey.interrupt()
        names = [zone.name for zone in self._settings.zone]
        columns = [
            *_MEASURES,
            *(f"{what}_{name}" for name in names for what in ("seconds_in", "entries_to")),
            *(f"latency_to_{name}" for name in names),
            "still_bouts",
            *["arena"] * bool(self._settings.arena),
        ]
        journeys = sorted(self._journeys.items())
        rows = ([number, *self._cells(number, journey.total)] for number, journey in journeys)
        write_csv(self._table, ["id", *columns], rows)
        if self._bins:
            header = ["id", "bin", "start_seconds", "end_seconds", *columns]
            write_csv(self._bins, header, self._bin_rows())
        self._picture.save({number: journey.place for number, journey in journeys})

    def abort(self) -> None:
        """No file is open until the end."""

    def _tick(self, frame: TrackedFrame) -> Tick:
        follows_on = self._first and not frame.follows_pause
        duration = frame.seconds - self._previous if follows_on else self._period
        first = self._first = self._first or frame
        self._previous, number = frame.seconds, 0
        if length := self._settings.bin:
            if length.frame:
                number = 1 + (frame.number - first.number) // length.frame
            else:
                slack = min(TIME_SLACK, self._period / 4)
                number = 1 + int((frame.seconds - first.seconds + slack) / length.seconds)
            start, _ = self._spans.get(number, (frame.seconds, 0))
            self._spans[number] = start, frame.seconds + self._period
        return Tick(frame.number, frame.seconds, duration, number)

    def _bin_rows(self) -> Iterator[list[object]]:
        """An animal of a known number has a row in every bin, even where it was not there."""
        for number, journey in sorted(self._journeys.items()):
            for index in self._spans if self._settings.objects else journey.bins:
                absent = Measures(Tick(0, 0, 0), len(self._settings.zone))
                span = (round(time, 6) for time in self._spans[index])
                yield [number, index, *span, *self._cells(number, journey.bins.get(index, absent))]

    def _cells(self, number: int, measures: Measures) -> list[object]:
        times = (measures.seen, measures.inferred, measures.still)
        lengths = (measures.distance, measures.mean_speed, measures.top_speed)
        visits = zip(measures.in_zones, measures.entries, strict=True)
        return [
            measures.first_frame or None,
            measures.last_frame or None,
            *(round(time, 6) for time in times),
            *map(significant, lengths),
            self._pixel.unit,
            *(cell for time, entries in visits for cell in (round(time, 6), entries)),
            *(time and round(time, 6) for time in measures.latencies),
            measures.still_bouts,
            *([self._arena_of[number]] if self._arena_of else []),
        ]
