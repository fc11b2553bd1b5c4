"""Streams a clip through the engine."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice

from bgsub.engine.types import Background, Finding, Separator, Shot
from bgsub.errors import InputError
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.numerics.threads import thread_count
from bgsub.pipeline.preparation import Preparation
from bgsub.pipeline.queues import read_ahead
from bgsub.results.sink import Split
from bgsub.video.opencv_setup import opencv_threads
from bgsub.video.read.clip import Clip


def split_clip(
    clip: Clip,
    preparation: Preparation,
    separator: Separator,
    stopwatch: Stopwatch,
    stopped: Callable[[], object],
    on_read: Callable[[], object],
) -> Generator[Split, None, None]:
    plan, threaded = preparation.plan, thread_count() > 1

    def found(shots: Iterator[Shot]) -> Iterator[tuple[Shot, Finding]]:
        count = 0
        for shot in shots:
            count += 1
            on_read()
            yield from separator.push(shot)
        if count == 1 and not stopped() and not preparation.knows_scene:
            raise InputError(
                f"{clip.info.source}: one frame has no background to learn: "
                "give at least two, or a --plate or a --model"
            )
        yield from separator.flush()

    with ExitStack() as stack:
        if preparation.demand.learns:
            # Frames run side by side already, and OpenCV's own threads only add hand-offs.
            stack.enter_context(opencv_threads(1))
        depth = plan.read_ahead * threaded
        shots = stack.enter_context(closing(read_ahead(preparation.shots(clip, stopwatch), depth)))
        # Nothing is decoded again until a frame turns up without its pixels.
        again = read_ahead(islice(clip.frames(), plan.hold_from), plan.queue * threaded)
        stack.enter_context(closing(again))
        if clip.info.live:
            stack.callback(clip.stop)
        background: Background | None = None
        for shot, finding in found(shots):
            if shot.full is None and preparation.demand.needs_frames:
                with stopwatch.stage("decode"):
                    frame = next(again, None)
                if frame is None or frame.index != shot.index:
                    raise InputError(f"{clip.info.source}: it changed while it was read: run again")
                shot = replace(shot, full=frame.pixels)
            if background is None or not finding.background.resembles(background):
                background = finding.background
            yield Split(shot, finding, background, preparation.canvas)
