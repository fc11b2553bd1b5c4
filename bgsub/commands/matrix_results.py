"""The results folder of `decompose`, `cluster`, `track` and `multilabel`."""

import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bgsub import __version__
from bgsub.commands.overwrite_guard import refuse_if_taken
from bgsub.errors import InputError
from bgsub.matrix.read.matrices import split_source
from bgsub.numerics.arrays import Array
from bgsub.store.folder import ResultFolder
from bgsub.store.origin import Origin
from bgsub.video.images import writing
from bgsub.video.sources import printable, source_name

FORMAT_VERSION = 1


class MatrixResults(ResultFolder):
    """The folder `output`, or by default one under results/ that is named for the first input."""

    def __init__(
        self,
        command: str,
        inputs: Sequence[str],
        output: str | os.PathLike[str] | None,
        choice: Iterable[object] = (),
    ) -> None:
        files = [split_source(source)[0] for source in inputs]
        # The array's name within a file, and the other files, make it another input too.
        others = [inputs[0].removeprefix(str(files[0])), *map(os.path.basename, inputs[1:])]
        origin = Origin(files[0], [command, *others, *choice])
        super().__init__(output or Path("results", source_name(files[0])), files, origin)
        self._head = {"format_version": FORMAT_VERSION, "command": command}
        self._head["input"] = printable(inputs[0])
        self._started = time.perf_counter()
        if not output:
            refuse_if_taken(self.folder, command)

    def save(self, name: str, array: Array) -> None:
        with writing(self.folder / name):
            np.save(self.path(name), array, allow_pickle=False)

    def finish(self, **facts: Any) -> dict[str, Any]:
        """Write the report, put every file in place, and return the report."""
        report = self._head | facts
        report["warnings"] = [*facts["warnings"], *self.foresee()]
        report["seconds"] = {"total": round(time.perf_counter() - self._started, 3)}
        report["versions"] = {"bgsub": __version__, "numpy": np.__version__}
        report["output"] = str(self.folder)
        self.write_report(report)
        self.commit()
        return report


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Name the file in a complaint about the array that came from it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
