"""Spells of activity, found frame by frame in constant memory."""

from collections import deque
from dataclasses import dataclass, replace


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


@dataclass
class _Spell:
    event: Event
    # Its first and last active frames, counted among the frames fed.
    first: int
    last: int
    active: int = 0


class EventFinder:
    """Feed it each frame in order, and call `finish` after the last.

    Activity with at most `gap` quiet frames in between is one spell. A spell with fewer than
    `min_length` active frames is dropped. The rest get `padding` frames at each end, and those
    that then overlap become one event. All three count the frames that are fed.
    """

    def __init__(self, min_length: int = 1, gap: int = 0, padding: int = 0) -> None:
        self._min_length, self._gap, self._padding = min_length, gap, padding
        self._recent: deque[tuple[int, float]] = deque(maxlen=padding + 1)
        self._position = 0
        self._interval = 0.0
        self._open: _Spell | None = None
        # Over, but waiting for its padding and for any spell that may overlap it.
        self._held: _Spell | None = None

    def update(self, frame: int, seconds: float, activity: float) -> list[Event]:
        """The events that this frame makes final. It is active if `activity` is above 0."""
        self._position += 1
        self._interval = seconds - self._recent[-1][1] if self._recent else 0.0
        self._recent.append((frame, seconds))
        if activity > 0:
            self._extend(frame, seconds, activity)
        for spell in filter(None, (self._open, self._held)):
            if self._position <= spell.last + self._padding:
                spell.event.end_frame = frame
            if self._position <= spell.last + self._padding + 1:
                spell.event.end_seconds = seconds
        if self._open and self._position - self._open.last > self._gap:
            self._close()
        next_start = self._open.first if self._open else self._position + 1
        if self._held and next_start - self._held.last > 2 * self._padding:
            return self._release() if self._is_padded(self._held) else []
        return []

    def finish(self) -> list[Event]:
        """The events that are still unreported when the clip ends."""
        self._close()
        if self._held and not self._is_padded(self._held):
            self._held.event.end_seconds += self._interval
        return self._release()

    def _extend(self, frame: int, seconds: float, activity: float) -> None:
        if not self._open:
            start_frame, start_seconds = self._recent[0]
            event = Event(start_frame, frame, start_seconds, seconds, frame, seconds, activity)
            self._open = _Spell(event, self._position, self._position)
        self._open.last = self._position
        self._open.active += 1
        event = self._open.event
        if activity > event.peak_activity:
            event.peak_frame, event.peak_seconds, event.peak_activity = frame, seconds, activity

    def _close(self) -> None:
        spell, self._open = self._open, None
        if not spell or spell.active < self._min_length:
            return
        if self._held:
            earlier, later = self._held.event, spell.event
            spell.event = replace(
                max(earlier, later, key=lambda event: event.peak_activity),
                start_frame=earlier.start_frame,
                start_seconds=earlier.start_seconds,
                end_frame=later.end_frame,
                end_seconds=later.end_seconds,
            )
        self._held = spell

    def _is_padded(self, spell: _Spell) -> bool:
        return self._position > spell.last + self._padding

    def _release(self) -> list[Event]:
        held, self._held = self._held, None
        return [held.event] if held else []
