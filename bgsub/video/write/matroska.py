"""States a Matroska video's shape on screen, which PyAV cannot pass to FFmpeg's muxer.

The muxer is given a title to take up room in the track's header. Once the file is closed, the
shape takes the title's place, so nothing else in the file moves.
"""

import zlib
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

_SEGMENT, _TRACKS, _TRACK = b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae"
_CRC, _VOID, _TITLE, _VIDEO = b"\xbf", b"\xec", b"\x53\x6e", b"\xe0"
_WIDTH, _HEIGHT, _UNIT = b"\x54\xb0", b"\x54\xba", b"\x54\xb2"
_AS_RATIO = 3  # a unit
_HEADER_BYTES = 1 << 16


def leave_room(stream: Any) -> None:
    stream.metadata["title"] = " " * 80


def state_shape(path: Path, shape: Fraction) -> None:
    """`shape` is the picture's width on screen over its height."""
    with path.open("r+b") as file:
        data = file.read(_HEADER_BYTES)
        tracks = _find(data, _find(data, slice(0, len(data)), _SEGMENT), _TRACKS)
        track = _find(data, tracks, _TRACK)
        video = _without(data, _find(data, track, _VIDEO), _WIDTH, _HEIGHT, _UNIT)
        values = {_WIDTH: shape.numerator, _HEIGHT: shape.denominator, _UNIT: _AS_RATIO}
        video += b"".join(_element(name, value.to_bytes(8)) for name, value in values.items())
        entry = _without(data, track, _TITLE, _VIDEO) + _element(_VIDEO, video)
        spare = track.stop - track.start - len(entry) - len(_element(_VOID, b""))
        data = data[: track.start] + entry + _element(_VOID, bytes(spare)) + data[track.stop :]
        check = _find(data, tracks, _CRC)
        checked = data[check.stop : tracks.stop]
        file.seek(check.start)
        file.write(zlib.crc32(checked).to_bytes(4, "little") + checked)


def _elements(data: bytes, within: slice) -> Iterator[tuple[bytes, int, slice]]:
    """Each element's name, start and contents. Leading zero bits give a field's length."""
    start = within.start
    while start < within.stop:
        size_at = start + 9 - data[start].bit_length()
        length = 9 - data[size_at].bit_length()
        body = size_at + length
        stop = body + int.from_bytes(data[size_at:body]) % (1 << 7 * length)
        yield data[start:size_at], start, slice(body, stop)
        start = stop


def _find(data: bytes, within: slice, name: bytes) -> slice:
    return next(body for found, _, body in _elements(data, within) if found == name)


def _without(data: bytes, within: slice, *names: bytes) -> bytes:
    elements = _elements(data, within)
    return b"".join(data[start : body.stop] for name, start, body in elements if name not in names)


def _element(name: bytes, body: bytes) -> bytes:
    return name + (1 << 14 | len(body)).to_bytes(2) + body
