"""What report.html shows beyond report.json: plain data, whose size does not grow with the clip."""

from dataclasses import dataclass, field

MOST_BINS = 1024
MOST_MOMENTS = 48
MOST_RUNS = 10_000


@dataclass
class FrameTimes:
    """The times of the frames that were read, as runs of frames that lie a period apart."""

    period: float
    slack: float
    runs: list[tuple[float, int]] = field(default_factory=list)  # a time, and a count

    def add(self, seconds: float) -> None:
        if self.runs:
            first, count = self.runs[-1]
            is_regular = abs(first + count * self.period - seconds) <= self.slack
            if is_regular or len(self.runs) == MOST_RUNS:
                self.runs[-1] = first, 1 + round((seconds - first) / self.period)
                return
        self.runs.append((round(seconds, 4), 1))


@dataclass
class ActivityTimeline:
    """The peak activity in each of at most MOST_BINS equal stretches of time."""

    start: float
    period: float  # of a frame
    frames_per_bin: int = 1
    peaks: list[float] = field(default_factory=list)
    frames: FrameTimes | None = None  # kept only where --step leaves frames out
    _last: float = 0.0

    def add(self, seconds: float, activity: float) -> None:
        """Frames come in order, and each lasts until the next."""
        if self.frames:
            self.frames.add(seconds)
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
class Outline:
    """The edges of a region, or a line's ends, in the input's pixels."""

    kind: str  # roi, zone, arena or line
    name: str
    loops: list[list[list[int]]]  # the longest first

    @property
    def path(self) -> str:
        return svg_path(self.loops)

    @property
    def corner(self) -> list[int]:
        """The top left one, for its name."""
        return min(self.loops[0], key=sum)


def svg_path(loops: list[list[list[int]]]) -> str:
    return "".join(f"M{' '.join(f'{x},{y}' for x, y in loop)}z" for loop in loops)


@dataclass(frozen=True)
class InputFile:
    path: str  # absolute
    codec: str
    lengths: tuple[float, float] | None  # those that a browser may give; None if it cannot play it
    has_square_pixels: bool
    changed: bool  # during the run


@dataclass(frozen=True)
class PageEvent:
    """An event, with a JPEG of its busiest frame."""

    number: int
    start: float
    end: float
    first_frame: int
    last_frame: int
    peak_activity: float
    picture: bytes
    clip: str | None = None  # its path among the results


@dataclass(frozen=True)
class Digest:
    """Times are the input's, in seconds. Pictures are JPEG."""

    timeline: ActivityTimeline
    event_count: int
    moments: list[PageEvent]  # at most MOST_MOMENTS, the busiest, in order of time
    aspect: float  # the picture's width over its height, as it is shown
    plate: bytes
    peak_seconds: float  # of the busiest frame, which the next three show
    frame: bytes
    foreground: bytes
    thumbnail: bytes
    pictures: dict[str, bytes]  # of saved images, by their files' names
    outlines: list[Outline]
    input_size: tuple[int, int]
    input_file: InputFile | None  # None if the input is not one video file
