"""Whether a browser can play a video file, and on what clock."""

_CODECS = ("h264", "hevc", "vp8", "vp9", "av1")
_SUFFIXES = (".mp4", ".m4v", ".mov", ".webm", ".mkv")


def browser_start(path: str, codec: str) -> float | None:
    """The first frame's time to a browser, which need not be 0. None if it would not play."""
    if codec not in _CODECS or not path.lower().endswith(_SUFFIXES):
        return None
    import av

    from bgsub.video.read.decoding import open_container

    try:
        # The run has probed the file already, so this need not decode anything.
        with open_container(path, skip_frame="all") as container:
            first = next(container.demux(video=0))
            return max(0.0, float((first.pts or 0) * first.time_base))
    except (OSError, IndexError, StopIteration, av.FFmpegError):
        return None  # it was moved or replaced during the run
