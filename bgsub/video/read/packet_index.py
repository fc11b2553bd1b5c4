"""A video file's frames as its packets list them, without decoding.

The packets themselves are read, since a container's own index may be absent or wrong.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from itertools import chain, count, pairwise
from typing import Any, NamedTuple

import av

from bgsub.video.read.decoding import is_bare, is_placeholder

Opener = Callable[[], AbstractContextManager[tuple[Any, Any]]]  # gives a container and its video

_LONGEST_REORDERING = 16  # frames


class IndexedPacket(NamedTuple):
    """A packet, without its data."""

    pos: int | None
    size: int
    pts: int | None
    dts: int | None
    is_key: bool
    is_hidden: bool  # by an edit list
    is_placeholder: bool


@dataclass(frozen=True, slots=True)
class GroupOfPictures:
    """The packets from one key frame up to the next."""

    key: IndexedPacket
    packet: int  # the key frame's place among the packets, from 0
    first: int  # the number of the first frame that it shows, from 0
    ticks: list[int | None]  # of its frames, in the order of showing
    leading: int  # frames that are shown before the key frame, and need the group before
    is_timed: bool  # the packets tell when each is shown
    is_sound: bool  # each tick stands for one frame


class PacketIndex:
    """It reads only as far as it is asked, and once. Threads may share it."""

    def __init__(self, opened: Opener, first_pts: int | None, delay: int) -> None:
        """The first frame has `first_pts`, and comes out of the decoder `delay` packets late."""
        self.groups: list[GroupOfPictures] = []  # as far as they have been read
        self.ends = _Ends()
        self._unread = _groups(_entries(opened, self.ends), first_pts, delay)
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[GroupOfPictures]:
        for place in count():
            with self._lock:
                if place == len(self.groups):
                    if (group := next(self._unread, None)) is None:
                        return
                    self.groups.append(group)
            yield self.groups[place]


@dataclass
class _Ends:
    """What tells whether the file is whole, once all of it has been read."""

    is_corrupt: bool = False
    last_byte: int = 0
    seconds: float = 0.0
    promised_seconds: float = 0.0


def _entries(opened: Opener, ends: _Ends) -> Iterator[IndexedPacket]:
    # The file may have been removed since it was opened. Decoding reports what cannot be parsed.
    with suppress(OSError, av.FFmpegError, IndexError), opened() as (container, video):
        name, bare = container.format.name.partition(",")[0], is_bare(video)
        # Matroska states one duration, that of its longest track.
        streams = list(container.streams) if name == "matroska" else [video]
        if name == "matroska":
            ends.promised_seconds = (container.duration or 0) / av.time_base
        else:
            length = video.frames if name == "avi" else video.duration
            ends.promised_seconds = float((length or 0) * video.time_base)
        seconds = {stream.index: float(stream.time_base or 0) for stream in streams}
        shows_tiny_frames = video.codec_context.codec.canonical_name in ("vp9", "av1")
        for packet in container.demux(streams):
            if not packet.size:
                continue
            # AVI keeps only the times of decoding, and a bare stream none. FFmpeg makes some up.
            pts, dts = None if bare or name == "avi" else packet.pts, None if bare else packet.dts
            if (at := dts if pts is None else pts) is not None:
                end = (at + (packet.duration or 0)) * seconds[packet.stream_index]
                ends.seconds = max(ends.seconds, end)
            if packet.stream_index == video.index:
                ends.is_corrupt |= packet.is_corrupt and not packet.is_discard
                ends.last_byte = (packet.pos or 0) + packet.size
                empty = is_placeholder(packet) and not shows_tiny_frames
                flags = packet.is_keyframe and not empty, packet.is_discard, empty
                yield IndexedPacket(packet.pos, packet.size, pts, dts, *flags)


def _groups(
    entries: Iterator[IndexedPacket], first_pts: int | None, delay: int
) -> Iterator[GroupOfPictures]:
    packet = number = 0
    for run, following in pairwise(chain(_runs(entries), [[]])):
        key, shown = run[0], [entry for entry in run if not entry.is_hidden]
        times = [entry.pts for entry in shown if entry.pts is not None]
        is_timed, leading = len(times) == len(shown), 0
        is_sound = not any(entry.is_placeholder for entry in run)
        ticks: list[int | None]
        if is_timed:
            # A recording may start with frames that refer to ones before it.
            times = [at for at in times if number or first_pts is None or at >= first_pts]
            stretches = _between_resets(times)
            ticks = [at for stretch in stretches for at in sorted(stretch)]
            leading = sum(at < (key.pts or 0) for at in stretches[0])
            is_sound &= len(stretches) == 1
        else:
            # A frame is shown when the packet is due that brings it out of the decoder.
            late = max(0, number + delay - packet)
            due = [entry.dts for entry in run + following][late:] + [None] * len(run)
            ticks = due[: len(shown)] if number or key.is_key or packet + len(run) > delay else []
        if ticks:
            yield GroupOfPictures(key, packet, number, ticks, leading, is_timed, is_sound)
        packet, number = packet + len(run), number + len(ticks)


def _runs(entries: Iterator[IndexedPacket]) -> Iterator[list[IndexedPacket]]:
    run: list[IndexedPacket] = []
    for entry in entries:
        if entry.is_key and run:
            yield run
            run = []
        run.append(entry)
    if run:
        yield run


def _between_resets(times: list[int]) -> list[list[int]]:
    """Packets come in decoding order. A longer step back than reordering explains is a reset."""
    resets = [0]
    for place in range(1, len(times)):
        before = place - _LONGEST_REORDERING - 1
        fell = times[place] < times[place - 1]
        if fell and before >= resets[-1] and times[place] < times[before]:
            resets.append(place)
    return [times[start:stop] for start, stop in pairwise([*resets, len(times)])]
