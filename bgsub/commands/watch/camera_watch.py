"""One camera, watched through its outages on a thread of its own."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from datetime import timedelta
from typing import NamedTuple

from bgsub.commands.watch.alerts import Alerts, Say
from bgsub.commands.watch.archive import Archive
from bgsub.commands.watch.camera_list import CameraJob
from bgsub.commands.watch.event_recorder import EventRecorder, details
from bgsub.commands.watch.pace import Pace
from bgsub.errors import BgsubError, InputError
from bgsub.numerics.heap import release_freed_memory
from bgsub.numerics.threads import thread_budget, thread_count
from bgsub.pipeline.separation import Separation
from bgsub.tracking.presence import REST
from bgsub.video.read.feed import Feed
from bgsub.video.read.live import refuse_a_terminal
from bgsub.video.reader import Picture
from bgsub.video.sources import printable

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 4.0  # seconds between attempts to connect
_STEADY = 10.0  # seconds: after a connection that lasted so long, the pauses start short again
_LEARNING_GRACE = 10.0  # seconds of delay that are better than missing what came during a learning
_TAPE_MARGIN = 15.0  # seconds, beyond those for which the start of an event may be in doubt


class MessageCallbacks(NamedTuple):
    say: Say
    warn: Say
    fail: Say


class CameraWatch:
    def __init__(
        self,
        camera: CameraJob,
        archive: Archive,
        alerts: Alerts,
        messages: MessageCallbacks,
        compiling_seconds: Callable[[], float],
    ) -> None:
        self.has_failed = False
        self._camera, self._archive, self._alerts = camera, archive, alerts
        self._say, self._warn, self._fail = messages
        self._compiling_seconds = compiling_seconds
        self._stopping = threading.Event()
        self._picture: Picture | None = None  # the first, whose pixels regions and boxes are in
        self._lost_at: float | None = None
        self._last_cause: str | None = None  # of a failure to connect, which is said only once
        self._is_stdin = camera.source == "-"

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        """Until it is stopped, its pipe ends, or its settings turn out not to fit the camera."""
        archive = self._archive
        if cut_short := archive.log.cut_short:
            self._alerts.tell("end", details(archive.add_event(cut_short), archive.log))
        try:
            refuse_a_terminal(self._camera.source)
            with thread_budget(self._camera.job.settings.threads):
                self._watch_through_outages()
        except BgsubError as error:
            self.has_failed = True
            self._fail(str(error))

    def _watch_through_outages(self) -> None:
        pause = _FIRST_PAUSE
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                if self._watch_once():
                    return self._say("its video has ended")
            except BgsubError:
                raise
            except Exception as error:  # a fault in bgsub must not leave a camera unwatched
                fault = f"the analysis failed: {type(error).__name__}: {error}"
                if self._is_stdin:
                    raise BgsubError(fault) from None
                self._fail(f"{fault}; it starts again")
            release_freed_memory()
            pause = _FIRST_PAUSE if time.monotonic() - began > _STEADY else pause
            self._stopping.wait(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _watch_once(self) -> bool:
        """For one connection. Says whether there is nothing more to come."""
        try:
            feed = self._connect()
        except InputError as error:
            if self._stopping.is_set():
                return False
            if self._is_stdin:
                raise
            if str(error) != self._last_cause:
                self._warn(f"waiting for {error}")
            self._last_cause = str(error)
            return False
        try:
            self._watch(feed)
        finally:
            feed.stop()
            self._lost_at, self._last_cause = time.monotonic(), None
        if self._stopping.is_set():
            return False
        if not (has_ended := self._is_stdin or feed.was_a_file):
            self._warn("the camera has gone; waiting for it")
        return has_ended

    def _connect(self) -> Feed:
        camera = self._camera
        padding = camera.job.settings.event_padding.seconds
        length = camera.options.pre_roll + padding + REST + _TAPE_MARGIN
        label, is_stopped = printable(camera.source), self._stopping.is_set
        feed = Feed(camera.source, label, thread_count(), is_stopped, length, self._picture)
        self._picture = picture = feed.picture
        if self._lost_at is None:
            rate = f" at {float(feed.fps):.3g} frames a second" if feed.fps else ""
            form = f"{picture.width}x{picture.height} {feed.codec}{rate}"
            self._say(f"watching {label}, {form}, into {printable(camera.folder)}")
        else:
            away = timedelta(seconds=round(time.monotonic() - self._lost_at))
            self._say(f"the camera is back after {away}")
        return feed

    def _watch(self, feed: Feed) -> None:
        feed.backlog.excuse(self._compiling_seconds)
        with Separation(feed, self._camera.job) as run:
            feed.backlog.excuse(lambda: run.stopwatch.seconds["decompose"], _LEARNING_GRACE)
            recorder = EventRecorder(self._camera, feed, run.info, self._archive, self._alerts)
            pace, told = Pace(), {"rate"}  # a wrong rate does no harm, as frames keep their times
            for warning in run.plan.warnings:
                self._warn(warning)
            try:
                with closing(run.splits(for_events=True)) as splits:
                    for split in splits:
                        recorder.add(split)
                        if pace.changes(split.seconds, split.number, feed.skipped):
                            self._tell_of(pace)
                        for topic in feed.warnings.keys() - told:
                            told.add(topic)
                            self._warn(feed.warnings[topic])
            except InputError as error:
                if not self._stopping.is_set():
                    self._warn(str(error))
            finally:
                recorder.finish("stop" if self._stopping.is_set() else "outage")

    def _tell_of(self, pace: Pace) -> None:
        if pace.is_behind:
            self._warn(
                f"the machine is too slow, so only {pace.share:.0%} of the frames are analysed; "
                "clips still hold them all. Watch a smaller stream, or try --config fast"
            )
        else:
            self._say("every frame is analysed again")
