"""How far a run looks ahead, and the memory that it takes. Imports no NumPy.

Whatever affects the masks follows from the input and the settings. The budget sets only the queues.
"""

from dataclasses import dataclass, replace

from bgsub.background.schedule import Schedule
from bgsub.errors import UsageError

MEGABYTE = 2**20
DEFAULT_MEMORY = 1400  # MB
WINDOW = 3000  # frames within which a lasting change is background, by default
LIVE_OPENING = 100  # frames
SAMPLES = 64
# A pipe is mostly a recording, so it can wait for one who stands still to leave.
_PIPE_OPENING, _PIPE_BYTES = 250, 240 * MEGABYTE
_PROMPT_OPENING, _PROMPT_DELAY = 1.0, 0.3  # seconds, where someone waits for each result

_BASE = 230 * MEGABYTE  # the interpreter with its libraries
_FULL_SAMPLES, _LIVE_OPENING = 60 * MEGABYTE, 600 * MEGABYTE  # at most
# A moving camera reads ahead for so long, within these frames and, if it can, this memory.
_AHEAD_SECONDS, _AHEAD_FRAMES, _AHEAD, _FEWEST_AHEAD = 2.4, (60, 150), 400 * MEGABYTE, 20
_BEHIND, _LAYERS = 26, 300  # frames, and a mosaic's pictures of the work size
_QUEUE, _QUEUE_BYTES = 8, 18 * MEGABYTE  # at most: frames, and their size
# Measured, in frames: the decoder's buffers, each output's, and the making of a full-size plate.
_DECODER, _OUTPUT, _PLATE = 8, 4, 8
_MIXTURE = 35  # MOG2's state, in frames
_LEARNING, _SOLVING = 7, 20  # bytes for each value of the samples: hiding them, and with --raw
_MARGIN = 0.7  # of the estimate: a budget above this is tried, with a warning
_LARGE = 1_000_000  # pixels
_ALL = 2**62


@dataclass(frozen=True)
class MemoryDemand:
    """What a run asks for."""

    source: str
    frame_bytes: int
    frame_values: int
    work_values: int
    live: bool
    fps: float
    frames: int | None  # if known
    outputs: int  # of video
    raw: bool
    within: int | None  # frames in which the background adapts; None if it is frozen
    warm_up: int | None
    memory: int | None  # MB
    sampled: bool  # the background is still to be learnt from samples of the frames
    piped: bool = False
    prompt: bool = False  # each result is wanted at once


@dataclass(frozen=True)
class Plan:
    schedule: Schedule
    queue: int  # frames that wait to be subtracted, and for each output
    budget_mb: int
    memory_mb: int  # what the run should need at most
    warnings: tuple[str, ...] = ()


def plan_mixture(demand: MemoryDemand) -> Plan:
    """For a model that keeps no frames and looks at none ahead."""
    return _budgeted(demand, Schedule(demand.within, samples=0), demand.frame_bytes * _MIXTURE)


def plan_samples(demand: MemoryDemand) -> Plan:
    frame, within = demand.frame_bytes, demand.within
    block = min(
        8 if frame < 2 * MEGABYTE else 4 if frame < 8 * MEGABYTE else 1, (within or 99) // 8
    )
    full_samples = min(SAMPLES, max(4, _FULL_SAMPLES // frame))
    schedule = Schedule(within, 1, 3, block, samples=SAMPLES, full_samples=full_samples)
    if demand.prompt:
        delay = min(schedule.delay, max(1, round(_PROMPT_DELAY * demand.fps)))
        schedule = replace(schedule, delay=delay, block=1)
    needed = frame * (schedule.lag + full_samples + _PLATE)
    needed += SAMPLES * demand.work_values * (_SOLVING if demand.raw else _LEARNING)
    if not demand.sampled:
        return _budgeted(demand, schedule, needed)

    if demand.raw and demand.frames and not demand.warm_up and (within or _ALL) >= demand.frames:
        whole = needed + demand.frames * (frame + _SOLVING * demand.frame_values)
        if _fixed(demand) + whole <= (demand.memory or DEFAULT_MEMORY) * MEGABYTE:
            # With no end to the opening, the one solve comes after the last frame.
            matrix = Schedule(
                None, _ALL, 3, block, samples=_ALL, full_samples=_ALL, every_frame=True
            )
            return _budgeted(demand, matrix, whole)

    if not demand.live:
        preview = min(demand.warm_up or within or WINDOW, within or _ALL, demand.frames or _ALL)
        if within and (demand.frames or _ALL) > preview:
            needed += frame * _DECODER  # sampling goes on beside the run, with its own decoder
        return _budgeted(demand, replace(schedule, preview=preview), needed)

    # A live frame cannot be read again, so all of the opening waits in memory.
    opening = demand.warm_up or max(2, min(LIVE_OPENING, _LIVE_OPENING // frame))
    if demand.prompt and within and not demand.warm_up:
        opening = min(opening, max(4, round(_PROMPT_OPENING * demand.fps)))
    opening = min(opening, (within or _ALL) * 5 // 6)
    least = _budgeted(demand, schedule, needed)
    room = schedule.lag + max(0, least.budget_mb * MEGABYTE - _fixed(demand) - needed) // frame
    if opening <= room or not (demand.warm_up or demand.memory):
        longest = opening
        if demand.piped and (within or 0) >= WINDOW and not (demand.warm_up or demand.prompt):
            longest = max(opening, min(_PIPE_OPENING, _PIPE_BYTES // frame))
        waiting = frame * max(0, longest - schedule.lag)
        schedule = replace(schedule, opening=opening, longest_opening=longest)
        return _budgeted(demand, schedule, needed + waiting)
    cut = (
        f"{demand.source}: a warm-up of {opening} frames does not fit in {least.budget_mb} MB, "
        f"so it is {room}: raise --memory, or shrink the frames with --scale"
    )
    plan = _budgeted(
        demand, replace(schedule, opening=room), needed + frame * (room - schedule.lag)
    )
    return replace(plan, warnings=(*plan.warnings, cut))


def spans_at_once(plan: Plan, pixels: int, threads: int) -> int:
    """Each in a process of its own, beside the one that joins them. A frame has `pixels`."""
    # Decoding so large a frame keeps a second thread busy, at no cost in memory.
    worth = threads // 2 if pixels > _LARGE else threads
    return max(1, min(worth, (plan.budget_mb - _mb(_BASE)) // plan.memory_mb))


def frames_ahead(demand: MemoryDemand) -> int:
    """That a moving camera's background is learnt from, besides those that have passed."""
    wanted = sorted([*_AHEAD_FRAMES, round(_AHEAD_SECONDS * demand.fps)])[1]
    return min(wanted, max(_FEWEST_AHEAD, _AHEAD // demand.frame_bytes))


def plan_moving(demand: MemoryDemand) -> Plan:
    """Its schedule serves wherever the camera rests."""
    ahead = frames_ahead(demand)
    resting = plan_samples(
        replace(demand, live=True, raw=False, warm_up=min(ahead, _AHEAD_FRAMES[0]), memory=_ALL)
    )
    held = (ahead + _BEHIND) * (demand.frame_bytes + 2 * demand.work_values)
    mosaic = _PLATE * demand.frame_bytes + _LAYERS * demand.work_values
    if (demand.frames or _ALL) >= ahead:
        waiting = resting.schedule.opening * demand.frame_bytes
        mosaic = max(mosaic, waiting + SAMPLES * demand.work_values * _LEARNING)
    return _budgeted(demand, resting.schedule, held + mosaic)


def moving_shortage(demand: MemoryDemand) -> tuple[str, ...]:
    """A warning, for a run that finds only as it goes that the camera moves."""
    needed = plan_moving(replace(demand, memory=None)).memory_mb
    short = (
        f"{demand.source}: a moving camera needs up to {needed} MB, more than "
        f"--memory {demand.memory}: raise it, or shrink the frames with --scale"
    )
    return (short,) * (needed > (demand.memory or needed))


def _fixed(demand: MemoryDemand) -> int:
    return _BASE + demand.frame_bytes * (_DECODER + (_OUTPUT + 1) * demand.outputs + 1)


def _budgeted(demand: MemoryDemand, schedule: Schedule, needed: int) -> Plan:
    least = _mb(_fixed(demand) + needed)
    budget = demand.memory or max(DEFAULT_MEMORY, least)
    short = (
        f"{demand.source}: this run needs {least} MB, more than --memory {demand.memory}: "
        "raise it, or shrink the frames with --scale"
    )
    if budget < _MARGIN * least:
        raise UsageError(short)
    each = demand.frame_bytes * (demand.outputs + 1)
    longest = max(2, min(_QUEUE, _QUEUE_BYTES // demand.frame_bytes))
    more = min(longest - 1, max(0, budget - least) * MEGABYTE // each)
    return Plan(schedule, 1 + more, budget, least + _mb(more * each), (short,) * (budget < least))


def _mb(size: int) -> int:
    return -(-size // MEGABYTE)
