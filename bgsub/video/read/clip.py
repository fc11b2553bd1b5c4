"""`open_clip`: any input, as frames of one size with true times."""

import copy
import dataclasses
import os
import stat
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from itertools import islice, starmap, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from bgsub.errors import InputError
from bgsub.numerics.extent import range_in_use
from bgsub.video import sources
from bgsub.video.calibration import Calibration
from bgsub.video.clock import Clock
from bgsub.video.opencv_setup import opencv_threads
from bgsub.video.planes import Image, Planes, as_pixels
from bgsub.video.ranges import SAMPLED_FRAMES, Range, preview_range, thinned
from bgsub.video.read.in_memory import LABEL, open_frames
from bgsub.video.read.stacks import Stack, TiffStack, open_stack
from bgsub.video.reader import (
    DEFAULT_FPS,
    Part,
    Pixels,
    Reader,
    Slot,
    Slots,
    cause,
    check_size,
)
from bgsub.video.selection import TIME_SLACK, Position, Selection

# Sums of squares overflow float32 beyond these: in all, and as a multiple of the usual values.
_LARGEST_VALUE, _LARGEST_RATIO = 1e30, 1e9
# A clip is long if it has more frames than this, and more pixels in all of them.
_LONG_FRAMES, _LONG_PIXELS = 750, 1.5e9
PAIR_GAP = 3  # frames from a sample to its partner
# A preview decodes this share of a long clip, or this many frames of a short selection from it.
_PREVIEW_SHARE, _SHORT_PREVIEW, _SHORT_SECONDS = 1 / 8, 500, 60
_LONGEST_RUN = 500  # frames after one key frame
_LONGEST_REACH = 2000  # frames after a key frame: one that lies further is dear to reach
_SAMPLING_STEP = 5
_LONGEST_PERIOD = 2_000_000  # seconds; a container's rate is a ratio of 32-bit numbers


@dataclasses.dataclass(frozen=True)
class ClipInfo:
    """The frames as they are delivered: after `step`, `scale`, `fps` and `gray`."""

    name: str
    source: str
    kind: str  # video, joined, images, tiff, npy, pipe, url or camera
    width: int
    height: int
    channels: int
    dtype: np.dtype[Any]  # uint8, uint16 or float32
    white: float  # estimated for deep images and stacks, where a pixel may exceed it
    fps: Fraction
    frame_count: int | None  # a hint
    live: bool
    codec: str
    source_width: int
    source_height: int
    pixel_aspect: Fraction = Fraction(1)
    calibration: Calibration = dataclasses.field(default_factory=Calibration)
    used: Range | None = None  # the values in use, where the depth does not tell them
    parts: Sequence[Part] = ()  # the joined files that reading has reached so far
    prompt: bool = False  # someone waits for each frame's result

    @property
    def is_irreplaceable(self) -> bool:
        """Whether what is not saved of it now is lost."""
        return self.kind in ("pipe", "url", "camera")

    @property
    def shown(self) -> Range:
        """The values that previews show as black and as white."""
        return preview_range(self.used, self.dtype) if self.used else (0, self.white)


@dataclasses.dataclass(frozen=True, slots=True)
class Frame:
    index: int  # from 0, in the source
    time: float  # seconds since the source's first frame
    image: Image
    name: str | None = None
    partner: Image | None = None  # of a preview's frame: one just after it, which shows what moves

    @property
    def pixels(self) -> Pixels:
        """H×W or H×W×3 (BGR). The caller may keep it."""
        return as_pixels(self.image)


class QuickSampling(NamedTuple):
    """For samples that someone waits for."""

    affordable: int  # frames that may be decoded to take them
    samples: int  # at most, if the clip has more frames than that
    note: Callable[[int, Frame], None]  # is told of each, with its position


class ReadingLog(NamedTuple):
    """What reading has shown of a source."""

    warnings: dict[str, str]  # by topic
    damage: str | None
    parts: list[Part]


def open_clip(
    source: sources.Source | Reader | Iterable[Pixels],
    selection: Selection | None = None,
    threads: int = 1,
) -> "Clip":
    selection = selection or Selection()
    if isinstance(source, Reader):
        return Clip(source, source.label, selection, threads)
    if not isinstance(source, str | int | os.PathLike):
        return Clip(open_frames(source, selection.step), LABEL, selection, threads)
    reader = _open_reader(source, selection, threads)
    try:
        return Clip(reader, sources.source_name(source), selection, threads)
    except BaseException:
        reader.stop()
        raise


def _open_reader(source: sources.Source, selection: Selection, threads: int) -> Reader:
    # The video readers are imported only when they are used, to keep start-up short.
    if isinstance(source, sources.Recording):
        from bgsub.video.read.joined import JoinedFiles

        files = [_open_reader(path, selection, threads) for path in source.paths]
        return JoinedFiles(source, files, selection.fps)
    label = sources.printable(source)
    if isinstance(source, int) or sources.is_live(source):
        from bgsub.video.read.live import LiveReader

        return LiveReader(source, label, threads)
    try:
        status = os.stat(source)
        path = Path(os.path.abspath(source))
        if stat.S_ISREG(status.st_mode) and status.st_size == 0:
            raise InputError(f"{label}: the file is empty; copy or record it again")
        if path.is_dir() or path.suffix.lower() in sources.STACK_SUFFIXES:
            return open_stack(path, label, selection)
    except OSError as error:
        like_url = sources.without_secrets(str(source)) != str(source)
        remedy = "give a stream as its URL alone, from rtsp:// on" if like_url else "check the path"
        raise InputError(f"{label}: {cause(error)}; {remedy}") from None
    from bgsub.video.read.video_file import VideoFile

    return VideoFile(path, label, threads, selection.reader)


class Clip:
    def __init__(self, reader: Reader, name: str, selection: Selection, threads: int) -> None:
        for flag in ("channel", "slice", "position"):
            if getattr(selection, flag) and not isinstance(reader, TiffStack):
                raise reader.refusal(f"only a TIFF stack has a {flag} to choose; drop --{flag}")
        self._reader, self._selection = reader, selection
        self._rate = selection.fps or reader.fps or DEFAULT_FPS
        if selection.step / self._rate > _LONGEST_PERIOD:
            raise reader.refusal(
                f"the frames read would be over {_LONGEST_PERIOD} s apart; "
                "give a smaller --step, or a higher --fps"
            )
        self.stopped = False
        self.quick_sampling: QuickSampling | None = None
        picture, total = reader.picture, reader.frame_count
        width, height = (_scaled(side, selection.scale) for side in (picture.width, picture.height))
        if selection.scale != 1 or reader.label != LABEL:  # a caller's frames are in memory already
            check_size(reader.label, width, height)
        self.info = ClipInfo(
            name=name,
            source=reader.label,
            kind=reader.kind,
            width=width,
            height=height,
            channels=1 if selection.gray else picture.channels,
            dtype=picture.dtype,
            white=picture.white,
            fps=self._rate / selection.step,
            frame_count=selection.count(total, self._rate) or None if total else None,
            live=reader.live,
            codec=reader.codec,
            source_width=picture.width,
            source_height=picture.height,
            pixel_aspect=picture.pixel_aspect,
            calibration=self._calibration().resized(width / picture.width, height / picture.height),
            used=reader.used if isinstance(reader, Stack) else _used_by_video(reader),
            parts=reader.parts,
            prompt=reader.prompt,
        )
        # OpenCV has one pool for the whole process, so it is narrowed while a clip is open.
        self._while_open = ExitStack()
        self._while_open.enter_context(opencv_threads(threads))

    def _calibration(self) -> Calibration:
        stated = self._reader.calibration if isinstance(self._reader, Stack) else Calibration()
        fps, step = self._selection.fps, self._selection.step
        interval = float(1 / fps) if fps else stated.interval
        return Calibration(interval and interval * step, stated.pixel_size)

    def __enter__(self) -> "Clip":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.stop()
        self._while_open.close()

    def stop(self) -> None:
        """End every pass, now and later. Safe from any thread and from a signal handler."""
        self.stopped = True
        self._reader.stop()

    @property
    def warnings(self) -> list[str]:
        settled = "rate" if self._selection.fps else None
        return [text for topic, text in list(self._reader.warnings.items()) if topic != settled]

    @property
    def damaged(self) -> bool:
        """Whether the frames read so far showed the source to be incomplete or altered."""
        return self.damage is not None

    @property
    def lost(self) -> bool:
        """Whether it ended because a camera or a stream went, and did not come back."""
        return "lost" in self._reader.warnings

    @property
    def seeks(self) -> bool:
        return self._reader.seeks

    @property
    def damage(self) -> str | None:
        return self._reader.damage

    @property
    def reading_log(self) -> ReadingLog:
        return ReadingLog(dict(self._reader.warnings), self.damage, list(self._reader.parts))

    def adopt(self, reading_log: ReadingLog) -> None:
        """Take in what another reading of the same source has shown."""
        reader = self._reader
        reader.warnings |= reading_log.warnings | reader.warnings
        reader.damage = reader.damage or reading_log.damage
        reader.parts[: len(reading_log.parts)] = reading_log.parts

    def _is_long(self, end: Position | None = None) -> bool:
        """Whether decoding the source once more, as far as `end`, would take too long."""
        reader = self._reader
        frames = reader.frame_count or sum(1 for _ in reader.stamps())
        if end:
            frames = min(frames, end.stop_index(self._rate))
        pixels = frames * reader.picture.width * reader.picture.height
        return frames > _LONG_FRAMES and pixels > _LONG_PIXELS

    def expected_frames(self) -> int | None:
        """As `count_frames`, but for a long source the header's word will do."""
        hint = self.info.frame_count
        return hint if hint and self._is_long() else self.count_frames()

    def count_frames(self) -> int | None:
        """How many frames are selected; a few out in a long source. None for a live one."""
        if self.info.live:
            return None
        stamps = self._reader.stamps() if self._is_long() else self._reader.exact_stamps()
        slots = (Slot(i, stamp, lambda: None) for i, stamp in enumerate(stamps))
        return sum(1 for _ in self._selected(slots, 0))

    def reachable_indices(self) -> list[int]:
        """Those of the selected frames, if reading can start at any of them. Otherwise none."""
        indices = []
        with closing(self._slots(sparse=True)) as slots:
            for slot, _ in self._selected(slots, 0):
                if not self._reader.seeks or (slot.after_key or (0,))[0] > _LONGEST_REACH:
                    return []
                indices.append(slot.number)
        # Only a trial shows whether its key frames are places to start.
        with closing(self._slots(sparse=True)) as slots:
            for slot, _ in islice(self._selected(slots, len(indices) * 7 // 8), 1):
                slot.load()
        return indices if self._reader.seeks else []

    def frames(
        self, first: int = 0, wanted: Callable[[int], bool] | None = None
    ) -> Generator[Frame, None, None]:
        """The selected frames, less the `first` of them. Each call has its own decoder.

        `wanted` is asked of each frame's index, and what it declines need not be decoded.
        """
        delivered = False
        with closing(self._slots(bool(first or wanted))) as slots:
            until_stopped = takewhile(lambda _: not self.stopped, slots)
            for slot, time in self._selected(until_stopped, first):
                pixels = slot.load() if not wanted or wanted(slot.number) else None
                if pixels is not None:
                    delivered = True
                    yield Frame(slot.number, time, self._conformed(pixels, slot), slot.name)
        if not (delivered or first or wanted or self.stopped):
            start, end = self._selection.start, self._selection.end
            raise self._reader.refusal(
                f"no frame lies from {start or 'the start'} to {end or 'the end'}; "
                "check --start and --end against the clip's length"
                if start or end
                else "no frame could be read; check that the clip plays"
            )

    def reselected(self, selection: Selection) -> "Clip":
        """Other frames of the same source, for `count_frames` and `preview`."""
        other = copy.copy(self)
        other._selection = selection
        return other

    def preview(
        self,
        spacing: Callable[[int], float],
        thorough: bool = False,
        hurried: bool = False,
        first: int = 0,
    ) -> Iterator[tuple[int, Frame]]:
        """Frames about `spacing` apart, from the position `first`, with positions and partners.

        They are chosen whatever the encoding, unless the clip is long or the pass is `hurried`.
        Then, if it need not be `thorough`, it takes only frames that lie soon after a key frame.
        """
        count = self.info.frame_count or 1
        short = count / self.info.fps < _SHORT_SECONDS or self._selection.step > 1
        share = max(_PREVIEW_SHARE, min(1, (short and not hurried) * _SHORT_PREVIEW / count))
        rng, owed, threshold = np.random.default_rng(0), 1.0, 1.0
        sparing = not thorough and (hurried or self._is_long(self._selection.end))
        quick_sampling, closest = None if thorough else self.quick_sampling, 1.0
        if quick_sampling and count > quick_sampling.affordable:
            sparing, share = True, quick_sampling.affordable / count
            closest = max(1, count / quick_sampling.samples)

        def noted(position: int, sample: Frame) -> tuple[int, Frame]:
            if quick_sampling:
                quick_sampling.note(position, sample)
            return position, sample

        unpaired: deque[tuple[int, Frame]] = deque()
        with closing(self._slots(sparing or first > 0)) as slots:
            for position, (slot, time) in enumerate(self._selected(slots, first), first):
                if self.stopped:
                    return
                weight = _weight(slot, share) if sparing else 1
                owed = min(2, owed + weight / max(closest, spacing(position)))
                pairs = bool(unpaired) and position >= unpaired[0][0] + PAIR_GAP
                wanted = (weight and (pairs or owed >= threshold)) or (quick_sampling and pairs)
                pixels = slot.load() if wanted else None
                image = None if pixels is None else self._conformed(pixels, slot)
                if pairs:
                    earlier, frame = unpaired.popleft()
                    yield noted(earlier, dataclasses.replace(frame, partner=image))
                if image is not None and owed >= threshold:
                    # Even steps could keep time with a flicker, and see only one phase of it.
                    owed, threshold = owed - 1, rng.uniform(0.6, 1)
                    unpaired.append((position, Frame(slot.number, time, image, slot.name)))
        yield from starmap(noted, unpaired)

    def _slots(self, sparse: bool) -> Slots:
        return (
            self._reader.sparse_slots() if sparse or self._selection.start else self._reader.slots()
        )

    def _selected(self, slots: Iterable[Slot], first: int) -> Iterator[tuple[Slot, float]]:
        start, end, step = self._selection.start, self._selection.end, self._selection.step
        period = float(1 / self._rate)
        slack = min(TIME_SLACK, period / 4)
        clock = Clock(period)
        origin = None
        for slot in slots:
            time = clock.tell(slot.number, None if self._selection.fps else slot.stamp)
            if end and (slot.number >= end.frame if end.frame else time >= end.seconds - slack):
                return
            if origin is None:
                if start and (slot.number + 1 < (start.frame or 0) or time < start.seconds - slack):
                    continue
                origin = slot.number
            ordinal, between = divmod(slot.number - origin, step)
            if not between and ordinal >= first:
                yield slot, time
            if end and slot.number + 1 == end.frame:
                return  # without waiting for a live source's next frame

    def _conformed(self, image: Image, slot: Slot) -> Image:
        info, reader = self.info, self._reader
        height, width = image.shape[:2]
        if (width, height) != (info.source_width, info.source_height):
            reader.warn_of_size(width, height, slot.number)
        if isinstance(image, Planes) and image.shape == (info.height, info.width, info.channels):
            return image
        pixels = as_pixels(image)
        if pixels.dtype.kind == "f":
            self._check_values(pixels, slot.number + 1)
        if pixels.ndim == 3 and info.channels == 1:
            pixels = cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY)
        if (width, height) != (info.width, info.height):
            method = cv2.INTER_AREA if width > info.width else cv2.INTER_LINEAR
            pixels = cv2.resize(pixels, (info.width, info.height), interpolation=method)
        if pixels.ndim == 2 and info.channels == 3:
            pixels = cv2.cvtColor(pixels, cv2.COLOR_GRAY2BGR)
        return pixels

    def _check_values(self, pixels: Pixels, number: int) -> None:
        extreme = max(float(pixels.min()), float(pixels.max()), key=abs)
        if not np.isfinite(extreme):
            fault = "NaN or infinity; replace those values"
        elif abs(extreme) > min(_LARGEST_VALUE, _LARGEST_RATIO * self.info.white):
            fault = f"{extreme:.3g}, which is too large to compute with; replace such values"
        else:
            return
        raise self._reader.refusal(f"frame {number} holds {fault}")


def _weight(slot: Slot, share: float) -> float:
    """For how many frames it stands, if only the first `share` after each key frame is decoded."""
    if slot.after_key is None:
        return 1
    offset, count = slot.after_key
    run = min(max(1, round(share * count)), _LONGEST_RUN)
    return count / run * (0 <= offset < run)


def _used_by_video(reader: Reader) -> Range | None:
    """Thermal and scientific cameras put any range in 16 bits. Fewer bits are meant as they are."""
    if reader.live or reader.picture.white != 65535:
        return None
    with closing(reader.slots()) as slots:
        opening = islice(slots, 0, SAMPLED_FRAMES * _SAMPLING_STEP, _SAMPLING_STEP)
        samples = [
            thinned(as_pixels(each)) for slot in opening if (each := slot.load()) is not None
        ]
    return range_in_use(samples) if samples else None


def _scaled(side: int, scale: float) -> int:
    """A resized side is even, so that H.264 results play everywhere."""
    return side if scale == 1 else max(2, 2 * round(side * scale / 2))
