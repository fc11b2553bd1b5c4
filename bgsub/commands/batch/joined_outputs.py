"""A batch's tables and reel.mp4, from those of its inputs. Imports no NumPy."""

import csv
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from bgsub.commands.batch.listing import Row
from bgsub.store.csv_writer import stored_cell, write_csv

EVENTS, REEL = "events.csv", "reel.mp4"
# With their --save names.
JOINED = {EVENTS: "events", "tracks.csv": "tracks", "bins.csv": "bins"}
JOINED |= {"crossings.csv": "crossings", REEL: "reel"}


class FileToJoin(NamedTuple):
    """An input's own file."""

    row: Row
    path: Path
    folder: str  # from the output folder
    state: tuple[str, int, int]  # as the manifest keeps it


def pieces_of(name: str, rows: Sequence[Row], output: Path) -> list[FileToJoin]:
    pieces = []
    for row in rows:
        if row.outcome.folder and name in row.files:
            with suppress(OSError):
                status = os.stat(path := row.outcome.folder / name)
                folder = row.outcome.folder.relative_to(output)
                state = folder.parts[0], status.st_size, status.st_mtime_ns
                pieces.append(FileToJoin(row, path, folder.as_posix(), state))
    return pieces


def would_lose(name: str, before: Sequence[str], rows: Sequence[Row], output: Path) -> bool:
    """Whether the joined file has a part that no input's results give any more.

    `before` names the input's folder of each part.
    """
    now = Counter(piece.state[0] for piece in pieces_of(name, rows, output))
    for row in rows:
        report, folder = row.outcome.report, row.outcome.folder
        # A run that finds no event makes no reel, which is an answer and no loss.
        was_asked = report and JOINED[name] in report["parameters"]["save"]
        if folder and was_asked and row.files and name not in row.files:
            now[folder.relative_to(output).parts[0]] += 1
    return bool(Counter(before) - now)


def join(
    pieces: Sequence[FileToJoin], path: Path, quality: int, stopped: Callable[[], object]
) -> list[str]:
    """Returns warnings. A reel that is `stopped` may leave no file."""
    if path.name == REEL:
        from bgsub.outputs.reel import join_reels

        return join_reels([piece.path for piece in pieces], path, quality, stopped)
    _join_tables(pieces, path)
    return []


def count_rows(table: Path) -> int | None:
    with suppress(OSError, csv.Error), _rows(table) as rows:
        return sum(1 for _ in rows)
    return None


def _join_tables(pieces: Sequence[FileToJoin], path: Path) -> None:
    """A column that only some tables have is empty in the rest."""
    columns: dict[str, None] = {}
    for piece in pieces:
        with _rows(piece.path) as rows:
            columns |= dict.fromkeys(rows.fieldnames or ())

    def joined() -> Iterator[list[object]]:
        for piece in pieces:
            with _rows(piece.path) as rows:
                for row in rows:
                    cells = (stored_cell(row.get(column) or "") for column in columns)
                    yield [piece.row.outcome.input, *cells, piece.folder, piece.row.partial]

    write_csv(path, ["input", *columns, "folder", "partial"], joined())


@contextmanager
def _rows(path: Path) -> Iterator["csv.DictReader[str]"]:
    # A spreadsheet that saved the table may have put a byte order mark before it.
    with open(path, encoding="utf-8-sig", errors="replace", newline="") as file:
        yield csv.DictReader(file)
