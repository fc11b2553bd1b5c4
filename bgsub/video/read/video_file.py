"""Video files. PyAV decodes. OpenCV does if it is asked to, unless it would misread the file."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from fractions import Fraction
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import av
import cv2

from bgsub.video.opencv_setup import quiet_opencv
from bgsub.video.planes import Image
from bgsub.video.read import decoding
from bgsub.video.read.decoding import CORRUPT, Converter
from bgsub.video.read.integrity import check_matroska, ends_within_a_packet
from bgsub.video.read.packet_index import PacketIndex
from bgsub.video.read.seeking import Seeker, allows_seeking, may_split_fields
from bgsub.video.reader import (
    MAX_PIXELS,
    Pixels,
    Reader,
    Slot,
    Slots,
    cause,
    check_size,
)

_OPENCV_CONTAINERS = {"mov", "avi", "matroska"}
# For other primaries, OpenCV spends seconds on a colour table each time it opens the file.
_USUAL_PRIMARIES = (0, 1, 2, 5, 6)  # unstated, BT.709 and BT.601
# Pixels. Larger frames are shrunk, which is quicker from the decoder's planes.
_PLANES_PAY = 115_000
_PACKETS_FOR_RATE = 1000

# Readers of one file share its index.
_indexes: WeakValueDictionary[tuple[str, int, int], PacketIndex] = WeakValueDictionary()


class VideoFile(Reader):
    kind = "video"

    def __init__(self, path: Path, label: str, threads: int, reader: str = "auto") -> None:
        super().__init__(label)
        self._path, self._threads = os.fspath(path), threads
        with self._opened() as (container, stream):
            self._delay = -1  # packets that come before the one that brings out the first frame

            def counted() -> Iterator[Any]:
                for packet in decoding.packets_of(container, stream, self):
                    self._delay += 1
                    yield packet

            first = next(decoding.as_stored(stream.codec_context, counted(), self), None)
            if first is None:
                # FFmpeg forgets a size that is past the limit.
                limit = f" and is under {MAX_PIXELS // 10**6} megapixels"
                limit = "" if stream.codec_context.width else limit
                raise self.refusal(f"no frame can be decoded; check that it plays{limit}")
            check_size(label, first.width, first.height)
            converter = Converter(first, stream.sample_aspect_ratio)
            self.picture = converter.picture
            self.codec = stream.codec_context.codec.canonical_name
            self.fps, self._is_bare = decoding.frame_rate(stream), decoding.is_bare(stream)
            self.fps = self.fps or self._rate_from_times()
            if not self.fps:
                self.warn_of_no_rate()
            self._container = container.format.name.partition(",")[0]
            self._listed_frames, self._is_interlaced = stream.frames, first.interlaced_frame
            self._is_checked, self._length = False, container.size
            self._first_pts, self._tick = first.pts, float(stream.time_base)
            self._is_indexed = allows_seeking(stream.codec_context.codec, self._is_interlaced)
            self.seeks = self._is_indexed
            self._index = self._shared_index()
            self._sound_stamps: list[float | None] | None = None  # once a pass found no damage
            self.starts_at = None if self._is_bare else first.time
            self.recorded_at = _date(container.metadata.get("creation_time", ""))
            seconds = (container.duration or 0) / av.time_base
            self.frame_count = stream.frames or round(seconds * (self.fps or 0)) or None
            pays = converter.has_planes and first.width * first.height > _PLANES_PAY
            gives_planes = reader == "pyav" or (reader == "auto" and pays)
            self._convert = converter.later if gives_planes else converter
            self._suits_opencv = (
                reader == "opencv"
                and converter.is_plain
                and self._container in _OPENCV_CONTAINERS
                and len(container.streams.video) == 1
                and self.codec != "av1"  # OpenCV's wheel has no software decoder for it
                and first.color_primaries in _USUAL_PRIMARIES
                and not (first.interlaced_frame or self.damage)
                # It converts an odd size otherwise than PyAV, which serves any seek.
                and not (first.width % 2 or first.height % 2)
                and _is_utf8(self._path)
            )

    def _rate_from_times(self) -> Fraction | None:
        with self._opened() as (container, stream):
            packets = decoding.packets_of(container, stream, self)
            return decoding.rate_from_times(stream, islice(packets, _PACKETS_FOR_RATE))

    @contextmanager
    def _opened(self, threads: int = 1) -> Iterator[tuple[Any, Any]]:
        try:
            container = decoding.open_container(self._path, pattern_type="none")
        except OSError as error:
            raise self.refusal(f"{cause(error)}; check the file") from None
        except av.FFmpegError:
            raise self.refusal(
                "not a video, or one that was cut off before its index; check that it plays"
            ) from None
        with container:
            yield container, decoding.video_stream(container, self, threads)

    def _shared_index(self) -> PacketIndex:
        index = PacketIndex(partial(_demuxer, self._path), self._first_pts, self._delay)
        state = self._path, self._length, os.stat(self._path).st_mtime_ns
        return _indexes.setdefault(state, index)

    def stamps(self) -> Iterable[float | None]:
        return (self._seconds(at) for group in self._index for at in group.ticks)

    def exact_stamps(self) -> Iterable[float | None]:
        is_sound = all(group.is_sound for group in self._index) and not self._index.ends.is_corrupt
        if is_sound and not may_split_fields(self.codec, self._is_interlaced):
            return self.stamps()
        return (slot.stamp for slot in self.slots())

    def _seconds(self, ticks: int | None) -> float | None:
        return None if ticks is None else ticks * self._tick

    def _decoder_threads(self) -> int:
        # On small frames, the decoder's threads cost more in hand-offs than they save.
        useful = 1 + self.picture.width * self.picture.height // 500_000
        # Each waits for the frame before its own, so it takes one more to fill the cores.
        return min(self._threads + (self._threads > 1), useful, 16)

    def slots(self) -> Slots:
        return self._opencv_slots() if self._suits_opencv else self._pyav_slots()

    def sparse_slots(self) -> Slots:
        return self._sought_slots(0) if self._is_indexed else self.slots()

    def _opencv_slots(self) -> Slots:
        """OpenCV tells of no damage, so PyAV decodes beside it until the file proves sound."""

        def load() -> Pixels | None:
            converted, pixels = capture.retrieve()
            if not converted:
                self.warn("corrupt", CORRUPT)
            return pixels if converted else None

        if (stamps := self._sound_stamps) is None:
            checked = self._pyav_slots()
        else:
            checked = (Slot(n, stamp, lambda: None) for n, stamp in enumerate(stamps))
        settings = [cv2.CAP_PROP_N_THREADS, self._decoder_threads()]
        with quiet_opencv(), closing(checked):
            capture = cv2.VideoCapture(self._path, cv2.CAP_FFMPEG, settings)
            try:
                for slot in checked:
                    if self.damage or not capture.grab():
                        break
                    yield slot._replace(load=load)
                else:
                    return
            finally:
                capture.release()
            if stamps is None:
                yield slot
                yield from checked
            else:
                with closing(self._pyav_slots()) as slots:
                    yield from _from(slot.number, slots)

    def _pyav_slots(self) -> Slots:
        """From any damage on, the index numbers the frames, as it does after a seek."""
        with closing(self._decoded_slots()) as slots:
            for slot in slots:
                if self.damage and self._is_indexed:
                    break
                yield slot
            else:
                return
        yield from self._sought_slots(slot.number)

    def _sought_slots(self, first: int) -> Slots:
        def load(number: int) -> Image | None:
            frame = seeker.frame(number)
            return None if frame is None else self._convert(frame)

        opened, count = partial(self._opened, self._decoder_threads()), 0
        with closing(Seeker(self, opened, self._index, self._is_interlaced)) as seeker:
            for group in self._index:
                if not group.is_sound:
                    self.seeks = False
                    yield from _from(max(first, count), self._decoded_slots())
                    return
                # Deinterlacing a frame takes the one before it.
                key = group.first + group.leading + self._is_interlaced
                count = group.first + len(group.ticks)
                for number in range(max(first, group.first), count):
                    stamp = self._seconds(group.ticks[number - group.first])
                    after_key = (number - key, count - key) if self.seeks and count > key else None
                    yield Slot(number, stamp, partial(load, number), None, after_key)
            if seeker.has_decoded or first:
                self._check_whole(seeker.present(count))

    def _decoded_slots(self) -> Slots:
        count = 0
        stamps: list[float | None] = []
        with self._opened(self._decoder_threads()) as (container, stream):
            packets, tick = decoding.packets_of(container, stream, self), self._tick
            for frame in decoding.decode(stream.codec_context, packets, self):
                size = frame.width, frame.height
                # OpenCV would rescale it in silence.
                if self._suits_opencv and size != (self.picture.width, self.picture.height):
                    self.warn_of_size(*size, count)
                stamp = None if self._is_bare else decoding.stamp_of(frame, tick, self._container)
                if self._suits_opencv:
                    stamps.append(stamp)
                yield Slot(count, stamp, partial(self._convert, frame))
                count += 1
        self._check_whole(count)
        if self._suits_opencv and not self.damage:
            self._sound_stamps = stamps

    def _check_whole(self, count: int) -> None:
        """After the last of `count` frames."""
        if self._container in _OPENCV_CONTAINERS and count != self._listed_frames:
            self._check_end(count)
        if self._container == "matroska" and not (self.damage or self._is_checked):
            check, self._is_checked = check_matroska(self._path), True
            if check.is_corrupt:
                self.warn("corrupt", CORRUPT)
            elif check.is_cut_off:
                self._warn_of_cut(count)
        elif self._container == "mpegts" and ends_within_a_packet(self._length):
            self._warn_of_cut(count)
        elif self._container == "yuv4mpegpipe":
            listed = sum(len(group.ticks) for group in self._index)
            if self._length > self._index.ends.last_byte:
                self._warn_of_cut(listed)

    def _warn_of_cut(self, decoded: int) -> None:
        self.warn("short", f"it is cut off; the {decoded} frames present were used")

    def _check_end(self, decoded: int) -> None:
        listed, ends = sum(len(group.ticks) for group in self._index), self._index.ends
        if ends.seconds < ends.promised_seconds - decoding.end_slack(self.fps):
            self.warn(
                "short",
                f"it ends after {ends.seconds:.1f} s of the {ends.promised_seconds:.1f} s "
                f"that its header promises; the {decoded} frames present were used",
            )
        # A healthy file may start with a few frames that refer to ones before a cut, and may
        # have a packet for each field.
        missing = listed - decoded
        if ends.is_corrupt or (missing > 3 and abs(missing - decoded) > 3):
            self.warn("corrupt", CORRUPT)


@contextmanager
def _demuxer(path: str) -> Iterator[tuple[Any, Any]]:
    with decoding.open_container(path, pattern_type="none") as container:
        yield container, decoding.main_video(container)


def _from(number: int, slots: Slots) -> Iterator[Slot]:
    with closing(slots):
        yield from dropwhile(lambda slot: slot.number < number, slots)


def _date(text: str) -> float | None:
    try:
        return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None


def _is_utf8(path: str) -> bool:
    """OpenCV crashes on any other name."""
    return not any("\ud800" <= letter <= "\udfff" for letter in path)
