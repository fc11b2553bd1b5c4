"""`add_sound`: gives a finished video the sound of the input that it shows."""

import heapq
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from bgsub.video.images import PathLike
from bgsub.video.read.soundtrack import Soundtrack, silence
from bgsub.video.reader import Pixels, cause
from bgsub.video.write.containers import copying

# MP4 can hold more than these, but browsers or editors would not play them. MP3 needs the
# packets before a cut, which Matroska cannot hide.
_COPIED = {
    ".mp4": {"aac", "mp3"},
    ".mov": {"aac", "mp3"},
    ".mkv": {"aac", "ac3", "eac3", "flac", "opus", "vorbis"},
}
_AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_BITS_PER_SAMPLE = 2


class Excerpt(NamedTuple):
    """A span of a video file, in seconds since its first frame. Without a file, it is silent."""

    file: PathLike | None
    start: float
    end: float  # when the last frame has been shown


def add_sound(video: Path, excerpts: Sequence[Excerpt]) -> list[str]:
    """`video` starts at time 0, and shows the `excerpts` one after another.

    It stays as it is if they are silent, or if it cannot take sound, as images cannot.
    A failure costs only the sound, and is returned as a warning.
    """
    if video.suffix not in _COPIED or not video.is_file():
        return []
    try:
        forms = [form for excerpt in excerpts if (form := _form(excerpt))]
        if len(excerpts) == len(forms) == 1 and forms[0].codec in _COPIED[video.suffix]:
            with suppress(av.FFmpegError):  # as MP4 refuses MP3 at a low rate
                _copy(video, excerpts[0])
                return []
        if forms:
            _encode(video, excerpts, forms)
    # PyAV's IndexError: a stream appeared midway.
    except (av.FFmpegError, OSError, ValueError, IndexError) as error:
        return [f"{video.name} has no sound: {cause(error)}; check that the input's sound plays"]
    return []


class _Form(NamedTuple):
    codec: str
    rate: int
    channels: int


def _form(excerpt: Excerpt) -> _Form | None:
    if excerpt.file is None:
        return None
    with closing(Soundtrack(excerpt.file)) as track:
        if track.stream is None:
            return None
        if (decoder := track.stream.codec_context) is None:
            raise ValueError("its codec is unknown")
        return _Form(decoder.codec.canonical_name, decoder.rate, decoder.layout.nb_channels)


def _copy(video: Path, excerpt: Excerpt) -> None:
    file, start, end = excerpt
    assert file is not None

    def packets(stream: Any) -> Iterator[Any]:
        for time, packet in track.packets(start, end):
            # MP4 hides what comes before time 0, but Matroska would delay the pictures for it.
            if time >= start or video.suffix != ".mkv":
                packet.pts = packet.dts = round((time - start) / packet.time_base)
                packet.stream = stream
                yield packet

    with closing(Soundtrack(file)) as track:
        _rewrite(video, lambda output: packets(output.add_stream_from_template(track.stream, True)))


def _encode(video: Path, excerpts: Sequence[Excerpt], forms: Sequence[_Form]) -> None:
    highest = max(form.rate for form in forms)
    rate = next((rate for rate in _AAC_RATES if rate >= highest), _AAC_RATES[-1])
    channels = 1 if all(form.channels == 1 for form in forms) else 2
    layout = "mono" if channels == 1 else "stereo"

    def blocks() -> Iterator[Pixels]:
        seconds, done = 0.0, 0
        for file, start, end in excerpts:
            seconds += end - start
            due = round(seconds * rate)
            if file is not None:
                with closing(Soundtrack(file)) as track:
                    heard = track.samples(start, due - done, rate, layout) if track.stream else ()
                    for block in heard:
                        done += block.shape[1]
                        yield block
            yield from silence(due - done, channels)
            done = due

    def packets(stream: Any) -> Iterator[Any]:
        done = 0
        for block in blocks():
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block), "fltp", layout)
            frame.rate, frame.pts, frame.time_base = rate, done, Fraction(1, rate)
            done += frame.samples
            yield from stream.encode(frame)
        yield from stream.encode(None)

    options = {"aac_coder": "fast", "b": str(_BITS_PER_SAMPLE * rate * channels)}
    _rewrite(video, lambda output: packets(output.add_stream("aac", rate, options, layout=layout)))


def _rewrite(video: Path, add_track: Callable[[Any], Iterator[Any]]) -> None:
    """`add_track` adds a stream to the container that it is given, and returns its packets."""
    draft = video.with_name(f".sound-{video.name}")
    try:
        with av.open(os.path.abspath(video)) as silent:
            pictures = silent.streams.video[0]
            with copying(pictures, draft) as (output, copy):
                shown = (packet for packet in silent.demux(pictures) if packet.size)
                for packet in heapq.merge(shown, add_track(output), key=_when):
                    if packet.stream is pictures:
                        packet.stream = copy
                    output.mux_one(packet)
        draft.replace(video)
    finally:
        draft.unlink(missing_ok=True)


def _when(packet: Any) -> float:
    return float((packet.pts if packet.dts is None else packet.dts) * packet.time_base)
