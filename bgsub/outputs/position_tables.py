"""Each object's place in each frame: objects.csv, mot.txt and poses.csv."""

from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path

from bgsub.outputs.object_rows import OBJECT_COLUMNS, significant
from bgsub.outputs.object_tracking import TrackedFrame
from bgsub.outputs.sink import RunContext
from bgsub.store.csv_writer import CsvWriter, write_csv
from bgsub.tracking.objects import Blob, Objects


class ObjectsTable(CsvWriter):
    """With a known number, an animal that is not there keeps a row, at its last place."""

    def __init__(self, path: Path, context: RunContext) -> None:
        super().__init__(path, OBJECT_COLUMNS + ["arena"] * bool(context.settings.arena))
        self._is_known, self._arena_of = (
            bool(context.settings.objects),
            context.tracker.arena_of,
        )
        self._places: dict[int, Blob] = {}

    def expect(self, opening: Sequence[Objects]) -> None:
        """The animals of the first frames have rows before they show."""
        if self._is_known:
            self._places = dict(each for objects in reversed(opening) for each in objects)

    def add(self, frame: TrackedFrame) -> None:
        present = dict(frame.objects)
        self._places = (self._places if self._is_known else {}) | present
        for number, blob in sorted(self._places.items()):
            if number not in present:
                blob = blob._replace(intensity=None, inferred=True)
            total = blob.intensity.total if blob.intensity else None
            light = significant(total and total / blob.area), significant(total)
            place = *blob[:4], round(blob.centroid_x, 2), round(blob.centroid_y, 2), blob.area
            arena = [self._arena_of[number]] if self._arena_of else []
            row = *place, int(blob.inferred), *light, int(number in present), *arena
            self.write([frame.number, round(frame.seconds, 6), number, *row])


class MotTable(CsvWriter):
    """The MOTChallenge format, which has no header and counts pixels from 1."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, None)

    def add(self, frame: TrackedFrame) -> None:
        for number, (x, y, width, height, *_) in frame.objects:
            # The confidence, and a place in the world that 2D results leave at -1.
            self.write([frame.number, number, x + 1, y + 1, width, height, 1, -1, -1, -1])


class PosesTable:
    """DeepLabCut's table of several animals, which the `movement` package and others open.

    It has columns for each id, so the places wait until all the ids are known.
    """

    def __init__(self, path: Path, context: RunContext) -> None:
        self._path, self._arena_of = path, context.tracker.arena_of
        self._counts, self._ids, self._values = array("i"), array("i"), array("f")

    def add(self, frame: TrackedFrame) -> None:
        self._counts.append(len(frame.objects))
        for number, blob in frame.objects:
            self._ids.append(number)
            self._values.extend((blob.centroid_x, blob.centroid_y, 0.5 if blob.inferred else 1))

    def close(self) -> None:
        write_csv(self._path, None, self._rows())

    def abort(self) -> None:
        """No file is open until the end."""

    def _rows(self) -> Iterator[list[object]]:
        columns = {number: 3 * index for index, number in enumerate(sorted(set(self._ids)))}
        names = [f"{self._arena_of.get(number, 'id')}_{number}" for number in columns]
        yield ["scorer", *["bgsub"] * 3 * len(names)]
        yield ["individuals", *(name for name in names for _ in range(3))]
        yield ["bodyparts", *["centroid"] * 3 * len(names)]
        yield ["coords", *["x", "y", "likelihood"] * len(names)]
        ids, values = iter(self._ids), iter(self._values)
        for index, count in enumerate(self._counts):
            cells: list[object] = [None, None, 0] * len(names)
            for _ in range(count):
                at = columns[next(ids)]
                cells[at : at + 3] = [round(next(values), 2) for _ in range(3)]
            yield [index, *cells]
