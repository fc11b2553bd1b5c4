"""Which frames of a clip to read, and in what form. Imports no NumPy."""

import dataclasses
import datetime
import math
import re
from fractions import Fraction
from typing import Any

from bgsub.errors import UsageError
from bgsub.options import Use, check, option, options_of
from bgsub.video.folders import GivenFiles

# Matroska rounds times to milliseconds, so a frame this near to a time counts as on it.
TIME_SLACK = 0.0006
# OpenCV and the containers count in 32 bits.
MOST_FRAMES = MOST_SECONDS = 1_000_000_000
_MOST_PLANES = 100_000
_OF_FILES = Use.SEPARATE | Use.COMPARE

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_UNIT_SECONDS = {"": 1, "ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600}
_WITH_UNIT = re.compile(rf"({_NUMBER}) ?(ms|s|min|m|h|)")
_TIMECODE = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:\.\d+)?)")


@dataclasses.dataclass(frozen=True)
class Position:
    """A place in a clip, or a length: either a frame number (from 1) or seconds."""

    frame: int | None = None
    seconds: float = 0.0

    def __str__(self) -> str:
        if self.frame is not None:
            return str(self.frame)
        return f"{self.seconds:.6f}".rstrip("0").rstrip(".") + "s"

    def start_index(self, fps: Fraction | float) -> int:
        """The 0-based index of the first frame of a span that starts here."""
        return self.frame - 1 if self.frame is not None else self.stop_index(fps)

    def stop_index(self, fps: Fraction | float) -> int:
        """The 0-based index after a span that ends here; also a length, in frames."""
        if self.frame is not None:
            return self.frame
        return max(0, math.ceil((self.seconds - min(TIME_SLACK, 0.25 / fps)) * fps))


def parse_position(value: Any) -> Position:
    """A whole number is a frame; `12.5`, `12.5s`, `3m`, `1:30` and `0:01:30.5` are times."""
    if isinstance(value, Position):
        return value
    text = str(value).strip().lower()
    if isinstance(value, datetime.time):
        text = value.isoformat()
    if re.fullmatch(r"\d+", text):
        if not 1 <= float(text) <= MOST_FRAMES:
            raise ValueError(f"frames are numbered from 1 to {MOST_FRAMES}")
        return Position(frame=int(float(text)))
    if match := _WITH_UNIT.fullmatch(text):
        seconds = float(match[1]) * _UNIT_SECONDS[match[2]]
    elif match := _TIMECODE.fullmatch(text):
        seconds = 3600 * float(match[1] or 0) + 60 * float(match[2]) + float(match[3])
    else:
        raise ValueError("give a frame number (250), seconds (12.5s) or a timecode (1:02:03.5)")
    if seconds > MOST_SECONDS:
        raise ValueError(f"give a time of at most {MOST_SECONDS}s")
    return Position(seconds=round(seconds, 6))


def parse_rate(value: Any) -> Fraction:
    """Frames per second, from `25`, `29.97` or `30000/1001`."""
    written = re.fullmatch(rf"\d+/0*[1-9]\d*|{_NUMBER}", str(value).strip())
    if not written and not (isinstance(value, float) and math.isfinite(value)):
        raise ValueError("give frames per second, such as 25, 29.97 or 30000/1001")
    rate = Fraction(str(value)) if len(str(value)) < 100 else None
    if rate is None or not Fraction(1, 3600) <= rate <= 1_000_000:
        raise ValueError("give a rate from 1/3600 to 1000000 frames per second")
    return tidy_rate(rate)


def tidy_rate(rate: Fraction) -> Fraction:
    """The nearest rate with terms small enough for a container's clock."""
    return rate.limit_denominator(1001) if rate >= 1 else 1 / (1 / rate).limit_denominator(1001)


def _plane(axis: str) -> Any:
    text = f"The {axis} of a TIFF stack, from 1."
    return option(None, text, minimum=1, maximum=_MOST_PLANES, metavar="N", use=_OF_FILES)


@dataclasses.dataclass(frozen=True)
class Selection:
    start: Position | None = option(
        None,
        "First frame to read: a frame number from 1, seconds (12.5s) or a timecode (1:02:03). "
        f"At most {MOST_FRAMES} frames or seconds.",
        parse=parse_position,
        metavar="WHEN",
        use=_OF_FILES,
    )
    end: Position | None = option(
        None,
        "Last frame to read, or the time at which to stop.",
        parse=parse_position,
        metavar="WHEN",
        use=_OF_FILES,
    )
    step: int = option(1, "Read every Nth frame.", minimum=1, maximum=MOST_FRAMES, metavar="N")
    scale: float = option(1.0, "Resize the frames by this factor.", above=0, maximum=16)
    fps: Fraction | None = option(
        None,
        "The input's frame rate, from 1/3600 to 1000000, in place of its own times. "
        "Without either, it is 25.",
        parse=parse_rate,
        metavar="RATE",
        use=~Use.WATCH,
    )
    gray: bool = option(False, "Read the frames in grey.")
    reader: str = option(
        "auto", "The library that decodes a video file. auto is PyAV, the faster.",
        choices=("auto", "opencv", "pyav"), use=_OF_FILES,
    )  # fmt: skip
    channel: int | None = _plane("channel")
    slice: int | None = _plane("slice")
    position: int | None = _plane("position")
    given_files: GivenFiles = dataclasses.field(default_factory=GivenFiles)

    def __post_init__(self) -> None:
        for name, declared in options_of(Selection).items():
            object.__setattr__(self, name, check(declared, getattr(self, name)))
        start, end = self.start, self.end
        if start and end and (start.frame is None) == (end.frame is None):
            empty = start.frame > end.frame if start.frame and end.frame else False
            if empty or (start.frame is None and start.seconds >= end.seconds):
                raise UsageError(f"no frame lies from {start} to {end}: give a later --end")

    def count(self, total: int, fps: Fraction | float) -> int:
        """How many of `total` evenly spaced frames are selected."""
        first = self.start.start_index(fps) if self.start else 0
        stop = min(total, self.end.stop_index(fps)) if self.end else total
        return len(range(first, stop, self.step))
