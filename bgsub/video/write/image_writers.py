"""Frames as a folder of PNGs, or as one TIFF stack."""

import struct
from contextlib import suppress
from pathlib import Path

import numpy as np

from bgsub.errors import OutputError
from bgsub.video.calibration import Calibration, tiff_options
from bgsub.video.images import encode_png, writing
from bgsub.video.reader import Pixels
from bgsub.video.write.mask_png import encode_mask_png
from bgsub.video.write.writer import Layout, Writer


class PngWriter(Writer):
    def __init__(self, path: Path, layout: Layout, prefix: str | None, first_number: int) -> None:
        super().__init__(path, layout)
        self._prefix, self._first_number = prefix, first_number
        self._own_names: dict[int, str] = {}
        self._taken: set[str] = set()
        self._last = b""
        with writing(path):
            path.mkdir(exist_ok=True)

    def _write(self, pixels: Pixels, time: float, name: str | None) -> None:
        is_grey = pixels.ndim == 2 and pixels.dtype == np.uint8
        self._last = (is_grey and encode_mask_png(pixels)) or encode_png(pixels)
        self._repeat(time, name)

    def _repeat(self, time: float, name: str | None) -> None:
        if name and self._prefix is None:
            own = Path(name).stem + ".png"
            if own.casefold() in self._taken:
                raise OutputError(f"two frames would be saved as {own!r}; rename one of them")
            self._taken.add(own.casefold())
            self._own_names[self.count] = own
        self._file(self.count).write_bytes(self._last)

    def _file(self, ordinal: int) -> Path:
        numbered = f"{self._prefix or ''}{self._first_number + ordinal:06}.png"
        return self.path / self._own_names.get(ordinal, numbered)

    def _finish(self) -> None:
        """Each file was finished as it was written."""

    def _discard(self) -> None:
        for ordinal in range(self.count + 1):  # the one after the last may be half written
            self._file(ordinal).unlink(missing_ok=True)
        self.path.rmdir()


class TiffWriter(Writer):
    _failures = (ValueError, struct.error)  # a classic TIFF that is full
    calibration = Calibration()  # set it before the first frame

    def __init__(self, path: Path, layout: Layout, frame_count: int | None) -> None:
        import tifffile

        super().__init__(path, layout)
        # More programs open a classic TIFF, but it ends at 4 GB, and the count is a hint.
        frame_bytes = layout.width * layout.height * layout.channels * layout.dtype.itemsize
        fits = frame_count is not None and frame_count * (frame_bytes + 512) < 2**30
        with writing(path):
            self._tiff = tifffile.TiffWriter(path, bigtiff=not fits)

    def _write(self, pixels: Pixels, time: float, name: str | None) -> None:
        self._last = np.array(pixels if pixels.ndim == 2 else pixels[..., ::-1], order="C")
        self._repeat(time, name)

    def _repeat(self, time: float, name: str | None) -> None:
        colours = "minisblack" if self.layout.channels == 1 else "rgb"
        options = tiff_options(self.calibration, frames=1)
        self._tiff.write(self._last, contiguous=True, photometric=colours, **options)

    def _finish(self) -> None:
        if options := tiff_options(self.calibration, self.count):
            self._tiff.overwrite_description(options["description"])
        self._tiff.close()

    def _discard(self) -> None:
        with suppress(Exception):  # tifffile cannot finish a file whose write failed
            self._tiff.close()
        self.path.unlink(missing_ok=True)
