"""`bgsub run` for one input."""

import os
import signal
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bgsub.commands.batch.overview import follow_move
from bgsub.commands.interruption import Interruption
from bgsub.commands.occupancy import refuse_if_taken
from bgsub.commands.run_report import REPORT, build_report, write_page, write_report
from bgsub.config.catalogue import OUTPUTS
from bgsub.config.settings import Job, make_job
from bgsub.errors import InputError, OutputError, log_warnings
from bgsub.numerics.threads import thread_budget
from bgsub.pipeline.queues import Worker
from bgsub.pipeline.separation import Separation
from bgsub.report.digest import Digest
from bgsub.report.progress import Progress
from bgsub.report.run_page import PAGE
from bgsub.results.digester import Digester
from bgsub.results.folder import ResultFolder
from bgsub.results.origin import Origin
from bgsub.results.sink import Stage, make_sink
from bgsub.video.sources import Source, is_live, source_name

_CHANGED = "it was replaced or removed during the run, so check the results, or run again"


@dataclass(frozen=True)
class RunResult:
    """`folder` holds the files, and `report` is what its report.json says."""

    folder: Path
    report: dict[str, Any]
    # For joining spans, and no part of the public interface. None with --no-html.
    digest: Digest | None = field(default=None, repr=False)


def run(path: Source, *, config: str | os.PathLike[str] | None = None, **options: Any) -> RunResult:
    """Do what `bgsub run` does. `options` are its flags, with underscores for hyphens."""
    job = make_job(options, config)
    interruption = Interruption()
    try:
        with interruption:
            result = run_job(path, job, interruption)
        log_warnings(result.report["warnings"])
        return result
    finally:
        if interruption.signal:
            # What could be saved is saved, so the caller's own handler may now have its turn.
            signal.raise_signal(interruption.signal)


def run_job(
    source: Source, job: Job, interruption: Interruption, name: str | None = None
) -> RunResult:
    """`name` is that of the results folder, if not the input's own."""
    started, settings = time.perf_counter(), job.settings
    with ExitStack() as stack:
        threads = stack.enter_context(thread_budget(settings.threads))
        origin = Origin(source, job.plane().items())
        with interruption.droppable():
            run = stack.enter_context(Separation(source, job))
        clip, stopwatch, tally = run.clip, run.stopwatch, run.tally
        target = Path(settings.output, name or source_name(source))
        if target.is_dir() and not is_live(source) and target.samefile(str(source)):
            raise OutputError(f"{target}: this is the input itself: choose another output folder")
        refuse_if_taken(target, "run")
        folder = stack.enter_context(ResultFolder(target, files_read(source, job), origin))
        interruption.on_exit.append(folder.release)
        folder.claim([REPORT, PAGE] if settings.html else [REPORT])
        shown = not settings.quiet and sys.stderr is not None
        progress = stack.enter_context(Progress(clip.info.name, clip.info.frame_count, shown))
        interruption.on_exit.append(progress.erase)
        stack.enter_context(run.owning_the_process(progress.say_compiling))

        model = run.model
        stage = Stage(
            settings, clip.info, folder, model.plate, model.save, threads, source, job.selection,
            model.panoramas,
        )  # fmt: skip
        sinks, workers = [], []
        for output in settings.save:
            sinks.append(sink := make_sink(OUTPUTS[output].sink, stage))
            stack.callback(sink.abort)
            if sink.takes_frames:
                depth = run.plan.queue * (threads > 1)
                workers.append(worker := Worker(stopwatch.timed("encode", sink.add), depth))
                stack.callback(worker.stop)

        digester = Digester(stage) if settings.html else None
        splits = stack.enter_context(closing(run.splits(progress.read)))
        try:
            for split in interruption.frames(splits, clip.stop if clip.info.live else None):
                for worker in workers:
                    worker.put(split)
                if digester:
                    digester.add(split)
                progress.done()
            partial = interruption.cut_short
        except InputError:
            # The frames that were done may be all that is left of it.
            if not (partial := tally.frames > 0 and origin.changed()):
                raise
        for worker in workers:
            worker.join()
        if not tally.frames:
            raise KeyboardInterrupt
        run.check_damage()
        with stopwatch.stage("encode"):
            for sink in sinks:
                sink.close()

        report = build_report(source, run, partial)
        for sink in sinks:
            report |= sink.report
        report["files"] = [file for sink in sinks for file in sink.files]
        report["warnings"] += [warning for sink in sinks for warning in sink.warnings]
        if origin.changed():
            report["warnings"].append(f"{clip.info.source}: {_CHANGED}")
        report["warnings"] += folder.foresee(partial, tally.frames)
        report["seconds"] = stopwatch.seconds | {"total": time.perf_counter() - started}
        digest = digester.digest() if digester else None
        if digest:
            write_page(folder, report, digest)
        write_report(folder.path(REPORT), report)
        result = RunResult(folder.commit(partial), report, digest)
        if folder.moved_to:
            follow_move(target, folder.moved_to)
        return result


def files_read(source: Source, job: Job) -> list[str]:
    """The run must not replace these, even where an earlier run wrote them."""
    settings = job.settings
    read = [None if is_live(source) else source, settings.plate, settings.model, settings.roi]
    return [str(path) for path in (*read, settings.replace) if path is not None]
