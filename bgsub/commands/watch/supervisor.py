"""Starts a thread for each camera, keeps the folders tidy, and ends it all at a signal."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from numba.core.event import install_listener

from bgsub.commands.interruption import Interruption
from bgsub.commands.watch.alerts import Alerts, Printer, Say
from bgsub.commands.watch.archive import Archive
from bgsub.commands.watch.camera_list import CameraJob
from bgsub.commands.watch.camera_watch import CameraWatch, MessageCallbacks
from bgsub.commands.watch.event_pages import write_overview
from bgsub.commands.watch.pace import KernelWaits
from bgsub.errors import OutputError
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.numerics.threads import one_blas_thread
from bgsub.store.event_log import EventLog

_POLL = 0.25  # seconds
_LAST_CALLS = 5.0  # seconds for which commands and messages may go on after a stop
_COMPILING = "compiling, which is done once; until it is over, events are told of late"

Voice = Callable[[str, str], None]  # takes "note", "warning" or "error", and a line


def watch(cameras: Sequence[CameraJob], interruption: Interruption, voice: Voice) -> bool:
    """Until a signal comes, or no camera is left. Says whether none of them failed."""

    def speaker(camera: CameraJob, kind: str) -> Say:
        is_muted = kind == "note" and camera.job.settings.quiet
        return lambda line: None if is_muted else voice(kind, f"{camera.name}: {line}")

    printer = Printer()
    alerts = [Alerts(camera, printer, speaker(camera, "warning")) for camera in cameras]
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        waits = KernelWaits()
        stack.enter_context(install_listener("numba:compiler_lock", waits))
        stack.enter_context(Stopwatch().listening(lambda: speaker(cameras[0], "note")(_COMPILING)))
        archives: list[Archive] = []
        watches: list[CameraWatch] = []
        for camera, own in zip(cameras, alerts, strict=True):
            messages = MessageCallbacks(
                *(speaker(camera, kind) for kind in ("note", "warning", "error"))
            )
            try:
                archives.append(
                    Archive(camera, stack.enter_context(EventLog(camera.folder)), messages.warn)
                )
                watches.append(CameraWatch(camera, archives[-1], own, messages, waits.seconds))
            except OutputError as error:
                messages.fail(str(error))
        threads = [threading.Thread(target=each.run, daemon=True) for each in watches]
        _tidy(archives)
        for thread in threads:
            thread.start()
        while living := [thread for thread in threads if thread.is_alive()]:
            if interruption.signal:
                for each in watches:
                    each.stop()
            living[0].join(_POLL)
            _tidy(archives)
        _tidy(archives, is_last=True)
    deadline = time.monotonic() + _LAST_CALLS
    for own in alerts:
        own.close(deadline)
    printer.close(deadline)
    unsaved = sum(len(archive.log.events.unsaved) for archive in archives)
    if unsaved:
        voice("error", f"{unsaved} of the events found no room in events.csv: free some space")
    return len(watches) == len(cameras) and not (unsaved or any(c.has_failed for c in watches))


def _tidy(archives: list[Archive], is_last: bool = False) -> None:
    outputs: set[Path] = {
        archive.log.folder.parent for archive in archives if archive.tidy(is_last)
    }
    for output in outputs:
        with suppress(OSError):  # each camera has told of its disk already
            write_overview(output)
