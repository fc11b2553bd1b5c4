"""Has a pool run an input's spans side by side, and takes in their results in order."""

import shutil
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from bgsub.commands.interruption import Interruption
from bgsub.commands.span_run import MODEL, PLATE, SpanResult, progress_file, run_span
from bgsub.commands.workers.pools import ProcessPool, WorkerPool
from bgsub.commands.workers.process import Stopped
from bgsub.config.settings import Settings
from bgsub.numerics.arrays import Array
from bgsub.numerics.threads import thread_count
from bgsub.outputs.record_file import read_records
from bgsub.outputs.records import Record
from bgsub.outputs.sink import Piece
from bgsub.pipeline.plan import spans_at_once
from bgsub.pipeline.separation import Separation
from bgsub.pipeline.spans import taking_over
from bgsub.video.images import writing
from bgsub.video.write.writer import KEY_FRAME_INTERVAL

_HEED = 0.1  # seconds between looks at the progress and the interruption


def why_in_turn(settings: Settings) -> str | None:
    """Why one process must run the spans, one after another."""
    for name, output in zip(settings.save, settings.outputs, strict=True):
        if output.whole:
            return f"--save {name} cannot be joined from spans"
        if output.pieces and (settings.codec == "tiff" or settings.keep_names):
            return f"--{'keep-names' if settings.keep_names else 'codec tiff'} cannot be joined"
    return None


def runs_side_by_side(run: Separation, pool: WorkerPool | None) -> bool:
    """Otherwise this process runs the spans in turn."""
    can_join = len(run.spans) > 1 and not why_in_turn(run.job.settings)
    return can_join and (pool is not None or _processes(run) > 1)


def _processes(run: Separation) -> int:
    """Spans do not share a process, since their threads would wait for each other's Python."""
    return spans_at_once(run.plan, run.info.width * run.info.height, thread_count())


class SpanJoin:
    def __init__(self, source: str, run: Separation, pool: WorkerPool | None, home: Path) -> None:
        """`home` is a folder for the spans' files. Without a `pool`, it starts its own."""
        self._source, self._run, self._home = source, run, home
        self._owns_pool = pool is None
        settings = replace(run.job.settings, threads=thread_count())
        self._pool = pool or ProcessPool(settings, _processes(run))
        self.pieces: list[Piece] = []
        # Of other processes.
        self.cpu_seconds = self.peak_mb = 0.0
        self._told = 0

    def run(
        self,
        deliver: Callable[[Record], None],
        interruption: Interruption,
        on_frame: Callable[[], None],
    ) -> bool:
        """Whether it came to the input's end. If not, it has delivered all up to the first gap."""
        pool, spans = self._pool, self._run.spans
        width = min(pool.slots(), len(spans))
        job = pool.allotted(self._run.job, width)
        with writing(self._home):
            self._home.mkdir()
        callers = ThreadPoolExecutor(width, "bgsub-span")
        calls = (
            callers.submit(pool.call, run_span, self._source, job, span, self._home)
            for span in spans
        )
        try:
            # Not all at once, or records would fill the disk while a slow output holds them up.
            begun = deque(islice(calls, 2 * width))
            while result := self._awaited(begun.popleft(), interruption, on_frame):
                begun += islice(calls, 1)
                for record in self._taken(result, interruption, on_frame):
                    deliver(record)
                if result.ending != "handover":
                    return result.ending == "end"
                self._run.check_same_input()
            return False
        finally:
            if self._owns_pool:
                pool.close()
            elif interruption.signal:
                pool.stop()
            callers.shutdown(cancel_futures=True)

    def plate(self) -> Array:
        return np.load(self.pieces[-1].folder / PLATE)

    def save_model(self, path: Path) -> None:
        shutil.copyfile(self.pieces[-1].folder / MODEL, path)

    def clear(self) -> None:
        with writing(self._home):
            shutil.rmtree(self._home)

    def _awaited(
        self, call: Future[SpanResult], interruption: Interruption, on_frame: Callable[[], None]
    ) -> SpanResult | None:
        while not wait([call], _HEED).done:
            self._look_up(interruption, on_frame)
        self._look_up(interruption, on_frame)
        with suppress(Stopped):
            return call.result()
        return None

    def _look_up(self, interruption: Interruption, on_frame: Callable[[], None]) -> None:
        if interruption.signal:
            self._pool.stop()
        done = 0
        for span in self._run.spans:
            with suppress(OSError):
                done += progress_file(self._home, span).stat().st_size
        for _ in range(self._told, done):
            on_frame()
        self._told = max(self._told, done)

    def _taken(
        self, result: SpanResult, interruption: Interruption, on_frame: Callable[[], None]
    ) -> Iterator[Record]:
        """Those of its records that the span before has not given."""
        run, frames = self._run, 0
        run.clip.adopt(result.reading_log)
        for stage, seconds in result.seconds.items():
            run.stopwatch.seconds[stage] += seconds
        self.cpu_seconds += result.cpu_seconds
        self.peak_mb = max(self.peak_mb, result.peak_memory_mb or 0)
        for frames, record in enumerate(
            taking_over(read_records(result.folder), run.tally.last_number), 1
        ):
            if frames == 1:
                run.take_over(result.summary, record.number)
            if frames % KEY_FRAME_INTERVAL == 0:
                self._look_up(interruption, on_frame)
            yield record
            run.tally.add(record)
        if frames:
            self.pieces.append(Piece(result.folder, result.start, result.frames - frames))
