"""Gathers what report.html shows. It copies no frame, and draws only what the page will hold."""

import os
from typing import NamedTuple

from bgsub.analysis.events import Event
from bgsub.numerics.arrays import Array
from bgsub.pipeline.split import Split
from bgsub.report.digest import MOST_MOMENTS, Digest, Moment, Timeline
from bgsub.results.drawing import as_jpeg, draw_outlines, fitted, resized
from bgsub.results.sink import Stage
from bgsub.video.read.playback import browser_start
from bgsub.video.tone import choose_tone
from bgsub.video.write.writer import on_black

# The longer side, in pixels.
_THUMBNAIL, _STILL = 256, 640


class _View(NamedTuple):
    frame: Array
    mask: Array


class Digester:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._finder = stage, stage.event_finder()
        self._timeline: Timeline | None = None
        self._moments: list[Moment] = []
        self._count = 0
        self._peak = -1.0

    def add(self, split: Split) -> None:
        seconds, view = split.seconds, _View(split.small, split.work_mask)
        self._timeline = self._timeline or Timeline(seconds, float(1 / self._stage.info.fps))
        self._timeline.add(seconds, split.moved)
        if split.moved > self._peak:
            self._peak, self._busiest = split.moved, split
        for event in self._finder.update(split.number, seconds, split.activity, view):
            self._keep(event)

    def digest(self) -> Digest:
        """Call it once, after the last frame."""
        assert self._timeline
        for event in self._finder.finish():
            self._keep(event)
        info, source, busiest = self._stage.info, self._stage.source, self._busiest
        frame = self._shown(busiest.pixels, _STILL)
        mask = resized(self._busiest.work_mask, frame.shape[1::-1], is_mask=True)
        path = os.path.abspath(str(source)) if info.kind == "video" else None
        return Digest(
            timeline=self._timeline,
            event_count=self._count,
            moments=self._moments,
            aspect=float(info.width * info.pixel_aspect / info.height),
            plate=as_jpeg(self._shown(self._stage.plate(), _STILL)),
            peak_seconds=busiest.seconds,
            frame=as_jpeg(frame),
            foreground=as_jpeg(on_black(frame, mask)),
            input_path=path,
            input_codec=info.codec,
            input_start=browser_start(path, info.codec) if path else None,
        )

    def _keep(self, event: Event) -> None:
        self._count += 1
        if len(self._moments) == MOST_MOMENTS:
            least = min(self._moments, key=lambda moment: moment.peak_activity)
            if event.peak_activity <= least.peak_activity:
                return
            self._moments.remove(least)
        picture = self._shown(event.peak_view.frame, _THUMBNAIL).copy()
        draw_outlines(picture, resized(event.peak_view.mask, picture.shape[1::-1], is_mask=True))
        span = event.start_seconds, event.end_seconds, event.start_frame, event.end_frame
        self._moments.append(Moment(self._count, *span, event.peak_activity, as_jpeg(picture)))

    def _shown(self, picture: Array, side: int) -> Array:
        small = resized(picture, fitted(picture, self._stage.info.pixel_aspect, side))
        return choose_tone([small]).levels(small)
