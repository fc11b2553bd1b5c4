"""The pages of a camera's events: the latest, and each day's. And one that lists the cameras."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from bgsub.outputs.pages.page_rendering import render
from bgsub.store.event_log import (
    EVENT_COLUMNS,
    EVENTS,
    PAGE,
    RECORD,
    AppendOnlyCsv,
    EventLog,
    Row,
    replace_file,
)

LATEST = 120  # events on a camera's first page
_MARK = b'<meta name="generator" content="bgsub watch">'

Totals = Counter[tuple[str, str, str]]  # of crossings, by day, line and direction


class Card(NamedTuple):
    start: datetime
    seconds: float
    row: Row


class Day(NamedTuple):
    date: date
    events: int
    cards: list[Card]  # newest first
    crossings: dict[str, dict[str, int]]


class EventPages:
    def __init__(self, camera: str, log: EventLog) -> None:
        self._camera, self._log = camera, log
        self._written: dict[date, object] = {}  # what each day's page shows

    def write(self, totals: Totals) -> None:
        counts: Counter[date] = Counter()
        latest: deque[Card] = deque(maxlen=LATEST)
        for card in _cards(self._log.events):
            counts[card.start.date()] += 1
            latest.append(card)
        crossings: dict[date, dict[str, dict[str, int]]] = defaultdict(dict)
        for (day, line, direction), count in sorted(totals.items()):
            with suppress(ValueError):
                crossings[date.fromisoformat(day)].setdefault(line, {})[direction] = count
        days = [
            Day(
                day, counts[day], [c for c in latest if c.start.date() == day][::-1], crossings[day]
            )
            for day in sorted(counts.keys() | crossings.keys(), reverse=True)
        ]
        self._write_days([day for day in days if day.events])
        page = _render("camera.html", title=self._camera, days=days, is_first_page=True)
        replace_file(self._log.file(PAGE), page)

    def _write_days(self, days: list[Day]) -> None:
        shown = {day.date: (day.events, day.crossings) for day in days}
        stale = {day.date: day for day in days if self._written.get(day.date) != shown[day.date]}
        cards: dict[date, list[Card]] = defaultdict(list)
        for card in _cards(self._log.events):
            if day := stale.get(card.start.date()):
                cards[day.date].append(card)
                if len(cards[day.date]) == day.events:
                    whole = [day._replace(cards=cards.pop(day.date)[::-1])]
                    page = _render(
                        "camera.html", title=self._camera, days=whole, is_first_page=False
                    )
                    _replace_own(self._log.file(f"{day.date}/{PAGE}"), page)
        self._written = dict(shown)
        names = set(map(str, shown))
        for path in self._log.file("").glob(f"????-??-??/{PAGE}"):
            if path.parent.name not in names and _is_own(path):
                path.unlink()
                with suppress(OSError):
                    path.parent.rmdir()


def write_overview(output: Path) -> None:
    """Of every camera that has a folder here, whichever process watches it."""
    cameras = {}
    for record in sorted(output.glob(f"*/{RECORD}")):
        folder = record.parent.parent
        last = deque(_cards(AppendOnlyCsv(folder / EVENTS, EVENT_COLUMNS)), maxlen=1)
        cameras[folder.name] = last[0] if last else None
    _replace_own(output / PAGE, _render("cameras.html", title="Cameras", cameras=cameras))


def _cards(events: AppendOnlyCsv) -> Iterator[Card]:
    for row in events.rows():
        with suppress(ValueError, KeyError, TypeError):  # a row that someone has edited
            start, end = (datetime.fromisoformat(row[key]) for key in ("start_time", "end_time"))
            yield Card(start, (end - start).total_seconds(), row)


def _is_own(page: Path) -> bool:
    with open(page, "rb") as file:
        return _MARK in file.read(1024)


def _replace_own(path: Path, page: bytes) -> None:
    """A page of someone else's, such as a batch's, stays."""
    if not path.exists() or _is_own(path):
        replace_file(path, page)


def _render(name: str, **values: Any) -> bytes:
    return render(name, **values).encode()
