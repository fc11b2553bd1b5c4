"""Each event in a video of its own."""

import shutil
from contextlib import closing
from functools import partial
from pathlib import Path

from bgsub.outputs.rendering import RenderingWriter
from bgsub.outputs.replay import Replay
from bgsub.outputs.sink import RunContext
from bgsub.outputs.source_files import excerpts, timed_files
from bgsub.tracking.events import Event
from bgsub.video.read.clip import Frame
from bgsub.video.write.cutting import CannotCut, Cutter
from bgsub.video.write.formats import FORMAT_SUFFIXES
from bgsub.video.write.sound import add_sound


class Clips(Replay):
    """With --copy-clips nothing is decoded again, unless the input turns out not to allow it."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, "clips")
        self._suffix = FORMAT_SUFFIXES[context.settings.codec]
        context.folder.claim([f"clips/event[0-9]*{self._suffix or '/*.png'}"])
        self._copying = context.settings.copy_clips
        self._to_copy: list[Event] = []
        if self._copying and self._suffix != ".mp4":
            self._encode_instead(f"--codec {context.settings.codec} was given")

    def catch_up(self) -> None:
        if not self._copying:
            super().catch_up()

    def finish(self, events: list[Event]) -> None:
        if self._copying:
            self._to_copy += events
        else:
            super().finish(events)

    def show(self, event: Event, frame: Frame) -> None:
        self._writer = self._writer or RenderingWriter(
            self._path(),
            self.context.settings.codec,
            self.clip.info,
            threads=self.context.threads,
            quality=self.context.settings.quality,
            first_number=event.start_frame,
        )
        self._writer.write(frame.pixels, frame.time)

    def end(self, event: Event) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None
            heard = excerpts(self.context, event.start_seconds, event.end_seconds)
            self.warnings += add_sound(self._path(), heard)

    def keep(self) -> None:
        try:
            self._copy()
        except CannotCut as reason:
            self.discard()
            self._encode_instead(str(reason))
            self.finish(self._to_copy)
        if self.count:
            self.files.append("clips")

    def discard(self) -> None:
        self.count = 0
        shutil.rmtree(self.context.folder.path("clips"), ignore_errors=True)

    def _copy(self) -> None:
        if not self._to_copy:
            return
        if not (files := timed_files(self.context)):
            raise CannotCut("--fps was given" if self.context.selection.fps else "it is no video")
        with closing(Cutter(files)) as cutter:
            for event in self._to_copy:
                span = event.start_seconds, event.end_seconds
                self.warnings += cutter.cut(self._path(), *span, partial(excerpts, self.context))
                self.count += 1

    def _encode_instead(self, reason: str) -> None:
        self._copying = False
        self.warnings.append(
            f"{self.context.info.source}: the clips were encoded, not copied, since {reason}; "
            "give --no-copy-clips to do so without this warning"
        )

    def _path(self) -> Path:
        return self.context.folder.path(f"clips/event{self.count + 1:04}{self._suffix}")
