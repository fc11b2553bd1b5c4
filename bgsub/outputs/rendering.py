"""How a clip's values go into each format: as they are, or scaled so that a viewer shows them."""

from pathlib import Path
from typing import Any

import numpy as np

from bgsub.errors import UsageError
from bgsub.numerics.arrays import Array
from bgsub.video.depths import for_png
from bgsub.video.images import to_8bit
from bgsub.video.planes import Image, Planes
from bgsub.video.read.clip import ClipInfo
from bgsub.video.write.formats import open_writer
from bgsub.video.write.image_writers import TiffWriter

_LONGEST_PERIOD = 200_000  # seconds that a frame can last in MP4 and QuickTime


def preview(pixels: Array, info: ClipInfo, differences: bool = False) -> Array:
    """In 8 bits. `differences` start from 0, whatever the clip's black is."""
    black, white = info.shown
    return to_8bit(pixels, white - black) if differences else to_8bit(pixels, white, black)


class RenderingWriter:
    """A writer that takes the clip's own values. `form` is as for `open_writer`."""

    def __init__(
        self, path: Path, codec: str, info: ClipInfo, differences: bool = False, **form: Any
    ) -> None:
        self._codec, self._info, self._differences = codec, info, differences
        self._is_preview = codec in ("h264", "alpha", "prores")
        if self._is_preview:
            if 1 / info.fps > _LONGEST_PERIOD:
                raise UsageError(
                    f"{info.source}: {path.name} cannot hold frames over {_LONGEST_PERIOD} s "
                    "apart: give a higher --fps, or --codec tiff"
                )
            form["dtype"] = np.uint8
        self._writer = writer = open_writer(path, codec, info, **form)
        if isinstance(writer, TiffWriter):
            writer.calibration = info.calibration
        self.repeat, self.close, self.abort = writer.repeat, writer.close, writer.abort

    def write(self, pixels: Array, time: float, name: str | None = None) -> None:
        self._writer.write(self._rendered(pixels), time, name)

    def write_masked(
        self, pixels: Image, mask: Array, time: float, name: str | None = None
    ) -> None:
        shown = pixels if isinstance(pixels, Planes) else self._rendered(pixels)
        self._writer.write_masked(shown, mask, time, name)

    def _rendered(self, pixels: Array) -> Array:
        if self._is_preview:
            return preview(pixels, self._info, self._differences)
        return for_png(pixels, self._info) if self._codec == "png" else pixels
