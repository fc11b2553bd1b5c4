"""`bgsub.separate`."""

import os
from collections.abc import Generator, Iterable
from contextvars import copy_context
from typing import Unpack

from bgsub.commands.one_input import refuse_photos_with_videos
from bgsub.config.settings import Job, make_job, run_options
from bgsub.errors import UsageError, log_warnings
from bgsub.keywords import SeparateOptions
from bgsub.numerics.arrays import Array
from bgsub.numerics.threads import thread_budget
from bgsub.options import Use
from bgsub.pipeline.result import Result
from bgsub.pipeline.separation import Separation
from bgsub.pipeline.split import Split
from bgsub.video.sources import Source


def separate(
    source: Source | Iterable[Array],
    *,
    config: str | os.PathLike[str] | None = None,
    **settings: Unpack[SeparateOptions],
) -> Generator[Result, None, None]:
    """Yield a result for each frame of a path, a URL, an array or any iterable of frames.

    A result has `index`, `seconds`, `frame`, `background`, `foreground`, `mask` and `residual`.
    `settings` are the flags of `bgsub run` that write nothing, with underscores for hyphens.
    Frames are grey or BGR. An iterable that is not a list or an array is read as a live source.
    """
    refuse_photos_with_videos(source)
    for name in (run_options().keys() - run_options(Use.SEPARATE)) & settings.keys():
        raise UsageError(f"separate writes no files, so it has no option '{name}': use bgsub.run")
    return _results(source, make_job({**settings, "save": "background"}, config))


def _results(source: Source | Iterable[Array], job: Job) -> Generator[Result, None, None]:
    def work() -> Generator[Split, None, None]:
        with thread_budget(job.settings.threads, hold_blas=False), Separation(source, job) as run:
            try:
                yield from run.splits()
                run.check_damage()
            finally:
                log_warnings(run.warnings())

    # The budget stays in a context of its own, away from the caller's work between results.
    context, splits = copy_context(), work()
    try:
        while split := context.run(next, splits, None):
            yield Result(split)
    finally:
        context.run(splits.close)
