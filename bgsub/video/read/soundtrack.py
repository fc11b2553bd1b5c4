"""A video file's sound, on the clock of its frames: 0 is the time of the first."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import av
import numpy as np

from bgsub.video.images import PathLike
from bgsub.video.read.decoding import DECODER_LIMIT, frame_rate, main_video, open_container
from bgsub.video.reader import DEFAULT_FPS, Pixels

_SEEK_MARGIN = 2.0  # seconds by which a file's sound may be stored ahead of its pictures
_LEAD_IN = 5  # packets that a decoder must hear before it gives the true sound
_JITTER = 0.02  # seconds; a smaller gap or overlap is the rounding of the file's clock


class Soundtrack:
    """The main sound of a file, which can be read once. `stream` is None if it has none."""

    def __init__(self, path: PathLike) -> None:
        self._container = open_container(os.path.abspath(path), pattern_type="none")
        streams = self._container.streams
        self.stream = streams.best("audio") if streams.audio else None

    def close(self) -> None:
        self._container.close()

    def packets(self, start: float, end: float) -> Iterator[tuple[float, Any]]:
        """Those that sound from `start` to `end` and lead into it, with their times in seconds."""
        reached = -np.inf
        for time, packet in self._timed_packets(start):
            if time >= end:
                return
            length = float((packet.duration or 0) * packet.time_base)
            if time > reached and time + (1 + _LEAD_IN) * length >= start:
                reached = time
                yield time, packet

    def samples(self, start: float, count: int, rate: int, layout: str) -> Iterator[Pixels]:
        """Up to `count` samples from `start`, as blocks of channels × samples. Gaps are silent."""
        done, channels = 0, av.AudioLayout(layout).nb_channels
        for time, block in self._decoded(start, start + count / rate, rate, layout):
            at = min(count, round((time - start) * rate))
            if done and abs(at - done) < _JITTER * rate:
                at = done
            yield from silence(at - done, channels)
            done = max(done, at)
            block = block[:, done - at : count - at]
            done += block.shape[1]
            if block.size:
                yield block

    def _decoded(
        self, start: float, end: float, rate: int, layout: str
    ) -> Iterator[tuple[float, Pixels]]:
        form, resampler = None, av.AudioResampler()
        for time, packet in self.packets(start, end):
            try:
                frames = packet.decode()
            except av.InvalidDataError:
                continue
            for frame in frames:
                if form != (form := (frame.format.name, frame.layout.name, frame.rate)):
                    resampler = av.AudioResampler("fltp", layout, rate)
                if None not in (frame.pts, packet.pts):  # the decoder may have dropped its lead-in
                    at = time + float((frame.pts - packet.pts) * packet.time_base)
                else:
                    at = time
                frame.pts = None
                for converted in resampler.resample(frame):
                    yield at, converted.to_ndarray()
                    at += converted.samples / rate

    def _timed_packets(self, start: float) -> Iterator[tuple[float, Any]]:
        container, video = self._container, main_video(self._container)
        offset = -_first_time(container.name, video.index)
        period = float(1 / (frame_rate(video) or DEFAULT_FPS))
        # Where the clock may restart, only the pictures before a place tell its time.
        restarts = container.format.flags & av.format.Flags.ts_discont.value
        if start > _SEEK_MARGIN and not restarts:
            with suppress(av.FFmpegError):  # without an index, it is read from the start
                container.seek(int((start - _SEEK_MARGIN - offset) / video.time_base), stream=video)
        latest = 0.0
        for packet in container.demux([video, self.stream] if restarts else self.stream):
            if not packet.size or packet.pts is None:
                continue
            stamp = float(packet.pts * packet.time_base)
            if packet.stream_index != video.index:
                yield stamp + offset, packet
                continue
            if stamp + offset < latest - max(1, 4 * period):
                offset = latest + period - stamp
            latest = max(latest, stamp + offset)


def silence(count: int, channels: int) -> Iterator[Pixels]:
    for done in range(0, count, 2**14):
        yield np.zeros((channels, min(2**14, count - done)), np.float32)


def _first_time(path: str, index: int) -> float:
    """Of the first frame that can be decoded, which may be later than the stream's stated start."""
    with open_container(path, pattern_type="none") as container:
        video = container.streams[index]
        video.codec_context.options, video.codec_context.thread_count = dict(DECODER_LIMIT), 1
        for packet in container.demux(video):
            with suppress(av.InvalidDataError):
                for frame in packet.decode():
                    return float(frame.time or 0)
    return 0.0
