"""An MP4 from a camera's tape, which grows as the tape does and plays at any moment."""

import heapq
import os
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.bitstream import BitStreamFilterContext

from bgsub.video.images import writing
from bgsub.video.read.feed import Feed
from bgsub.video.read.tape import CodecParameters, TapedPacket
from bgsub.video.reader import DEFAULT_FPS
from bgsub.video.write.containers import create

_PLAYED_IN_BROWSERS = {"h264", "hevc", "av1", "vp9"}
_TICK = Fraction(1, 90_000)
_AAC_RATES = (8000, 16000, 22050, 24000, 32000, 44100, 48000)
_FAILURES = (av.FFmpegError, ValueError)


class TapedClip:
    """Begins at the last key frame by `start`. Times are those of the feed's frames."""

    def __init__(self, path: Path, feed: Feed, start: float) -> None:
        self._path, self._feed, self._start = path, feed, start
        self._place: int | None = None
        self._container: Any = None
        self._tracks: dict[bool, _Track] = {}  # by whether it is the sound

    def write_until(self, seconds: float) -> None:
        tape, origin = self._feed.tape, self._feed.origin
        place = tape.key_before(origin + self._start) if self._place is None else self._place
        if place is None:
            return
        entries, after = tape.read(place, origin + seconds)
        if not entries:
            return
        with writing(self._path, *_FAILURES):
            if not self._container:
                self._open(entries)
            self._place = after
            for entry in entries:
                # What is shown before the first key frame refers to what was cut off.
                if entry.seconds >= self._zero and (track := self._tracks.get(entry.is_sound)):
                    self._container.mux(track.packets(entry, entry.seconds - self._zero))

    def close(self) -> None:
        container, self._container = self._container, None
        if not container:
            return
        with writing(self._path, *_FAILURES):
            with container:
                for track in self._tracks.values():
                    container.mux(track.rest())
            with open(self._path, "ab") as file:
                os.fsync(file.fileno())

    def _open(self, entries: list[TapedPacket]) -> None:
        tape, key = self._feed.tape, entries[0]
        self._zero = key.seconds
        self._container = container = create(self._path, "mp4", durable=True)
        if tape.video and tape.video.name in _PLAYED_IN_BROWSERS:
            self._tracks[False] = _CopiedVideo(container, tape.video, self._feed, key)
        else:
            self._tracks[False] = _EncodedVideo(container, tape.video, self._feed)
        # The header waits for a packet of each track, so a silent one would leave no header.
        if tape.sound and any(entry.is_sound for entry in entries):
            # MPEG-TS wraps AAC in headers that MP4 refuses.
            is_plain_aac = tape.sound.name == "aac" and tape.sound.template.codec_context.extradata
            kind = _CopiedSound if is_plain_aac else _EncodedSound
            self._tracks[True] = kind(container, tape.sound)


class _Track:
    def packets(self, entry: TapedPacket, seconds: float) -> list[Any]:
        raise NotImplementedError

    def rest(self) -> list[Any]:
        """What an encoder still holds at the end."""
        return []


class _CopiedVideo(_Track):
    def __init__(
        self, container: Any, coding: CodecParameters, feed: Feed, key: TapedPacket
    ) -> None:
        self._stream = container.add_stream_from_template(coding.template, opaque=True)
        self._stream.time_base, codec = _TICK, self._stream.codec_context
        codec.width, codec.height, delay = feed.stored_form
        # A camera that changes its settings says so within the stream, and the header goes stale.
        codec.extradata = _parameter_sets(coding, key) or codec.extradata
        if coding.name == "hevc" and codec.extradata:
            codec.codec_tag = "hvc1"  # Apple's players refuse FFmpeg's default
        self._period = round(1 / (feed.fps or DEFAULT_FPS) / _TICK)
        # RTP carries no decoding times. They are the frames' times, sorted and delayed.
        self._due = [-n * self._period for n in range(delay, 0, -1)]
        self._last = -(delay + 1) * self._period

    def packets(self, entry: TapedPacket, seconds: float) -> list[Any]:
        packet, shown = _packet(entry, self._stream, _TICK), round(seconds / _TICK)
        packet.dts = self._last = max(heapq.heappushpop(self._due, shown), self._last + 1)
        packet.pts, packet.duration = max(shown, self._last), self._period
        return [packet]


class _EncodedVideo(_Track):
    def __init__(self, container: Any, coding: CodecParameters | None, feed: Feed) -> None:
        self._decoder = coding.decoder() if coding else av.CodecContext.create("mjpeg", "r")
        options = {"preset": "ultrafast", "tune": "zerolatency", "crf": "23", "g": "50"}
        self._stream = container.add_stream("libx264", feed.fps or DEFAULT_FPS, options)
        codec = self._stream.codec_context
        codec.width, codec.height = (side + side % 2 for side in feed.stored_form[:2])
        codec.time_base, codec.thread_count, codec.pix_fmt = _TICK, 1, "yuv420p"
        self._last = -1

    def packets(self, entry: TapedPacket, seconds: float) -> list[Any]:
        packet, packets, codec = av.Packet(entry.data), [], self._stream.codec_context
        packet.pts = round(seconds / _TICK)
        for decoded in _decoded(self._decoder, packet):
            frame = decoded.reformat(codec.width, codec.height, "yuv420p", dst_color_range="MPEG")
            frame.pts = self._last = max(decoded.pts or 0, self._last + 1)
            frame.time_base, frame.pict_type = _TICK, av.video.frame.PictureType.NONE
            packets += self._stream.encode(frame)
        return packets

    def rest(self) -> list[Any]:
        return list(self._stream.encode(None))


class _CopiedSound(_Track):
    def __init__(self, container: Any, coding: CodecParameters) -> None:
        self._stream = container.add_stream_from_template(coding.template, opaque=True)
        self._tick, self._last = Fraction(1, self._stream.codec_context.rate), -1

    def packets(self, entry: TapedPacket, seconds: float) -> list[Any]:
        if (heard := round(seconds / self._tick)) <= self._last:
            return []
        packet = _packet(entry, self._stream, self._tick)
        packet.pts = packet.dts = self._last = heard
        packet.is_keyframe = True
        return [packet]


class _EncodedSound(_Track):
    """Most cameras send G.711, which MP4 cannot hold."""

    def __init__(self, container: Any, coding: CodecParameters) -> None:
        self._decoder = coding.decoder()
        self._rate = next((rate for rate in _AAC_RATES if rate >= self._decoder.rate), 48000)
        layout = "mono" if self._decoder.layout.nb_channels == 1 else "stereo"
        self._stream = container.add_stream("aac", self._rate, {"aac_coder": "fast"}, layout=layout)
        self._resampler = av.AudioResampler("fltp", layout, self._rate)
        self._next = 0

    def packets(self, entry: TapedPacket, seconds: float) -> list[Any]:
        packets, heard = [], round(seconds * self._rate)
        # Samples follow one another, unless the camera has left some out.
        if not self._next or heard - self._next > self._rate // 10:
            self._next = heard
        for decoded in _decoded(self._decoder, av.Packet(entry.data)):
            with suppress(ValueError):  # the sound has changed its form
                for frame in self._resampler.resample(decoded):
                    frame.pts, frame.time_base = self._next, Fraction(1, self._rate)
                    self._next += frame.samples
                    packets += self._stream.encode(frame)
        return packets

    def rest(self) -> list[Any]:
        return list(self._stream.encode(None))


def _packet(entry: TapedPacket, stream: Any, tick: Fraction) -> Any:
    packet = av.Packet(entry.data)
    packet.stream, packet.time_base, packet.is_keyframe = stream, tick, entry.is_key
    return packet


def _decoded(decoder: Any, packet: Any) -> list[Any]:
    with suppress(av.FFmpegError):  # a damaged packet costs only itself
        return list(decoder.decode(packet))
    return []


def _parameter_sets(coding: CodecParameters, key: TapedPacket) -> bytes | None:
    """Those that come with this key frame, if it is in the form that RTP and MPEG-TS give."""
    header = coding.template.codec_context.extradata or b"\0"
    if coding.name in ("h264", "hevc") and header[0] == 0:
        with suppress(av.FFmpegError):
            extractor = BitStreamFilterContext("extract_extradata", coding.name)
            for packet in extractor.filter(av.Packet(key.data)):
                return bytes(packet.get_sidedata("new_extradata") or b"")
    return None
