"""BGR to limited-range BT.709 YUV. OpenCV has only BT.601, and FFmpeg's converter is slower."""

import cv2
import numpy as np

from bgsub.numerics.kernel import allocating_kernel, inline
from bgsub.video.reader import Pixels

# Weights of blue, green and red, times 2^15. Each chroma row sums to 0, so grey stays grey.
_YB, _YG, _YR = 2032, 20127, 5983
_UB, _UG, _UR = 14392, -11094, -3298
_VB, _VG, _VR = -1320, -13072, 14392
_MATRIX = np.c_[
    np.array([[_YB, _YG, _YR], [_UB, _UG, _UR], [_VB, _VG, _VR]]) / 2**15, [16, 128, 128]
]
_LUMA_OF_GRAY = np.rint(16 + np.arange(256) * 219 / 255).astype(np.uint8)
_RUN = 64  # pixels of a mask that are tested together


class YuvPicture:
    """A reusable planar picture: 4:2:0, or 4:4:4 if a side is odd."""

    def __init__(self, width: int, height: int) -> None:
        self._is_subsampled = width % 2 == 0 and height % 2 == 0
        self.format = "yuv420p" if self._is_subsampled else "yuv444p"
        if self._is_subsampled:
            self.data = np.full((height * 3 // 2, width), 128, np.uint8)
            self._luma = self.data[:height]
            self._chroma = self.data[height:].reshape(2, height // 2, width // 2)
        else:
            self.data = np.full((3, height, width), 128, np.uint8)
            self._luma, self._chroma = self.data[0], self.data[1:]
        self._no_mask = np.zeros((0, 0), np.uint8)

    def fill(self, pixels: Pixels, mask: Pixels | None = None) -> None:
        """Convert 8-bit grey or BGR pixels. Where `mask` is 0 the picture is black."""
        if pixels.ndim == 3 and self._is_subsampled:
            if mask is not None:
                self._luma.fill(16)
                self._chroma.fill(128)
            rows = pixels.reshape(len(pixels), -1)
            _bgr_to_420(rows, self._no_mask if mask is None else mask, self._luma, self._chroma)
            return
        if mask is not None:
            pixels = cv2.copyTo(pixels, mask, np.zeros_like(pixels))
        if pixels.ndim == 2:
            cv2.LUT(pixels, _LUMA_OF_GRAY, self._luma)
        else:
            cv2.split(cv2.transform(pixels, _MATRIX), list(self.data))


@inline
def _luma_row(bgr: Pixels, luma: Pixels) -> None:
    for x in range(len(luma)):
        total = _YB * np.int32(bgr[3 * x]) + _YG * np.int32(bgr[3 * x + 1])
        luma[x] = np.int32(total + _YR * np.int32(bgr[3 * x + 2]) + (33 << 14)) >> 15


@inline
def _chroma_row(upper: Pixels, lower: Pixels, sums: Pixels, u: Pixels, v: Pixels) -> None:
    for i in range(len(upper)):
        sums[i] = upper[i] + lower[i]
    for x in range(len(u)):
        blue = np.int32(sums[6 * x] + sums[6 * x + 3])
        green = np.int32(sums[6 * x + 1] + sums[6 * x + 4])
        red = np.int32(sums[6 * x + 2] + sums[6 * x + 5])
        u[x] = np.int32(_UB * blue + _UG * green + _UR * red + (257 << 16)) >> 17
        v[x] = np.int32(_VB * blue + _VG * green + _VR * red + (257 << 16)) >> 17


@inline
def _occupied(upper: Pixels, lower: Pixels) -> tuple[int, int]:
    """The span of two mask rows, in whole runs, outside which both are 0."""
    width = len(upper)
    start, stop = width, 0
    for left in range(0, width - _RUN + 1, _RUN):
        found = np.uint8(0)
        for x in range(_RUN):
            at = np.uint64(left + x)  # unsigned, or a test for negative indices stops SIMD
            found = np.uint8(found | upper[at] | lower[at])
        if found:
            start, stop = min(start, left), left + _RUN
    tail = width - width % _RUN
    for x in range(tail, width):
        if upper[x] | lower[x]:
            start, stop = min(start, tail), width
    return start, stop


@inline
def _blacken(bgr: Pixels, mask: Pixels, shown: Pixels) -> None:
    for x in range(len(mask)):
        keep = np.uint8(255 if mask[x] else 0)
        shown[3 * x] = bgr[3 * x] & keep
        shown[3 * x + 1] = bgr[3 * x + 1] & keep
        shown[3 * x + 2] = bgr[3 * x + 2] & keep


@allocating_kernel
def _bgr_to_420(rows: Pixels, mask: Pixels, luma: Pixels, chroma: Pixels) -> None:
    """`rows` is H×3W. An empty `mask` means all pixels; with a mask, the planes start black."""
    height, width = luma.shape
    sums = np.empty(3 * width, np.uint16)
    shown = np.empty((2, 3 * width), np.uint8)
    for y in range(0, height, 2):
        left, right = _occupied(mask[y], mask[y + 1]) if mask.size else (0, width)
        if left >= right:
            continue
        upper, lower = rows[y, 3 * left : 3 * right], rows[y + 1, 3 * left : 3 * right]
        if mask.size:
            _blacken(upper, mask[y, left:right], shown[0])
            _blacken(lower, mask[y + 1, left:right], shown[1])
            upper, lower = shown[0, : len(upper)], shown[1, : len(lower)]
        _luma_row(upper, luma[y, left:right])
        _luma_row(lower, luma[y + 1, left:right])
        half = slice(left // 2, right // 2)
        _chroma_row(upper, lower, sums, chroma[0, y // 2, half], chroma[1, y // 2, half])
