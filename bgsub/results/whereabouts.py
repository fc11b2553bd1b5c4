"""In which of a recording's files a frame or a span of time lies."""

from bisect import bisect_right

from bgsub.video.read.clip import ClipInfo
from bgsub.video.sources import printable


def whereabouts(info: ClipInfo, number: int, seconds: float) -> tuple[str, float]:
    """The name of the file that holds frame `number`, from 1, and the frame's time in that file."""
    if not info.parts:
        return info.source, seconds
    part = info.parts[bisect_right(info.parts, number - 1, key=lambda part: part.number) - 1]
    return printable(part.path), round(max(0, seconds - part.seconds), 6)
