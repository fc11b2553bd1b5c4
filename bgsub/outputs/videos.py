"""The outputs that have a picture for every frame."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.outputs.rendering import RenderingWriter
from bgsub.outputs.sink import Piece, RunContext, Sink
from bgsub.outputs.source_files import excerpts
from bgsub.pipeline.split import SIGNED, Split
from bgsub.video.calibration import Calibration
from bgsub.video.depths import fills_16_bits
from bgsub.video.images import writing
from bgsub.video.write.formats import FORMAT_SUFFIXES
from bgsub.video.write.muxing import join_videos, on_the_beat
from bgsub.video.write.sound import add_sound


class Video(Sink):
    def __init__(
        self, context: RunContext, stem: str, codec: str | None = None, **form: Any
    ) -> None:
        super().__init__(context)
        settings = context.settings
        codec = codec or settings.codec
        form.setdefault("threads", context.threads)
        form.setdefault("prefix", None if settings.keep_names else "")
        # Under their own names, images cannot be told from the user's until they are written.
        pattern = None if form["prefix"] is None else form["prefix"] + "[0-9]" * 6 + "*.png"
        self.writer = RenderingWriter(
            self.claim(stem + FORMAT_SUFFIXES[codec], pattern if codec == "png" else None),
            codec,
            context.info,
            quality=settings.quality,
            **form,
        )

    def write(self, pixels: Array, split: Split) -> None:
        self.writer.write(pixels, split.seconds, split.name)

    def join(self, pieces: Sequence[Piece]) -> None:
        self.writer.abort()
        path = self.context.folder.path(self.files[0])
        parts, skips = [each.folder / path.name for each in pieces], [each.skip for each in pieces]
        if path.suffix:
            period = float(1 / self.context.info.fps)
            starts = [on_the_beat(each.start - pieces[0].start, period) for each in pieces]
            join_videos(parts, path, starts, skips)
        else:
            with writing(path):
                _renumber(parts, skips, path)

    def close(self) -> None:
        self.writer.close()

    def abort(self) -> None:
        self.writer.abort()


def _renumber(parts: Sequence[Path], skips: Sequence[int], folder: Path) -> None:
    folder.mkdir()
    images = (
        image
        for part, skip in zip(parts, skips, strict=True)
        for image in sorted(part.iterdir(), key=lambda path: (len(path.name), path.name))[skip:]
    )
    for number, image in enumerate(images, 1):
        image.rename(folder / f"{image.stem.rstrip('0123456789')}{number:06}{image.suffix}")


class BackgroundVideo(Video):
    def __init__(self, context: RunContext, codec: str | None = None) -> None:
        # H.264 repeats most of its pictures without the encoder, whose threads each hold frames.
        threads = 1 if (codec or context.settings.codec) == "h264" else context.threads
        super().__init__(context, "background", codec, threads=threads)
        self._last: object = None

    def add(self, split: Split) -> None:
        if split.background is self._last:
            self.writer.repeat(split.seconds, split.name)
        else:
            self.write(split.background.pixels(), split)
            self._last = split.background


class ForegroundVideo(Video):
    def __init__(self, context: RunContext) -> None:
        super().__init__(context, "foreground", differences=context.settings.foreground == "sparse")

    def add(self, split: Split) -> None:
        if self.context.settings.foreground == "sparse":
            self.write(cv2.absdiff(split.pixels, split.background.pixels()), split)
        else:
            self.writer.write_masked(split.image, split.mask(), split.seconds, split.name)


class _Masks(Video):
    _was_empty = False

    def add(self, split: Split) -> None:
        empty = not split.moved and self.context.settings.shadows != "mark"
        if empty and self._was_empty:
            self.writer.repeat(split.seconds, split.name)
        else:
            self.write(split.labels(), split)
        self._was_empty = empty


class MaskVideo(_Masks):
    def __init__(self, context: RunContext) -> None:
        codec = "ffv1" if context.settings.codec == "h264" else None
        super().__init__(context, "mask", codec, channels=1, dtype=np.uint8)


class MaskFrames(_Masks):
    def __init__(self, context: RunContext) -> None:
        super().__init__(context, "masks", "png", channels=1, dtype=np.uint8, prefix="bin")


class VideoWithSound(Video):
    _start: float | None = None

    def write(self, pixels: Array, split: Split) -> None:
        self.write_at(pixels, split.seconds, split.name)

    def write_at(self, pixels: Array, seconds: float, name: str | None) -> None:
        self.writer.write(pixels, seconds, name)
        self._start = seconds if self._start is None else self._start
        self._end = seconds + float(1 / self.context.info.fps)

    def close(self) -> None:
        super().close()
        if self._start is not None:
            heard = excerpts(self.context, self._start, self._end)
            self.warnings += add_sound(self.context.folder.path(self.files[0]), heard)


class ResidualStack(Video):
    """The input less the background. It adds back only to an exact background, so it brings one."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, "residual", "tiff", dtype=SIGNED[context.info.dtype.name])
        settings, info = context.settings, context.info
        self._others: list[Video] = []
        scaled = settings.codec == "png" and fills_16_bits(info)
        inexact = scaled or settings.codec == "h264"
        if inexact or "background" not in settings.save:
            self._others.append(BackgroundVideo(context, "tiff" if inexact else None))
        if info.dtype.kind == "f" and info.calibration != Calibration():
            self._others.append(_RoundedResidual(context))
        self.files += [file for other in self._others for file in other.files]

    def add(self, split: Split) -> None:
        self.write(split.residual(), split)
        for other in self._others:
            other.add(split)

    def close(self) -> None:
        super().close()
        for other in self._others:
            other.close()

    def abort(self) -> None:
        super().abort()
        for other in self._others:
            other.abort()


class _RoundedResidual(Video):
    """For ImageJ, which opens no 64-bit floats."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, "residual-32", "tiff", dtype=np.float32)

    def add(self, split: Split) -> None:
        self.write(split.residual().astype(np.float32), split)
