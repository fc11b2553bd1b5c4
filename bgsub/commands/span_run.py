"""What a worker does with one span: it decodes, subtracts and encodes it, into a folder."""

import tempfile
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bgsub.commands.interruption import Interruption
from bgsub.commands.run_report import peak_memory_mb
from bgsub.config.output_names import OUTPUTS
from bgsub.config.settings import Job
from bgsub.numerics.threads import thread_budget
from bgsub.outputs.delivery import Delivery
from bgsub.outputs.record_file import RecordWriter
from bgsub.outputs.records import Recorder
from bgsub.outputs.sink import RunContext
from bgsub.pipeline.separation import Separation, SpanSummary
from bgsub.pipeline.spans import Span
from bgsub.video.images import writing
from bgsub.video.opencv_setup import opencv_threads
from bgsub.video.read.clip import Clip, ReadingLog

PLATE, MODEL = "plate.npy", "model.npz"
_TELLING = 50  # frames between words of its progress

# Its index of the file's packets serves the process's next span too.
_last_clip: list[Clip] = []


@dataclass(frozen=True)
class SpanResult:
    folder: Path  # of its records, its pieces of video, its plate and its model
    start: float  # the time of its first frame
    frames: int
    summary: SpanSummary
    reading_log: ReadingLog
    ending: str  # handover, end (of the input) or stop
    seconds: dict[str, float]  # by stage
    cpu_seconds: float  # of its process
    peak_memory_mb: float | None


@dataclass(frozen=True)
class _Pieces:
    folder: Path
    origin = None

    def claim(self, names: Iterable[str]) -> None:
        """The joined outputs have claimed them."""

    def path(self, name: str) -> Path:
        return self.folder / name


def progress_file(home: Path, span: Span) -> Path:
    """It grows by a byte for each frame that is done."""
    return home / f"{span.first}.done"


def run_span(source: str, job: Job, span: Span, home: Path, stop: Interruption) -> SpanResult:
    """Each try has a folder of its own in `home`, since a worker that is given up may write on."""
    settings, cpu_started = job.settings, time.process_time()
    with ExitStack() as stack:
        threads = stack.enter_context(thread_budget(settings.threads))
        stack.enter_context(opencv_threads(1))
        run = stack.enter_context(Separation(source, job, span=span))
        with writing(home):
            folder = Path(tempfile.mkdtemp(dir=home))
            folder.chmod(home.stat().st_mode)  # the workers may be other users
            progress = stack.enter_context(progress_file(home, span).open("wb", _TELLING))
        context = RunContext(
            settings, run.info, _Pieces(folder), run.plate, run.save_model, threads, source,
            job.selection,
        )  # fmt: skip
        names = [name for name in settings.save if OUTPUTS[name].pieces]
        delivery = Delivery(stack, context, names, run)
        record = run.stopwatch.timed("encode", Recorder(settings, run.info).record)
        records = RecordWriter(folder, settings, context.input_period)
        with closing(run.splits(for_events=settings.finds_events)) as splits, closing(records):
            for split in stop.frames(splits, run.clip.stop):
                delivery.put(recorded := record(split))
                records.add(recorded)
                if span.next_index is None or split.number <= span.next_index:
                    with writing(home):
                        progress.write(b".")
        delivery.close()
        if run.tally.frames:
            with writing(folder):
                np.save(folder / PLATE, run.plate())
                if "model" in settings.save:
                    run.save_model(folder / MODEL)
        _last_clip[:] = [run.clip]
        ending = "handover" if run.has_handed_over else "stop" if stop.cut_short else "end"
        return SpanResult(
            folder, run.tally.first_time, run.tally.frames, run.summary(), run.clip.reading_log,
            ending, run.stopwatch.seconds, time.process_time() - cpu_started, peak_memory_mb(),
        )  # fmt: skip
