"""Turns a memory budget into how many frames each part of a run may hold. Imports no NumPy."""

from dataclasses import dataclass, replace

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
_SOLVER_COPIES = 5
# In frames: the decoder's buffers, each output's, and the sums that make a full-size plate.
_DECODER, _OUTPUT, _PLATE = 8, 4, 10
_MIXTURE = 35  # MOG2's state, in frames
_FEWEST_SLOTS = 12
_ENOUGH_SAMPLES = 12  # as many as a full-size plate averages
_LOOKS = 24  # of the scene in use and the one being learnt
_WORTH_HOLDING = 128 * MEGABYTE  # beyond this, fresh memory costs more than decoding twice
_ALL = 2**62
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
    learns: bool = True  # from samples, as all methods but MOG2 do


@dataclass(frozen=True)
class Plan:
    """In frames, but for the last three."""

    opening: int  # seen before the first result
    delay: int  # seen ahead of each later result
    block: int  # subtracted side by side
    hop: int | None  # between one learning and the next; None if the background is frozen
    window: int | None  # that samples are drawn from
    samples: int = SAMPLES
    full_samples: int = SAMPLES
    hold_from: int | None = 0  # earlier frames are decoded again for the outputs; None: all are
    queue: int = BLOCK  # waiting for an output
    read_ahead: int = BLOCK
    whole: bool = False  # the method gets every frame at full size
    budget_mb: int = 0
    memory_mb: int = 0  # what the run should need at most


def schedule(within: int | None, opening: int, delay: int, block: int) -> Plan:
    """The plan under which a lasting change is background after `within` frames at the latest."""
    if within is None:
        return Plan(opening, delay, block, None, None)
    hop = max(1, min(LONGEST_HOP, within // 4))
    window = within - hop
    return Plan(min(opening, window), min(delay, window // 3), min(block, hop), hop, window)


def plan_run(demand: Demand) -> Plan:
    opening = demand.opening or (LIVE_OPENING if demand.live else OPENING)
    plan = schedule(demand.within, opening, LIVE_DELAY if demand.live else DELAY, BLOCK)
    frame, work = demand.frame_bytes, demand.work_bytes
    fixed = _BASE + frame * (_DECODER + _OUTPUT * demand.outputs)
    if not demand.learns:
        needed = fixed + frame * (_MIXTURE + _FEWEST_SLOTS)
        sizes = {"budget_mb": _mb(_budget(demand, needed)), "memory_mb": _mb(needed)}
        return Plan(1, 0, 1, None, None, 0, 0, 0, 4, 4, False, **sizes)

    solved = work if demand.raw else min(work, _COARSE_BYTES)
    fixed += SAMPLES * (2 * work + 4 * _SOLVER_COPIES * solved)
    fixed += frame * demand.needs_pictures * (4 * _PLATE if demand.raw else _PLATE)
    budget = _budget(demand, fixed + SAMPLES * work + _FEWEST_SLOTS * frame)
    plan = replace(plan, budget_mb=_mb(budget))

    if demand.frames and not demand.opening and (demand.within or demand.frames) >= demand.frames:
        whole = fixed + demand.frames * (frame + work + 4 * _SOLVER_COPIES * demand.frame_values)
        if demand.raw and whole <= budget:
            # With no end to the opening, the one solve comes after the last frame.
            endless = replace(plan, opening=_ALL, samples=_ALL, full_samples=_ALL, whole=True)
            return replace(endless, hop=None, window=None, memory_mb=_mb(whole))

    plan = replace(plan, opening=min(plan.opening, max(SAMPLES, (budget - fixed) // 2 // work)))
    fixed += max(plan.opening, plan.delay + plan.block) * work
    plan, held = _share_out(plan, demand, max(_FEWEST_SLOTS, (budget - fixed) // frame))
    return replace(plan, memory_mb=_mb(fixed + frame * held))


def _share_out(plan: Plan, demand: Demand, slots: int) -> tuple[Plan, int]:
    """Give `slots` full-size frames to the samples, the looks, the queues and waiting frames."""
    queue = max(1, min(BLOCK, slots // 20))
    samples = looks = 0
    if demand.needs_pictures:
        # Each cut or change of light adds a look, and with it a picture.
        share = slots // 3
        samples = min(SAMPLES, max(min(share, _ENOUGH_SAMPLES), slots // 5))
        looks = min(_LOOKS, share - samples)
    plan = replace(plan, queue=queue, read_ahead=queue, full_samples=samples, hold_from=None)
    taken = samples + looks + 3 * queue
    spare = slots - taken
    if not demand.needs_frames and not demand.needs_pictures and not demand.live:
        # Work-size frames are small, so decoding can go on through a whole learning.
        return replace(plan, read_ahead=plan.opening // 4 + queue), taken
    if not demand.needs_frames:
        return plan, taken
    if demand.live:
        # A live frame cannot be read again, so look ahead only as far as memory allows.
        block = min(plan.block, max(1, spare // 2))
        opening, delay = min(plan.opening, spare), min(plan.delay, spare - block)
        plan = replace(plan, opening=opening, delay=delay, block=block)
    else:
        spare = min(spare, max(plan.delay + plan.block, _WORTH_HOLDING // demand.frame_bytes))
    if spare < plan.delay + plan.block:
        return plan, taken + queue
    waiting = max(plan.opening, plan.delay + plan.block)
    return replace(plan, hold_from=max(0, waiting - spare)), taken + min(waiting, spare)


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
