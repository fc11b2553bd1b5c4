"""`bgsub run` for one input."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack, cast

from bgsub.commands.batch.folder_owners import signatures
from bgsub.commands.batch.inputs import find_inputs
from bgsub.commands.batch.overview import follow_run
from bgsub.commands.interruption import Interruption
from bgsub.commands.one_input import refuse_photos_with_videos
from bgsub.commands.overwrite_guard import refuse_if_taken
from bgsub.commands.progress import Progress
from bgsub.commands.run_report import (
    build_report,
    repeat_command,
    run_times,
    shell_word,
    write_page,
)
from bgsub.commands.span_join import SpanJoin, runs_side_by_side
from bgsub.commands.workers.pools import WorkerPool
from bgsub.config.settings import Job, make_job
from bgsub.errors import InputError, OutputError, UsageError, log_warnings
from bgsub.keywords import RunOptions
from bgsub.numerics.arrays import Array
from bgsub.numerics.threads import thread_budget
from bgsub.outputs.delivery import Delivery
from bgsub.outputs.digest_collector import DigestCollector
from bgsub.outputs.pages.run_page import PAGE
from bgsub.outputs.records import Record, Recorder
from bgsub.outputs.sink import RunContext
from bgsub.pipeline.separation import Separation
from bgsub.store.folder import ResultFolder
from bgsub.store.origin import Origin
from bgsub.store.transaction import REPORT, THUMBNAIL
from bgsub.video.reader import Part
from bgsub.video.sources import Recording, Source, paths_of, printable, without_file_scheme

_SPANS = ".spans"  # a folder among the staged files, until they are joined
_CHANGED = "it was replaced or removed during the run, so check the results, or run again"


@dataclass(frozen=True)
class RunResult:
    """`folder` holds the files, and `report` is what its report.json says."""

    folder: Path
    report: dict[str, Any]


def run(
    path: Source | Sequence[str | os.PathLike[str]] | Iterable[Array],
    *,
    config: str | os.PathLike[str] | None = None,
    **options: Unpack[RunOptions],
) -> RunResult:
    """Do what `bgsub run` does. `options` are its flags, with underscores for hyphens.

    `path` may also be an array or any iterable of frames, as for `separate`. With `join=True`
    it is a list of videos, a folder of them or a pattern.
    """
    job = make_job(options, config)
    source = _source(path, job)
    interruption = Interruption()
    try:
        with interruption:
            result = run_job(source, job, interruption)
            log_warnings(result.report["warnings"])
            log_warnings(follow_run(result.folder, job.settings, lambda: interruption.signal))
        return result
    finally:
        if interruption.signal:
            # What could be saved is saved, so the caller's own handler may now have its turn.
            signal.raise_signal(interruption.signal)


def _source(given: Any, job: Job) -> Source | Iterable[Array]:
    words = given if isinstance(given, list | tuple) else [given]
    are_paths = words and all(isinstance(word, str | os.PathLike) for word in words)
    if job.settings.join:
        paths = are_paths and find_inputs([*map(os.fspath, words)], job.settings.output, join=True)
        if not paths:
            raise UsageError("there are no files to join: give a list of videos, or drop join")
        return Recording(paths)
    if are_paths and words is given:
        raise UsageError("run takes one input: call it for each, or give join=True")
    source = without_file_scheme(given) if isinstance(given, str) else given
    refuse_photos_with_videos(source)
    return source


def run_job(
    source: Source | Iterable[Array],
    job: Job,
    interruption: Interruption,
    name: str | None = None,
    pool: WorkerPool | None = None,
) -> RunResult:
    """`name` is that of the results folder, if not the input's own.

    A `pool` runs a long input's spans.
    """
    started, cpu_started, settings = time.perf_counter(), time.process_time(), job.settings
    named = source if isinstance(source, str | int | os.PathLike) else None
    with ExitStack() as stack:
        threads = stack.enter_context(thread_budget(settings.threads))
        origin, signed = Origin(named, job.plane().items()), signatures(named, job)
        with interruption.droppable():
            run = stack.enter_context(Separation(source, job))
            side_by_side = named is not None and runs_side_by_side(run, pool)
        clip, tally = run.clip, run.tally
        target = Path(settings.output, name or clip.info.name)
        if target.is_dir() and named and any(map(target.samefile, paths_of(named))):
            raise OutputError(f"{target}: this is the input itself: choose another output folder")
        refuse_if_taken(target, "run")
        folder = stack.enter_context(ResultFolder(target, files_read(named, job), origin, signed))
        interruption.on_exit.append(folder.release)
        if clip.info.is_irreplaceable:
            folder.stage_in_sight()
        folder.claim([REPORT, PAGE, THUMBNAIL] if settings.html else [REPORT])
        shown = not settings.quiet and sys.stderr is not None
        progress = stack.enter_context(Progress(clip.info.name, clip.info.frame_count, shown))
        interruption.on_exit.append(progress.erase)
        stack.enter_context(run.owning_the_process(progress.say_compiling))

        join = None
        if side_by_side:
            join = SpanJoin(cast(str, source), run, pool, folder.path(_SPANS))
        scene = join or run
        context = RunContext(
            settings, clip.info, folder, scene.plate, scene.save_model, threads,
            cast(Source, source), job.selection, run.panoramas,
        )  # fmt: skip
        track = None
        if settings.tracks_objects:
            track = run.stopwatch.timed("encode", context.tracker.update)
        delivery = Delivery(stack, context, settings.save, run, takes_pieces=side_by_side)
        digester, sinks = DigestCollector(context) if settings.html else None, delivery.sinks

        def deliver(record: Record) -> None:
            folder.keeps_staged = not settings.strict
            if track and record.detected:
                record.tracked = track(record.detected)
            delivery.put(record)
            if digester:
                digester.add(record)

        try:
            if join:
                partial = not join.run(deliver, interruption, progress.done)
            else:
                partial = not _run_here(run, deliver, interruption, progress)
        except InputError:
            # The frames that were done may be all that is left of it.
            if not (partial := tally.frames > 0 and origin.changed()):
                raise
        delivery.wait()
        if not tally.frames:
            raise KeyboardInterrupt
        run.check_damage()
        delivery.close(join.pieces if join else ())

        report = build_report(clip.info.source if named is None else named, run, partial)
        if isinstance(source, Recording):
            report["command"] = _joining_command(source, job)
            report["joined"] = [_listed(part) for part in clip.info.parts]
        for sink in sinks:
            report |= sink.report
        report["files"] = [file for sink in sinks for file in sink.files]
        report["warnings"] += [warning for sink in sinks for warning in sink.warnings]
        if origin.changed():
            report["warnings"].append(f"{clip.info.source}: {_CHANGED}")
        report["warnings"] += folder.foresee(partial, tally.frames)
        report["kept"] = folder.kept(partial)
        cpu_seconds = time.process_time() - cpu_started + (join.cpu_seconds if join else 0)
        report |= run_times(run, time.perf_counter() - started, cpu_seconds)
        digest = digester.digest() if digester else None
        if join:
            report["peak_memory_mb"] = max(report["peak_memory_mb"] or 0, join.peak_mb) or None
            join.clear()
        if digest:
            write_page(folder, report, digest)
        folder.write_report(report)
        return RunResult(folder.commit(partial), report)


def _run_here(
    run: Separation,
    deliver: Callable[[Record], None],
    interruption: Interruption,
    progress: Progress,
) -> bool:
    """Whether it came to the input's end."""
    settings, clip = run.job.settings, run.clip
    record = run.stopwatch.timed("encode", Recorder(settings, run.info).record)
    with closing(run.splits(progress.read, settings.finds_events)) as splits:
        for split in interruption.frames(splits, clip.stop if clip.info.live else None):
            deliver(record(split))
            progress.done()
    return not (interruption.cut_short or clip.lost)


def _joining_command(recording: Recording, job: Job) -> str:
    paths = [os.path.join(os.curdir, p) if p.startswith("-") else p for p in recording.paths]
    return " ".join([repeat_command(paths[0], job), *map(shell_word, paths[1:])])


def _listed(part: Part) -> dict[str, Any]:
    place = {"first_frame": part.number + 1, "start_seconds": round(part.seconds, 6)}
    return {"input": printable(part.path), **place}


def files_read(source: Source | None, job: Job) -> list[str]:
    """The run must not replace these, even where an earlier run wrote them."""
    return [*map(str, paths_of(source) if source else ()), *job.settings.files]
