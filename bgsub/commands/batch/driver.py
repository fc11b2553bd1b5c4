"""Runs a batch from its inputs to its summary. Imports no NumPy."""

import sys
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from bgsub.commands.batch.batch_options import BatchOptions
from bgsub.commands.batch.folder_owners import name_folders, signature
from bgsub.commands.batch.overview import BatchOverview
from bgsub.commands.batch.summary import Outcome
from bgsub.commands.batch.task import Task, has_spans_to_share, run_task
from bgsub.commands.interruption import Interruption
from bgsub.commands.workers.pools import ProcessPool, WorkerPool, with_settings
from bgsub.commands.workers.process import Stopped
from bgsub.config.settings import Job
from bgsub.errors import BgsubError, InputError, OutputError, UsageError
from bgsub.video.sources import is_live, printable

_HEED = 0.1  # seconds between looks at the interruption
_REFRESH = 20.0  # seconds between drafts of the summary
_MOST_SUBMITTED = 256  # inputs, to a cluster, which may grow


def run_batch(
    sources: Sequence[str],
    job: Job,
    options: BatchOptions,
    interruption: Interruption,
    announce: Callable[[Outcome], None],
    note: Callable[[str], None],
) -> list[Outcome]:
    """`announce` hears of each input once, as it ends. The list is in the inputs' order."""
    _refuse_unshareable(sources, options)
    output = job.settings.output
    with BatchOverview(job.settings) as overview:
        tasks = [
            Task(source, Path(output, name), job, signature(source, job))
            for source, name in zip(sources, name_folders(sources, output), strict=True)
        ]
        outcomes = [(options.skip_existing and task.skipped()) or task.pending() for task in tasks]
        due = {n: task for n, task in enumerate(tasks) if outcomes[n].status == "pending"}
        listed = [task.listed(outcome) for task, outcome in zip(tasks, outcomes, strict=True)]
        pool = _pool_for(job, options, len(due), note)
        width = max(1, min(len(due), _MOST_SUBMITTED if options.scheduler else pool.slots()))
        attempt = partial(_attempt, pool, len(due), interruption, note)
        with ExitStack() as on_failure:
            on_failure.callback(pool.close)
            overview.draft(listed)  # so that a batch that is killed is known to be unfinished
            on_failure.pop_all()
        try:
            with closing(_work(due, pool, width, attempt, interruption)) as ends:
                for outcome in outcomes:
                    if outcome.status == "skipped":
                        announce(outcome)
                drafted = time.monotonic()
                for number, outcome in ends:
                    outcomes[number], listed[number] = outcome, tasks[number].listed(outcome)
                    announce(outcome)
                    if time.monotonic() > drafted + _REFRESH:
                        with suppress(OutputError):  # the last write will tell
                            overview.draft(listed)
                        drafted = time.monotonic()
        finally:
            overview.draft(listed)
        overview.finish(listed, lambda: interruption.signal)
        for warning in overview.warnings:
            note(warning)
    return outcomes


def _refuse_unshareable(sources: Sequence[str], options: BatchOptions) -> None:
    for source in sources:
        if options.scheduler and is_live(source):
            raise UsageError(f"{printable(source)}: a cluster reads only files: drop --scheduler")
        if source in ("-", "/dev/stdin"):
            raise UsageError("stdin cannot be part of a batch: run it alone")


def _pool_for(
    job: Job, options: BatchOptions, inputs: int, note: Callable[[str], None]
) -> WorkerPool:
    if options.scheduler and inputs:
        from bgsub.commands.workers.dask_pool import ClusterPool

        return ClusterPool(options.scheduler, note)
    return ProcessPool(job.settings, options.jobs)


def _work(
    due: dict[int, Task],
    pool: WorkerPool,
    width: int,
    attempt: Callable[[Task], Outcome],
    interruption: Interruption,
) -> Generator[tuple[int, Outcome], None, None]:
    waiting = iter(due.items())
    running: dict[Future[Outcome], int] = {}
    with ThreadPoolExecutor(width) as threads, closing(pool):
        while True:
            if interruption.signal:
                pool.stop()
            else:
                for number, task in islice(waiting, width - len(running)):
                    running[threads.submit(attempt, task)] = number
            if not running:
                break
            for future in wait(running, _HEED, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    for number, task in waiting:
        yield number, task.pending()


def _run(pool: WorkerPool, inputs: int, note: Callable[[str], None], task: Task) -> Outcome:
    """With more slots than inputs, a long one is joined here, and the pool runs its spans."""
    at_once = min(inputs, pool.slots())
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    # Several bars would overwrite each other.
    quiet = task.job.settings.quiet or at_once > 1 or not on_terminal
    task = replace(task, job=with_settings(task.job, quiet=quiet))
    if pool.slots() > inputs and not is_live(task.source):
        shared, reason = pool.call(has_spans_to_share, task)
        if shared:
            return run_task(task, Interruption(), pool)
        if reason:
            note(f"{task.label}: one worker runs all of it, since {reason}")
    return pool.call(run_task, replace(task, job=pool.allotted(task.job, at_once)))


def _attempt(
    pool: WorkerPool,
    inputs: int,
    interruption: Interruption,
    note: Callable[[str], None],
    task: Task,
) -> Outcome:
    try:
        return _run(pool, inputs, note, task)
    except (Stopped, KeyboardInterrupt):
        return task.pending()
    except BgsubError as error:
        # The same signal may have ended the program that fed this input.
        if interruption.signal and isinstance(error, InputError) and is_live(task.source):
            return task.pending()
        return task.failed(str(error))
