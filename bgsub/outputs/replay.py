"""What the outputs that show events' own frames share."""

import abc
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from bgsub.errors import UsageError
from bgsub.outputs.records import Record
from bgsub.outputs.rendering import RenderingWriter
from bgsub.outputs.sink import RunContext, Sink
from bgsub.tracking.events import Event
from bgsub.video.read.clip import Clip, Frame, open_clip


class Replay(Sink, abc.ABC):
    """A second decoder trails the run, and seeks to the frames that belong to an event.

    So no frame waits in memory, and the frames are untouched by --step, --scale and --gray.
    """

    def __init__(self, context: RunContext, name: str) -> None:
        """`name` is the output's, for messages."""
        super().__init__(context)
        if context.info.live:
            raise UsageError(
                f"{context.info.source}: a live input cannot be read twice for --save {name}: "
                "record it to a file first, or --save events; bgsub watch keeps a camera's clips"
            )
        self._name, self._finder = name, context.event_finder()
        self.count = 0  # of the events that are finished
        self._writer: RenderingWriter | None = None
        self._frames: Generator[Frame, None, None] | None = None
        self._ahead: Frame | None = None
        self._first = 0  # the number of the first frame that is still wanted
        self._dropped = False

    @abc.abstractmethod
    def show(self, event: Event, frame: Frame) -> None:
        """Take the event's next frame."""

    @abc.abstractmethod
    def end(self, event: Event) -> None:
        """The event has no more frames."""

    @abc.abstractmethod
    def keep(self) -> None:
        """There are no more events."""

    @abc.abstractmethod
    def discard(self) -> None:
        """Remove all that was written."""

    @cached_property
    def clip(self) -> Clip:
        whole = replace(self.context.selection, step=1, scale=1.0, gray=False)
        return open_clip(self.context.source, whole, self.context.threads)

    def take(self, record: Record) -> None:
        if not self._dropped:
            with self._unless_the_input_changed():
                self.finish(self._finder.update(*record.moment))
                self.catch_up()

    def catch_up(self) -> None:
        if event := self._finder.growing:
            self._extend(event)

    def finish(self, events: list[Event]) -> None:
        for event in events:
            self._extend(event)
            self.end(event)
            self.count += 1

    def close(self) -> None:
        if not self._dropped:
            with self._unless_the_input_changed():
                self.finish(self._finder.finish())
                self.keep()
        if self._dropped or self._input_changed():
            self.abort()
            self.discard()
            self.files.clear()
            were, they = ("were", "they") if self._name.endswith("s") else ("was", "it")
            self.warnings.append(
                f"{self.context.info.source}: no {self._name} {were} saved, since {they} might "
                "show other frames than those that were analysed"
            )
        else:
            self.report["events"] = self.count

    def abort(self) -> None:
        if self._writer:
            self._writer.abort()
        if self._frames:
            self._frames.close()
            self.clip.close()

    def _input_changed(self) -> bool:
        origin = self.context.folder.origin
        return origin is not None and origin.changed()

    @contextmanager
    def _unless_the_input_changed(self) -> Iterator[None]:
        """Then a failure costs only this output."""
        try:
            yield
        except Exception:
            if not self._input_changed():
                raise
            self._dropped = True

    def _extend(self, event: Event) -> None:
        self._first = event.start_frame
        for frame in self._through(event.end_frame):
            if frame.index + 1 >= event.start_frame:
                self.show(event, frame)

    def _through(self, last: int) -> Iterator[Frame]:
        """The frames not yet given, up to and including the number `last`."""
        self._frames = self._frames or self.clip.frames(
            wanted=lambda index: index + 1 >= self._first
        )
        while frame := self._ahead or next(self._frames, None):
            if frame.index >= last:
                self._ahead = frame
                return
            self._ahead = None
            yield frame
