"""Telling a time in which nothing was recorded from a frame that was held."""

from collections.abc import Sequence
from typing import Protocol

# A variable rate holds a still frame for seconds. FFmpeg too takes ten for a break in the clock.
_LONGEST_HOLD, _LONGEST_HOLD_FRAMES = 10.0, 4
_SLOWEST_PERIOD = 1.0  # seconds that each frame passed over by --step may have lasted
_LONGEST_SEAM = 1.0  # seconds that a camera may lose between two files of one recording


class RecordingPart(Protocol):
    """A file of a joined recording."""

    @property
    def number(self) -> int: ...  # of its first frame, from 0

    @property
    def pause(self) -> float: ...  # seconds before it


class Pauses:
    """`period` is that of the input's frames. `parts` may grow as the frames are read."""

    def __init__(self, period: float, parts: Sequence[RecordingPart] = ()) -> None:
        self._period = self._stated_period = period
        self._parts, self._reached = parts, 0
        self._last: tuple[int, float] | None = None
        self._jump = 0.0  # seconds, if a pause came before the last frame

    def precedes(self, frame: int, seconds: float) -> bool:
        """Whether the recording paused before this frame, from 1. Ask of each frame in order."""
        is_stated = self._passes_stated_pause(frame)
        last, self._last = self._last, (frame, seconds)
        if last is None:
            return False
        frames, elapsed = frame - last[0], seconds - last[1]
        period = max(self._period, self._stated_period)
        jump = elapsed - period - (frames - 1) * max(period, _SLOWEST_PERIOD)
        # A second long step is a slower rate.
        is_jump = jump > max(_LONGEST_HOLD, _LONGEST_HOLD_FRAMES * max(period, self._jump))
        self._jump = jump if is_jump else 0.0
        if not (is_stated or is_jump):
            self._period = elapsed / frames
        return is_stated or is_jump

    def _passes_stated_pause(self, frame: int) -> bool:
        found = False
        while self._reached < len(self._parts) and self._parts[self._reached].number < frame:
            found |= self._parts[self._reached].pause > _LONGEST_SEAM
            self._reached += 1
        return found
