"""One connection to a live source, from opening to its end or its drop."""

import abc
import queue
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from fractions import Fraction
from functools import partial
from typing import Any

import av
import cv2

from bgsub.video.opencv_setup import quiet_opencv
from bgsub.video.read import decoding
from bgsub.video.reader import Picture, Pixels, Reader, cause, check_size
from bgsub.video.selection import tidy_rate

# A frame's stamp in seconds, and the function that loads it.
Shot = tuple[float | None, Callable[[], Pixels]]

SILENCE_SECONDS = 10.0  # after which a URL counts as dropped
_POLL_SECONDS = 0.05
_END = object()
# FFmpeg would study a stream for 5 s before giving its first frame. UDP loses packets.
_STREAM_OPTIONS = {"analyzeduration": "1000000", "rtsp_flags": "prefer_tcp"}


class Connection(abc.ABC):
    """The source is read on a daemon thread, because a blocked read cannot be interrupted."""

    # Known once the first shot has arrived.
    picture: Picture
    codec: str
    fps: Fraction | None = None
    signature: tuple[int, ...] | None = None  # equal for two downloads of one file
    # Known at the end.
    is_complete = False
    is_cut_off = False

    def __init__(self, reader: Reader, is_stopped: Callable[[], bool], backlog: int) -> None:
        self._reader, self._is_stopped = reader, is_stopped
        self._queue: queue.Queue[Any] = queue.Queue(backlog)
        self._is_abandoned = False

    @abc.abstractmethod
    def shots(self) -> Iterator[Shot]: ...

    @abc.abstractmethod
    def _produce(self) -> Iterator[Any]:
        """Runs on the thread."""

    def _received(self) -> Iterator[Any]:
        threading.Thread(target=self._pump, name="bgsub-live", daemon=True).start()
        try:
            while not self._is_stopped():
                try:
                    item = self._queue.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if item is _END:
                    return
                if isinstance(item, Exception):
                    raise item
                yield item
        finally:
            self._is_abandoned = True

    def _pump(self) -> None:
        try:
            for item in self._produce():
                if not self._send(item):
                    return
            self._send(_END)
        except Exception as error:
            self._send(error)

    def _send(self, item: Any) -> bool:
        while not (self._is_abandoned or self._is_stopped()):
            with suppress(queue.Full):
                self._queue.put(item, timeout=_POLL_SECONDS)
                return True
        return False


class StreamConnection(Connection):
    """A pipe or a URL. The thread only fetches packets; whoever asks for frames decodes them."""

    def __init__(
        self, reader: Reader, is_stopped: Callable[[], bool], address: str, threads: int
    ) -> None:
        super().__init__(reader, is_stopped, backlog=8)
        self._address, self._threads = address, threads
        self._arrival: float | None = None

    def _produce(self) -> Iterator[Any]:
        reader, is_url = self._reader, self._reader.kind == "url"
        try:
            container = decoding.open_container(
                self._address, SILENCE_SECONDS if is_url else None, **_STREAM_OPTIONS
            )
        except av.FFmpegError as error:
            # Only the cause is shown: the error itself holds the URL with its password.
            why = "no answer" if isinstance(error, av.ExitError) else cause(error)
            remedy = "check the address and the login" if is_url else "send Matroska or MPEG-TS"
            raise reader.refusal(f"cannot read a video from it: {why}; {remedy}") from None
        with container:
            stream = decoding.video_stream(container, reader, self._threads)
            self._decoder, self._tick = stream.codec_context, float(stream.time_base)
            self._aspect = stream.sample_aspect_ratio
            self.codec, self.fps = self._decoder.codec.canonical_name, decoding.frame_rate(stream)
            # Multipart JPEG, as webcams serve it, has no clock but the time of arrival.
            self._has_clock = container.format.name != "mpjpeg"
            self._is_bare, self._format = decoding.is_bare(stream), stream.container.format.name
            if self._has_clock and not self.fps:
                reader.warn_of_no_rate()
            may_be_file = self._has_clock and self._address.lower().startswith("http")
            promised = (container.duration or 0) / av.time_base
            is_sized = may_be_file and (container.size or 0) > 0
            reached = 0.0
            try:
                for packet in container.demux():
                    if packet.pts is not None:
                        end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
                        reached = max(reached, end)
                    if packet.size and packet.stream_index == stream.index:
                        if may_be_file and not self.signature:
                            self.signature = (packet.pts or 0, zlib.crc32(packet))
                        yield packet, time.monotonic()
            except (av.FFmpegError, IndexError):  # PyAV's IndexError: a stream appeared midway
                # HTTP without a length reports even a proper end as an error.
                self.is_cut_off = is_sized or not is_url
            # What a pipe promises is only its writer's guess.
            slack = decoding.end_slack(self.fps)
            self.is_cut_off |= is_url and reached < promised - slack
            ended_as_promised = promised > 0 and abs(reached - promised) <= slack
            self.is_complete = (is_sized or ended_as_promised) and not self.is_cut_off

    def shots(self) -> Iterator[Shot]:
        received = self._received()
        first = next(received, None)
        if first is None:
            return

        def packets() -> Iterator[Any]:
            packet, self._arrival = first
            yield packet
            for packet, self._arrival in received:
                yield packet

        convert = None
        for frame in decoding.decode(self._decoder, packets(), self._reader):
            if convert is None:
                check_size(self._reader.label, frame.width, frame.height)
                convert = decoding.Converter(frame, self._aspect)
                self.picture = convert.picture
            stamp = None if self._is_bare else decoding.stamp_of(frame, self._tick, self._format)
            yield stamp if self._has_clock else self._arrival, partial(convert, frame)


class CameraConnection(Connection):
    codec = "camera"

    def __init__(self, reader: Reader, is_stopped: Callable[[], bool], index: int) -> None:
        super().__init__(reader, is_stopped, backlog=4)
        self._index = index

    def _produce(self) -> Iterator[Any]:
        with ExitStack() as stack:
            stack.enter_context(quiet_opencv())
            capture = cv2.VideoCapture(self._index)
            stack.callback(capture.release)
            if not capture.isOpened():
                raise self._reader.refusal(
                    "it cannot be opened; check that it is connected and that nothing else uses it"
                )
            rate = capture.get(cv2.CAP_PROP_FPS)
            self.fps = tidy_rate(Fraction(rate)) if 0 < rate < 10_000 else None
            while (pixels := capture.read()[1]) is not None:
                yield pixels, time.monotonic()

    def shots(self) -> Iterator[Shot]:
        for number, (pixels, arrival) in enumerate(self._received()):
            if number == 0:
                self.picture = Picture.of(pixels, 255)
            yield arrival, pixels.view
