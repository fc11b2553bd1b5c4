"""From an open clip and a job to a plan, and to the engine that carries it out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import cv2

from bgsub.config.catalogue import OUTPUTS
from bgsub.config.settings import Job
from bgsub.engine.assembly import assemble, rules_for
from bgsub.engine.plan import WINDOW, Demand, Plan, plan_run
from bgsub.engine.solver import Solver
from bgsub.engine.storage import StoredScene
from bgsub.engine.types import Separator, Shot
from bgsub.errors import InputError, UsageError
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import shrink, work_factor
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.numerics.threads import thread_count
from bgsub.results.rendering import from_png
from bgsub.results.sink import Canvas
from bgsub.solvers.baselines import MOG2
from bgsub.video.images import read_image
from bgsub.video.read.clip import Clip, ClipInfo, open_clip
from bgsub.video.selection import MOST_FRAMES, Position
from bgsub.video.sources import Source

FEWEST_TO_ADAPT = 8  # frames
MOG2_HISTORY = 500  # OpenCV's default


class Described(Protocol):
    """A clip, as far as planning needs it."""

    @property
    def info(self) -> ClipInfo: ...

    def count_frames(self) -> int | None: ...


class Preparation:
    """Making one reads no frames, and refuses what cannot work."""

    def __init__(self, source: Source, clip: Described, job: Job) -> None:
        self.source, self._job, self._info = source, job, clip.info
        info, settings = clip.info, job.settings
        self._shape = (info.height, info.width, 3)[: 2 if info.channels == 1 else 3]
        if settings.learn and info.live:
            raise UsageError(
                f"{info.source}: a live input cannot be read twice for --learn: "
                "use --adapt frozen with --warm-up, or a --model"
            )
        self._stored = None
        factor = 1 if job.method == MOG2 else work_factor(info.width, info.height, settings.detail)
        if settings.model:
            self._stored = StoredScene(settings.model, self._shape, info.dtype)
            factor = self._stored.factor
        self._plate = _read_plate(settings.plate, info) if settings.plate else None
        self.knows_scene = bool(settings.plate or settings.model or settings.learn)
        self.canvas = Canvas(info.width, info.height, factor, _watched(job, info))
        self.demand = self._demand(clip)
        self.plan: Plan = plan_run(self.demand)
        self.solver = Solver(job.method, job.parameters, settings.seed)

    def shots(self, clip: Clip, stopwatch: Stopwatch) -> Iterator[Shot]:
        demand, frames = self.demand, clip.frames()
        keep = demand.needs_frames or demand.needs_pictures or self.plan.whole
        position = 0
        while True:
            with stopwatch.stage("decode"):
                if (frame := next(frames, None)) is None:
                    return
                work = shrink(frame.pixels, self.canvas.factor)
            full = frame.pixels if keep else None
            yield Shot(position, work, full, frame.index, frame.time, frame.name)
            position += 1

    def separator(self, stopwatch: Stopwatch) -> Separator:
        job, info, factor = self._job, self._info, self.canvas.factor
        unscaled = info.source_width * info.source_height / (info.width * info.height)
        rules = rules_for(job.settings, factor**2 * unscaled)
        if job.method == MOG2:
            from bgsub.engine.mog2 import Mog2

            moving = {"background", "residual"}.intersection(job.settings.save)
            drawn = bool(moving) or job.settings.foreground == "sparse"
            return Mog2(rules, self.demand.within or MOG2_HISTORY, drawn, stopwatch)
        return assemble(
            job,
            self.plan,
            self.solver,
            rules,
            factor,
            self._shape if self.demand.needs_pictures else None,
            stopwatch,
            plate=self._plate,
            model=self._stored.scene(rules) if self._stored else None,
            lesson=self._lesson(stopwatch) if job.settings.learn else None,
        )

    def _lesson(self, stopwatch: Stopwatch) -> Iterator[Shot]:
        span = self._job.settings.learn
        assert span is not None
        selection = replace(self._job.selection, start=span.start, end=span.end)
        with open_clip(self.source, selection, thread_count()) as clip:
            if not clip.count_frames():
                raise InputError(
                    f"{clip.info.source}: no frame lies in {span}: check --learn against its length"
                )
            yield from self.shots(clip, stopwatch)

    def _demand(self, clip: Described) -> Demand:
        info, settings = clip.info, self._job.settings
        outputs = [OUTPUTS[name] for name in settings.save]
        sparse = "foreground" in settings.save and settings.foreground == "sparse"
        values = info.width * info.height * info.channels
        width, height = self.canvas.work_size
        return Demand(
            source=info.source,
            frame_bytes=values * info.dtype.itemsize,
            work_bytes=width * height * info.channels * info.dtype.itemsize,
            frame_values=values,
            live=info.live,
            # Only a count that decides something is worth a pass over the file.
            frames=clip.count_frames() if settings.raw and not settings.learn else None,
            outputs=sum(output.video for output in outputs),
            needs_frames=any(output.frames for output in outputs),
            needs_pictures=sparse or any(output.pictures for output in outputs),
            raw=settings.raw,
            within=frames_to_adapt(self._job, float(info.fps)),
            opening=1 if settings.model or settings.learn else settings.warm_up,
            memory=settings.memory,
            learns=self._job.method != MOG2,
        )


def frames_to_adapt(job: Job, fps: float) -> int | None:
    """None if the background is frozen. `fps` is the rate of the frames that are read."""
    adapt, step = job.settings.adapt, job.selection.step
    if job.settings.frozen:
        return None
    if not isinstance(adapt, Position):
        return MOG2_HISTORY if job.method == MOG2 else WINDOW
    frames = adapt.stop_index(fps * step) // step
    if not FEWEST_TO_ADAPT <= frames <= MOST_FRAMES:
        raise UsageError(
            f"--adapt {adapt} is {frames} of the frames read: "
            f"give at least {FEWEST_TO_ADAPT}, and at most {MOST_FRAMES}"
        )
    return frames


def _watched(job: Job, info: ClipInfo) -> Array | None:
    if job.settings.roi is None:
        return None
    mask = job.settings.roi.mask(info.source_width, info.source_height)
    return cv2.resize(mask, (info.width, info.height), interpolation=cv2.INTER_NEAREST_EXACT)


def _read_plate(path: str, info: ClipInfo) -> Array:
    plate = read_image(path)
    height, width = plate.shape[:2]
    if (width, height) not in ((info.source_width, info.source_height), (info.width, info.height)):
        raise InputError(
            f"{path}: the plate is {width}x{height}, and {info.source} is "
            f"{info.source_width}x{info.source_height}: give a picture from the same camera"
        )
    if plate.dtype != info.dtype:
        raise InputError(
            f"{path}: the plate holds {plate.dtype.name}, and {info.source} holds "
            f"{info.dtype.name}: give a picture of the same depth"
        )
    plate = from_png(plate, info)
    if plate.ndim == 3 and info.channels == 1:
        plate = cv2.cvtColor(plate, cv2.COLOR_BGR2GRAY)
    elif plate.ndim == 2 and info.channels == 3:
        plate = cv2.cvtColor(plate, cv2.COLOR_GRAY2BGR)
    return cv2.resize(plate, (info.width, info.height), interpolation=cv2.INTER_AREA)
