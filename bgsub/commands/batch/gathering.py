"""A batch's events.csv, tracks.csv and reel.mp4, from those of its inputs. Imports no NumPy.

They are made from the inputs' folders, so it does not matter when or where each input was run.
"""

import csv
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bgsub.commands.batch.ledger import STATE
from bgsub.config.settings import Settings
from bgsub.errors import OutputError
from bgsub.report.csvfile import stored_cell, write_csv
from bgsub.report.summary import Outcome
from bgsub.results.ownership import Manifest, fingerprint, not_ours
from bgsub.video.sources import printable

GATHERED = {"events": "events.csv", "tracks": "tracks.csv", "reel": "reel.mp4"}
RECORD = f"{STATE}/gathered.json"


class Gathering:
    """For use while the batch holds the output folder. Refuses at once what it may not replace."""

    def __init__(self, settings: Settings) -> None:
        self._folder, self._state = Path(settings.output), Path(settings.output, STATE)
        self._names = [name for output, name in GATHERED.items() if output in settings.save]
        self._quality = settings.quality
        self._record = self._folder / RECORD
        self._refuse_others_files()

    def write(self, outcomes: Sequence[Outcome], stopped: Callable[[], object]) -> list[str]:
        """Returns warnings. What an earlier batch gathered, and this one does not, is removed."""
        warnings = []
        with self._drafts() as drafts:
            for name, draft in drafts.items():
                found = [
                    (each.input, each.folder / name)
                    for each in outcomes
                    if each.folder and each.report and name in each.report["files"]
                ]
                if found and draft.suffix == ".csv":
                    _join_tables(found, draft)
                elif found:
                    from bgsub.results.reel import join_reels

                    reels = [path for _, path in found]
                    warnings += join_reels(reels, draft, self._quality, stopped)
        return warnings

    @contextmanager
    def _drafts(self) -> Iterator[dict[str, Path]]:
        drafts = {name: self._state / name for name in self._names}
        try:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)  # a killed batch may have left it
            yield drafts
            self._publish([name for name, draft in drafts.items() if draft.exists()])
        except OSError as error:
            raise OutputError(
                f"{printable(error.filename or self._folder)}: {(error.strerror or '').lower()}; "
                "check the output folder, and run again with --skip-existing"
            ) from None
        finally:
            for draft in drafts.values():
                with suppress(OSError):
                    draft.unlink()

    def _publish(self, names: list[str]) -> None:
        self._refuse_others_files()
        for name in filter(self._owns, GATHERED.values()):
            (self._folder / name).unlink()
        self._record.unlink(missing_ok=True)
        if names:
            Manifest({name: fingerprint(self._state / name) for name in names}).save(self._record)
        for name in names:
            (self._state / name).replace(self._folder / name)

    def _owns(self, name: str) -> bool:
        return Manifest.load(self._record).owns(self._folder, name)

    def _refuse_others_files(self) -> None:
        for name in self._names:
            if os.path.lexists(self._folder / name) and not self._owns(name):
                raise not_ours(self._folder / name)


def _join_tables(tables: Sequence[tuple[str, Path]], path: Path) -> None:
    """Each row after its input's name. A column that only some tables have is empty in the rest."""
    columns: dict[str, None] = {}
    for _, table in tables:
        with _rows(table) as rows:
            columns |= dict.fromkeys(rows.fieldnames or ())

    def joined() -> Iterator[list[object]]:
        for name, table in tables:
            with _rows(table) as rows:
                for row in rows:
                    yield [name, *(stored_cell(row.get(column) or "") for column in columns)]

    write_csv(path, ["input", *columns], joined())


@contextmanager
def _rows(path: Path) -> Iterator["csv.DictReader[str]"]:
    with open(path, encoding="utf-8", errors="replace", newline="") as file:
        yield csv.DictReader(file)
