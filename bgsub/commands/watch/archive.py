"""Looks after a camera's folder. No failure of the disk stops the watch."""

import shutil
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from bgsub.commands.watch.alerts import Say
from bgsub.commands.watch.camera_list import CameraJob
from bgsub.commands.watch.event_pages import EventPages
from bgsub.commands.watch.retention import delete_old_events
from bgsub.errors import OutputError
from bgsub.store.csv_writer import safe_cell
from bgsub.store.event_log import EventLog, Row
from bgsub.video.reader import cause
from bgsub.video.sources import printable

_RESERVE, _RESERVE_SHARE = 16 * 2**20, 0.02  # of the disk, the less of which is left for the tables
_TIDY_SECONDS = 60.0  # between looks for old events, and between warnings of one failure
_RETRY_SECONDS = 2.0


class Archive:
    """The camera's thread adds to it, and the main thread calls `tidy`."""

    def __init__(self, camera: CameraJob, log: EventLog, warn: Say) -> None:
        self.log, self._keep, self._warn = log, camera.options.keep, warn
        self._pages = EventPages(camera.name, log)
        self._totals = Counter(map(_crossing_kind, log.crossings.rows()))
        self._lock = threading.Lock()
        self._additions = self._seen = 0  # rows, and how many of them `tidy` has seen
        self._is_stale = True
        self._next_tidy = self._next_warning = 0.0

    @contextmanager
    def forgiving(self) -> Iterator[None]:
        try:
            yield
        except (OSError, OutputError) as error:
            if time.monotonic() >= self._next_warning:
                self._next_warning = time.monotonic() + _TIDY_SECONDS
                why = f"cannot write to {printable(self.log.folder)}: {cause(error)}; "
                remedy = "free some space, or set --keep"
                failure = error if isinstance(error, OutputError) else why + remedy
                self._warn(f"{failure}. Events are still told of, and their rows wait for room")

    def check_room(self) -> None:
        """Before a picture or a piece of a clip is written."""
        disk = shutil.disk_usage(self.log.file(""))
        if disk.free < min(_RESERVE, _RESERVE_SHARE * disk.total):
            raise OSError(0, "The disk is full")

    def add_event(self, row: Row) -> Row:
        """The row as it is kept: without the names of files that could not be written."""
        for key in ("snapshot", "clip"):
            with suppress(OSError):
                if self.log.file(row[key]).stat().st_size:
                    continue
                self.log.file(row[key]).unlink()
            row = row | {key: ""}
        with self.forgiving():
            self.log.events.add(row)
            self.log.note(None)
        self._additions += 1
        return row

    def add_crossing(self, row: Row) -> None:
        with self.forgiving():
            self.log.crossings.add(row)
        with self._lock:
            self._totals[_crossing_kind(row | {"line": safe_cell(row["line"])})] += 1
        self._additions += 1

    def tidy(self, is_last: bool = False) -> bool:
        """Delete what is old, and bring the pages up to date. Says whether they have changed."""
        additions, now = self._additions, time.monotonic()
        if additions == self._seen and now < self._next_tidy and not is_last:
            return False
        self._is_stale |= additions != self._seen
        self._seen, self._next_tidy = additions, now + _RETRY_SECONDS
        with self.forgiving():
            if self._keep:
                self._is_stale |= delete_old_events(self.log, self._keep)
        was_stale = self._is_stale
        with self.forgiving():
            self.log.save()
            if self._is_stale:
                with self._lock:
                    totals = self._totals.copy()
                self._pages.write(totals)
            self._is_stale, self._next_tidy = False, now + _TIDY_SECONDS
        return was_stale


def _crossing_kind(row: Row) -> tuple[str, str, str]:
    return row["time"][:10], row["line"], row["direction"]
