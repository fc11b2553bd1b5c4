"""From one connection's frames to events: each is told of, and gets a row, a picture and a clip."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import cv2

from bgsub.commands.watch.alerts import Alerts
from bgsub.commands.watch.archive import Archive
from bgsub.commands.watch.camera_list import CameraJob
from bgsub.errors import OutputError
from bgsub.outputs.drawing import as_jpeg, fitted, resized
from bgsub.outputs.event_rows import timecode
from bgsub.outputs.object_count import ObjectCount
from bgsub.outputs.object_tracking import Detector, ObjectTracker, TrackedFrame
from bgsub.outputs.rendering import preview
from bgsub.pipeline.split import Split
from bgsub.store.event_log import EventLog, Row, replace_file
from bgsub.tracking.crossings import Crossing
from bgsub.tracking.events import Event, EventFinder
from bgsub.tracking.object_events import ObjectEventFinder
from bgsub.tracking.pauses import Pauses
from bgsub.tracking.presence import Presence
from bgsub.video.read.clip import ClipInfo
from bgsub.video.read.feed import Feed
from bgsub.video.reader import MAX_SIDE
from bgsub.video.write.taped_clip import TapedClip

LONGEST_EVENT = 600.0  # seconds, after which it goes on as another
_NOTE_EVERY = 1.0  # seconds, so that a kill loses no more of an event's row
_LEAD = 2.0  # seconds by which a clip may run ahead of the analysis
_EVENTS_FOR_CROSSINGS = 8  # that a crossing may lie back, since it is final only once it is over
_TOLD = ("event", "start_time", "end_time", "ended_by", "x", "y", "width", "height", "objects")


class SnapshotCandidate(NamedTuple):
    merit: float
    split: Split


@dataclass
class _UnderWay:
    number: int
    start: datetime
    stem: str  # of its files, within the camera's folder
    clip: TapedClip | None
    best: SnapshotCandidate
    noted_at: float = float("-inf")
    pictured: SnapshotCandidate | None = None
    area: int = 0


def details(row: Row, log: EventLog) -> Row:
    """What a line of JSON says of an event."""
    files = {key: str(log.file(row[key])) if row[key] else None for key in ("snapshot", "clip")}
    return {key: row[key] for key in _TOLD} | files


class EventRecorder:
    """Making one refuses a line that is not in the picture."""

    def __init__(
        self, camera: CameraJob, feed: Feed, info: ClipInfo, archive: Archive, alerts: Alerts
    ) -> None:
        self._settings, self._pre_roll = camera.job.settings, camera.options.pre_roll
        self._feed, self._info, self._archive, self._alerts = feed, info, archive, alerts
        self._period = float(1 / (info.fps * camera.job.selection.step))
        self._heads = ObjectCount(self._settings, info)
        self._detector, self._tracker = Detector(self._settings, info), None
        if self._settings.line:
            self._tracker = ObjectTracker(self._settings, info, Pauses(self._period))
        self._finder = self._new_finder()
        self._under_way: _UnderWay | None = None
        self._spans: dict[int, range] = {}  # the frames of the latest events, by their numbers
        self._crossings: list[Crossing] = []  # that may yet turn out to lie in one
        self._view: SnapshotCandidate | None = None  # the best that no event has taken yet
        self._now = 0.0

    def add(self, split: Split) -> None:
        number, self._now, activity, presence = split.moment
        extent = self._heads.update(split)
        presence = self._hastened(presence, number)
        for event in self._finder.update(number, self._now, activity, presence, split, extent):
            self._end(event, "stillness")
        if activity and presence.reaches(number):
            self._consider(SnapshotCandidate(_merit(split), split))
        if growing := self._finder.growing:
            self._go_on(growing)
        if self._tracker:
            self._count(self._tracker.update(self._detector.detect(split)), self._finder.earliest)
        if growing and self._now - growing.start_seconds >= LONGEST_EVENT:
            self._end_all("length")

    def finish(self, ended_by: str) -> None:
        self._end_all(ended_by)
        if self._tracker:
            self._count(self._tracker.finish(), float("inf"))

    def _new_finder(self) -> ObjectEventFinder:
        settings = self._settings
        lengths = settings.min_event, settings.event_gap, settings.event_padding
        return ObjectEventFinder(EventFinder(*lengths, self._period))

    def _hastened(self, presence: Presence, number: int) -> Presence:
        """An object that moves now is told of now, and does not wait for doubts about others."""
        may_go_on = self._finder.growing and presence.resting is not None
        if presence.reaches(number) and not may_go_on:
            return presence._replace(undecided=number + 1)
        return presence

    def _consider(self, view: SnapshotCandidate) -> None:
        growing, held = self._finder.growing, self._view
        first = growing.start_frame if growing else self._finder.earliest
        if not held or held.split.number < first or view.merit > held.merit:
            self._view = view

    def _view_of(self, event: Event) -> SnapshotCandidate | None:
        view = self._view
        if not view or not event.start_frame <= view.split.number <= event.end_frame:
            return None
        self._view = None
        return view

    def _end_all(self, ended_by: str) -> None:
        finder, self._finder = self._finder, self._new_finder()
        gap = self._settings.event_gap
        # An event in a shorter lull than this might have gone on.
        lull = max(1, gap.seconds or (gap.frame or 0) * self._period)
        for event in finder.finish():
            is_cut = self._now - event.end_seconds < lull
            self._end(event, ended_by if is_cut else "stillness")

    def _start(self, event: Event) -> _UnderWay:
        log = self._archive.log
        log.last_number += 1
        start = self._time_of_day(event.start_seconds)
        stem = f"{start:%Y-%m-%d/%H%M%S}-{log.last_number}"
        clip = TapedClip(log.file(f"{stem}.mp4"), self._feed, event.start_seconds - self._pre_roll)
        best = self._view_of(event) or SnapshotCandidate(0, event.peak_view)
        self._under_way = under_way = _UnderWay(log.last_number, start, stem, clip, best)
        snapshot = self._note(under_way, event)
        row = self._row(under_way, event, None) | {"end_time": None}
        self._alerts.tell("start", details(row, log))
        self._alerts.notify(f"Event {under_way.number} at {start:%H:%M:%S on %Y-%m-%d}", snapshot)
        return under_way

    def _go_on(self, event: Event) -> _UnderWay:
        under_way = self._under_way or self._start(event)
        if (view := self._view_of(event)) and view.merit > under_way.best.merit:
            under_way.best = view
        self._spans[under_way.number] = range(event.start_frame, event.end_frame + 1)
        self._spans.pop(under_way.number - _EVENTS_FOR_CROSSINGS, None)
        if self._now - under_way.noted_at >= _NOTE_EVERY:
            self._note(under_way, event)
        if clip := under_way.clip:
            under_way.clip = None  # after a failure, it stays as far as it got
            with self._archive.forgiving():
                try:
                    self._archive.check_room()
                    clip.write_until(self._now + _LEAD)
                except (OSError, OutputError):
                    with suppress(OutputError):
                        clip.close()
                    raise
                under_way.clip = clip
        return under_way

    def _end(self, event: Event, ended_by: str) -> None:
        under_way, self._under_way = self._go_on(event), None
        self._note(under_way, event)
        if under_way.clip:
            with self._archive.forgiving():
                under_way.clip.close()
        row = self._archive.add_event(self._row(under_way, event, ended_by))
        self._alerts.tell("end", details(row, self._archive.log))

    def _note(self, under_way: _UnderWay, event: Event) -> bytes:
        """Save the event as it stands. Gives its snapshot, if that is new."""
        log, snapshot, under_way.noted_at = self._archive.log, b"", self._now
        if (best := under_way.best) is not under_way.pictured:
            snapshot, mask, info = self._picture(best.split), best.split.mask(), self._info
            pixels = info.source_width * info.source_height
            under_way.pictured, under_way.area = best, round(cv2.mean(mask)[0] / 255 * pixels)
        with self._archive.forgiving():
            log.note(self._row(under_way, event, "kill"))
            if snapshot:
                self._archive.check_room()
                replace_file(log.file(f"{under_way.stem}.jpg"), snapshot)
        return snapshot

    def _picture(self, split: Split) -> bytes:
        picture = preview(split.pixels, self._info)
        return as_jpeg(resized(picture, fitted(picture, self._info.pixel_aspect, MAX_SIDE)), 85)

    def _row(self, under_way: _UnderWay, event: Event, ended_by: str | None) -> Row:
        assert event.extent
        left, top, right, bottom, objects = event.extent
        start, end = round(event.start_seconds, 6), round(event.end_seconds, 6)
        return {
            "event": under_way.number,
            "start_frame": event.start_frame,
            "end_frame": event.end_frame,
            "start_seconds": start,
            "end_seconds": end,
            "start_timecode": timecode(start),
            "end_timecode": timecode(end),
            "peak_frame": under_way.best.split.number,
            "peak_seconds": round(under_way.best.split.seconds, 6),
            "x": left,
            "y": top,
            "width": right - left,
            "height": bottom - top,
            "peak_area": under_way.area,
            "objects": objects,
            "start_time": _iso(under_way.start),
            "end_time": _iso((under_way.start + timedelta(seconds=end - start)).astimezone()),
            "ended_by": ended_by,
            "snapshot": f"{under_way.stem}.jpg",
            "clip": f"{under_way.stem}.mp4",
        }

    def _count(self, frames: list[TrackedFrame], undecided: float) -> None:
        """A crossing counts once it lies in an event, so what flickers in place makes none."""
        crossings = [*self._crossings, *(each for frame in frames for each in frame.crossings)]
        self._crossings = []
        for crossing in crossings:
            spans = self._spans.items()
            if number := next((n for n, span in spans if crossing.frame in span), None):
                time = _iso(self._time_of_day(crossing.seconds))
                own = {"seconds": round(crossing.seconds, 6), "time": time, "event": number}
                self._archive.add_crossing(row := crossing._asdict() | own)
                told = ("event", "line", "direction", "time")
                self._alerts.tell("crossing", {key: row[key] for key in told})
            elif crossing.frame >= undecided:
                self._crossings.append(crossing)

    def _time_of_day(self, seconds: float) -> datetime:
        stamp = self._feed.timeline.time_of_day(self._feed.origin + seconds)
        return datetime.fromtimestamp(stamp).astimezone()


def _merit(split: Split) -> float:
    """How well it shows what moves: large, but not cut by the picture's edges, as light is."""
    mask = split.work_mask
    edges = mask[0], mask[-1], mask[:, 0], mask[:, -1]
    return split.activity / 2 ** sum(bool(edge.any()) for edge in edges)


def _iso(time: datetime) -> str:
    return time.isoformat(timespec="milliseconds")
