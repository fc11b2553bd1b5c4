"""Chooses and builds the background model that a job asks for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from bgsub.background.adaptive import AdaptiveModel, Learner
from bgsub.background.interface import BackgroundModel
from bgsub.background.low_rank import LowRankLearner
from bgsub.background.mog2 import HISTORY, Mog2Model
from bgsub.background.moving.camera_check import CameraCheck, SwitchingModel
from bgsub.background.moving.mosaic_model import MovingModel
from bgsub.background.raw import RawLearner
from bgsub.background.solver import Solver
from bgsub.background.storage import load_scene
from bgsub.config.output_names import OUTPUTS
from bgsub.config.settings import DETAIL, Job
from bgsub.errors import InputError, UsageError
from bgsub.foreground.rules import Rules
from bgsub.matrix.baselines import MEDIAN, MOG2
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import work_factor
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.pipeline.cameras import CameraChoice, fixing_flag, model_note
from bgsub.pipeline.plan import (
    LIVE_OPENING,
    WINDOW,
    MemoryDemand,
    Plan,
    frames_ahead,
    moving_shortage,
    plan_mixture,
    plan_moving,
    plan_samples,
)
from bgsub.video.anamorphic import is_shown_size, resampled
from bgsub.video.depths import from_png
from bgsub.video.images import read_image
from bgsub.video.read.clip import Clip, ClipInfo, Frame
from bgsub.video.selection import MOST_FRAMES, Position
from bgsub.video.shrinking import shrink_frame
from bgsub.video.work_frame import WorkFrame

FEWEST_TO_ADAPT = 8  # frames
FLOW_SECONDS, LONGEST_FLOW = 0.12, 6  # between the frames that flow is found from; and in frames


@dataclass(frozen=True)
class ModelSetup:
    model: BackgroundModel
    plan: Plan
    factor: int  # from the full size to the work size
    prepare: Callable[[int, Frame], WorkFrame]  # takes the frame's position
    learns_from: str | None  # for the report, unless that depends on how the run goes
    refined: bool
    camera: CameraChoice


def set_up(
    clip: Clip, job: Job, solver: Solver, stopwatch: Stopwatch, ahead: bool, first: int
) -> ModelSetup:
    """Reads no frames, and refuses what cannot work. Only with `ahead` do results lag.

    `first` is the position of the first frame that it will be given.
    """
    settings = job.settings
    rules = Rules(settings.sensitivity, settings.shadows, settings.only)
    if settings.camera == "moving" and (flag := fixing_flag(job)):
        raise UsageError(f"--camera moving and {flag} do not go together: drop one")
    if job.method != MOG2:
        return _set_up_sampled(clip, job, rules, solver, stopwatch, ahead, first)
    demand = _demand(clip, job, 1, HISTORY)
    drawn = settings.needs_backgrounds
    model = Mog2Model(rules, demand.within or HISTORY, drawn, stopwatch)
    check = CameraCheck(0, LIVE_OPENING, 0)
    watched, camera = (
        SwitchingModel(model, None, check),
        CameraChoice(check, None, fixing_flag(job)),
    )
    prepare = _preparer(1, False)
    return ModelSetup(watched, plan_mixture(demand), 1, prepare, "every frame", False, camera)


def _set_up_sampled(
    clip: Clip,
    job: Job,
    rules: Rules,
    solver: Solver,
    stopwatch: Stopwatch,
    ahead: bool,
    first: int,
) -> ModelSetup:
    info, settings = clip.info, job.settings
    if settings.learn and info.live:
        raise UsageError(
            f"{info.source}: a live input cannot be read twice for --learn: "
            "use --adapt frozen with --warm-up, or a --model"
        )
    shape = (info.height, info.width, 3)[: 2 if info.channels == 1 else 3]
    like = np.broadcast_to(np.zeros((), info.dtype), shape)
    scene = load_scene(settings.model, like, rules) if settings.model else None
    factor = scene.factor if scene else work_factor(info.width, info.height, settings.detail)
    prepare = _preparer(factor, factor > 1 and settings.detail >= DETAIL)
    demand, fixed_by = _demand(clip, job, factor, WINDOW), fixing_flag(job)

    def at_rest() -> BackgroundModel:
        schedule = plan_moving(replace(demand, memory=None)).schedule
        return AdaptiveModel(LowRankLearner(solver, rules, factor, like), schedule, stopwatch)

    flow_gap = min(LONGEST_FLOW, max(1, round(info.fps * FLOW_SECONDS)))
    moving = MovingModel(
        solver, rules, factor, frames_ahead(demand), flow_gap, at_rest, stopwatch,
        "panorama" in settings.save,
    )  # fmt: skip
    notes = model_note(job, info.source)
    if settings.camera == "moving":
        camera = CameraChoice(None, moving, None, notes)
        return ModelSetup(moving, plan_moving(demand), factor, prepare, None, True, camera)

    plan = plan_samples(demand)
    if not ahead:
        within = None if scene else plan.schedule.within or WINDOW
        plan = replace(
            plan, schedule=replace(plan.schedule, within=within, opening=1, delay=0, block=1)
        )
    schedule = plan.schedule

    learner: Learner
    if settings.raw:
        learner = RawLearner(
            solver, rules, factor, like, schedule.every_frame, job.method != MEDIAN
        )
    else:
        plate = _read_plate(settings.plate, info) if settings.plate else None
        learner = LowRankLearner(solver, rules, factor, like, plate)

    def sampled(frames: Iterator[tuple[int, Frame]]) -> Iterator[WorkFrame]:
        return stopwatch.timed_items("decode", (prepare(*each) for each in frames))

    opening = min(schedule.opening, LIVE_OPENING) if schedule.opening > 1 else LIVE_OPENING
    # A span's samples lie on both sides of it, as they would if the run had come from the start.
    earliest = max(0, first - min(schedule.past, schedule.preview)) if schedule.within else 0
    check = CameraCheck(earliest + schedule.preview, opening, moving.ahead // 2)
    training = sampled(_training(clip, job, schedule.samples)) if settings.learn else None
    preview: Iterator[WorkFrame] = iter(())
    if schedule.preview:
        hurried = settings.detail < DETAIL
        previewed = clip.preview(schedule.spacing, hurried=hurried, first=earliest)
        preview = check.samples(sampled(previewed))
        preview = preview if fixed_by else check.while_fixed(preview)
    model: BackgroundModel = AdaptiveModel(
        learner, schedule, stopwatch, preview, training, scene, defers=info.live
    )
    camera = CameraChoice()
    if ahead:  # a moving camera's background needs the frames to come
        notes += moving_shortage(demand)
        camera = CameraChoice(check, None if fixed_by else moving, fixed_by, notes)
        model = SwitchingModel(model, camera.moving, check, schedule.opening)
    source = "model" if scene else "whole matrix" if schedule.every_frame else None
    return ModelSetup(model, plan, factor, prepare, source, not settings.raw, camera)


def _preparer(factor: int, full_resolution: bool) -> Callable[[int, Frame], WorkFrame]:
    def prepare(position: int, frame: Frame) -> WorkFrame:
        small, ranges = shrink_frame(frame.image, factor, full_resolution)
        image = small if factor == 1 else frame.image
        partner = None if frame.partner is None else shrink_frame(frame.partner, factor, False)[0]
        place = frame.index, frame.time, frame.name
        return WorkFrame(position, image, small, ranges, *place, partner)

    return prepare


def _training(clip: Clip, job: Job, samples: int) -> Iterator[tuple[int, Frame]]:
    """Samples of the span that `--learn` names, at positions before the run's own."""
    span = job.settings.learn
    assert span is not None
    part = clip.reselected(replace(job.selection, start=span.start, end=span.end))
    if not (count := part.count_frames()):
        raise InputError(
            f"{clip.info.source}: no frame lies in {span}: check --learn against its length"
        )
    for position, frame in part.preview(lambda _: count / samples, thorough=True):
        yield position - count, frame


def _demand(clip: Clip, job: Job, factor: int, usual_window: int) -> MemoryDemand:
    info, settings = clip.info, job.settings
    values = info.width * info.height * info.channels
    return MemoryDemand(
        source=info.source,
        frame_bytes=values * info.dtype.itemsize,
        frame_values=values,
        work_values=3 * (info.width // factor) * (info.height // factor),
        live=info.live,
        fps=float(info.fps),
        # The count spaces the samples, so a header's error would change the result.
        frames=clip.count_frames() if settings.raw else clip.expected_frames(),
        outputs=sum(OUTPUTS[name].video for name in settings.save),
        raw=settings.raw,
        within=frames_to_adapt(job, float(info.fps)) or (None if settings.frozen else usual_window),
        warm_up=settings.warm_up,
        memory=settings.memory,
        sampled=not (settings.model or settings.learn),
        piped=info.kind == "pipe",
        prompt=info.prompt,
    )


def frames_to_adapt(job: Job, fps: float) -> int | None:
    """What `--adapt` comes to, if it is a length. `fps` is the rate of the frames that are read."""
    adapt, step = job.settings.adapt, job.selection.step
    if not isinstance(adapt, Position):
        return None
    frames = adapt.stop_index(fps * step) // step
    if not FEWEST_TO_ADAPT <= frames <= MOST_FRAMES:
        raise UsageError(
            f"--adapt {adapt} is {frames} of the frames read: "
            f"give at least {FEWEST_TO_ADAPT}, and at most {MOST_FRAMES}"
        )
    return frames


def _read_plate(path: str, info: ClipInfo) -> Array:
    plate = read_image(path)
    height, width = plate.shape[:2]
    sizes = (info.source_width, info.source_height), (info.width, info.height)
    shown = [size for size in sizes if is_shown_size(plate, *size, info.pixel_aspect)]
    if (width, height) not in sizes and not shown:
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
    if (width, height) not in sizes:
        plate = resampled(plate, shown[0])
    if plate.ndim == 3 and info.channels == 1:
        plate = cv2.cvtColor(plate, cv2.COLOR_BGR2GRAY)
    elif plate.ndim == 2 and info.channels == 3:
        plate = cv2.cvtColor(plate, cv2.COLOR_GRAY2BGR)
    return cv2.resize(plate, (info.width, info.height), interpolation=cv2.INTER_AREA)
