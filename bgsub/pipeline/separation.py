"""The one loop over frames, behind every command and call."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import cv2

from bgsub.background.abnormal import AbnormalFrames
from bgsub.background.interface import Background
from bgsub.background.moving.mosaic_model import MOST_PANORAMAS
from bgsub.background.solver import Solver, in_all
from bgsub.config.settings import Job
from bgsub.errors import InputError
from bgsub.foreground.rules import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.numerics.threads import thread_count
from bgsub.pipeline.cameras import CameraLog
from bgsub.pipeline.models import set_up
from bgsub.pipeline.motion_gate import LONGEST_PERIOD, MotionGate
from bgsub.pipeline.precompile import precompiling
from bgsub.pipeline.queues import read_ahead
from bgsub.pipeline.spans import Handover, Span, plan_spans, taking_over
from bgsub.pipeline.split import FrameGeometry, Split
from bgsub.pipeline.static_region_filter import StaticRegionFilter
from bgsub.pipeline.tally import Tally
from bgsub.video.opencv_setup import opencv_threads
from bgsub.video.read.clip import ClipInfo, open_clip
from bgsub.video.reader import Reader
from bgsub.video.sources import Source, paths_of
from bgsub.video.work_frame import WorkFrame


class SpanSummary(NamedTuple):
    """What the report says of one span."""

    solver: Solver
    camera: CameraLog
    frames_before: int = 0


class Separation:
    """An open source and its background model. Making one refuses what cannot work.

    It runs all of the source's spans in turn, each with a new model, or only the given `span`.
    """

    def __init__(
        self,
        source: Source | Reader | Iterable[Array],
        job: Job,
        ahead: bool = True,
        span: Span | None = None,
    ) -> None:
        self.job, self.stopwatch = job, Stopwatch()
        self._ahead, self._span = ahead, span
        self._paths = paths_of(source) if isinstance(source, str | os.PathLike) else ()
        self._identity = _identity(self._paths)
        self.clip = open_clip(source, job.selection, thread_count())
        info, settings = self.clip.info, job.settings
        if settings.pixel_size:
            stated = replace(info.calibration, pixel_size=settings.pixel_size)
            scale = info.width / info.source_width, info.height / info.source_height
            self.clip.info = replace(info, calibration=stated.resized(*scale))
        self.info = self.clip.info
        try:
            self._begin(span or Span())
            self.geometry = _geometry(job, self.info, self.setup.factor)
        except BaseException:
            self.clip.close()
            raise
        self.tally = Tally()
        self._summaries: list[SpanSummary] = []  # of the spans that are over
        self._panoramas: list[Array] = []
        self.has_handed_over = False
        self.abnormal = AbnormalFrames(self._solver) if job.method.name == "gasg21" else None

    def _begin(self, span: Span) -> None:
        job = self.job
        earns_rank = not job.settings.raw and "rank" not in job.given
        self._solver = Solver(job.method, job.parameters, job.settings.seed, earns_rank)
        self.setup = set_up(self.clip, job, self._solver, self.stopwatch, self._ahead, span.first)
        self.model, self.plan = self.setup.model, self.setup.plan
        self._first: tuple[int, int] | None = None  # its first frame that counts, and those before

    @cached_property
    def spans(self) -> list[Span]:
        return [self._span] if self._span else plan_spans(self.clip, self.job, self.plan.schedule)

    @property
    def summaries(self) -> list[SpanSummary]:
        """Of the spans that have given frames."""
        return self._summaries + [self.summary()] * bool(self._first or not self._summaries)

    @property
    def solver(self) -> Solver:
        return in_all([summary.solver for summary in self.summaries])

    def summary(self) -> SpanSummary:
        """Of the span at hand."""
        number, before = self._first or (0, 0)
        return SpanSummary(self._solver, self.setup.camera.log(number), before)

    def take_over(self, summary: SpanSummary, number: int) -> None:
        """From the frame `number` on, the results are those of a span that was run elsewhere."""
        camera = summary.camera._replace(first_frame=number)
        self._summaries.append(SpanSummary(summary.solver, camera, self.tally.frames))

    def plate(self) -> Array:
        return self.model.plate()

    def save_model(self, path: Path) -> None:
        self.model.save(path)

    def panoramas(self) -> list[Array]:
        if not self._panoramas:
            return self.model.panoramas()
        widest = sorted(self._panoramas + self.model.panoramas(), key=lambda each: -each.size)
        return widest[:MOST_PANORAMAS]

    def check_same_input(self) -> None:
        """Each span opens the file anew."""
        if _identity(self._paths) != self._identity:
            raise InputError(f"{self.info.source}: it was replaced or removed; run it again")

    def __enter__(self) -> "Separation":
        return self

    def __exit__(self, *_: object) -> None:
        self.clip.close()

    @contextmanager
    def owning_the_process(self, on_compile: Callable[[], None] | None = None) -> Iterator[None]:
        """For a command: settings of the whole process, which a library must leave alone."""
        # Frames run side by side already, and OpenCV's own threads only add hand-offs.
        threads = 1 if self.plan.schedule.samples else thread_count()
        with ExitStack() as stack:

            def compiling() -> None:
                if on_compile:
                    on_compile()
                if self.setup.refined and thread_count() > 1:
                    stack.enter_context(precompiling())

            stack.enter_context(self.stopwatch.listening(compiling))
            stack.enter_context(opencv_threads(threads))
            yield

    def splits(
        self, on_read: Callable[[], object] = lambda: None, for_events: bool = False
    ) -> Generator[Split, None, None]:
        for span in self.spans:
            if self.has_handed_over:
                self.check_same_input()
                self._summaries = self.summaries
                if self.setup.camera.moves and "panorama" in self.job.settings.save:
                    self._panoramas = self.panoramas()
                self._begin(span)
            self.has_handed_over = False
            with closing(self._splits(span, on_read, for_events)) as splits:
                for split in taking_over(splits, self.tally.last_number):
                    self._first = self._first or (split.number, self.tally.frames)
                    yield split
                    self.tally.add(split)  # only now, since a run that is stopped drops it
            if not self.has_handed_over:
                return

    def _splits(
        self, span: Span, on_read: Callable[[], object], for_events: bool
    ) -> Generator[Split, None, None]:
        handover, gate = Handover(span), None
        if for_events and self.job.settings.detect == "motion":
            gate = self.stopwatch.timed(
                "mask", MotionGate(self.geometry, float(1 / self.info.fps)).presence
            )
        scenery = None
        if self.setup.refined and self.info.fps * LONGEST_PERIOD >= 1:
            removes = self.job.settings.detect == "motion"
            filtered = StaticRegionFilter(self.geometry, removes).filtered
            scenery = self.stopwatch.timed("mask", filtered)
        # A caller's own iterable may not be safe on another thread.
        threaded = thread_count() > 1 and self.info.kind != "iterable"
        read = enumerate(self.clip.frames(span.first), span.first)
        prepared = (self.setup.prepare(*each) for each in read)
        decoded = self.stopwatch.timed_items("decode", prepared)
        with ExitStack() as stack:
            frames = stack.enter_context(closing(read_ahead(decoded, self.plan.queue * threaded)))
            stack.callback(lambda: None if self.has_handed_over else self.clip.stop())
            background: Background | None = None
            for found in self.model.subtract(self._counted(frames, on_read)):
                if handover.is_due(found.frame.index, found.objects):
                    self.has_handed_over = True
                    return
                if background is None or not found.background.resembles(background):
                    background = found.background
                split = Split(scenery(found) if scenery else found, background, self.geometry)
                if gate:
                    split.presence = gate(split)
                if self.abnormal:
                    self.abnormal.add(found.frame)
                yield split

    def warnings(self) -> list[str]:
        settings = self.job.settings
        filtered = bool(settings.only or settings.roi or self.geometry.areas)
        doubts = [f"{self.info.source}: {doubt}" for doubt in self.tally.doubts(filtered)]
        logs = [summary.camera for summary in self.summaries]
        doubts += self.setup.camera.warnings(self.info.source, logs, self.tally.frames)
        return [*self.clip.warnings, *self.plan.warnings, *self.solver.warnings, *doubts]

    def check_damage(self) -> None:
        if self.job.settings.strict and self.clip.damaged:
            cause = self.clip.damage
            raise InputError(f"{self.info.source}: {cause}; drop --strict to keep what can be read")

    def _counted(
        self, frames: Iterator[WorkFrame], on_read: Callable[[], object]
    ) -> Iterator[WorkFrame]:
        count, settings = 0, self.job.settings
        for frame in frames:
            count = frame.position + 1
            on_read()
            yield frame
        if count == 1 and not (
            self.clip.stopped or settings.plate or settings.model or settings.learn
        ):
            raise InputError(
                f"{self.info.source}: one frame has no background to learn: "
                "give at least two, or a --plate or a --model"
            )


def _identity(paths: Iterable[str]) -> list[int] | None:
    """A file that only grows keeps it."""
    with suppress(OSError):
        return [os.stat(path).st_ino for path in paths]
    return None


def _geometry(job: Job, info: ClipInfo, factor: int) -> FrameGeometry:
    settings, size, watched = job.settings, (info.width, info.height), None
    if settings.roi is not None:
        region = settings.roi.mask(info.source_width, info.source_height, info.pixel_aspect)
        watched = cv2.resize(region, size, interpolation=cv2.INTER_NEAREST_EXACT)
    scale = info.width * info.height / (info.source_width * info.source_height)
    areas = settings.min_area * scale, (settings.max_area or float("inf")) * scale
    limits = areas if areas[0] > 1 or settings.max_area else None
    spots = settings.spots * scale**0.5, Rules(settings.sensitivity, only=settings.only)
    return FrameGeometry(*size, factor, watched, limits, spots if settings.spots else None)
