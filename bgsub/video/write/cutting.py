"""Spans of a recording as MP4 files, cut at key frames without decoding or encoding."""

import heapq
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av

from bgsub.video.clock import Clock
from bgsub.video.read import decoding
from bgsub.video.reader import DEFAULT_FPS, Part, cause
from bgsub.video.selection import TIME_SLACK
from bgsub.video.write.containers import copying
from bgsub.video.write.sound import Excerpt, add_sound
from bgsub.video.write.sound_cutting import SoundCutter

_PLAYED_FROM_MP4 = {"h264", "hevc", "av1", "vp9", "mpeg4", "mpeg2video", "mjpeg"}
_TICK = Fraction(1, 90_000)


class CannotCut(Exception):
    """Its text completes "since"."""


class _Group(NamedTuple):
    """A key frame and the packets up to the next, in decoding order, with their frames' times."""

    packets: list[Any]
    times: list[float]


class Cutter:
    """Reads the files once, so spans must come in order. It holds two groups at most."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._open = ExitStack()
        self._groups = self._open.enter_context(closing(self._read(parts)))
        self._held: list[_Group] = []  # the last one that was cut from, and the next
        self._sound: SoundCutter | None = None

    def close(self) -> None:
        if self._sound:
            self._sound.close()
        self._open.close()

    def cut(
        self, path: Path, start: float, end: float, heard: Callable[[float, float], list[Excerpt]]
    ) -> list[str]:
        """Write from the last key frame by `start` until `end`, and return warnings.

        `heard` says where the sound of a span lies.
        """
        try:
            while (following := self._group(1)) and following.times[0] <= start + TIME_SLACK:
                del self._held[0]
            first = self._group(0)
            if not first or first.times[0] > start + TIME_SLACK:
                raise CannotCut("no key frame comes before an event")
            zero = max(0, first.times[0])  # MP4 goes on hiding what comes before time 0
            excerpts = heard(zero, end)
            with copying(self._template, path) as (output, stream):
                tracks = [self._pictures(stream, first.times[0], zero, end)]
                if len(excerpts) == 1 and (sound := self._sound_of(excerpts[0])).is_copied:
                    excerpt = excerpts.pop()
                    if sound.stream:
                        copy = output.add_stream_from_template(sound.stream, True)
                        tracks.append(self._sounds(sound, copy, excerpt, zero))
                for packet in heapq.merge(
                    *tracks, key=lambda each: each.dts * float(each.time_base)
                ):
                    output.mux_one(packet)
        except (av.FFmpegError, OSError, ValueError, IndexError) as error:
            raise CannotCut(f"copying failed ({cause(error)})") from None
        return add_sound(path, excerpts)

    def _group(self, index: int) -> _Group | None:
        while len(self._held) <= index and (group := next(self._groups, None)):
            self._held.append(group)
        return self._held[index] if index < len(self._held) else None

    def _packets(self, key_time: float, end: float) -> Iterator[tuple[Any, float]]:
        while True:
            packets, times = self._held[0]
            needed = max((n + 1 for n, time in enumerate(times) if time < end), default=0)
            # Frames that are shown before the first key frame refer to what was cut off.
            pairs = zip(packets[:needed], times, strict=False)
            yield from ((packet, time) for packet, time in pairs if time >= key_time)
            following = self._group(1)
            if not following or min(following.times) >= end:
                return
            # The next span may start among the frames that lead into that group.
            if following.times[0] >= end:
                needed = max(n + 1 for n, time in enumerate(following.times) if time < end)
                yield from zip(following.packets[:needed], following.times, strict=False)
                return
            del self._held[0]

    def _pictures(self, stream: Any, key_time: float, zero: float, end: float) -> Iterator[Any]:
        stream.time_base, period = _TICK, round(self._period / _TICK)
        # Not every container keeps decoding times. They are the frames' times, sorted and delayed.
        due = [round((key_time - zero) / _TICK) - n * period for n in range(self._delay, 0, -1)]
        for packet, time in self._packets(key_time, end - TIME_SLACK):
            copy = _copy(packet, stream, time - zero, _TICK)
            copy.dts, copy.duration = heapq.heappushpop(due, copy.pts), period
            yield copy

    def _sounds(
        self, sound: SoundCutter, stream: Any, excerpt: Excerpt, zero: float
    ) -> Iterator[Any]:
        def kept() -> float:
            return self._held[0].times[0] - zero + excerpt.start

        for time, packet in sound.between(excerpt.start, excerpt.end, kept):
            yield _copy(packet, stream, time, packet.time_base)

    def _sound_of(self, excerpt: Excerpt) -> SoundCutter:
        assert excerpt.file
        if self._sound and self._sound.file != excerpt.file:
            self._sound.close()
            self._sound = None
        self._sound = self._sound or SoundCutter(excerpt.file)
        return self._sound

    def _read(self, parts: Sequence[Part]) -> Generator[_Group, None, None]:
        model = self._open.enter_context(_opened(parts[0]))
        self._template = template = _copyable_stream(model)
        self._period = float(1 / (decoding.frame_rate(template) or DEFAULT_FPS))
        self._delay = template.codec_context.reorder_depth
        for part in parts:
            with _opened(part) as container:
                stream = _copyable_stream(container)
                if _settings(stream) != _settings(template):
                    raise CannotCut("the files were encoded with different settings")
                with closing(container.demux(stream)) as packets:
                    yield from _timed(_grouped(packets), part.seconds, self._period)


def _copy(packet: Any, stream: Any, seconds: float, tick: Fraction) -> Any:
    """Muxing changes a packet, and the next span may need it too."""
    copy = av.Packet(bytes(packet))
    copy.stream, copy.time_base, copy.is_keyframe = stream, tick, packet.is_keyframe
    copy.pts = copy.dts = round(seconds / tick)
    copy.duration = packet.duration or 0
    return copy


def _opened(part: Part) -> Any:
    return decoding.open_container(os.path.abspath(part.path), pattern_type="none")


def _copyable_stream(container: Any) -> Any:
    stream = decoding.main_video(container)
    codec = stream.codec_context
    if codec.codec.canonical_name not in _PLAYED_FROM_MP4:
        raise CannotCut(f"players do not take {codec.codec.canonical_name} in MP4")
    if decoding.is_bare(stream) or (container.format.name == "avi" and codec.has_b_frames):
        raise CannotCut("the file does not keep its frames' times")
    return stream


def _settings(stream: Any) -> tuple[Any, ...]:
    return stream.codec_context.name, stream.codec_context.extradata


def _grouped(packets: Iterator[Any]) -> Iterator[list[Any]]:
    """Without what comes before the first key frame."""
    group: list[Any] = []
    for packet in packets:
        if packet.size and packet.is_keyframe and group:
            yield group
            group = []
        if packet.size and (group or packet.is_keyframe):
            group.append(packet)
    if group:
        yield group


def _timed(groups: Iterator[list[Any]], begins: float, period: float) -> Iterator[_Group]:
    """With the times that a run gives the frames, if the file's first is shown at `begins`."""
    clock = Clock(period)
    for index, packets in enumerate(groups):
        if any(packet.pts is None for packet in packets):
            raise CannotCut("the file does not keep its frames' times")
        if not index:  # frames that lead into the first key frame cannot be decoded
            packets = [packet for packet in packets if packet.pts >= packets[0].pts]
        stamps = [float(packet.pts * packet.time_base) for packet in packets]
        shown = sorted(at for at, each in zip(stamps, packets, strict=True) if not each.is_discard)
        if shown:
            told = [clock.tell(0, stamp) for stamp in shown]
            yield _Group(packets, [begins + told[0] + stamp - shown[0] for stamp in stamps])
