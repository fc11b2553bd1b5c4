"""Decoding with PyAV, for files and streams alike."""

import struct
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter

from bgsub.video.reader import DEFAULT_FPS, MAX_PIXELS, Picture, Pixels, Reader, check_size
from bgsub.video.selection import tidy_rate

CORRUPT = "some frames are damaged; those that could be decoded were used"

# FFmpeg draws text files as video.
_TEXT_CODECS = {"ansi", "bintext", "xbin", "idf"}
_BT709, _UNSTATED = 1, 2  # colour matrices
_DEPTHS = (8, 9, 10, 12, 14, 16, 32)
# Decoders pad their buffers, and count the padding against this limit.
DECODER_LIMIT = {"max_pixels": str(MAX_PIXELS * 9 // 8)}
# Before version 19, PyAV refuses a file whose tags are not UTF-8, unless it is told not to.
_ANY_METADATA: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}
)


def open_container(address: str, timeout: float | None = None, **options: str) -> Any:
    return av.open(address, options=DECODER_LIMIT | options, timeout=timeout, **_ANY_METADATA)


def video_stream(container: Any, reader: Reader, threads: int = 1) -> Any:
    """The first stream that is really video, ready to decode."""
    for stream in container.streams.video:
        decoder = stream.codec_context
        if decoder is None:
            raise reader.refusal("its video codec is unknown; convert it to H.264")
        if decoder.name in _TEXT_CODECS:
            raise reader.refusal("this is text, not video; for a list of files use --from-list")
        if not stream.disposition & av.stream.Disposition.attached_pic:
            check_size(reader.label, decoder.width, decoder.height)
            decoder.options = dict(DECODER_LIMIT)
            decoder.thread_count, decoder.thread_type = min(threads, 16), "AUTO"
            return stream
    raise reader.refusal("it has no video track; give a video or a folder of images")


def is_bare(stream: Any) -> bool:
    """Whether it has no container to keep times, as in a .h264 file. FFmpeg makes some up."""
    return bool(stream.container.format.flags & av.format.Flags.no_timestamps.value)


def frame_rate(stream: Any) -> Fraction | None:
    rate = stream.average_rate or stream.guessed_rate
    if is_bare(stream):
        rate = stream.codec_context.framerate
        # An encoder with a variable rate states its clock's here.
        rate = rate if rate and float(rate) < 1000 else None
    return tidy_rate(Fraction(rate.numerator, rate.denominator)) if rate else None


def end_slack(fps: Fraction | None) -> float:
    """By how many seconds a healthy clip may fall short of its stated duration."""
    return max(0.2, 2.5 / float(fps or DEFAULT_FPS))


def packets_of(container: Any, stream: Any, reader: Reader) -> Iterator[Any]:
    """The stream's packets that hold data, up to the end or to what cannot be parsed."""
    try:
        yield from (packet for packet in container.demux(stream) if packet.size)
    except (av.FFmpegError, IndexError):  # PyAV's IndexError: a stream appeared midway
        reader.warn("corrupt", CORRUPT)


def decode(decoder: Any, packets: Iterable[Any], reader: Reader) -> Iterator[Any]:
    """Every frame that the packets give, going on past damage."""

    def frames_of(packet: Any) -> list[Any]:
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:
            check_size(reader.label, decoder.width, decoder.height)
            reader.warn("corrupt", CORRUPT)
            return []
        if (packet is not None and packet.is_corrupt) or any(f.is_corrupt for f in frames):
            reader.warn("corrupt", CORRUPT)
        return frames

    for packet in packets:
        yield from frames_of(packet)
    yield from frames_of(None)


def stamp_of(frame: Any, tick: float) -> float | None:
    ticks = getattr(frame, "best_effort_timestamp", frame.pts)
    return None if ticks is None else ticks * tick


class Converter:
    """Turns decoded frames into upright arrays of the first frame's depth and channels."""

    def __init__(self, first: Any, pixel_aspect: Any = None) -> None:
        layout = first.format
        bits = max(part.bits for part in layout.components)
        bits = next(depth for depth in _DEPTHS if depth >= min(bits, 32))
        gray = layout.name.startswith(("gray", "ya", "mono"))
        if bits == 8:
            self._format = "gray" if gray else "bgr24"
        else:
            self._format = f"{'gray' if gray else 'gbrp'}{'f32' if bits == 32 else bits}le"
        self._transpose, self._flip = _orientation(first)
        self._reformatter = VideoReformatter()
        is_upright = not self._transpose and self._flip is None
        self.is_plain = self._format == "bgr24" and is_upright and not _is_untagged_hd(first)
        width, height = first.width, first.height
        aspect = Fraction(1)
        if pixel_aspect:
            aspect = Fraction(pixel_aspect.numerator, pixel_aspect.denominator)
        if self._transpose:
            width, height, aspect = height, width, 1 / aspect
        dtype = np.dtype({8: np.uint8, 32: np.float32}.get(bits, np.uint16))
        white = 1.0 if bits == 32 else 2**bits - 1
        self.picture = Picture(width, height, 1 if gray else 3, dtype, white, aspect)

    def __call__(self, frame: Any) -> Pixels:
        if _is_untagged_hd(frame):
            frame.colorspace = _BT709
        converted = self._reformatter.reformat(frame, format=self._format, threads=1)
        pixels: Pixels = converted.to_ndarray()
        if self._format.startswith("gbrp"):
            pixels = cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR)
        elif converted is frame:
            pixels = pixels.copy()  # the decoder may still predict from this buffer
        if self._transpose:
            pixels = cv2.transpose(pixels)
        if self._flip is not None:
            pixels = cv2.flip(pixels, self._flip)
        return np.ascontiguousarray(pixels)


def _is_untagged_hd(frame: Any) -> bool:
    """Players show such a frame as BT.709, while FFmpeg and OpenCV would read it as BT.601."""
    is_hd = frame.width >= 1280 or frame.height > 576
    return is_hd and frame.colorspace == _UNSTATED and not frame.format.is_rgb


def _orientation(frame: Any) -> tuple[bool, int | None]:
    """Whether to transpose, then the code for `cv2.flip`, from the frame's display matrix."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return False, None
    # On display, x' = a·x + c·y and y' = b·x + d·y.
    a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))
    transpose = abs(b) > abs(a)
    across, down = (c < 0, b < 0) if transpose else (a < 0, d < 0)
    return transpose, -1 if across and down else 1 if across else 0 if down else None
