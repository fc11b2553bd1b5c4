"""The sound that goes with spans that are cut without encoding."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from bgsub.video.images import PathLike
from bgsub.video.read.soundtrack import Soundtrack

_LEAD_IN = 0.3  # seconds before a cut that a decoder must hear: two packets, at the lowest rate


class SoundCutter:
    """One file's sound, read once for all spans: opening it for each costs more than the cut."""

    def __init__(self, file: PathLike) -> None:
        self.file, self._track = file, Soundtrack(file)
        self.stream, self.close = self._track.stream, self._track.close
        decoder = self.stream and self.stream.codec_context
        self.is_copied = not self.stream or (decoder and decoder.codec.canonical_name == "aac")
        self._packets = self._track.packets(0, math.inf)
        self._held: deque[tuple[float, Any]] = deque()

    def between(
        self, start: float, end: float, kept: Callable[[], float]
    ) -> Iterator[tuple[float, Any]]:
        """`kept` tells the earliest time at which a later span may start."""
        for time, packet in chain(list(self._held), self._read(kept)):
            if time >= end:
                return
            if time > start - _LEAD_IN:
                yield time - start, packet

    def _read(self, kept: Callable[[], float]) -> Iterator[tuple[float, Any]]:
        for each in self._packets:
            while self._held and self._held[0][0] < kept() - _LEAD_IN:
                self._held.popleft()
            self._held.append(each)
            yield each
