"""All events in one video, each frame stamped with its source and time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.outputs.drawing import resized
from bgsub.outputs.event_rows import timecode
from bgsub.outputs.rendering import RenderingWriter, preview
from bgsub.outputs.replay import Replay
from bgsub.outputs.sink import RunContext
from bgsub.outputs.source_files import excerpts, file_and_time
from bgsub.outputs.stamp import Stamp
from bgsub.tracking.events import Event
from bgsub.video.images import in_colour
from bgsub.video.read.clip import ClipInfo, Frame, open_clip
from bgsub.video.read.decoding import open_container
from bgsub.video.write.formats import open_writer
from bgsub.video.write.muxing import join_videos
from bgsub.video.write.sound import Excerpt, add_sound

REEL = "reel.mp4"
_NARROWEST = 480  # pixels: room for a stamp


class Reel(Replay):
    """The stamp goes above the picture, so that it hides nothing."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, "reel")
        context.folder.claim([REEL])
        self._path, info = context.folder.path(REEL), context.info
        shown = float(info.source_width * info.pixel_aspect)
        # A narrow strip is not enlarged past the height of a screen.
        factor = max(1, min(_NARROWEST / shown, 2 * _NARROWEST / info.source_height))
        self._size = max(_NARROWEST, _even(shown * factor)), _even(info.source_height * factor)
        self._stamp = Stamp(self._size[0])
        self._seconds = 0.0  # the length of the events that are finished
        self._heard: list[Excerpt] = []

    def show(self, event: Event, frame: Frame) -> None:
        info = self.clip.info
        name, seconds = file_and_time(info, frame.index + 1, frame.time)
        bar = self._stamp.bar(name, f"event {self.count + 1}   {timecode(seconds)}")
        picture = _letterboxed(preview(frame.pixels, info), info.pixel_aspect, *self._size)
        stamped = np.vstack([cv2.cvtColor(bar, cv2.COLOR_GRAY2BGR), picture])
        self._writer = self._writer or RenderingWriter(
            self._path,
            "h264",
            _as_previewed(info, *stamped.shape[1::-1]),
            threads=self.context.threads,
            quality=self.context.settings.quality,
        )
        self._writer.write(stamped, self._seconds + frame.time - event.start_seconds)

    def end(self, event: Event) -> None:
        self._seconds += event.end_seconds - event.start_seconds
        self._heard += excerpts(self.context, event.start_seconds, event.end_seconds)

    def keep(self) -> None:
        if self._writer:
            self._writer.close()
            self.warnings += add_sound(self._path, self._heard)
            self.files.append(REEL)

    def discard(self) -> None:
        self._path.unlink(missing_ok=True)


def join_reels(
    reels: Sequence[Path], path: Path, quality: int, stopped: Callable[[], object]
) -> list[str]:
    """Returns warnings. Reels that differ are encoded again, each at its own pace.

    That takes a while, and leaves no file if it is `stopped`.
    """
    # Opening them as clips also names one that has gone.
    infos = []
    for reel in reels:
        with open_clip(reel) as clip:
            infos.append(clip.info)
    if len(set(map(_encoding, reels))) == 1:
        join_videos(reels, path)
        return []
    size = max(info.width for info in infos), max(info.height for info in infos)
    fastest = max(infos, key=lambda info: info.fps)
    heard, seconds = [], 0.0
    with open_writer(path, "h264", _as_previewed(fastest, *size), quality=quality) as writer:
        for reel in reels:
            with open_clip(reel) as clip:
                for frame in clip.frames():
                    if stopped():
                        writer.abort()
                        return []
                    picture = _letterboxed(frame.pixels, Fraction(1), *size)
                    writer.write(picture, seconds + frame.time)
            heard.append(Excerpt(reel, 0, frame.time + float(1 / clip.info.fps)))
            seconds += heard[-1].end
    return add_sound(path, heard)


def _encoding(reel: Path) -> tuple[object, ...]:
    with open_container(str(reel.absolute())) as container:
        stream = container.streams.video[0]
        return stream.codec_context.extradata, stream.time_base


def _as_previewed(info: ClipInfo, width: int, height: int) -> ClipInfo:
    return replace(
        info, width=width, height=height, channels=3, dtype=np.dtype(np.uint8), white=255,
        used=None, pixel_aspect=Fraction(1),
    )  # fmt: skip


def _letterboxed(picture: Array, pixel_aspect: Fraction, width: int, height: int) -> Array:
    """In colour and square pixels, as large as fits."""
    shown = float(picture.shape[1] * pixel_aspect), picture.shape[0]
    factor = min(width / shown[0], height / shown[1])
    size = tuple(max(1, round(side * factor)) for side in shown)
    if size != picture.shape[1::-1]:
        picture = resized(picture, size)
    across, down = width - size[0], height - size[1]
    borders = down // 2, down - down // 2, across // 2, across - across // 2
    return cv2.copyMakeBorder(in_colour(picture), *borders, cv2.BORDER_CONSTANT)


def _even(side: float) -> int:
    return 2 * max(1, round(side / 2))
