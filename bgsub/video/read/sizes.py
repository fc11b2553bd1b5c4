"""The frame sizes that a video's packets state, found without decoding them all.

OpenCV rescales frames of another size in silence, so this is read beside it.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import av
from av.bitstream import BitStreamFilterContext

from bgsub.video.read.decoding import DECODER_LIMIT

Size = tuple[int, int]

# Their key frames begin with the size. Most others, such as FFV1, cannot change it.
_SIZED_FRAMES = {"mjpeg", "png", "prores", "vp8", "vp9", "flv1", "h263", "mpeg4"}
_SIZED_FRAMES |= {"mpeg1video", "mpeg2video"}
# These tell it only by decoding a frame, which is worth it only after a new parameter set.
_PARAMETER_SET = {
    "h264": re.compile(rb"\0\0\x01[\x27\x47\x67].*?(?=\0\0\x01)", re.DOTALL),
    "hevc": re.compile(rb"\0\0\x01\x42\x01.*?(?=\0\0\x01)", re.DOTALL),
}


def stated_sizes(stream: Any, packets: Iterable[Any]) -> Iterator[Size | None]:
    """For each packet that is shown, its size, or None if it states none or no new one."""
    codec = stream.codec_context.codec.canonical_name
    if codec in _PARAMETER_SET:
        size_of = _ParameterSets(stream, codec).size_of
    elif codec in _SIZED_FRAMES:
        stream.codec_context.skip_frame = "ALL"

        def size_of(packet: Any) -> Size | None:
            return _decoded_size(stream.codec_context, packet)
    else:
        return
    for packet in packets:
        if not packet.is_discard:
            size = None
            if packet.is_keyframe:
                with suppress(av.FFmpegError):  # damage is the decoder's to report
                    size = size_of(packet)
            yield size


class _ParameterSets:
    def __init__(self, stream: Any, codec: str) -> None:
        self._stream, self._codec = stream, codec
        self._filter: Any = None
        self._last = b""

    def size_of(self, packet: Any) -> Size | None:
        # The filter puts the parameter sets before each key frame, wherever the file keeps them.
        self._filter = self._filter or BitStreamFilterContext(
            f"{self._codec}_mp4toannexb", self._stream
        )
        for whole in self._filter.filter(packet):
            found = _PARAMETER_SET[self._codec].findall(bytes(whole))
            if found and found[-1] != self._last:
                self._last = found[-1]
                decoder = av.CodecContext.create(self._codec, "r")
                decoder.thread_count, decoder.options = 1, dict(DECODER_LIMIT)
                return _decoded_size(decoder, whole)
        return None


def _decoded_size(decoder: Any, packet: Any) -> Size | None:
    decoder.decode(packet)
    return (decoder.width, decoder.height) if decoder.width else None
