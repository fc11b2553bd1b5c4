"""The figures of `bgsub compare`, for the terminal and as CSV."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

from bgsub.outputs.text_table import format_table
from bgsub.store.csv_writer import write_csv

VIDEO, TABLE, CLIPS_TABLE, PAGE = "compare.mp4", "compare.csv", "clips.csv", "compare.html"

# One method's, by the columns' names. Those of `_SOLVES` are as `solve` in a run's report.
Figures = dict[str, Any]


class Column(NamedTuple):
    name: str  # in the CSV
    heading: str
    format: str = ""
    best: Callable[..., float] | None = None  # min or max
    over_clips: Callable[..., float] | None = None
    meaning: str = ""

    def winners(self, values: Sequence[Any]) -> list[int]:
        """The places of the best values. Those that are shown alike are tied."""
        known = [value for value in values if value is not None]
        if not self.best or len(known) < 2:
            return []
        best = format(self.best(known), self.format)
        return [i for i, v in enumerate(values) if v is not None and format(v, self.format) == best]


_COLUMNS = [
    Column("method", "method"),
    SECONDS := Column(
        "seconds", "seconds", ".2f", min, sum,
        "The time to decode every frame and make its background and mask. Each method ran alone, "
        "in its own process. Encoding and compiling do not count.",
    ),
    Column("frames_per_second", "frames/s", ",.0f", max, None, "The frames over that time."),
    Column(
        "peak_memory_mb", "memory, MB", ",.0f", min, max,
        "The peak of the method's process, with Python and its libraries.",
    ),
    Column(
        "rank", "rank", "", None, max,
        "How many basis pictures were kept of those that the last solve found. It is no placing: "
        "neither more nor fewer is better.",
    ),
    Column(
        "precision", "precision", ".4f", max, fmean,
        "The share of the pixels marked as foreground that truly are.",
    ),
    Column(
        "recall", "recall", ".4f", max, fmean, "The share of the true foreground that was marked."
    ),
    F_MEASURE := Column(
        "f_measure", "F-measure", ".4f", max, fmean,
        "The harmonic mean of precision and recall, from 0 to 1. Unless --raw was given, it is "
        "refined: objects are hidden from the method, so methods often score alike.",
    ),
    RAW_F_MEASURE := Column(
        "raw_f_measure", "raw F-measure", ".4f", max, fmean,
        "The same in a second run with --raw, on the method's own background. "
        "mog2 is never refined.",
    ),
    Column(
        "solve_seconds", "solve, s", ".3f", min, sum,
        "The part of the time that was spent in the decomposition itself.",
    ),
    Column(
        "raw_solve_seconds", "raw solve, s", ".3f", min, sum,
        "The same with --raw, where the whole clip is one matrix if it fits.",
    ),
    Column(
        "cpu_seconds", "CPU seconds", ".2f", min, sum,
        "The processor time that went into those frames, over all threads.",
    ),
]  # fmt: skip
# Each run's last solve, and what follows the method's name. These come last in the CSV.
_SOLVES = {"last_solve": "", "raw_last_solve": " --raw"}
_SOLVE_COLUMNS = [
    Column("rows", "rows"),
    Column("columns", "columns"),
    Column("rank", "rank"),
    Column("iterations", "iterations"),
    Column("seconds", "seconds", ".3f"),
    Column("cpu_seconds", "CPU seconds", ".3f"),
]


class ShownTable(NamedTuple):
    headings: list[str]
    rows: list[list[Any]]
    formats: list[str]


@dataclass
class Comparison:
    input: str
    frames: int = 0
    scored_frames: int | None = None
    methods: list[Figures] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    partial: bool = False  # a signal left frames or methods out

    def values(self, column: Column) -> list[Any]:
        """One for each method."""
        return [figures.get(column.name) for figures in self.methods]

    def columns(self) -> list[Column]:
        """Those of the truth and of the raw runs only if there were any."""
        absent = set() if self.scored_frames else {"precision", "recall", "f_measure"}
        if all(value is None for value in self.values(RAW_F_MEASURE)):
            absent |= {"raw_f_measure", "raw_solve_seconds"}
        return [column for column in _COLUMNS if column.name not in absent]

    def standings(self) -> ShownTable:
        columns = self.columns()
        rows = [[figures.get(column.name) for column in columns] for figures in self.methods]
        return ShownTable([c.heading for c in columns], rows, [c.format for c in columns])

    def solves(self) -> ShownTable:
        """A row for each run that solved."""
        rows = [
            [figures["method"] + flag, *(figures[run][column.name] for column in _SOLVE_COLUMNS)]
            for figures in self.methods
            for run, flag in _SOLVES.items()
            if figures.get(run)
        ]
        columns = [Column("method", "last solve"), *_SOLVE_COLUMNS]
        return ShownTable([c.heading for c in columns], rows, [c.format for c in columns])

    def csv_rows(self) -> list[Figures]:
        columns = self.columns()
        runs = _SOLVES if RAW_F_MEASURE in columns else ["last_solve"]
        rows = []
        for figures in self.methods:
            rows.append({column.name: figures.get(column.name) for column in columns})
            for run in runs:
                solve = figures.get(run) or {}
                rows[-1] |= {f"{run}_{c.name}": solve.get(c.name) for c in _SOLVE_COLUMNS}
        return rows

    def verdict(self) -> str:
        if len(self.methods) < 2:
            return "Give --methods several names to compare them."
        fastest = self._leaders(SECONDS, "the fastest", "at {} s")
        if not self.scored_frames:
            return f"{fastest} Give --truth to see which is the best."
        sentences = [self._leaders(F_MEASURE, "the best", "with an F-measure of {}"), fastest]
        if RAW_F_MEASURE.winners(self.values(RAW_F_MEASURE)):
            raw = self._leaders(RAW_F_MEASURE, "the best", "with {}")
            sentences.append(f"Without refinement, {raw}")
        return " ".join(sentences)

    def text(self) -> str:
        tables = [format_table(*each) for each in (self.standings(), self.solves()) if each.rows]
        return "\n\n".join(tables) + f"\n{self.verdict()}"

    def _leaders(self, column: Column, title: str, figure: str) -> str:
        values = self.values(column)
        places = column.winners(values)
        *others, last = (self.methods[place]["method"] for place in places)
        who = f"{', '.join(others)} and {last} are" if others else f"{last} is"
        return f"{who} {title}, {figure.format(format(values[places[0]], column.format))}."


def combined(name: str, clips: Mapping[str, Comparison]) -> Comparison:
    parts = list(clips.values())
    frames = sum(part.frames for part in parts)
    return Comparison(
        name,
        frames,
        sum(part.scored_frames or 0 for part in parts),
        [_over_clips(same, frames) for same in zip(*(p.methods for p in parts), strict=True)],
        [f"{clip}: {line}" for clip, part in clips.items() for line in part.warnings],
    )


def write_figures(path: os.PathLike[str], rows: Sequence[Figures]) -> None:
    """A clip that had no raw runs has fewer columns than the rest."""
    names = max((list(row) for row in rows), key=len)
    write_csv(path, names, ([_rounded(row.get(name)) for name in names] for row in rows))


def _over_clips(clips: Sequence[Figures], frames: int) -> Figures:
    joins = {column.name: column.over_clips for column in _COLUMNS if column.over_clips}
    whole = {"method": clips[0]["method"]}
    for name, join in (joins | dict.fromkeys(_SOLVES, _largest)).items():
        values = [figures.get(name) for figures in clips]
        whole[name] = None if None in values else join(values)
    return whole | {"frames_per_second": frames / whole["seconds"]}


def _largest(solves: Sequence[Any]) -> Any:
    return max(solves, key=lambda solve: solve["rows"] * solve["columns"])


def _rounded(value: object) -> object:
    return round(value, 6) if isinstance(value, float) else value
