"""The one table of `bgsub compare`, for the terminal, as CSV and as a page."""

import os
from dataclasses import dataclass, field
from pathlib import PurePath

from bgsub.report.csvfile import write_csv
from bgsub.report.markup import facts, page, table
from bgsub.report.text_table import format_table

# A column's name in the CSV, its heading, and its format.
_COLUMNS = [
    ("method", "method", ""),
    ("seconds", "seconds", ".2f"),
    ("frames_per_second", "frames/s", ",.0f"),
    ("peak_memory_mb", "memory, MB", ",.0f"),
    ("rank", "rank", ""),
    ("precision", "precision", ".4f"),
    ("recall", "recall", ".4f"),
    ("f_measure", "F-measure", ".4f"),
]


@dataclass
class Standing:
    method: str
    seconds: float
    peak_memory_mb: float | None
    rank: int | None
    warnings: list[str]
    scores: dict[str, float] = field(default_factory=dict)  # empty without the truth


@dataclass(frozen=True)
class Comparison:
    input: str
    frames: int
    scored_frames: int | None
    standings: list[Standing]
    warnings: list[str]

    def text(self) -> str:
        _, headings, formats, rows = self._table()
        return format_table(headings, rows, formats)

    def write_csv(self, path: os.PathLike[str]) -> None:
        names, _, _, rows = self._table()
        rounded = ([round(v, 6) if isinstance(v, float) else v for v in row] for row in rows)
        write_csv(path, names, rounded)

    def page(self, video: str) -> str:
        _, headings, formats, rows = self._table()
        return page(
            "compare",
            PurePath(self.input).name or self.input,
            facts([("Frames", self.frames), ("Scored frames", self.scored_frames)]),
            self.warnings,
            table=table(headings, rows, formats),
            video=video,
        )

    def _table(self) -> tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...], list[list]]:
        values = [
            vars(each) | each.scores | {"frames_per_second": self.frames / each.seconds}
            for each in self.standings
        ]
        names, headings, formats = zip(*(c for c in _COLUMNS if c[0] in values[0]), strict=True)
        return names, headings, formats, [[row[name] for name in names] for row in values]
