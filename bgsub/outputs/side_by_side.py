"""The video of `bgsub compare`: a column for each method, its background above its mask."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from statistics import median
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.outputs.drawing import as_jpeg, resized
from bgsub.video.images import decoded
from bgsub.video.read.clip import ClipInfo, Frame
from bgsub.video.tone import choose_tone
from bgsub.video.write.formats import open_writer

_MOST_COLUMNS = 5
_WIDTH = 1920
_TILE_SIDES = (240, 640)
_LETTERS = 1 / 40  # of the sheet's width: their height, which a phone shows as nine pixels
_LEAST_LETTERS, _GUTTER = 14, 4  # pixels
_PAPER = 40  # a grey that shows where a black mask ends


class MethodFrame(NamedTuple):
    """One method's, for one frame."""

    number: int  # of the frame in the input, from 1
    background: bytes  # a tile, or empty if it is the frame before's
    mask: bytes  # a PNG


def tile(picture: Array, size: tuple[int, int]) -> bytes:
    small = resized(picture, size)
    return as_jpeg(choose_tone([small]).levels(small), quality=95)


def tile_size(info: ClipInfo, count: int) -> tuple[int, int]:
    """Of each picture, in a sheet with `count` labels."""
    shown = float(info.width * info.pixel_aspect), info.height
    side = min(max(*shown, _TILE_SIDES[0]), _TILE_SIDES[1], _WIDTH // _grid(count)[1] - _GUTTER)
    width, height = (2 * max(1, round(each * side / max(shown) / 2)) for each in shown)
    return width, height


def _grid(count: int) -> tuple[int, int]:
    rows = math.ceil(count / _MOST_COLUMNS)
    return rows, math.ceil(count / rows)


class SideBySide:
    def __init__(
        self,
        path: Path,
        info: ClipInfo,
        labels: Sequence[str],
        size: tuple[int, int],
        threads: int,
        quality: int,
    ) -> None:
        self._tile_size = width, height = size
        rows, columns = _grid(len(labels))
        across = max(width, _TILE_SIDES[0] // 2) + _GUTTER
        letters = max(_LEAST_LETTERS, round(_LETTERS * columns * across))
        down = 2 * (letters + height + _GUTTER)
        self._picture = np.full((rows * down, columns * across, 3), _PAPER, np.uint8)
        self._places = []
        font, stroke = cv2.FONT_HERSHEY_SIMPLEX, max(1, round(letters / 12))
        style = font, cv2.getFontScaleFromHeight(font, letters), (255,) * 3, stroke, cv2.LINE_AA
        for number, label in enumerate(labels):
            top = number // columns * down + 2 * letters
            left = number % columns * across + _GUTTER // 2
            cv2.putText(self._picture, label, (left + _GUTTER, top - letters // 2), *style)
            tops = top, top + height + _GUTTER
            self._places.append([self._picture[y : y + height, left : left + width] for y in tops])
        sheet = replace(info, width=columns * across, height=rows * down, pixel_aspect=Fraction(1))
        self.aspect = sheet.width / sheet.height
        self.writer = open_writer(
            path, "h264", sheet, channels=3, dtype=np.uint8, threads=threads, quality=quality
        )
        self._start: float | None = None
        self._margin, self._most_motion = float(1 / info.fps) / 4, -1.0
        self.busiest = 0.0  # a time in the video, within the frame that shows the most

    def write(self, frame: Frame, truth: Array | None, results: Sequence[MethodFrame]) -> None:
        pictures = [tile(frame.pixels, self._tile_size), *(each.background for each in results)]
        masks = [decoded(each.mask) for each in results]
        for (above, below), picture, mask in zip(
            self._places, pictures, [truth, *masks], strict=True
        ):
            if picture:
                above[:] = np.atleast_3d(decoded(picture))
            below[:] = np.atleast_3d(_PAPER if mask is None else resized(mask, self._tile_size))
        self.writer.write(self._picture, frame.time)
        self._start = frame.time if self._start is None else self._start
        # A mask that is all foreground shows as little as an empty one.
        shares = (cv2.countNonZero(mask) / mask.size for mask in masks)
        if (motion := median(share * (1 - share) for share in shares)) > self._most_motion:
            self._most_motion, self.busiest = motion, frame.time - self._start + self._margin
