"""A watched camera's folder: a table that only grows, and the files that its rows name.

An event that is under way is noted in `.bgsub/watch.json`, so that it gets its row after a kill.
"""

import csv
import json
import os
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bgsub.errors import OutputError
from bgsub.store.csv_writer import csv_line
from bgsub.store.manifest import STATE
from bgsub.store.transaction import Transaction
from bgsub.video.sources import printable

FORMAT_VERSION = 1
RECORD = f"{STATE}/watch.json"
EVENTS, CROSSINGS, PAGE = "events.csv", "crossings.csv", "index.html"
EVENT_COLUMNS = [
    "event", "start_frame", "end_frame", "start_seconds", "end_seconds",
    "start_timecode", "end_timecode", "peak_frame", "peak_seconds",
    "x", "y", "width", "height", "peak_area", "objects",
    "start_time", "end_time", "ended_by", "snapshot", "clip",
]  # fmt: skip
CROSSING_COLUMNS = ["line", "id", "frame", "seconds", "direction", "time", "event"]
_EVIDENCE = re.compile(r"\d{4}-\d\d-\d\d/\d{6}-\d+\.(jpg|mp4)")
_MOST_UNSAVED = 10_000  # rows that wait in memory for room on the disk

Row = dict[str, Any]


class AppendOnlyCsv:
    """A CSV file that gains whole rows or none. Rows that find no room wait for the next try."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.path, self._columns = path, columns
        self.unsaved: list[Row] = []
        self._lock = threading.Lock()

    def mend(self) -> None:
        """Drop half a last row, as a power cut leaves it. Refuse a table of another form."""
        with suppress(FileNotFoundError), open(self.path, "r+b") as file:
            header = file.readline().decode("utf-8-sig", "replace")
            if header.endswith("\n") and next(csv.reader([header])) != list(self._columns):
                raise OutputError(
                    f"{printable(self.path)}: its columns were changed; move it, "
                    "or choose another folder with -o"
                )
            file.seek(0)
            file.truncate(sum(len(line) for line in file if line.endswith(b"\n")))

    def rows(self) -> Iterator[Row]:
        with (
            suppress(FileNotFoundError, csv.Error),
            open(self.path, encoding="utf-8-sig", errors="replace", newline="") as file,
        ):
            yield from csv.DictReader((line for line in file if line.endswith("\n")), restval="")

    def add(self, *rows: Row) -> None:
        with self._lock:
            self.unsaved = [*self.unsaved, *rows][-_MOST_UNSAVED:]
            if not self.unsaved:
                return
            with open(self.path, "ab", buffering=0) as file:
                size = file.seek(0, os.SEEK_END)
                data = self._encoded(self.unsaved, header=not size)
                try:
                    while data:
                        data = data[file.write(data) :]
                    os.fsync(file.fileno())
                except OSError:
                    file.truncate(size)
                    raise
            self.unsaved = []

    def remove(self, column: str, values: set[str]) -> None:
        with self._lock:
            staying = [row for row in self.rows() if row[column] not in values]
            replace_file(self.path, self._encoded(staying, header=True), durably=True)

    def _encoded(self, rows: list[Row], header: bool) -> bytes:
        cells = [[row[name] for name in self._columns] for row in rows]
        return "".join(map(csv_line, [self._columns] * header + cells)).encode()


class EventLog(Transaction):
    """Holds the folder's lock while it is entered. Once it is, failures are OSErrors."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.events = AppendOnlyCsv(self._root / EVENTS, EVENT_COLUMNS)
        self.crossings = AppendOnlyCsv(self._root / CROSSINGS, CROSSING_COLUMNS)
        self.last_number = 0
        self.cut_short: Row | None = None  # the event that was under way at a kill

    def file(self, name: str) -> Path:
        return self._root / name

    def evidence(self, row: Row) -> list[Path]:
        """The row's snapshot and clip. No other name that a row may be given is ever followed."""
        names = row["snapshot"], row["clip"]
        return [self.file(name) for name in names if _EVIDENCE.fullmatch(name)]

    def note(self, under_way: Row | None) -> None:
        record = {"format_version": FORMAT_VERSION, "last_event": self.last_number}
        replace_file(self.file(RECORD), json.dumps(record | {"under_way": under_way}).encode())

    def save(self) -> None:
        """Try again to write the rows that found no room."""
        self.events.add()
        self.crossings.add()

    def _begin(self) -> None:
        record = self._read_record()
        self.events.mend()
        self.crossings.mend()
        numbers = (int(row["event"]) for row in self.events.rows() if row["event"].isdecimal())
        logged = max(numbers, default=0)
        self.last_number = max(logged, record.get("last_event", 0))
        if (under_way := record.get("under_way")) and under_way["event"] > logged:
            self.cut_short = under_way
        if not record:
            self.note(None)
        if not self.events.path.exists():
            self.events.remove("event", set())  # which leaves the header

    def _read_record(self) -> dict[str, Any]:
        try:
            record = json.loads(self.file(RECORD).read_bytes())
        except FileNotFoundError:
            for name in (*self.manifest.all_files, EVENTS, CROSSINGS, PAGE):
                if os.path.lexists(self.file(name)):
                    raise self._refusal(name, "bgsub watch did not write it") from None
            return {}
        except ValueError:  # emptied by a power cut; the table has all but the last event
            return {}
        if not isinstance(record, dict) or record.get("format_version") != FORMAT_VERSION:
            raise OutputError(
                f"{printable(self.folder / RECORD)} is from another version of bgsub; "
                "upgrade, or choose another folder with -o"
            )
        return record


def replace_file(path: Path, data: bytes, durably: bool = False) -> None:
    """Whoever reads it sees the old content or the new. `durably` holds through a power cut."""
    draft = path.with_name(f".{path.name}.tmp")
    path.parent.mkdir(exist_ok=True)
    try:
        with open(draft, "wb") as file:
            file.write(data)
            file.flush()
            if durably:
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
