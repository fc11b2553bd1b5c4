"""QuickTime video with straight alpha. The mask that these writers are given is the alpha."""

import abc
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from bgsub.video.images import in_colour, to_8bit
from bgsub.video.planes import Image, as_pixels
from bgsub.video.reader import Pixels
from bgsub.video.write.muxing import BT709_TAGS, IntraWriter
from bgsub.video.write.writer import Layout, on_black

# A constant quantiser, of 2, spares the search for one, which takes four fifths of the time.
_PRORES_OPTIONS = {"profile": "4444", "global_quality": str(2 * 118)}
_LUMA = np.array([0.0722, 0.7152, 0.2126])  # BT.709's weights of blue, green and red
_BLUE, _RED = (np.eye(3)[[0, 2]] - _LUMA) / (2 * (1 - _LUMA[[0, 2], None]))
_BLACK_10_BITS = (64, 512, 512)
_TO_10_BITS = np.c_[np.array([876 * _LUMA, 896 * _BLUE, 896 * _RED]) / 255, _BLACK_10_BITS]


class _TransparentWriter(IntraWriter):
    def _write(self, pixels: Pixels, time: float, name: str | None) -> None:
        self._write_masked(pixels, np.full(pixels.shape[:2], 255, np.uint8), time, name)

    def _write_masked(self, pixels: Image, mask: Pixels, time: float, name: str | None) -> None:
        pixels = np.ascontiguousarray(as_pixels(pixels))
        left, top, width, height = cv2.boundingRect(mask)
        box = np.s_[top : top + max(1, height), left : left + max(1, width)]
        shown = in_colour(on_black(to_8bit(pixels[box], self.layout.white), mask[box]))
        self._encode(self._frame(box, shown, mask[box]), time)

    @abc.abstractmethod
    def _frame(self, box: tuple[slice, slice], colours: Pixels, alpha: Pixels) -> Any:
        """One that is clear outside `box`."""


class AnimationWriter(_TransparentWriter):
    """QuickTime Animation: lossless 8-bit RGB."""

    def __init__(self, path: Path, layout: Layout, threads: int) -> None:
        super().__init__(path, layout)
        self._argb = np.empty((layout.height, layout.width, 4), np.uint8)
        self._start("qtrle", "argb", 1, {"g": "1"})

    def _frame(self, box: tuple[slice, slice], colours: Pixels, alpha: Pixels) -> Any:
        self._argb.fill(0)
        self._argb[box] = cv2.merge([alpha, *reversed(cv2.split(colours))])
        return av.VideoFrame.from_numpy_buffer(self._argb, format="argb")


class ProResWriter(_TransparentWriter):
    """ProRes 4444: 10-bit BT.709 in the limited range."""

    def __init__(self, path: Path, layout: Layout, threads: int) -> None:
        super().__init__(path, layout)
        self._start("prores_ks", "yuva444p10le", threads, BT709_TAGS | _PRORES_OPTIONS)

    def _frame(self, box: tuple[slice, slice], colours: Pixels, alpha: Pixels) -> Any:
        frame: Any = av.VideoFrame(self.layout.width, self.layout.height, "yuva444p10le")
        # Each frame's header repeats the tags, and editors believe it over the container.
        for tag in BT709_TAGS:
            setattr(frame, tag, getattr(self._encoder, tag))
        values = [*cv2.split(cv2.transform(colours.astype(np.float32), _TO_10_BITS))]
        values.append(alpha * np.float32(1023 / 255))
        for plane, clear, inside in zip(frame.planes, (*_BLACK_10_BITS, 0), values, strict=True):
            rows = np.frombuffer(plane, "<u2").reshape(frame.height, -1)
            rows.fill(clear)
            rows[box] = np.rint(inside)
        return frame
