"""What report.html shows beyond report.json: plain data, whose size does not grow with the clip."""

from dataclasses import dataclass, field

MOST_BINS = 1024
MOST_MOMENTS = 48


@dataclass
class Timeline:
    """The peak activity in each of at most MOST_BINS equal stretches of time."""

    start: float
    period: float  # of a frame
    frames_per_bin: int = 1
    peaks: list[float] = field(default_factory=list)
    _last: float = 0.0

    def add(self, seconds: float, activity: float) -> None:
        """Frames come in order, and each lasts until the next."""
        # The quarter allows for the rounding of times by a container.
        frame = int((seconds - self.start) / self.period + 0.25)
        while frame >= MOST_BINS * self.frames_per_bin:
            self.peaks = [max(self.peaks[i : i + 2]) for i in range(0, len(self.peaks), 2)]
            self.frames_per_bin *= 2
        index = frame // self.frames_per_bin
        if index >= len(self.peaks):
            self.peaks += [self._last] * (index - len(self.peaks)) + [activity]
        elif activity > self.peaks[index]:
            self.peaks[index] = activity
        self._last = activity


@dataclass(frozen=True)
class Moment:
    """An event, with a JPEG of its busiest frame."""

    number: int
    start: float
    end: float
    first_frame: int
    last_frame: int
    peak_activity: float
    picture: bytes


@dataclass(frozen=True)
class Digest:
    """Times are the input's, in seconds. Pictures are JPEG."""

    timeline: Timeline
    event_count: int
    moments: list[Moment]  # at most MOST_MOMENTS, the busiest, in order of time
    aspect: float  # the picture's width over its height, as it is shown
    plate: bytes
    peak_seconds: float  # of the busiest frame, which the next two show
    frame: bytes
    foreground: bytes
    input_path: str | None  # absolute; None if the input is not one file
    input_codec: str
    input_start: float | None  # on a browser's clock; None if a browser cannot play the input
