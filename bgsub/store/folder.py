"""One input's results folder: what a new result replaces, keeps or moves aside.

An output is a file or folder at the top of a result, such as `plate.png` or `clips`. It is only
ever replaced by the same output of the same input.
"""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from bgsub.store.manifest import fingerprint, is_intact
from bgsub.store.origin import Origin
from bgsub.store.transaction import (
    EARLIER,
    PARTIAL_NOTE,
    REPORT,
    THUMBNAIL,
    Transaction,
    folders_of,
)
from bgsub.video.sources import printable


class Signatures(NamedTuple):
    """Digests of what results depend on. None where that cannot be known."""

    whole: str | None = None
    settings: str | None = None  # leaves out the choice of outputs


@dataclass(frozen=True)
class _Plan:
    place: str = ""  # the subfolder for a partial result
    aside: str | None = None  # where all earlier results go
    warning: str | None = None
    staying: list[str] = field(default_factory=list)


class ResultFolder(Transaction):
    """With an `origin`, results that were made from anything else are moved aside."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        keep: Iterable[str | os.PathLike[str]] = (),
        origin: Origin | None = None,
        signatures: Signatures | None = None,
    ) -> None:
        super().__init__(folder, keep)
        self.origin, self._signatures = origin, signatures or Signatures()
        self._claimed: set[str] = set()
        self._frames = 0
        self._plan: _Plan | None = None
        self._committed_to: Path | None = None

    def write_report(self, report: dict[str, Any]) -> None:
        self.write_text(REPORT, json.dumps(report, indent=2) + "\n")

    def claim(self, names: Iterable[str]) -> None:
        """Refuse now what `commit` would refuse after the work is done.

        A name without a suffix is a folder. A name may be a pattern, such as `masks/bin*.png`.
        What is claimed is replaced, even by nothing, as `clips` is where no event is found.
        """
        with self._reporting():
            self._check_folders([PurePosixPath(EARLIER)] * self._is_of_another_input())
            for name in names:
                self._claimed.add(_output_of(name))
                if "*" in name:
                    found = [path.relative_to(self._root) for path in self._root.glob(name)]
                    self._check_folders(PurePosixPath(name).parents)
                    self._check_files([path.as_posix() for path in found])
                elif PurePosixPath(name).suffix:
                    self._check_files([name])
                else:
                    self._check_folders([PurePosixPath(name)])

    def foresee(self, partial: bool = False, frames: int = 0) -> list[str]:
        """Give warnings of what `commit` will do beyond replacing.

        Every output must be staged or claimed by now. `frames` is the result's length.
        """
        self._frames, self._plan = frames, None
        warning = self._planned(partial).warning
        return [warning] if warning else []

    def destination(self, partial: bool = False) -> Path:
        """Where `commit` puts the files: a partial result goes beside a longer one."""
        return self.folder / self._planned(partial).place

    def kept(self, partial: bool = False) -> list[str]:
        """The outputs of earlier runs that will lie among the new ones."""
        plan = self._planned(partial)
        return sorted({_output_of(name) for name in plan.staying if place_of(name) == plan.place})

    def commit(self, partial: bool = False) -> Path:
        """Move the staged files into place, and say where they are."""
        if self._committed_to:
            return self._committed_to  # with nothing staged, all would look stale
        plan, old = self._planned(partial), self.manifest
        with self._reporting():
            if partial:
                note = "This run was stopped early. Its files hold only the frames done by then.\n"
                self.write_text(PARTIAL_NOTE, note)
            if plan.place:
                self._stage_inside(plan.place)
            staged = self._staged()
            self._check_files(staged)
            files = {name: old.files[name] for name in plan.staying}
            places = set(map(place_of, files)) - {plan.place}
            lengths = {place: frames for place, frames in old.lengths.items() if place in places}
            coming = replace(
                old,
                files=files | {name: fingerprint(self._staging / name) for name in staged},
                lengths=lengths | ({plan.place: self._frames} if partial else {}),
                aside=plan.aside,
            )
            if not plan.place:
                coming.partial = partial
                coming.origin = self.origin.stored(self._root) if self.origin else None
                coming.signature, coming.settings = self._signatures
            self._commit(coming)
        self._committed_to = self.folder / plan.place
        return self._committed_to

    def _planned(self, partial: bool) -> _Plan:
        with self._reporting():
            self._plan = self._plan or self._make_plan(partial)
        return self._plan

    def _make_plan(self, partial: bool) -> _Plan:
        old = self.manifest
        read = list(filter(self._is_read, old.files))
        if self._is_of_another_input():
            return self._moving_aside("the results of an earlier recording or input were", read)
        by_place: dict[str, list[str]] = defaultdict(list)
        for name in old.files:
            by_place[place_of(name)].append(name)
        written = self._claimed | set(os.listdir(self._staging))
        left = {place: self._left_over(names, written) for place, names in by_place.items()}

        if partial:
            place = self._place_for_partial(by_place, left)
            staying = [name for name in old.files if place_of(name) != place or name in read]
            here, there = printable(self.folder), printable(self.folder / place)
            warning = f"a longer result stays in {here}, and this one is in {there}"
            return _Plan(place, None, warning if place else None, staying)

        # A partial result in a subfolder stays whole, if it has anything that this one lacks.
        beside = [name for place in left if place and left[place] for name in by_place[place]]
        if not (main := left.get("", [])):
            return _Plan(staying=read + beside)
        outputs = ", ".join(sorted(set(map(_output_of, main))))
        if old.partial or not old.settings or old.settings != self._signatures.settings:
            return self._moving_aside(f"an earlier run's results, with {outputs}, were", read)
        warning = f"kept from an earlier run with the same settings: {outputs}"
        return _Plan(warning=warning, staying=read + beside + main)

    def _moving_aside(self, subject: str, read: list[str]) -> _Plan:
        aside = self._unused(EARLIER)
        return _Plan("", aside, f"{subject} moved to {printable(self.folder / aside)}", read)

    def _left_over(self, names: list[str], written: set[str]) -> list[str]:
        """The files of outputs that this run neither writes again nor reads."""
        others = (name for name in names if _output_of(name) not in written)
        return [
            name
            for name in others
            if not _describes_a_run(name) and not self._is_read(name) and self._owns(name)
        ]

    def _place_for_partial(self, held: dict[str, list[str]], left: dict[str, list[str]]) -> str:
        """The first subfolder, or none, whose result has no more frames and no other outputs."""
        lengths, place, numbers = self.manifest.lengths, "", count(1)
        while any(os.path.lexists(self._root / name) for name in held.get(place, ())) and (
            place not in lengths or lengths[place] > self._frames or left[place]
        ):
            place = f"partial-{next(numbers)}".removesuffix("-1")
        return place

    def _is_of_another_input(self) -> bool:
        if not self.origin or not any(map(self._owns, self.manifest.files)):
            return False
        stored = self.manifest.origin
        # Results of an input that changed under the run are no match for sound ones.
        return not stored or not self.origin.made(stored, self._root) or self.origin.changed()

    def _owns(self, name: str) -> bool:
        return is_intact(self._root, name, self.manifest.files)

    def _stage_inside(self, name: str) -> None:
        entries = list(self._staging.iterdir())
        (self._staging / name).mkdir()
        for entry in entries:
            entry.rename(self._staging / name / entry.name)

    def _check_files(self, names: list[str]) -> None:
        self._check_folders(folders_of(names))
        for name in names:
            if not os.path.lexists(self._root / name):
                continue
            if self._is_read(name):
                raise self._refusal(name, "this run reads it, and would replace it")
            if not self._owns(name):
                raise self._refusal(name)


def place_of(name: str) -> str:
    """The subfolder of the partial result that this file is part of. Empty for the main result."""
    found = re.match(r"partial(-\d+)?(?=/)", name)
    return found[0] if found else ""


def _output_of(name: str) -> str:
    return name.split("/")[bool(place_of(name))]


def _describes_a_run(name: str) -> bool:
    return _output_of(name) in (REPORT, THUMBNAIL, PARTIAL_NOTE) or name.endswith(".html")
