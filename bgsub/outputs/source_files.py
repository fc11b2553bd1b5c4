"""In which of a recording's files a frame or a span of time lies."""

from bisect import bisect_right
from collections.abc import Sequence

from bgsub.outputs.sink import RunContext
from bgsub.video.read.clip import ClipInfo
from bgsub.video.reader import Part
from bgsub.video.sources import printable
from bgsub.video.write.sound import Excerpt


def file_and_time(info: ClipInfo, number: int, seconds: float) -> tuple[str, float]:
    """The name of the file that holds frame `number`, from 1, and the frame's time in that file."""
    if not info.parts:
        return info.source, seconds
    part = info.parts[bisect_right(info.parts, number - 1, key=lambda part: part.number) - 1]
    return printable(part.path), round(max(0, seconds - part.seconds), 6)


def timed_files(context: RunContext) -> Sequence[Part]:
    """The video files that were read. None with --fps, which replaces their own times."""
    if context.selection.fps:
        return ()
    return (
        [Part(str(context.source), 0, 0.0)] if context.info.kind == "video" else context.info.parts
    )


def excerpts(context: RunContext, start: float, end: float) -> list[Excerpt]:
    """Where to find the sound of this span of the input."""
    parts = list(timed_files(context))
    stops = [*(part.seconds for part in parts[1:]), end]
    spans = (
        Excerpt(part.path, max(0, start - part.seconds), min(end, stop) - part.seconds)
        for part, stop in zip(parts, stops, strict=False)
    )
    return [span for span in spans if span.end - span.start > 1e-6]
