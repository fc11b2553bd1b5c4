"""`bgsub compare`: run each method in turn, score its masks, and draw them all side by side."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from bgsub.commands.interruption import Interruption
from bgsub.commands.method_trial import Trial, TrialResult
from bgsub.commands.one_input import refuse_photos_with_videos
from bgsub.commands.progress import Progress
from bgsub.commands.recorded_input import RecordedInput
from bgsub.commands.run import files_read
from bgsub.commands.run_report import stopped_early
from bgsub.commands.workers.process import Call, Process, Stopped
from bgsub.config.settings import Job
from bgsub.errors import BgsubError, InputError
from bgsub.evaluation.labels import Truth
from bgsub.evaluation.score import Counts, count_resized
from bgsub.matrix.baselines import MOG2
from bgsub.numerics.arrays import Array
from bgsub.numerics.threads import thread_budget, thread_count
from bgsub.outputs.comparison import PAGE, TABLE, VIDEO, Comparison, write_figures
from bgsub.outputs.pages.comparison_page import clip_page
from bgsub.outputs.record_file import unspool
from bgsub.outputs.side_by_side import SideBySide, tile_size
from bgsub.store.folder import ResultFolder
from bgsub.store.origin import Origin
from bgsub.video.images import decoded, writing
from bgsub.video.read.clip import Clip, ClipInfo, Frame, open_clip
from bgsub.video.selection import Selection
from bgsub.video.sources import Source, source_name


def compare(
    source: Source,
    jobs: Sequence[Job],
    raw_jobs: Sequence[Job],
    truth_path: str | None,
    interruption: Interruption,
    within: tuple[Path, str] | None = None,
) -> tuple[Comparison, Path]:
    """The results and their folder. The jobs differ only in their methods.

    `raw_jobs` are the same without refinement, or none. For one of a folder's clips, `within`
    holds the folder of their comparison, and this clip's name.
    """
    settings, selection = jobs[0].settings, jobs[0].selection
    if not truth_path:  # truth says which frames are meant
        refuse_photos_with_videos(source)
    with ExitStack() as stack:
        threads = stack.enter_context(thread_budget(settings.threads))
        truth = stack.enter_context(closing(Truth(Path(truth_path)))) if truth_path else None
        origin = Origin(source, jobs[0].plane().items())
        with interruption.droppable():
            unscaled = replace(selection, scale=1.0, gray=False)
            clip = shown = stack.enter_context(open_clip(source, unscaled, threads))
        info, name = clip.info, within[1] if within else clip.info.name
        if truth:  # another clip's is refused before any method has run
            _labels(truth, next(filter(truth.covers, truth.numbers()), 0), info)
        read = files_read(None if info.live else source, jobs[0]) + (
            [truth_path] if truth_path else []
        )
        target = Path(*within) if within else folder_for(source, jobs)
        folder = stack.enter_context(ResultFolder(target, read, origin))
        interruption.on_exit.append(folder.release)
        folder.claim([VIDEO, TABLE, *[PAGE] * settings.html])

        with writing(VIDEO), TemporaryDirectory(dir=folder.path(VIDEO).parent) as scratch:
            footage: Source | RecordedInput = source
            if info.live:
                footage = _record(clip, Path(scratch, "recording"), jobs[0], interruption)
                recorded = replace(selection, start=None, end=None)
                jobs = [replace(job, selection=recorded) for job in jobs]
                shown = stack.enter_context(open_clip(footage, Selection(step=selection.step)))
            size = tile_size(info, 1 + len(jobs))
            trials = [
                Trial(footage, job, f"{job.method.name} on {name}", size, Path(scratch, str(place)))
                for place, job in enumerate(jobs)
            ]
            comparison = _run_methods(trials, info, truth, interruption)
            trials = trials[: len(comparison.methods)]

            video = _write_video(folder.path(VIDEO), shown, trials, truth, comparison.frames)
            if raw_jobs and truth and not (info.live or comparison.partial):
                raw_trials = [
                    replace(trial, job=job, title=f"raw {trial.title}")
                    for trial, job in zip(trials, raw_jobs, strict=True)
                ]
                _add_raw_scores(comparison, raw_trials, info, truth, interruption)

        partial = comparison.partial
        comparison.warnings[:0] = clip.warnings
        comparison.warnings += folder.foresee(partial, comparison.frames)
        write_figures(folder.path(TABLE), comparison.csv_rows())
        if settings.html:
            way_back = within and os.path.relpath(within[0] / PAGE, folder.destination(partial))
            folder.write_text(PAGE, clip_page(comparison, video, within and within[1], way_back))
        return comparison, folder.commit(partial)


def folder_for(source: Source, jobs: Sequence[Job]) -> Path:
    """A folder of its own, since a results folder keeps only its latest run's files."""
    return Path(jobs[0].settings.output, f"{source_name(source)}-compare")


def _record(clip: Clip, path: Path, job: Job, interruption: Interruption) -> RecordedInput:
    """A live input, to its end or to a signal."""

    def arriving() -> Iterator[Frame]:
        with (
            closing(clip.frames()) as frames,
            Progress("recording", None, not job.settings.quiet) as progress,
        ):
            for frame in interruption.frames(frames, clip.stop):
                yield frame
                progress.done()

    recording = RecordedInput(path, arriving(), clip.info, job.selection.step)
    if recording.length < 2 and interruption.signal:
        raise KeyboardInterrupt
    return recording


def _run_methods(
    trials: Sequence[Trial], info: ClipInfo, truth: Truth | None, interruption: Interruption
) -> Comparison:
    """A signal during the first reading ends the input there. A later one leaves methods out."""
    comparison = Comparison(info.source, partial=interruption.cut_short)
    for trial in trials:
        trial.most_frames = comparison.frames if comparison.partial and comparison.frames else None
        outcome = _in_a_new_process(trial, None if comparison.partial else interruption)
        if not outcome or (outcome.cut_short and comparison.methods):
            break
        figures, warnings, comparison.frames, cut_short = outcome
        comparison.partial |= cut_short
        comparison.methods.append(figures)
        comparison.warnings += [f"{trial.job.method.name}: {line}" for line in warnings]
        if truth and (counts := _score(trial, truth, info)).pixels:
            figures |= counts.measures()
            comparison.scored_frames = counts.frames
        elif truth and not comparison.partial:
            raise InputError(
                f"{truth.path}: labels none of the frames that were read: "
                "give this clip's own truth, or check --start and --end"
            )
    if not (done := len(comparison.methods)):
        raise KeyboardInterrupt
    if comparison.partial:
        comparison.warnings.append(stopped_early(comparison.frames))
    if done < len(trials):
        comparison.partial = True
        comparison.warnings.append(f"stopped early: {done} of {len(trials)} methods are compared")
    return comparison


def _write_video(
    path: Path, clip: Clip, trials: Sequence[Trial], truth: Truth | None, length: int
) -> SideBySide:
    settings, size = trials[0].job.settings, trials[0].tile_size
    labels = ["input, truth" if truth else "input", *(each.job.method.name for each in trials)]
    video = SideBySide(path, clip.info, labels, size, thread_count(), settings.quality)
    columns = [unspool(trial.pictures) for trial in trials]
    with ExitStack() as stack:
        stack.callback(video.writer.abort)
        frames = stack.enter_context(closing(clip.frames()))
        progress = stack.enter_context(Progress(VIDEO, length, not settings.quiet))
        for frame, *results in zip(frames, *columns, strict=False):
            video.write(frame, truth.labels(frame.index + 1) if truth else None, results)
            progress.done()
        video.writer.close()
    return video


def _add_raw_scores(
    comparison: Comparison,
    trials: Sequence[Trial],
    info: ClipInfo,
    truth: Truth,
    interruption: Interruption,
) -> None:
    for figures, trial in zip(comparison.methods, trials, strict=True):
        if trial.job.method == MOG2:  # which is never refined
            figures["raw_f_measure"] = figures["f_measure"]
            continue
        try:
            outcome = _in_a_new_process(trial, interruption)
        except BgsubError as error:
            comparison.warnings.append(f"with --raw, {error}")
            continue
        if not outcome or outcome.cut_short:
            comparison.warnings.append("stopped early: not every method was run with --raw")
            return
        raw = outcome.figures | _score(trial, truth, info).measures()
        figures |= {f"raw_{name}": value for name, value in raw.items()}
        comparison.warnings += [f"with --raw, {raw['method']}: {line}" for line in outcome.warnings]


def _in_a_new_process(trial: Trial, interruption: Interruption | None) -> TrialResult | None:
    """None if a signal came before its first result."""
    for may_decline in True, False:
        with closing(Process()) as process:
            calls = map(process.call, [Call(trial.run, (may_decline,))])
            try:
                (outcome,) = interruption.frames(calls, process.stop) if interruption else calls
            except Stopped:
                return None
            except BgsubError as error:
                raise BgsubError(f"{trial.job.method.name}: {error}") from None
        if outcome:
            break
    return outcome if outcome.frames else None


def _score(trial: Trial, truth: Truth, info: ClipInfo) -> Counts:
    counts = Counts()
    for result in unspool(trial.pictures):
        if (labels := _labels(truth, result.number, info)) is not None:
            counts += count_resized(decoded(result.mask), labels)
    return counts


def _labels(truth: Truth, number: int, info: ClipInfo) -> Array | None:
    labels = truth.labels(number)
    if labels is not None and labels.shape != (info.source_height, info.source_width):
        raise InputError(
            f"{truth.path}: is {labels.shape[1]}x{labels.shape[0]}, and the input is "
            f"{info.source_width}x{info.source_height}: give this clip's own truth"
        )
    return labels
