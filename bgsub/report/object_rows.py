"""What moved, as CSV written while the clip runs. Frames are numbered from 1."""

import os
from collections.abc import Iterable

from bgsub.report.csvfile import CsvWriter

OBJECT_COLUMNS = [
    "frame", "seconds", "id", "x", "y", "width", "height", "centroid_x", "centroid_y", "area",
]  # fmt: skip

# An id, and its object's x, y, width, height, centroid_x, centroid_y and area.
Tracked = tuple[int, tuple[int, int, int, int, float, float, int]]


class ObjectsWriter(CsvWriter):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path, OBJECT_COLUMNS)

    def add(self, frame: int, seconds: float, objects: Iterable[Tracked]) -> None:
        for track, (*box, x, y, area) in objects:
            self.write([frame, round(seconds, 6), track, *box, round(x, 2), round(y, 2), area])


class MotWriter(CsvWriter):
    """The MOTChallenge format, which has no header and counts pixels from 1."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path, None)

    def add(self, frame: int, seconds: float, objects: Iterable[Tracked]) -> None:
        for track, (x, y, width, height, *_) in objects:
            # The confidence, and a place in the world that 2D results leave at -1.
            self.write([frame, track, x + 1, y + 1, width, height, 1, -1, -1, -1])
