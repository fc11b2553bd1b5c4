"""Turns a memory budget into how many frames each part of a run may hold. Imports no NumPy."""

from dataclasses import dataclass

from bgsub.errors import UsageError

MEGABYTE = 2**20
DEFAULT_MEMORY = 1400  # MB
SAMPLES = 64
WINDOW = 3000  # frames that an adapting background remembers
LONGEST_HOP = 300
OPENING, LIVE_OPENING = 500, 100
DELAY, LIVE_DELAY = 40, 8
BLOCK = 8

# Measured: the interpreter with its libraries, and a solver's copies of its matrix.
_BASE = 230 * MEGABYTE
_SOLVER_COPIES = 7
# In frames: the decoder's buffers, each output's, and the sums that make a full-size plate.
_DECODER, _OUTPUT, _PLATE = 8, 4, 10
_FEWEST_SLOTS = 12
_COARSE_BYTES = 28_000 * 3


@dataclass(frozen=True)
class Demand:
    """What a run asks for."""

    source: str
    frame_bytes: int
    work_bytes: int
    frame_values: int
    live: bool
    frames: int | None  # if known
    outputs: int  # of video
    needs_frames: bool  # an output shows the input's own pixels
    needs_pictures: bool  # an output shows the background
    raw: bool
    within: int | None  # frames in which the background adapts; None if it is frozen
    opening: int | None = None
    memory: int | None = None  # MB


@dataclass(frozen=True)
class Plan:
    opening: int
    delay: int
    block: int
    hop: int | None
    window: int | None
    samples: int
    full_samples: int
    hold_from: int | None  # frames before this are decoded again for outputs; None: all are
    queue: int  # frames between one thread and the next
    whole: bool  # the method gets every frame at full size
    memory_mb: int  # what the run should need at most


def plan_run(demand: Demand) -> Plan:
    hop = window = None
    opening = demand.opening or (LIVE_OPENING if demand.live else OPENING)
    delay, block = LIVE_DELAY if demand.live else DELAY, BLOCK
    if demand.within:
        hop = max(1, min(LONGEST_HOP, demand.within // 4))
        window = demand.within - hop
        opening, delay, block = min(opening, window), min(delay, window // 3), min(block, hop)

    frame, work = demand.frame_bytes, demand.work_bytes
    solved = work if demand.raw else min(work, _COARSE_BYTES)
    fixed = _BASE + SAMPLES * (2 * work + 4 * _SOLVER_COPIES * solved)
    fixed += frame * (_DECODER + _OUTPUT * demand.outputs)
    fixed += frame * demand.needs_pictures * (4 * _PLATE if demand.raw else _PLATE)
    least = fixed + min(opening, SAMPLES) * work + _FEWEST_SLOTS * frame
    budget = _budget(demand, least)

    if demand.raw and demand.frames and demand.opening is None:
        whole = fixed + demand.frames * (frame + work + 4 * _SOLVER_COPIES * demand.frame_values)
        if whole <= budget and (demand.within is None or demand.within >= demand.frames):
            # With no end to the opening, the one solve comes after the last frame.
            every = 2**62
            return Plan(every, 0, BLOCK, None, None, every, every, 0, BLOCK, True, _mb(whole))

    opening = min(opening, max(SAMPLES, (budget - fixed) // 2 // work))
    waiting = min(max(opening, delay + block), demand.frames or opening)
    fixed += waiting * work
    slots = max(_FEWEST_SLOTS, (budget - fixed) // frame)
    queue = max(1, min(BLOCK, slots // 14))
    full_samples = min(SAMPLES, slots // 3) if demand.needs_pictures else 0
    spare = slots - full_samples - 3 * queue
    hold_from, held = None, 0
    if demand.needs_frames and demand.live:
        # A live frame cannot be read again, so look ahead only as far as memory allows.
        block = min(block, max(1, spare // 2))
        opening, delay = min(opening, spare), min(delay, spare - block)
        hold_from, held = 0, max(opening, delay + block)
    elif demand.needs_frames and spare >= delay + block:
        hold_from, held = max(0, waiting - spare), min(waiting, spare)
    memory = _mb(fixed + frame * (held + full_samples + 3 * queue))
    return Plan(
        opening, delay, block, hop, window, SAMPLES, full_samples, hold_from, queue, False, memory
    )


def _budget(demand: Demand, least: int) -> int:
    if demand.memory is None:
        return max(DEFAULT_MEMORY * MEGABYTE, least)
    if demand.memory * MEGABYTE < least:
        raise UsageError(
            f"{demand.source}: this run needs {_mb(least)} MB, more than --memory "
            f"{demand.memory}: raise it, or shrink the frames with --scale"
        )
    return demand.memory * MEGABYTE


def _mb(size: int) -> int:
    return -(-size // MEGABYTE)
