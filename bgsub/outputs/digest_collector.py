"""Gathers what report.html shows. It copies no frame, and draws only what the page will hold."""

import os
from dataclasses import replace
from fractions import Fraction

from bgsub.outputs.drawing import STILL_SIDE, as_jpeg, for_page
from bgsub.outputs.pages.digest import (
    MOST_MOMENTS,
    ActivityTimeline,
    Digest,
    FrameTimes,
    InputFile,
    PageEvent,
)
from bgsub.outputs.pages.run_page import PICTURES
from bgsub.outputs.records import Record
from bgsub.outputs.region_outlines import region_outlines
from bgsub.outputs.sink import RunContext
from bgsub.tracking.events import Event
from bgsub.video.images import read_image
from bgsub.video.read.playback import browser_lengths


class DigestCollector:
    def __init__(self, context: RunContext) -> None:
        self._context, self._finder = context, context.event_finder()
        self._timeline: ActivityTimeline | None = None
        self._moments: list[PageEvent] = []
        self._count = 0
        self._peak = -1.0
        self._size = context.info.source_width, context.info.source_height
        self._outlines = region_outlines(context.settings, context.info)

    def add(self, record: Record) -> None:
        self._timeline = self._timeline or self._new_timeline(record.seconds)
        self._timeline.add(record.seconds, record.moved)
        if record.moved > self._peak:
            self._peak, self._busiest = record.moved, record
        for event in self._finder.update(*record.moment, record.views.thumbnail):
            self._keep(event)

    def digest(self) -> Digest:
        """Call it once, after the last frame, when the outputs are closed."""
        assert self._timeline
        for event in self._finder.finish():
            self._keep(event)
        info, stills = self._context.info, self._busiest.views.stills()
        saved = {name: self._context.folder.path(name) for name in PICTURES}
        clips = {path.stem: path.name for path in self._context.folder.path("clips").glob("event*")}
        return Digest(
            timeline=self._timeline,
            event_count=self._count,
            moments=[_with_clip(moment, clips) for moment in self._moments],
            aspect=float(info.width * info.pixel_aspect / info.height),
            plate=as_jpeg(for_page(self._context.plate(), info.pixel_aspect, STILL_SIDE)),
            peak_seconds=self._busiest.seconds,
            frame=stills.frame,
            foreground=stills.foreground,
            thumbnail=stills.icon,
            pictures={
                name: as_jpeg(for_page(read_image(path), Fraction(1), STILL_SIDE), quality=90)
                for name, path in saved.items()
                if path.exists()
            },
            outlines=self._outlines,
            input_size=self._size,
            input_file=self._input_file() if info.kind == "video" else None,
        )

    def _new_timeline(self, start: float) -> ActivityTimeline:
        period, step = float(1 / self._context.info.fps), self._context.selection.step
        frames = FrameTimes(period, period / step / 8) if step > 1 else None
        return ActivityTimeline(start, period, frames=frames)

    def _input_file(self) -> InputFile:
        info, origin = self._context.info, self._context.folder.origin
        path, changed = (
            os.path.abspath(str(self._context.source)),
            bool(origin and origin.changed()),
        )
        lengths = browser_lengths(path, info.codec)
        return InputFile(path, info.codec, lengths, info.pixel_aspect == 1, changed)

    def _keep(self, event: Event) -> None:
        self._count += 1
        if len(self._moments) == MOST_MOMENTS:
            least = min(self._moments, key=lambda moment: moment.peak_activity)
            if event.peak_activity <= least.peak_activity:
                return
            self._moments.remove(least)
        span = event.start_seconds, event.end_seconds, event.start_frame, event.end_frame
        self._moments.append(PageEvent(self._count, *span, event.peak_activity, event.peak_view()))


def _with_clip(moment: PageEvent, clips: dict[str, str]) -> PageEvent:
    name = clips.get(f"event{moment.number:04}")
    return replace(moment, clip=name and f"clips/{name}")
