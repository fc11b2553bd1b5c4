"""A camera's latest packets, from which a clip can begin in the past."""

import io
import threading
from collections import deque
from itertools import islice
from typing import Any, NamedTuple

import av

_MOST_BYTES = 256 * 2**20


class TapedPacket(NamedTuple):
    seconds: float  # when it is shown or heard
    data: bytes
    is_key: bool = False  # a picture at which decoding can begin
    is_sound: bool = False


class CodecParameters:
    """How a track is encoded. Unlike the stream that it is taken from, it outlives a connection."""

    def __init__(self, stream: Any) -> None:
        self.name: str = stream.codec_context.codec.canonical_name
        self.template = _detached(stream)

    def decoder(self) -> Any:
        decoder = _detached(self.template).codec_context
        decoder.thread_count = 1
        return decoder


def _detached(stream: Any) -> Any:
    return av.open(io.BytesIO(), "w", format="null").add_stream_from_template(stream, opaque=True)


class Tape:
    """Holds `length` seconds, back to a key frame. One thread adds, and another reads.

    A place counts the entries that came before it, so it stays true as old ones are dropped.
    """

    def __init__(self, length: float) -> None:
        self.video: CodecParameters | None = None  # None for plain JPEG pictures
        self.sound: CodecParameters | None = None
        self._length = length
        self._entries: deque[TapedPacket] = deque()
        self._keys: deque[tuple[int, float]] = deque()  # their places and times
        self._first = self._bytes = 0
        self._lock = threading.Lock()

    def add(self, entry: TapedPacket) -> None:
        with self._lock:
            entries, keys = self._entries, self._keys
            if entry.is_key:
                keys.append((self._first + len(entries), entry.seconds))
            entries.append(entry)
            self._bytes += len(entry.data)
            while len(keys) > 1 and keys[1][1] <= entry.seconds - self._length:
                keys.popleft()
            while entries and (not keys or self._first < keys[0][0] or self._bytes > _MOST_BYTES):
                self._bytes -= len(entries.popleft().data)
                self._first += 1
                if keys and keys[0][0] < self._first:
                    keys.popleft()

    def key_before(self, seconds: float) -> int | None:
        """The place of the last key frame by then, or else of the first."""
        with self._lock:
            earlier = [place for place, time in self._keys if time <= seconds]
            return earlier[-1] if earlier else self._keys[0][0] if self._keys else None

    def read(self, place: int, until: float) -> tuple[list[TapedPacket], int]:
        """The entries from `place` to the first picture after `until`, and the place after them."""
        with self._lock:
            place = max(place, self._first)
            count = self._first + len(self._entries) - place
            entries = list(islice(reversed(self._entries), count))[::-1]
        later = (n for n, each in enumerate(entries) if each.seconds > until and not each.is_sound)
        count = next(later, count)
        return entries[:count], place + count
