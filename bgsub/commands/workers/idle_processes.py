"""The processes of a cluster's worker, kept between calls so that it starts up only once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bgsub.commands.workers.process import Process

_IDLE = 20.0  # seconds after which a process gives its memory back

_lock = threading.Lock()
_waiting: dict[Process, tuple[str, threading.Timer]] = {}


@contextmanager
def borrowed(batch: str, folder: str) -> Iterator[Process]:
    """A process that has worked for this `batch`, or else a new one in `folder`."""
    with _lock:
        process = next((each for each in _waiting if _waiting[each][0] == batch), None)
        if process:
            _waiting.pop(process)[1].cancel()
    process = process or Process(folder)
    try:
        yield process
    except BaseException:
        process.close()
        raise
    if process.stopped:
        process.close()
        return
    timer = threading.Timer(_IDLE, _dismiss, [process])
    timer.daemon = True
    with _lock:
        _waiting[process] = batch, timer
    timer.start()


def _dismiss(process: Process) -> None:
    with _lock:
        if _waiting.pop(process, None):
            process.close()
