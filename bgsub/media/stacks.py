"""Clips without a clock: folders of images, TIFF stacks and NumPy arrays."""

import abc
import logging
import math
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from bgsub.errors import BgsubError, InputError
from bgsub.media.images import AS_STORED, in_working_depth, read_image
from bgsub.media.reader import Picture, Pixels, Reader, Slot, Slots, TooLarge, check_size
from bgsub.media.sources import TIFF_SUFFIXES, image_names, printable

Fetch = Callable[[int], Pixels]

_SAMPLED_FRAMES = 8
# tifffile logs what it finds odd, and Python prints a log that has no handler.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def open_stack(path: Path, label: str) -> Reader:
    if path.is_dir():
        return ImageFolder(path, label)
    return (TiffStack if path.suffix.lower() in TIFF_SUFFIXES else ArrayFile)(path, label)


class _Stack(Reader):
    frame_count: int

    @abc.abstractmethod
    def _opened(self) -> AbstractContextManager[Fetch]:
        """A function from a frame's number to its pixels, for one pass."""

    def _name(self, number: int) -> str | None:
        return None

    def _probe(self) -> None:
        with self._opened() as fetch:
            readable = (self._load(fetch, None, number) for number in range(self.frame_count))
            first = next((pixels for pixels in readable if pixels is not None), None)
            if first is None:
                raise self.refusal("it holds no frame that can be read; check its contents")
            white: float = 255
            if first.dtype != np.uint8:
                peak = _peak(first)
                for number in np.unique(
                    np.linspace(0, self.frame_count - 1, _SAMPLED_FRAMES, dtype=int)
                ):
                    pixels = self._load(fetch, first.dtype, int(number))
                    peak = peak if pixels is None else max(peak, _peak(pixels))
                white = _nominal_white(peak, first.dtype)
        self.picture = Picture.of(first, white)

    def slots(self) -> Slots:
        with self._opened() as fetch:
            for number in range(self.frame_count):
                load = partial(self._load, fetch, self.picture.dtype, number)
                yield Slot(number, None, load, self._name(number))

    def _load(self, fetch: Fetch, dtype: np.dtype[Any] | None, number: int) -> Pixels | None:
        try:
            pixels = fetch(number)
            if dtype is None or pixels.dtype == dtype:
                return pixels
            fault = "differs in depth from the first frame"
        except (TooLarge, MemoryError):
            raise
        except Exception:  # decoders raise errors of many kinds on damaged data
            fault = "cannot be read"
        name = self._name(number)
        what = printable(Path(name)) if name else f"frame {number + 1}"
        self.warn(fault, f"{what} {fault}; it and any others like it were left out")
        return None


def _peak(pixels: Pixels) -> float:
    return float(np.abs(pixels[np.isfinite(pixels)]).max(initial=0))


def _nominal_white(peak: float, dtype: np.dtype[Any]) -> float:
    """These files do not say how much of their range the sensor used, so take a usual scale."""
    if dtype.kind == "u":
        return next(white for white in (4095, 16383, 65535) if peak <= white)
    for white in (1.0, 255.0, 4095.0, 65535.0):
        if peak == 0 or 1 / 256 < peak <= 1.5 * white:  # processing often overshoots a little
            return white
    return 2.0 ** math.ceil(math.log2(peak))


def _from_rgb(pixels: Pixels) -> Pixels:
    """A fresh grey or BGR array from grey or RGB, either with or without alpha."""
    if pixels.ndim == 3:
        pixels = pixels[..., 2::-1] if pixels.shape[2] >= 3 else pixels[..., 0]
    return in_working_depth(np.array(pixels, order="C"))


class ImageFolder(_Stack):
    kind = "images"

    def __init__(self, path: Path, label: str) -> None:
        super().__init__(label)
        self._path, self._names = path, image_names(path)
        if not self._names:
            raise self.refusal("the folder holds no images; give PNG, JPEG, TIFF or BMP frames")
        self.frame_count = len(self._names)
        self.codec = os.path.splitext(self._names[0])[1][1:].lower()
        if f".{self.codec}" in TIFF_SUFFIXES and _has_many_pages(path / self._names[0]):
            raise self.refusal("its TIFF files are stacks, not frames; give the files themselves")
        self._probe()

    def _name(self, number: int) -> str:
        return self._names[number]

    def _opened(self) -> AbstractContextManager[Fetch]:
        return nullcontext(lambda number: read_image(self._path / self._names[number]))


def _has_many_pages(path: Path) -> bool:
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            return len(tiff.pages) > 1 and tiff.pages[1].shape == tiff.pages[0].shape
    except Exception:  # reading it as a frame reports the damage
        return False


class ArrayFile(_Stack):
    kind = codec = "npy"

    def __init__(self, path: Path, label: str) -> None:
        super().__init__(label)
        self._path = path
        try:
            array = np.lib.format.open_memmap(path, mode="r")
        except OSError:
            raise
        except Exception:
            raise self.refusal(
                "not a whole array of numbers; save it with numpy.save, without objects"
            ) from None
        shape = array.shape
        is_clip = array.ndim == 3 or (array.ndim == 4 and shape[3] in (1, 3, 4))
        is_one_image = array.ndim == 3 and shape[2] == 3
        if not is_clip or is_one_image or array.dtype.kind not in "buif" or not array.size:
            raise self.refusal(
                f"an array of {array.dtype.name} with shape {shape} is not a clip; give real "
                "numbers shaped (frames, height, width) or (frames, height, width, 3)"
            )
        check_size(label, shape[2], shape[1])
        self.frame_count = shape[0]
        order = "F" if np.isfortran(array) else "C"
        self._map = partial(np.memmap, path, array.dtype, "r", array.offset, shape, order)
        self._probe()

    def _opened(self) -> AbstractContextManager[Fetch]:
        # Mapped anew for each frame, so that the pages already read do not stay resident.
        return nullcontext(lambda number: _from_rgb(self._map()[number]))


class TiffStack(_Stack):
    kind = codec = "tiff"

    def __init__(self, path: Path, label: str) -> None:
        super().__init__(label)
        self._path = path
        with self._tiff() as tiff:
            page = tiff.pages.first
            check_size(label, page.imagewidth, page.imagelength)
            series = tiff.series[0]
            axes = [axis for axis, n in zip(series.axes, series.shape, strict=True) if n > 1]
            if len(set(axes) - set("YXS")) > 1 or axes.count("Q") > 1 or page.samplesperpixel > 4:
                raise self.refusal(
                    f"its axes are {series.axes} {series.shape}; save one channel and one plane "
                    "as a stack over time"
                )
            # ImageJ lists only the first page of a large stack; the others follow it unlisted.
            self._unlisted_at = series.dataoffset if series.is_truncated else None
            listed = self._unlisted_at is None
            self.frame_count = len(tiff.pages) if listed else series.size // page.size
            promised = (tiff.imagej_metadata or {}).get("images", 0)
            if promised > self.frame_count or (listed and _is_cut_off(tiff)):
                self.warn("short", f"it is cut off; the {self.frame_count} frames listed were used")
        self._probe()

    @contextmanager
    def _tiff(self) -> Iterator[Any]:
        import tifffile

        try:
            with tifffile.TiffFile(self._path) as tiff:
                yield tiff
        except (BgsubError, OSError, MemoryError):
            raise
        except Exception:
            raise self.refusal("not a TIFF file, or a damaged one; save it again") from None

    @contextmanager
    def _opened(self) -> Iterator[Fetch]:
        with self._tiff() as tiff:
            yield partial(self._fetch, tiff)

    def _fetch(self, tiff: Any, number: int) -> Pixels:
        import tifffile

        page = tiff.pages[number if self._unlisted_at is None else 0].aspage()
        check_size(self.label, page.imagewidth, page.imagelength)
        if self._unlisted_at is not None:
            tiff.filehandle.seek(self._unlisted_at + number * page.nbytes)
            stored = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size)
            pixels = stored.reshape(page.shape)
        elif page.compression in tifffile.TIFF.DECOMPRESSORS and page.photometric in (1, 2):
            pixels = page.asarray(maxworkers=1)
        else:  # LZW and JPEG, palettes, and inverted or CMYK colour
            data = np.memmap(self._path, mode="r")
            decoded, pages = cv2.imdecodemulti(data, AS_STORED, range=(number, number + 1))
            if not decoded:
                raise InputError("the page cannot be decoded")
            return in_working_depth(pages[0])
        return _from_rgb(np.moveaxis(pixels, 0, -1) if page.axes[0] == "S" else pixels)


def _is_cut_off(tiff: Any) -> bool:
    """Whether the last page that could be read still points to a next one."""
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    return tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize)
