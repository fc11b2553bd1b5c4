"""One method of `bgsub compare`, in a process of its own so that its memory is its own.

The owner calls `rehearse` and `begin`, then `take` for each block of frames, then `finish`.
"""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, cast

import cv2

from bgsub.commands.run_report import peak_memory_mb
from bgsub.config.settings import Job
from bgsub.engine.types import Background, Finding, Shot
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.numerics.threads import thread_budget, thread_count
from bgsub.pipeline.preparation import Preparation
from bgsub.report.comparison import Standing
from bgsub.results.side_by_side import tile
from bgsub.results.sink import Split
from bgsub.video.read.clip import Clip, ClipInfo, Frame
from bgsub.video.sources import Source
from bgsub.video.write.mask_png import encode_mask_png


@dataclass(frozen=True)
class Entry:
    source: Source
    info: ClipInfo
    frame_count: int | None
    job: Job
    tile_size: tuple[int, int]


class Answer(NamedTuple):
    """One frame's result, compressed because it may wait long for the other methods'."""

    background: bytes  # a tile
    mask: bytes  # a PNG


class _Feed:
    """Stands in for the clip, which the owner decodes."""

    def __init__(self, entry: Entry) -> None:
        self.info, self._count = entry.info, entry.frame_count
        self.waiting: deque[Frame] = deque()

    def count_frames(self) -> int | None:
        return self._count

    def frames(self) -> Iterator[Frame]:
        while True:
            yield self.waiting.popleft()


class _Trial:
    def __init__(self, entry: Entry) -> None:
        self._entry, self._feed, self._stopwatch = entry, _Feed(entry), Stopwatch()
        self._seconds, self._memory = 0.0, 0.0
        self._background: Background | None = None
        clip = cast(Clip, self._feed)
        with self._working():
            self._preparation = Preparation(entry.source, clip, entry.job)
            self._separator = self._preparation.separator(self._stopwatch)
        self._shots = self._preparation.shots(clip, self._stopwatch)

    @property
    def compiled(self) -> bool:
        return self._stopwatch.seconds["compile"] > 0

    def take(self, frames: list[Frame]) -> list[Answer]:
        self._feed.waiting += frames
        with self._working():
            found = (each for _ in frames for each in self._separator.push(next(self._shots)))
            return self._answers(found)

    def flush(self) -> list[Answer]:
        with self._working():
            return self._answers(self._separator.flush())

    def standing(self) -> Standing:
        solver, warnings = self._preparation.solver, [*self._preparation.solver.warnings]
        if self.compiled:
            warnings.append("its memory includes the compiler's: run again for the true figure")
        return Standing(
            method=self._entry.job.method.name,
            seconds=self._seconds - self._stopwatch.seconds["compile"],
            peak_memory_mb=self._memory or None,
            rank=solver.rank if solver.solves else None,
            warnings=warnings,
        )

    def _answers(self, found: Iterator[tuple[Shot, Finding]]) -> list[Answer]:
        answers = []
        for shot, finding in found:
            # MOG2 draws its background as it goes, so drawing counts for the others too.
            drawn = None
            if self._background is None or not finding.background.resembles(self._background):
                self._background, drawn = finding.background, finding.background.pixels()
            mask = Split(shot, finding, self._background, self._preparation.canvas).mask()
            paused = time.perf_counter()
            if drawn is not None:
                self._tile = tile(drawn, self._entry.tile_size)
            answers.append(Answer(self._tile, encode_mask_png(mask)))
            self._seconds -= time.perf_counter() - paused
        return answers

    @contextmanager
    def _working(self) -> Iterator[None]:
        with thread_budget(self._entry.job.settings.threads), self._stopwatch.listening():
            cv2.setNumThreads(thread_count())
            started = time.perf_counter()
            yield
            self._seconds += time.perf_counter() - started
        # The peak starts again with each call to this process.
        self._memory = max(self._memory, peak_memory_mb() or 0.0)


_trial: _Trial


def rehearse(entry: Entry, frames: list[Frame], _: object) -> bool:
    """Load the method's code by running it on a few frames. True if that took the compiler."""
    trial = _Trial(entry)
    trial.take(frames)
    trial.flush()
    return trial.compiled


def begin(entry: Entry, _: object) -> None:
    global _trial
    _trial = _Trial(entry)


def take(frames: list[Frame], _: object) -> list[Answer]:
    return _trial.take(frames)


def finish(_: object) -> tuple[list[Answer], Standing]:
    return _trial.flush(), _trial.standing()
