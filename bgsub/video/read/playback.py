"""Whether a browser can play a video file, and what length it may give for it."""

import math

_CODECS = ("h264", "hevc", "vp8", "vp9", "av1")
_SUFFIXES = (".mp4", ".m4v", ".mov", ".webm", ".mkv")
_SLACK = 0.15  # seconds: a sound's padding, or a last frame that is not counted
_UNEVEN_SLACK = 1.0  # where frames differ in length, a header may miss the last few


def browser_lengths(path: str, codec: str) -> tuple[float, float] | None:
    """The least and the most seconds. None if it would not play.

    Browsers differ in whether they count the time before the first frame, and a longer sound.
    """
    if codec not in _CODECS or not path.lower().endswith(_SUFFIXES):
        return None
    import av

    from bgsub.video.read.decoding import open_container

    try:
        # The run has probed the file already, so this need not decode anything.
        with open_container(path, skip_frame="all") as container:
            if not container.duration:
                return 0.0, math.inf
            first = next(container.demux(video=0))
            tick, whole = float(first.time_base), container.duration / av.time_base
            own = (first.stream.duration or math.inf) * tick
            is_even = first.stream.average_rate == first.stream.base_rate
            slack = _SLACK if is_even else _UNEVEN_SLACK
            slack += (abs(first.pts or 0) + (first.duration or 0)) * tick
            return min(own, whole) - slack, whole + slack
    except (OSError, IndexError, StopIteration, av.FFmpegError):
        return None  # it was moved or replaced during the run
