"""Each event in a video of its own."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from bgsub.analysis.events import Event
from bgsub.errors import UsageError
from bgsub.pipeline.split import Split
from bgsub.results.rendering import Rendered
from bgsub.results.sink import Sink, Stage
from bgsub.video.read.clip import Frame, open_clip
from bgsub.video.write.formats import FORMAT_SUFFIXES


class Clips(Sink):
    """A second decoder trails the run, as far as it is known which frames belong to an event.

    So no frame waits in memory, and the clips are untouched by --step, --scale and --gray.
    """

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        if stage.info.live:
            raise UsageError(
                f"{stage.info.source}: a live input cannot be read twice for --save clips: "
                "record it to a file first, or --save events"
            )
        self._suffix = FORMAT_SUFFIXES[stage.settings.codec]
        stage.folder.claim([f"clips/event[0-9]*{self._suffix or '/*.png'}"])
        self._finder = stage.event_finder()
        self._writer: Rendered | None = None
        self._count = 0
        whole = replace(stage.selection, step=1, scale=1.0, gray=False)
        self._clip = open_clip(stage.source, whole, stage.threads)
        self._frames = self._clip.frames()
        self._ahead: Frame | None = None
        self._dropped = False

    def add(self, split: Split) -> None:
        if self._dropped:
            return
        with self._unless_the_input_changed():
            self._finish(self._finder.update(split.number, split.seconds, split.activity))
            if event := self._finder.growing:
                self._extend(event)
            else:
                for _ in self._through(self._finder.earliest - 1):
                    pass

    def close(self) -> None:
        if not self._dropped:
            with self._unless_the_input_changed():
                self._finish(self._finder.finish())
        if self._dropped or self._input_changed():
            self.abort()
            shutil.rmtree(self.stage.folder.path("clips"), ignore_errors=True)
            self.warnings.append(
                f"{self.stage.info.source}: no clips were saved, since they might show other "
                "frames than those that were analysed"
            )
            return
        self.report["events"] = self._count
        if self._count:
            self.files.append("clips")

    def abort(self) -> None:
        if self._writer:
            self._writer.abort()
        self._frames.close()
        self._clip.close()

    def _input_changed(self) -> bool:
        origin = self.stage.folder.origin
        return origin is not None and origin.changed()

    @contextmanager
    def _unless_the_input_changed(self) -> Iterator[None]:
        """Then a failure costs only the clips."""
        try:
            yield
        except Exception:
            if not self._input_changed():
                raise
            self._dropped = True

    def _finish(self, events: list[Event]) -> None:
        for event in events:
            self._extend(event).close()
            self._writer = None

    def _extend(self, event: Event) -> Rendered:
        if not self._writer:
            self._count += 1
            self._writer = Rendered(
                self.stage.folder.path(f"clips/event{self._count:04}{self._suffix}"),
                self.stage.settings.codec,
                self._clip.info,
                threads=self.stage.threads,
                quality=self.stage.settings.quality,
                first_number=event.start_frame,
            )
        for frame in self._through(event.end_frame):
            if frame.index + 1 >= event.start_frame:
                self._writer.write(frame.pixels, frame.time)
        return self._writer

    def _through(self, last: int) -> Iterator[Frame]:
        """The frames not yet given, up to and including the number `last`."""
        while frame := self._ahead or next(self._frames, None):
            if frame.index >= last:
                self._ahead = frame
                return
            self._ahead = None
            yield frame
