"""A long recording is cut into spans, each of which learns and subtracts on its own.

The cuts follow from the input and the settings alone, so it makes no difference who runs a span.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol, TypeVar

import cv2

from bgsub.background.schedule import Schedule
from bgsub.config.settings import FROZEN, Job
from bgsub.matrix.baselines import MOG2
from bgsub.numerics.arrays import Array
from bgsub.pipeline.plan import WINDOW
from bgsub.tracking.presence import Presence
from bgsub.video.read.clip import Clip
from bgsub.video.write.writer import KEY_FRAME_INTERVAL

_LONGEST = 3  # times the frames within which the background adapts, and a span's samples reach
_SETTLING = KEY_FRAME_INTERVAL // 2  # frames in which a span gets over a ghost of what it never saw


@dataclass(frozen=True)
class Span:
    first: int = 0  # among the frames that are read, from 0
    next_index: int | None = None  # in the input: the first frame of the next span, if there is one
    longest_overlap: int = 0  # frames


def plan_spans(clip: Clip, job: Job, schedule: Schedule) -> list[Span]:
    """Their number is a power of two, which most numbers of cores share evenly."""
    longest, length = _longest(clip, job, schedule), job.settings.span_length
    if not is_long(clip, job, schedule) or why_whole(job):
        return [Span()]
    indices = clip.reachable_indices()
    count = -(-len(indices) // longest)
    count = count if length else 1 << (count - 1).bit_length()
    count = max(1, min(count, len(indices) // KEY_FRAME_INTERVAL))
    firsts = [len(indices) * number // count for number in range(count)]
    overlap = min(schedule.within or WINDOW, len(indices) // count)
    spans = [Span(first, indices[stop], overlap) for first, stop in pairwise(firsts)]
    return [*spans, Span(firsts[-1])]


def is_long(clip: Clip, job: Job, schedule: Schedule) -> bool:
    if clip.info.live:
        return False
    return (clip.info.frame_count or clip.count_frames() or 0) > _longest(clip, job, schedule)


def _longest(clip: Clip, job: Job, schedule: Schedule) -> int:
    if length := job.settings.span_length:
        return max(1, length.stop_index(clip.info.fps * job.selection.step) // job.selection.step)
    return _LONGEST * max(WINDOW, schedule.within or 0)


def why_whole(job: Job) -> str | None:
    """Why no input of this job is cut."""
    settings = job.settings
    if job.method.name in (MOG2.name, "gasg21") or settings.raw:
        return f"{'--raw' if settings.raw else job.method.name} must see the frames from the start"
    if settings.learn and not settings.span_length:
        return "each span would learn the same again: give --span-length, or a --model"
    if settings.adapt == FROZEN and not (settings.learn or settings.model or settings.plate):
        return "each span would freeze another background: give a --model"
    return None


class JudgedFrame(Protocol):
    number: int
    presence: Presence


J = TypeVar("J", bound=JudgedFrame)


def taking_over(frames: Iterable[J], last_number: int) -> Iterator[J]:
    """A span's frames after the last that the span before has given.

    That one may have been in doubt about its last frames, so this one's verdicts on them are kept.
    """
    verdicts: list[tuple[int, int]] = []
    for frame in frames:
        if frame.number <= last_number:
            verdicts += frame.presence.spans
            continue
        if verdicts:
            frame.presence = frame.presence._replace(spans=verdicts + frame.presence.spans)
            verdicts = []
        yield frame


class Handover:
    """Tells a span when to leave off. It runs on beside the next, whose results count from then.

    The next span cannot tell an object from scenery unless it saw it arrive. So this one goes on
    for as long as something stays in the mask that was there when the next began, and then up to
    a key frame of the next one's videos.
    """

    def __init__(self, span: Span) -> None:
        self._span = span
        self._stayed: Array | None = None
        self._overlap = self._clear = 0  # frames

    def is_due(self, index: int, objects: Array) -> bool:
        """Whether the next span takes over with this frame. Ask of each in turn."""
        if self._span.next_index is None or index < self._span.next_index:
            return False
        if self._overlap and self._overlap % KEY_FRAME_INTERVAL == 0:
            is_last_chance = self._overlap + KEY_FRAME_INTERVAL > self._span.longest_overlap
            if self._clear >= _SETTLING or is_last_chance:
                return True
        self._stayed = objects if self._stayed is None else self._stayed & objects
        self._clear += not cv2.countNonZero(self._stayed)
        self._overlap += 1
        return False
