"""One method's timed run for `bgsub compare`, which leaves its pictures in a scratch file."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from bgsub.commands.interruption import Interruption
from bgsub.commands.progress import Progress
from bgsub.commands.recorded_input import RecordedInput
from bgsub.commands.run_report import peak_memory_mb
from bgsub.config.settings import Job
from bgsub.numerics.threads import thread_budget
from bgsub.outputs.comparison import Figures
from bgsub.outputs.record_file import spool
from bgsub.outputs.side_by_side import MethodFrame, tile
from bgsub.pipeline.separation import Separation
from bgsub.video.images import encode_png
from bgsub.video.read.clip import open_clip
from bgsub.video.selection import Selection
from bgsub.video.sources import Source
from bgsub.video.write.mask_png import encode_mask_png

_WARM_UP = 8  # frames


class TrialResult(NamedTuple):
    figures: Figures
    warnings: list[str]
    frames: int
    cut_short: bool


@dataclass
class Trial:
    source: Source | RecordedInput
    job: Job
    title: str  # of its progress bar
    tile_size: tuple[int, int]
    pictures: Path
    most_frames: int | None = None
    _untimed: float = 0.0
    _untimed_cpu: float = 0.0

    def run(self, may_decline: bool, interruption: Interruption) -> TrialResult | None:
        """For a new process, so that the memory is the method's own.

        It declines if the compiler had to run, whose memory stays with a process.
        """
        with thread_budget(self.job.settings.threads):
            with interruption.droppable():
                if self._warm_up() and may_decline:
                    return None
                run = Separation(self.source, self.job)
            if isinstance(self.source, RecordedInput):
                self.source.while_decoding = self._not_timed
            progress = Progress(self.title, run.info.frame_count, not self.job.settings.quiet)
            interruption.on_exit.append(progress.erase)
            with run, progress, run.owning_the_process():
                started, cpu_started = time.perf_counter(), time.process_time()
                frames = spool(self.pictures, self._pictures(run, progress, interruption))
                seconds = time.perf_counter() - started - self._untimed
                cpu_seconds = time.process_time() - cpu_started - self._untimed_cpu
        solver, compiling = run.solver, run.stopwatch.seconds["compile"]
        warnings = [*solver.warnings]
        if compiling:
            warnings.append("its memory and CPU time include the compiler's: run again")
        figures = {
            "method": self.job.method.name,
            "seconds": seconds - compiling,
            "frames_per_second": frames / (seconds - compiling),
            "peak_memory_mb": peak_memory_mb(),
            "rank": solver.rank if solver.solves else None,
            "solve_seconds": solver.seconds if solver.solves else None,
            "cpu_seconds": cpu_seconds,
            "last_solve": solver.timing,
        }
        return TrialResult(figures, warnings, frames, interruption.cut_short)

    def _warm_up(self) -> bool:
        """Load the method's code by running it on a few frames. True if that took the compiler."""
        chosen = self.job.selection
        whole = replace(chosen, scale=1.0, gray=False)
        with open_clip(self.source, whole) as clip, closing(clip.frames()) as frames:
            opening = [frame.pixels for frame in islice(frames, _WARM_UP)]
        if len(opening) < 2:
            return False
        settings = replace(self.job.settings, learn=None, adapt=None)
        job = replace(
            self.job, settings=settings, selection=Selection(scale=chosen.scale, gray=chosen.gray)
        )
        with Separation(opening, job) as run, run.owning_the_process():
            for split in run.splits():
                split.mask()
                split.background.pixels()
        return run.stopwatch.seconds["compile"] > 0

    def _pictures(
        self, run: Separation, progress: Progress, stop: Interruption
    ) -> Iterator[MethodFrame]:
        shown = None
        with closing(run.splits(progress.read)) as splits:
            for split in stop.frames(islice(splits, self.most_frames)):
                mask, background = split.mask(), split.background.pixels()
                with self._not_timed():
                    picture = b"" if background is shown else tile(background, self.tile_size)
                    shown = background
                    png = encode_mask_png(mask) or encode_png(mask)
                    yield MethodFrame(split.number, picture, png)
                    progress.done()

    @contextmanager
    def _not_timed(self) -> Iterator[None]:
        started, cpu_started = time.perf_counter(), time.thread_time()
        yield
        self._untimed += time.perf_counter() - started
        self._untimed_cpu += time.thread_time() - cpu_started
