"""The output folder's summary, index and joined files. Imports no NumPy.

They are made from the results of every input that a batch has put there, and committed together.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from bgsub.commands.batch.folder_owners import INDEX, SUMMARY
from bgsub.commands.batch.joined_outputs import (
    EVENTS,
    JOINED,
    REEL,
    count_rows,
    join,
    pieces_of,
    would_lose,
)
from bgsub.commands.batch.listing import UNFINISHED, Row, after_batch, rows_of, with_folders
from bgsub.commands.batch.summary import index_rows, write_summary
from bgsub.config.settings import Settings
from bgsub.errors import BgsubError
from bgsub.outputs.pages.index_page import index_page
from bgsub.store.manifest import STATE, BatchInput, Manifest, fingerprint, is_intact, peek
from bgsub.store.transaction import EARLIER, PARTIAL_NOTE, Transaction
from bgsub.video.sources import printable

_PATIENCE = 10.0  # seconds that one run waits for another to bring the files up to date


class BatchOverview(Transaction):
    """Holds the output folder against other batches, which could choose the same names.

    With `strict`, a summary or an index that is not bgsub's is refused, and not just left alone.
    """

    def __init__(self, settings: Settings, strict: bool = True) -> None:
        super().__init__(settings.output, patience=0 if strict else _PATIENCE)
        self._settings, self._strict = settings, strict
        self.warnings: list[str] = []

    def __enter__(self) -> Self:
        super().__enter__()
        self._earlier_inputs = self.manifest.inputs
        # An index that is there is kept true, even by a batch that asks for none.
        has_index = (self._settings.html and self._strict) or self._owns(INDEX)
        self._own_names = [SUMMARY, *[INDEX] * has_index]
        return self

    def draft(self, batch: Sequence[BatchInput]) -> None:
        """The joined files stay as they are, since running inputs may be changing theirs."""
        self._write(after_batch(self._earlier_inputs, batch), None)

    def finish(self, batch: Sequence[BatchInput], stopped: Callable[[], object]) -> None:
        self._write(after_batch(self._earlier_inputs, batch), stopped)

    def follow(self, run: BatchInput, stopped: Callable[[], object]) -> None:
        """Take in a run that was no batch, and that may have replaced or moved listed results."""

        def updated(each: BatchInput) -> BatchInput:
            if set(run.addresses).isdisjoint(each.addresses):
                return each
            return with_folders(replace(run, label=each.label), each.folders)

        self._write(list(map(updated, self._earlier_inputs)), stopped)

    def _write(self, inputs: list[BatchInput], stopped: Callable[[], object] | None) -> None:
        with self._reporting():
            self._begin()
            for name in filter(self._is_foreign, self._own_names * self._strict):
                raise self._refusal(name)
            rows = rows_of(inputs, self.folder)
            if stopped:
                self._move_aside_what_would_be_lost(rows)
            old = self.manifest
            joined = [name for name in JOINED if self._owns(name)]
            coming = replace(
                old,
                batch_files={name: old.batch_files[name] for name in joined},
                joined_from={
                    name: each for name, each in old.joined_from.items() if name in joined
                },
                inputs=_with_something_to_show(inputs, rows, self.folder),
                aside=None,
            )
            if stopped:
                self._stage_joined(rows, coming, stopped)
            self._stage_descriptions(rows, coming)
            coming.batch_files |= {name: fingerprint(self.path(name)) for name in self._staged()}
            self._commit(coming)

    def _move_aside_what_would_be_lost(self, rows: list[Row]) -> None:
        old = self.manifest
        leaving = [
            name
            for name in filter(self._owns, JOINED)
            if name not in old.joined_from
            or would_lose(name, [each[0] for each in old.joined_from[name]], rows, self.folder)
        ]
        if leaving:
            aside = self._unused(EARLIER)
            files = {name: each for name, each in old.batch_files.items() if name not in leaving}
            self._commit(replace(old, batch_files=files, aside=aside))
            self.warnings.append(
                f"moved to {printable(self.folder / aside)}, since the inputs' results may no "
                f"longer hold all that is in them: {', '.join(leaving)}"
            )

    def _stage_joined(
        self, rows: list[Row], coming: Manifest, stopped: Callable[[], object]
    ) -> None:
        for name in JOINED:
            pieces = pieces_of(name, rows, self.folder)
            states = [piece.state for piece in pieces]
            if not pieces:
                coming.batch_files.pop(name, None)
                coming.joined_from.pop(name, None)
            elif (name != REEL or states != coming.joined_from.get(name)) and self._may_write(name):
                self.warnings += join(pieces, self.path(name), self._settings.quality, stopped)
                if self.path(name).exists():
                    coming.joined_from[name] = states

    def _stage_descriptions(self, rows: list[Row], coming: Manifest) -> None:
        joined = [name for name in JOINED if name in coming.batch_files or name in self._staged()]
        gaps = self._gaps(rows, coming) if joined else []
        if gaps and self._may_write(PARTIAL_NOTE):
            head = f"Incomplete: {', '.join(joined)}. Run the batch again with --skip-existing."
            self.write_text(PARTIAL_NOTE, "\n".join([head, *gaps, ""]))
        outcomes = [row.outcome for row in rows]
        if rows and self._may_write(SUMMARY):
            write_summary(self.path(SUMMARY), outcomes, self.folder)
        if INDEX in self._own_names and self._may_write(INDEX):
            shown = index_rows(outcomes, self.folder)
            if pieces := pieces_of(EVENTS, rows, self.folder):
                counts = {piece.folder: count_rows(piece.path) for piece in pieces}
                shown = [row | {"events": counts.get(row["folder"])} for row in shown]
            files = [SUMMARY, *joined, *[PARTIAL_NOTE] * bool(gaps)]
            notes = [f"Incomplete, as {PARTIAL_NOTE} says: {', '.join(joined)}"] * bool(gaps)
            self.write_text(INDEX, index_page(shown, self.folder, files, notes))

    def _gaps(self, rows: list[Row], coming: Manifest) -> list[str]:
        """What the joined files lack, a line for each."""
        short = (row for row in rows if row.partial or row.outcome.status in ("partial", "pending"))
        gaps = [
            f"{'partial' if row.outcome.folder else 'pending'}: {row.outcome.input}"
            for row in short
        ]
        for name in JOINED:
            states = [piece.state for piece in pieces_of(name, rows, self.folder)]
            if states != coming.joined_from.get(name, []) and not self._is_foreign(name):
                gaps.append(f"out of date: {name}")
        return list(dict.fromkeys(gaps))

    def _owns(self, name: str) -> bool:
        return is_intact(self._root, name, self.manifest.batch_files)

    def _is_foreign(self, name: str) -> bool:
        return os.path.lexists(self._root / name) and not self._owns(name)

    def _may_write(self, name: str) -> bool:
        if not self._is_foreign(name):
            return True
        warning = (
            f"{printable(self.folder / name)} is left as it is, since bgsub did not write it, or "
            "it was changed since; move it, and run again with --skip-existing to have the batch's"
        )
        self.warnings += [warning] * (warning not in self.warnings)
        return False


def _with_something_to_show(
    inputs: list[BatchInput], rows: list[Row], output: Path
) -> list[BatchInput]:
    """An input whose results the user has deleted is forgotten."""
    held = {row.outcome.folder.relative_to(output).parts[0] for row in rows if row.outcome.folder}
    return [each for each in inputs if each.status in UNFINISHED or held.intersection(each.folders)]


def index_above(folder: Path, destination: Path) -> str | None:
    """The way from `destination`, in the results folder `folder`, to a batch's index."""
    has_one = all((folder.parent / name).exists() for name in (STATE, SUMMARY, INDEX))
    return os.path.relpath(folder.parent / INDEX, destination) if has_one else None


def follow_run(folder: Path, settings: Settings, stopped: Callable[[], object]) -> list[str]:
    """Keep earlier batches' files true of a single run's results in `folder`. Returns warnings."""
    output = Path(settings.output)
    name, *place = folder.relative_to(output).parts
    if not (inputs := peek(output).inputs):
        return []
    held = peek(output / name)
    addresses = held.origin["input"] if held.origin else []
    if not any(name in each.folders or {*addresses} & {*each.addresses} for each in inputs):
        return []
    status = "partial" if place or held.partial else "done"
    try:
        with BatchOverview(settings, strict=False) as overview:
            overview.follow(
                BatchInput("", addresses, [name], status, None, "".join(place)), stopped
            )
    except BgsubError as error:
        return [f"the results are saved, but the batch's summary is not up to date: {error}"]
    return overview.warnings
