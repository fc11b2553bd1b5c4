"""What is counted as the frames pass, and what in it gives cause to doubt the masks."""

from typing import Protocol


class CountedFrame(Protocol):
    number: int
    seconds: float
    moved: float
    missed: bool


class Tally:
    def __init__(self) -> None:
        self.frames = self.frames_with_motion = self._flooded = self._missed = 0
        self.last_number = 0
        self.moved = self.peak = self.first_time = self.last_time = 0.0

    def add(self, frame: CountedFrame) -> None:
        if not self.frames:
            self.first_time = frame.seconds
        self.last_time, self.last_number = frame.seconds, frame.number
        self.frames += 1
        self.frames_with_motion += frame.moved > 0
        self._flooded += frame.moved > 0.5
        self._missed += frame.missed
        self.moved += frame.moved
        self.peak = max(self.peak, frame.moved)

    def doubts(self, filtered: bool) -> list[str]:
        """If the user `filtered` the masks, it is no surprise when they are empty."""
        if 2 * self._flooded > self.frames:
            return [
                f"most of the picture is foreground in {self._flooded} of {self.frames} frames: "
                "check that the camera is fixed, and try --adapt 100 or --sensitivity 0.3"
            ]
        if not filtered and self._missed > max(self.frames / 10, 10 * self.frames_with_motion):
            return [
                f"the picture changes clearly in {self._missed} of {self.frames} frames whose "
                "masks are empty: try --sensitivity 0.8 or --shadows keep"
            ]
        return []
