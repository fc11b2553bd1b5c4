"""Spells of activity, found frame by frame in constant memory."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from bgsub.tracking.pauses import Pauses, RecordingPart


class Length(Protocol):
    """A number of the input's frames or, if that is None, of seconds."""

    @property
    def frame(self) -> int | None: ...

    @property
    def seconds(self) -> float: ...


class Extent(NamedTuple):
    """The box around what moved, up to but not including `right` and `bottom`."""

    left: int
    top: int
    right: int
    bottom: int
    objects: int  # the most at once


@dataclass
class Event:
    """It includes `end_frame`, and `end_seconds` is when that frame ends."""

    start_frame: int
    end_frame: int
    start_seconds: float
    end_seconds: float
    peak_frame: int
    peak_seconds: float
    peak_activity: float
    peak_view: Any = None  # what the caller gave with that frame
    extent: Extent | None = None  # of all its active frames


class _Mark(NamedTuple):
    frame: int
    seconds: float


_ZERO = _Mark(0, 0.0)


@dataclass
class _Spell:
    event: Event
    stop: _Mark  # where its last active frame ends
    active: _Mark = _ZERO  # its active frames, added up


class EventFinder:
    """Feed it frames in order, and call `finish` after the last.

    Activity with lulls of at most `gap` is one spell. A spell that is active for less than
    `min_length` is dropped. The rest get `padding` at each end, and those that then overlap become
    one event. A frame lasts until the next that is fed. `period` is that of the input's frames.
    A pause in the recording ends an event as the clip's end does.
    """

    def __init__(
        self,
        min_length: Length,
        gap: Length,
        padding: Length,
        period: float,
        parts: Sequence[RecordingPart] = (),
    ) -> None:
        self._min_length, self._gap, self._padding = min_length, gap, padding
        self._period, self._pauses = period, Pauses(period, parts)
        self._slack = period / 4  # containers round their times
        self._recent: deque[_Mark] = deque()  # the last frame, and those that would pad it
        self._was_active = False
        self._open: _Spell | None = None
        # Over, but waiting for its padding and for any spell that may overlap it.
        self._held: _Spell | None = None

    @property
    def growing(self) -> Event | None:
        """The next event as it stands, once it is certain. Only its end and peak may change."""
        spell = self._held or self._open
        return spell.event if spell and self._is_long_enough(spell) else None

    @property
    def earliest(self) -> int:
        """The first frame at which an event after `growing` could start."""
        return self._open.event.start_frame if self._open else self._recent[0].frame

    def update(
        self,
        frame: int,
        seconds: float,
        activity: float,
        view: Any = None,
        extent: Extent | None = None,
    ) -> list[Event]:
        """The events that this frame makes final. It is active if `activity` is above 0."""
        now = _Mark(frame, seconds)
        final = []
        if self._pauses.precedes(frame, seconds):
            final = self.finish()
            self._recent.clear()
        elif self._recent:
            final = self._end_frame(now)
        self._recent.append(now)
        while self._compare(self._recent[0], now, self._padding) > 0:
            self._recent.popleft()
        self._was_active = activity > 0
        if self._open:
            excess = self._compare(self._open.stop, now, self._gap)
            if excess > 0 or (excess == 0 and not self._was_active):
                self._close()
        if self._was_active:
            self._extend(now, activity, view, extent)
        if self._held and self.earliest > self._held.event.end_frame:
            final += self._release()
        return final

    def finish(self) -> list[Event]:
        """The events that are still unreported when the clip ends."""
        if not self._recent:
            return []
        last = self._recent[-1]
        final = self._end_frame(_Mark(last.frame + 1, last.seconds + self._period))
        self._close()
        return final + self._release()

    def _end_frame(self, now: _Mark) -> list[Event]:
        """Account for the last frame, now that its length is known."""
        last, spell = self._recent[-1], self._open
        frames, seconds = now.frame - last.frame, now.seconds - last.seconds
        self._period = seconds / frames
        if spell and self._was_active:
            spell.stop = now
            spell.active = _Mark(spell.active.frame + frames, spell.active.seconds + seconds)
        for each in (spell, self._held):
            if each and (each.stop is now or self._compare(each.stop, last, self._padding) < 0):
                each.event.end_frame, each.event.end_seconds = now.frame - 1, now.seconds
        if not (spell and self._held and self._is_long_enough(spell)):
            return []
        if spell.event.start_frame > self._held.event.end_frame:
            return self._release()
        spell.event, self._held = _joined(self._held.event, spell.event), None
        return []

    def _extend(self, now: _Mark, activity: float, view: Any, extent: Extent | None) -> None:
        if not self._open:
            first = self._recent[0]
            event = Event(first.frame, now.frame, first.seconds, now.seconds, *now, 0.0)
            self._open = _Spell(event, now)
        event = self._open.event
        event.extent = _around(event.extent, extent)
        if activity > event.peak_activity:
            event.peak_frame, event.peak_seconds = now
            event.peak_activity, event.peak_view = activity, view

    def _close(self) -> None:
        spell, self._open = self._open, None
        if spell and self._is_long_enough(spell):
            self._held = spell

    def _release(self) -> list[Event]:
        held, self._held = self._held, None
        return [held.event] if held else []

    def _is_long_enough(self, spell: _Spell) -> bool:
        return self._compare(_ZERO, spell.active, self._min_length) >= 0

    def _compare(self, start: _Mark, stop: _Mark, length: Length) -> float:
        """Above 0 if the stretch is longer than `length`, and below if it is shorter."""
        if length.frame is not None:
            return stop.frame - start.frame - length.frame
        excess = stop.seconds - start.seconds - length.seconds
        return excess if abs(excess) > self._slack or not length.seconds else 0


def _joined(earlier: Event, later: Event) -> Event:
    return replace(
        max(earlier, later, key=lambda event: event.peak_activity),
        start_frame=earlier.start_frame,
        start_seconds=earlier.start_seconds,
        end_frame=later.end_frame,
        end_seconds=later.end_seconds,
        extent=_around(earlier.extent, later.extent),
    )


def _around(one: Extent | None, other: Extent | None) -> Extent | None:
    if not (one and other):
        return one or other
    return Extent(*map(min, one[:2], other[:2]), *map(max, one[2:], other[2:]))
