"""Reaching a frame of a video file by decoding from the key frame before it."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import chain, dropwhile, islice
from typing import Any

import av
from av.video.frame import PictureType

from bgsub.video.read import decoding
from bgsub.video.read.fields import deinterlaced
from bgsub.video.read.packet_index import GroupOfPictures, Opener, PacketIndex
from bgsub.video.reader import Reader

# Each packet gives one frame, and a key frame ends all that went before. So it is in intra codecs.
_CODECS = {"h264", "hevc", "vp9", "av1", "ffv1", "mpeg1video", "mpeg2video", "mpeg4", "msmpeg4v3"}
_SOUGHT_BY_BYTE = ("mpegts", "mpeg")
_NEAR = 4  # frames that cost less to decode than to seek past
_TRIES = 3  # key frames, before none is trusted


def may_split_fields(codec: str, interlaced: bool) -> bool:
    """Whether a frame may have a packet for each field."""
    return interlaced and codec in ("h264", "hevc")


def allows_seeking(codec: Any, interlaced: bool) -> bool:
    name = codec.canonical_name
    return (name in _CODECS or codec.intra_only) and not may_split_fields(name, interlaced)


class Seeker:
    """Gives frames by their numbers, in rising order, as decoding from the start would.

    A decoder gives each frame a fixed number of packets late. So the packet that brings out a key
    frame tells its number, and its time must agree with the index.
    """

    def __init__(
        self, reader: Reader, opened: Opener, index: PacketIndex, interlaced: bool
    ) -> None:
        self._reader, self._opened, self._index = reader, opened, index
        self._context = int(interlaced)  # deinterlacing a frame takes the one before it
        self._file = ExitStack()
        self.label = reader.label
        self.has_decoded = False
        self._lost = self._reached = 0  # frames that could not be decoded, among so many
        self._is_landing, self._jumps = False, True
        self._frames: Iterator[Any] = iter(())
        self._packets: Iterator[Any] = iter(())
        self._frame: Any = None  # the latest, with its number as its pts

    def close(self) -> None:
        self._file.close()
        # They refer back to this, and would keep its frames until the collector comes.
        self._frames = self._packets = iter(())

    def warn(self, topic: str, text: str) -> None:
        """Frames that refer to ones before a seek are no damage."""
        if not self._is_landing:
            self._reader.warn(topic, text)

    def frame(self, number: int) -> Any:
        """None if it cannot be decoded."""
        if not self.has_decoded:
            # The first packet may name its encoder, whose quirks the decoder then allows for.
            self._rewind()
        if self._frame is not None and self._reader.seeks:
            self._approach(number - self._context)
        while self._frame is not None and self._frame.pts < number:
            self._frame = next(self._frames, None)
        return self._frame if self._frame is not None and self._frame.pts == number else None

    def present(self, listed: int) -> int:
        """How many of the file's `listed` frames can be decoded, as far as it has seen."""
        if not self._reader.damage:
            return listed
        self.frame(listed - 1)
        return self._reached - self._lost

    def _approach(self, number: int) -> None:
        groups = self._index.groups
        stop = bisect_right(groups, number, key=_key_number)
        if not stop or _key_number(groups[stop - 1]) <= self._frame.pts + _NEAR:
            return
        for group in reversed(groups[max(1, stop - _TRIES) : stop]):
            if self._land(group) and self._frame.pts <= number:
                return
        self._reader.seeks = stop <= _TRIES  # as with intra refresh, they are no place to start
        self._rewind()

    def _rewind(self) -> None:
        self._reopen()
        self._lost = 0
        frames = decoding.as_stored(self._stream.codec_context, self._counted(), self)
        first = next(frames, None)
        self._delay = (first and first.dts) or 0
        self._go_on(chain([first], frames) if first else frames, 0)
        self.has_decoded = True

    def _land(self, group: GroupOfPictures) -> bool:
        self._is_landing = True
        self._find(group)
        decoder = self._stream.codec_context
        decoder.flush_buffers()
        frames = decoding.as_stored(decoder, self._counted(), self)
        key = next(dropwhile(lambda frame: frame.pict_type == PictureType.B, frames), None)
        self._is_landing = False
        if key is None or key.dts is None or not key.key_frame or key.is_corrupt:
            return False
        number = key.dts - self._delay
        agrees = not group.is_timed or (number, key.pts) == (_key_number(group), group.key.pts)
        if key.pict_type in (PictureType.P, PictureType.S) or not agrees:
            return False
        self._go_on(chain([key], frames), number)
        return True

    def _go_on(self, frames: Iterator[Any], number: int) -> None:
        self._frames = deinterlaced(self._numbered(frames, number))
        self._frame = next(self._frames, None)

    def _numbered(self, frames: Iterator[Any], number: int) -> Iterator[Any]:
        for frame in frames:
            # A frame that is lost keeps its number, since a seek past it would not notice the loss.
            if self._reader.damage and frame.dts is not None:
                gap = max(0, frame.dts - self._delay - number)
                number, self._lost = number + gap, self._lost + gap
            frame.pts, self._reached = number, number + 1
            yield frame
            number += 1

    def _counted(self) -> Iterator[Any]:
        for packet in self._packets:
            packet.dts = self._next_packet
            self._next_packet += 1
            yield packet

    def _reopen(self) -> None:
        self._file.close()
        self._container, self._stream = self._file.enter_context(self._opened())
        self._packets = decoding.packets_of(self._container, self._stream, self)
        self._next_packet: int = 0

    def _find(self, group: GroupOfPictures) -> None:
        """Make its key frame the next packet: by a jump, or else by reading on to it."""
        if self._jumps and group.key.pos is not None:
            if self._jump(group):
                return
            self._jumps = False
            self._rewind()
        if self._next_packet > group.packet:
            self._rewind()
        self._packets = islice(self._packets, group.packet - self._next_packet, None)
        self._next_packet = group.packet

    def _jump(self, group: GroupOfPictures) -> bool:
        key, container, stream = group.key, self._container, self._stream
        with suppress(av.FFmpegError):
            if decoding.is_bare(stream) or container.format.name in _SOUGHT_BY_BYTE:
                container.seek(key.pos, unsupported_byte_offset=True)
            else:
                container.seek((key.dts if key.pts is None else key.pts) or 0, stream=stream)
            packets = decoding.packets_of(container, stream, self)
            found = next((each for each in packets if (each.pos or 0) >= (key.pos or 0)), None)
            if found is not None and (found.pos, found.size) == (key.pos, key.size):
                found.pts = key.pts  # a clock that has wrapped is read anew after a jump
                self._packets, self._next_packet = chain([found], packets), group.packet
                return True
        return False


def _key_number(group: GroupOfPictures) -> int:
    return group.first + group.leading
