"""Lossless video."""

from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from bgsub.errors import OutputError
from bgsub.video.reader import Pixels
from bgsub.video.write.muxing import IntraWriter
from bgsub.video.write.writer import Layout


class Ffv1Writer(IntraWriter):
    def __init__(self, path: Path, layout: Layout, threads: int) -> None:
        super().__init__(path, layout)
        gray = layout.channels == 1
        if layout.dtype == np.uint8:
            self._bits, self._format = 8, "gray" if gray else "bgr0"
        else:
            self._bits = {1023: 10, 4095: 12}.get(int(layout.white), 16)
            self._format = f"{'gray' if gray else 'gbrp'}{self._bits}le"
        # Version 3 has checksums and slices for threads, but cannot slice a tiny frame.
        version = "3" if min(layout.width, layout.height) >= 16 else "1"
        self._start("ffv1", self._format, threads, {"g": "1", "level": version})

    def _write(self, pixels: Pixels, time: float, name: str | None) -> None:
        if self._bits in (10, 12) and pixels.max() >> self._bits:
            raise OutputError(
                f"cannot write {self.path.name}: a value needs more than {self._bits} bits; "
                "choose the format tiff"
            )
        if self._format == "bgr0":
            frame: Any = av.VideoFrame(self.layout.width, self.layout.height, "bgr0")
            rows = np.frombuffer(frame.planes[0], np.uint8).reshape(frame.height, -1, 4)
            cv2.cvtColor(pixels, cv2.COLOR_BGR2BGRA, rows[:, : frame.width])
        else:
            ordered = pixels if pixels.ndim == 2 else pixels[..., ::-1]
            frame = av.VideoFrame.from_ndarray(ordered, format=self._format)
        self._encode(frame, time)
