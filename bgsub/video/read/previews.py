"""Reaching frames all over a video cheaply: only key frames, and short runs after them, decode."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import av

from bgsub.video.planes import Image
from bgsub.video.reader import Slot

LONGEST_RUN = 500  # frames after one key frame
_Convert = Callable[[Any], Image]


@dataclass
class _Group:
    """A key frame and the frames up to the next."""

    packets: list[Any] = field(default_factory=list)  # the first few
    ticks: list[int | None] = field(default_factory=list)


def preview_slots(
    stream: Any, packets: Iterable[Any], convert: _Convert, share: float, timed: bool
) -> Iterator[tuple[Slot, float]]:
    """Every frame's slot, and for how many frames it stands: none, unless it is cheap to reach.

    The cheap ones are the first `share` of each group. Numbers count packets, so they may be a few
    frames out.
    """
    number, tick = 0, float(stream.time_base)
    for group in _groups(packets):
        count = len(group.ticks)
        run = min(max(1, round(share * count)), LONGEST_RUN)
        frames = enumerate(_decoded(stream.codec_context, group.packets))
        known = sorted(at for at in group.ticks if at is not None)
        for offset in range(count):
            stamp = known[offset] * tick if timed and len(known) == count else None
            slot = Slot(number, stamp, partial(_load, frames, offset, convert))
            yield slot, count / run * (offset < run)
            number += 1


def _groups(packets: Iterable[Any]) -> Iterator[_Group]:
    group = _Group()
    for packet in packets:
        if packet.is_keyframe and group.ticks:
            yield group
            group = _Group()
        if len(group.packets) < 2 * LONGEST_RUN:
            group.packets.append(packet)
        if not packet.is_discard:
            group.ticks.append(packet.pts)
    yield group


def _load(frames: Iterator[tuple[int, Any]], offset: int, convert: _Convert) -> Image | None:
    frame = next((frame for at, frame in frames if at == offset), None)
    return None if frame is None or frame.is_corrupt else convert(frame)


def _decoded(decoder: Any, packets: list[Any]) -> Iterator[Any]:
    """A group, only as far as it is asked for. The run itself will report any damage."""
    decoder.flush_buffers()
    with suppress(av.FFmpegError):
        for packet in (*packets, None):
            yield from decoder.decode(packet)
