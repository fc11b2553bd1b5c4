"""What each id did: how far and how fast it went, when it was still, and where it stayed."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bgsub.numerics.arrays import Array
from bgsub.tracking.objects import Blob

_SPRINT = 0.2  # seconds over which the top speed is measured, since single steps are noisy
_REST_FRAMES = 5  # the shortest rest: one frame of a time-lapse may last over a second
_ROUNDING = 1e-6  # seconds
_FIDGET = 0.25  # of the root of its area: a shift that is not yet going somewhere


class MeasureSettings(NamedTuple):
    zones: Sequence[Array] = ()  # masks
    pixel: tuple[float, float] = (1, 1)  # its width and height, in the unit of the distance
    still_time: float = 1.0  # seconds: the shortest bout of stillness
    still_speed: float | None = None  # in units a second; None goes by the object's size


class Tick(NamedTuple):
    """A frame, which starts at `seconds` and counts for `duration`."""

    frame: int
    seconds: float
    duration: float
    bin: int = 0


@dataclass(slots=True)
class _Step:
    tick: Tick
    inferred: bool
    place: complex  # in the scene, in pixels
    seen: float  # the journey's seconds by its end
    in_zones: list[bool]
    entries: list[bool]
    length: float | None = None  # of the way from the frame before, if that is known
    speed: float = 0.0
    is_still: bool = False


class Measures:
    """The sums of an id's frames, over a clip or a bin."""

    def __init__(self, first: Tick, zones: int) -> None:
        self.first_frame = self.last_frame = first.frame
        self.seen = self.inferred = self.still = self.distance = 0.0
        self.still_bouts = 0
        self.in_zones, self.entries = [0.0] * zones, [0] * zones
        self.latencies: list[float | None] = [None] * zones
        self._start, self._travelling, self._fastest = first.seconds, 0.0, 0.0

    @property
    def mean_speed(self) -> float | None:
        return self.distance / self._travelling if self._travelling > 0 else None

    @property
    def top_speed(self) -> float | None:
        return None if self.mean_speed is None else max(self._fastest, self.mean_speed)

    def add(self, step: _Step, starts_bout: bool) -> None:
        self.last_frame, seconds, duration, _ = step.tick
        self.seen += duration
        self.inferred += duration * step.inferred
        self.still += duration * step.is_still
        self.still_bouts += starts_bout
        if step.length is not None:
            self.distance += step.length
            self._travelling += duration
        self._fastest = max(self._fastest, step.speed)
        for index, is_inside in enumerate(step.in_zones):
            self.in_zones[index] += duration * is_inside
            self.entries[index] += step.entries[index]
            if is_inside and self.latencies[index] is None:
                self.latencies[index] = seconds - self._start


class TrackMeter:
    """`total` and `bins` are complete after `interrupt`."""

    def __init__(self, criteria: MeasureSettings, first: Tick) -> None:
        self._criteria = criteria
        self.total = Measures(first, len(criteria.zones))
        self.bins: dict[int, Measures] = {}
        self.place = 0j  # the latest, in the picture
        self._seen = self._distance = 0.0
        self._visiting, self._was_still = [False] * len(criteria.zones), False
        self._stay: deque[_Step] = deque()  # the steps that may yet turn out to be a rest
        self._recent: deque[tuple[float, float]] = deque()  # times, with the distance by then

    @property
    def is_under_way(self) -> bool:
        """Whether the next place continues from `place`."""
        return bool(self._stay)

    def interrupt(self) -> None:
        """It is gone, or the recording paused, so the way to its next place is unknown."""
        while self._stay:
            self._count(self._stay.popleft())
        self._recent.clear()

    def add(self, tick: Tick, blob: Blob, drift: complex = 0j) -> None:
        """`drift` is how far the camera's motion has moved `place` since the last frame."""
        slack = max(1, _FIDGET * math.sqrt(blob.area))
        self._seen += tick.duration
        visits = self._visit(round(blob.centroid_x), round(blob.centroid_y), round(slack))
        step = _Step(tick, blob.inferred, blob.centre, self._seen, *visits)
        if self._stay:
            way = blob.centre - self.place - drift
            step.place, step.length = self._stay[-1].place + way, self._length(way)
            self._distance += step.length
        self.place = blob.centre
        self._time_sprint(step)
        self._time_rest(step, slack)

    def _length(self, way: complex) -> float:
        width, height = self._criteria.pixel
        return math.hypot(way.real * width, way.imag * height)

    def _time_rest(self, step: _Step, slack: float) -> None:
        """The window slides. From a fixed spot, a rest at the rim of `slack` would break up."""
        stay, speed = self._stay, self._criteria.still_speed
        shortest = max(self._criteria.still_time, _REST_FRAMES * step.tick.duration)

        def is_far(way: complex) -> bool:
            return abs(way) > slack if speed is None else self._length(way) > speed * shortest

        stay.append(step)
        while is_far(step.place - stay[0].place):
            self._count(stay.popleft())
        if step.seen - stay[0].seen >= shortest - _ROUNDING:
            self._count(stay.popleft())
            for each in reversed(stay):
                if each.is_still:
                    break
                each.is_still = True

    def _time_sprint(self, step: _Step) -> None:
        recent, now = self._recent, step.tick.seconds
        if step.inferred:
            recent.clear()
            return
        recent.append((now, self._distance))
        while len(recent) > 2 and now - recent[1][0] >= _SPRINT - _ROUNDING:
            recent.popleft()
        then, distance = recent[0]
        if now - then >= _SPRINT - _ROUNDING:
            step.speed = (self._distance - distance) / (now - then)

    def _visit(self, x: int, y: int, slack: int) -> tuple[list[bool], list[bool]]:
        """For each zone, whether it is inside, and whether it has just entered."""
        inside, entries = [], []
        for index, zone in enumerate(self._criteria.zones):
            height, width = zone.shape
            inside.append(bool(zone[min(max(y, 0), height - 1), min(max(x, 0), width - 1)]))
            entries.append(inside[-1] and not self._visiting[index])
            if inside[-1] or self._visiting[index]:
                # One that sits on the border has not left, and so does not enter again.
                near = zone[max(0, y - slack) : y + slack + 1, max(0, x - slack) : x + slack + 1]
                self._visiting[index] = inside[-1] or bool(near.any())
        return inside, entries

    def _count(self, step: _Step) -> None:
        starts_bout, self._was_still = step.is_still and not self._was_still, step.is_still
        self.total.add(step, starts_bout)
        if number := step.tick.bin:
            if number not in self.bins:
                self.bins[number] = Measures(step.tick, len(self._criteria.zones))
            self.bins[number].add(step, starts_bout)
