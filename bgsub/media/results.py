"""A results folder that changes only when a run has succeeded. Imports no NumPy.

A run writes under `.bgsub/staging`. Saving `.bgsub/next.json`, the manifest to come, is the
moment of commitment: before it nothing has changed, and after it only renames remain, which the
next run completes if this one is killed.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Self

from bgsub.errors import OutputError
from bgsub.media.ownership import Lock, Manifest, fingerprint, is_inside
from bgsub.media.sources import printable

PARTIAL_FOLDER = "partial"
PARTIAL_NOTE = "PARTIAL.txt"


class ResultFolder:
    """`keep` names files and folders that this run reads: they are never removed or replaced."""

    def __init__(
        self, folder: str | os.PathLike[str], keep: Iterable[str | os.PathLike[str]] = ()
    ) -> None:
        self.folder = Path(folder)
        self._root = Path(os.path.realpath(folder))
        read = [Path(os.path.realpath(path)) for path in keep]
        # An input folder that holds the results folder protects nothing in it.
        self._keep = [path for path in read if self._root in path.parents]
        self._state = self._root / ".bgsub"
        self._staging = self._state / "staging"
        self._current, self._next = self._state / "manifest.json", self._state / "next.json"
        self._lock: Lock | None = None
        self._committed_to: Path | None = None

    def __enter__(self) -> Self:
        self._created = [
            path for path in (self._root, *self._root.parents) if not os.path.exists(path)
        ]
        try:
            with self._reporting():
                self._lock = Lock(self._state / "lock")
                if not os.access(self._root, os.W_OK):
                    raise PermissionError(0, "Permission denied")
                self._manifest = Manifest.load(self._current)
                self._complete_commit()
                shutil.rmtree(self._staging, ignore_errors=True)
                self._staging.mkdir()
        except BaseException:
            self._leave()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            with suppress(OSError):
                self._complete_commit()  # if a signal interrupted it
        finally:
            self._leave()

    def _leave(self) -> None:
        if self._lock:
            if not self._next.exists():
                shutil.rmtree(self._staging, ignore_errors=True)
            self._lock.release()
            self._lock = None
        # Not the parents: other runs of a batch may be about to use them.
        for folder in (self._state, *self._created[:1]):
            with suppress(OSError):
                folder.rmdir()

    def path(self, name: str) -> Path:
        """Where to write the file or folder that will be `name`. Its parent exists."""
        if not is_inside(name):
            raise ValueError(f"{name!r} is not a name inside the folder")
        path = self._staging / name
        with self._reporting():
            path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def claim(self, names: Iterable[str]) -> None:
        """Refuse now what `commit` would refuse after the work is done.

        A name without a suffix is a folder. A name may be a pattern, such as `masks/bin*.png`.
        """
        with self._reporting():
            for name in names:
                if "*" in name:
                    found = [path.relative_to(self._root) for path in self._root.glob(name)]
                    self._check_folders(PurePosixPath(name).parents)
                    self._check_files([path.as_posix() for path in found])
                elif PurePosixPath(name).suffix:
                    self._check_files([name])
                else:
                    self._check_folders([PurePosixPath(name)])

    def destination(self, partial: bool = False) -> Path:
        """Where `commit` puts the files: a partial result goes beside a complete one."""
        return self.folder / PARTIAL_FOLDER if partial and self._complete_files() else self.folder

    def commit(self, partial: bool = False) -> Path:
        """Move the staged files into place, remove the earlier run's, and say where they are."""
        if self._committed_to:
            return self._committed_to  # with nothing staged, all would look stale
        destination = self.destination(partial)
        earlier = self._complete_files() if partial else []
        with self._reporting():
            if partial:
                note = "This run was stopped early. Its files hold only the frames done by then.\n"
                (self._staging / PARTIAL_NOTE).write_text(note)
            if earlier:
                self._stage_inside(PARTIAL_FOLDER)
            staged = list(self._staged_names())
            self._check_files(staged)
            coming = Manifest(partial=partial and not earlier)
            for name in (*earlier, *filter(self._is_kept, self._manifest.files)):
                coming.files[name] = self._manifest.files[name]
            coming.files |= {name: fingerprint(self._staging / name) for name in staged}
            coming.save(self._next)
            self._committed_to = destination
            self._complete_commit(coming)
        return destination

    def _complete_files(self) -> list[str]:
        if self._manifest.partial:
            return []
        names = [name for name in self._manifest.files if not name.startswith(f"{PARTIAL_FOLDER}/")]
        return names if any(os.path.lexists(self._root / name) for name in names) else []

    def _stage_inside(self, name: str) -> None:
        entries = list(self._staging.iterdir())
        (self._staging / name).mkdir()
        for entry in entries:
            entry.rename(self._staging / name / entry.name)

    def _staged_names(self) -> Iterator[str]:
        for folder, _, files in os.walk(self._staging):
            inside = PurePosixPath(Path(folder).relative_to(self._staging).as_posix())
            yield from (str(inside / file) for file in files)

    def _complete_commit(self, coming: Manifest | None = None) -> None:
        if not self._next.exists():
            return
        coming, old = coming or Manifest.load(self._next), self._manifest
        staged = [name for name in self._staged_names() if name in coming.files]
        for folder in {os.path.dirname(name) for name in staged}:
            (self._root / folder).mkdir(parents=True, exist_ok=True)
        # The report comes last, so that whoever sees it sees all the files it describes.
        for name in sorted(staged, key=lambda name: name.endswith("report.json")):
            if not os.path.lexists(self._root / name) or old.owns(self._root, name):
                os.replace(self._staging / name, self._root / name)
        stale = [name for name in old.files if name not in coming.files]
        folders = _folders_of(stale)
        linked = {folder for folder in folders if (self._root / folder).is_symlink()}
        for name in stale:
            behind_link = linked and not linked.isdisjoint(PurePosixPath(name).parents)
            if not behind_link and not self._is_kept(name) and old.owns(self._root, name):
                (self._root / name).unlink()
        for emptied in sorted(folders, reverse=True):
            with suppress(OSError):
                (self._root / emptied).rmdir()
        self._next.replace(self._current)
        self._manifest = coming

    def _is_kept(self, name: str) -> bool:
        return any((self._root / name).is_relative_to(path) for path in self._keep)

    def _check_files(self, names: list[str]) -> None:
        self._check_folders(_folders_of(names))
        for name in names:
            if not os.path.lexists(self._root / name):
                continue
            if self._is_kept(name):
                raise self._refusal(name, "this run reads it, and would replace it")
            if not self._manifest.owns(self._root, name):
                raise self._refusal(name, "bgsub did not write it, or it was changed since")

    def _check_folders(self, folders: Iterable[PurePosixPath]) -> None:
        for folder in folders:
            path = self._root / folder
            if path.is_symlink() or (path.exists() and not path.is_dir()):
                raise self._refusal(str(folder), "it is where bgsub needs a folder of its own")

    def _refusal(self, name: str, reason: str) -> OutputError:
        return OutputError(
            f"{printable(self.folder / name)}: {reason}; move it, or choose another folder with -o"
        )

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            busy = isinstance(error, BlockingIOError)
            reason = "another run is using it" if busy else (error.strerror or "failed").lower()
            raise OutputError(
                f"cannot write to {printable(self.folder)}: {reason}; choose another folder with -o"
            ) from None


def _folders_of(names: Iterable[str]) -> set[PurePosixPath]:
    """Every folder on the way to these files, below the results folder."""
    direct = {PurePosixPath(folder) for folder in {name.rpartition("/")[0] for name in names}}
    return {folder for path in direct for folder in (path, *path.parents) if folder.parts}
