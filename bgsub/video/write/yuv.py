"""BGR to limited-range BT.709 YUV. OpenCV has only BT.601, and FFmpeg's converter is slower."""

import cv2
import numpy as np

from bgsub.numerics.kernel import kernel
from bgsub.numerics.lane_access import load, store, store_pair_sums
from bgsub.numerics.lanes import LANES, as_bits, filled, where
from bgsub.video.bgr_rows import Rows, last_fit, load_bgr, rows_of
from bgsub.video.images import in_colour
from bgsub.video.planes import Image, as_pixels
from bgsub.video.reader import Pixels

# Weights of blue, green and red. Each chroma row sums to 0, so grey stays grey.
_YB, _YG, _YR = 0.062007, 0.614231, 0.182586
_UB, _UG, _UR = 0.439216, -0.338572, -0.100644
_VB, _VG, _VR = -0.040274, -0.398942, 0.439216
_MATRIX = np.array([[_YB, _YG, _YR, 16], [_UB, _UG, _UR, 128], [_VB, _VG, _VR, 128]])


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

    def fill(self, image: Image, mask: Pixels | None = None) -> None:
        """Convert an 8-bit frame. Where `mask` is 0 the picture is black."""
        if self._is_subsampled and image.shape[1] >= LANES:
            _to_420(
                rows_of(image), self._no_mask if mask is None else mask, self._luma, self._chroma
            )
            return
        pixels = in_colour(as_pixels(image))
        if mask is not None:
            pixels = cv2.copyTo(pixels, mask, np.zeros_like(pixels))
        exact = pixels.astype(np.float32) if self._is_subsampled else pixels  # to round only once
        planes = cv2.split(cv2.transform(exact, _MATRIX))
        for plane, out in zip(planes, (self._luma, *self._chroma), strict=True):
            cv2.convertScaleAbs(
                cv2.resize(plane, out.shape[::-1], interpolation=cv2.INTER_AREA), out
            )


@kernel
def _to_420(rows: Rows, mask: Pixels, luma: Pixels, chroma: Pixels) -> None:
    """An empty `mask` means all pixels."""
    height, width = luma.shape
    for top in range(0, height, 2):
        for start in range(0, width, LANES):
            x, u, v = last_fit(start, width), filled(0), filled(0)
            for y in (top, top + 1):
                light, shown = filled(0), (load(mask, y, x) if len(mask) else filled(1)) > 0
                if as_bits(shown):
                    blue, green, red = load_bgr(rows, y, x)
                    light = where(shown, _YB * blue + _YG * green + _YR * red, 0)
                    u += where(shown, _UB * blue + _UG * green + _UR * red, 0)
                    v += where(shown, _VB * blue + _VG * green + _VR * red, 0)
                store(light + 16.5, luma, y, x)
            store_pair_sums((u + 257) / 4, chroma, 0, top >> 1, x >> 1)
            store_pair_sums((v + 257) / 4, chroma, 1, top >> 1, x >> 1)
