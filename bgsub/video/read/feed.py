"""One connection to a camera that is watched. All of it is taped, and as much as can be is read."""

import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import dropwhile
from typing import Any

import cv2

from bgsub.video import sources
from bgsub.video.images import decoded
from bgsub.video.read import decoding
from bgsub.video.read.backlog import Backlog, QueuedPacket
from bgsub.video.read.connections import CameraConnection, Connection, Shot, StreamConnection
from bgsub.video.read.live import first_arrived, live_kind
from bgsub.video.read.tape import CodecParameters, Tape, TapedPacket
from bgsub.video.read.timeline import Timeline
from bgsub.video.reader import DEFAULT_FPS, Picture, Reader, Slot, Slots

_LATE = 1.0  # seconds: a frame that has waited for so long is passed over
_WIDEST_STEP = 0.5  # seconds between the frames that are read, beyond which no motion is followed
_WAIT_FOR_KEY = 20.0  # seconds, after which a stream is taken to mark no key frames
_MICROSECONDS = 1_000_000


class Feed(Reader):
    """Frames are rescaled to `picture`, if an earlier connection gave one."""

    live = prompt = True

    def __init__(
        self,
        source: str,
        label: str,
        threads: int,
        is_stopped: Callable[[], bool],
        tape_length: float,
        picture: Picture | None = None,
    ) -> None:
        super().__init__(label)
        self.kind = live_kind(source)
        self.tape, self.timeline, self.backlog = Tape(tape_length), Timeline(), Backlog()
        self.skipped = 0  # frames so far, for want of time
        self.origin = 0.0  # the time of the first frame on the tape, from which a clip's count
        self._stopped = False

        def has_ended() -> bool:
            return self._stopped or is_stopped()

        self._connection: Connection
        if (index := sources.camera_index(source)) is not None:
            self._connection = _TapedCamera(self, has_ended, index)
        else:
            self._connection = _TapedStream(self, has_ended, source, threads)
        try:
            self._shots = first_arrived(self._connection, self)
        except BaseException:
            self.stop()
            raise
        self.picture = picture or self._connection.picture
        self.codec, self.fps = self._connection.codec, self._connection.fps

    @property
    def was_a_file(self) -> bool:
        """Whether a server has sent the whole of something that it would only send again."""
        return self._connection.is_complete and self._connection.is_download

    @property
    def stored_form(self) -> tuple[int, int, int]:
        """The width and height of the latest packets, and by how many they may be out of order."""
        if isinstance(self._connection, _TapedStream):
            return self._connection.stored_form
        return self._connection.picture.width, self._connection.picture.height, 0

    def stop(self) -> None:
        self._stopped = True

    def slots(self) -> Slots:
        passed_over, last_read = 0, None
        for count, (stamp, load) in enumerate(self._shots):
            assert stamp is not None
            is_late = self.backlog.overdue > _LATE
            if last_read is None:
                self.origin = stamp
            elif is_late and stamp - last_read < _WIDEST_STEP:
                passed_over += 1
                continue
            dropped, last_read = self.backlog.dropped, stamp
            self.skipped = passed_over + dropped
            yield Slot(count + dropped, stamp, load)


class _TapedStream(StreamConnection):
    """Packets carry their time on the timeline through the decoder, in place of their stamp."""

    def __init__(
        self, feed: Feed, is_stopped: Callable[[], bool], address: str, threads: int
    ) -> None:
        super().__init__(feed, is_stopped, address, threads)
        self._queue, self._tape, self._timeline = feed.backlog, feed.tape, feed.timeline

    @property
    def stored_form(self) -> tuple[int, int, int]:
        return self._decoder.width, self._decoder.height, self._decoder.reorder_depth

    def _demuxed(self, container: Any, stream: Any) -> Iterator[Any]:
        tape, timeline = self._tape, self._timeline
        sound = next((each for each in container.streams.audio if each.codec_context), None)
        tape.video, tape.sound = CodecParameters(stream), CodecParameters(sound) if sound else None
        for packet in container.demux():
            if packet.size and sound and packet.stream_index == sound.index:
                stamp = _stamp(packet)
                if stamp is not None and (seconds := timeline.place_sound(stamp)) is not None:
                    tape.add(TapedPacket(seconds, bytes(packet), is_sound=True))
            yield packet

    def _packets(self, container: Any, stream: Any) -> Iterator[Any]:
        # A server may begin anywhere, and HEVC's decoder would give grey pictures for that.
        deadline = time.monotonic() + _WAIT_FOR_KEY
        packets = super()._packets(container, stream)
        return dropwhile(lambda each: not each.is_keyframe and time.monotonic() < deadline, packets)

    def _as_sent(self, packet: Any) -> QueuedPacket:
        stamp = None if self._is_bare else _stamp(packet) if self._has_clock else time.monotonic()
        seconds = self._timeline.place(stamp, _period(self.fps))
        self._tape.add(TapedPacket(seconds, bytes(packet), packet.is_keyframe))
        packet.pts = round(seconds * _MICROSECONDS)
        return QueuedPacket(packet, seconds, self._timeline.due(seconds), packet.is_keyframe)

    def _shot(self, frame: Any, convert: decoding.Converter) -> Shot:
        seconds = self._arrival if frame.pts is None else frame.pts / _MICROSECONDS
        return seconds, partial(convert.later, frame)


class _TapedCamera(CameraConnection):
    """It gives no packets, and its frames are too large to keep, so they become JPEG pictures."""

    def __init__(self, feed: Feed, is_stopped: Callable[[], bool], index: int) -> None:
        super().__init__(feed, is_stopped, index)
        self._queue, self._tape, self._timeline = feed.backlog, feed.tape, feed.timeline

    def _produce(self) -> Iterator[QueuedPacket]:
        for pixels, arrival in super()._produce():
            seconds = self._timeline.place(arrival, _period(self.fps))
            self.picture, jpeg = Picture.of(pixels, 255), cv2.imencode(".jpg", pixels)[1]
            self._tape.add(TapedPacket(seconds, jpeg.tobytes(), is_key=True))
            yield QueuedPacket(jpeg, seconds, arrival, is_key=True)

    def shots(self) -> Iterator[Shot]:
        for jpeg, seconds, *_ in self._received():
            yield seconds, partial(decoded, jpeg)


def _stamp(packet: Any) -> float | None:
    ticks = packet.dts if packet.pts is None else packet.pts
    return None if ticks is None else float(ticks * packet.time_base)


def _period(fps: Fraction | None) -> float:
    return float(1 / (fps or DEFAULT_FPS))
