"""Single images, and the conversions of depth that they share with video."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from bgsub.errors import BgsubError, InputError, OutputError
from bgsub.media.reader import MAX_PIXELS, Pixels, TooLarge, cause, check_size, silence_opencv
from bgsub.media.sources import TIFF_SUFFIXES, printable

PathLike = str | os.PathLike[str]

AS_STORED = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR
_PILLOW_FORMATS = ("JPEG", "PNG", "BMP", "PPM", "TIFF", "GIF", "WEBP")
_LARGEST_FILE = 20 * MAX_PIXELS  # four floats a pixel, and headers
_EXIF_ORIENTATION = 0x0112


def read_image(path: PathLike) -> Pixels:
    """H×W or H×W×3 (BGR) in uint8, uint16 or float32: upright, and without alpha."""
    label = printable(Path(path))
    try:
        if os.path.getsize(path) > _LARGEST_FILE:
            raise TooLarge(f"{label}: the file is too large to be one image; give a smaller one")
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{label}: {cause(error)}; check the path") from None
    try:
        pixels = _decode(data, label)
    except BgsubError:
        raise
    except Exception:  # decoders raise errors of many kinds on damaged data
        pixels = None
    if pixels is None:
        raise InputError(f"{label}: not an image, or a damaged one; give a PNG, JPEG or TIFF")
    check_size(label, pixels.shape[1], pixels.shape[0])
    return in_working_depth(pixels)


def _decode(data: bytes, label: str) -> Pixels | None:
    # Pillow tells the size before decoding and notices a cut file, while OpenCV's PNG and JPEG
    # libraries print their complaints. OpenCV takes the depths that Pillow would reduce.
    from PIL import Image, ImageOps, UnidentifiedImageError

    warnings.filterwarnings("ignore", module=r"PIL\.")
    try:
        image = Image.open(io.BytesIO(data), formats=_PILLOW_FORMATS)
    except Image.DecompressionBombError:
        raise TooLarge(
            f"{label}: it is past the limit of {MAX_PIXELS // 10**6} megapixels; use smaller frames"
        ) from None
    except UnidentifiedImageError:
        return _decode_with_opencv(data) if data[:2] in (b"II", b"MM") else None
    check_size(label, *image.size)
    if image.format in ("TIFF", "PPM"):
        return _decode_with_opencv(data)
    image.load()
    if image.format == "PNG" and data[24] == 16 and not image.mode.startswith("I"):
        return _decode_with_opencv(data)
    if "exif" in image.info and image.getexif().get(_EXIF_ORIENTATION, 1) != 1:
        ImageOps.exif_transpose(image, in_place=True)
    if image.mode.startswith("I"):
        return np.array(image, np.uint16)
    if image.mode in ("1", "L", "LA"):
        return np.array(image if image.mode == "L" else image.convert("L"))
    rgb = np.asarray(image if image.mode == "RGB" else image.convert("RGB"))
    return cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR)


def _decode_with_opencv(data: bytes) -> Pixels | None:
    silence_opencv()
    return cv2.imdecode(np.frombuffer(data, np.uint8), AS_STORED)


def in_working_depth(pixels: Pixels) -> Pixels:
    """The same values as C-contiguous uint8, uint16 or float32. True becomes 255."""
    if pixels.dtype.kind == "b":
        return np.ascontiguousarray(pixels * np.uint8(255))
    small = pixels.dtype.kind == "u" and pixels.dtype.itemsize <= 2
    with np.errstate(over="ignore"):  # what overflows is refused as infinite
        return np.ascontiguousarray(pixels, pixels.dtype.type if small else np.float32)


def full_scale(dtype: np.dtype[Any]) -> float:
    return 1.0 if dtype.kind == "f" else np.iinfo(dtype).max


def to_8bit(pixels: Pixels, white: float) -> Pixels:
    """For display: 0 to `white` becomes 0 to 255, and what lies outside is clipped."""
    if pixels.dtype == np.uint8:
        return pixels
    if pixels.dtype.kind != "u":
        pixels = np.maximum(pixels, 0)
    return cv2.convertScaleAbs(pixels, alpha=255 / white)


@contextmanager
def writing(path: PathLike, *failures: type[Exception]) -> Iterator[None]:
    """Turn a failure of the system or of a codec into one line."""
    try:
        yield
    except BgsubError:
        raise
    except (OSError, cv2.error, *failures) as error:
        raise OutputError(
            f"cannot write {printable(Path(path).name)}: {cause(error)}; "
            "check the output folder and its free space"
        ) from None


def encode_image(pixels: Pixels, suffix: str, white: float = 1.0) -> bytes:
    """A PNG, JPEG or TIFF. `white` scales only the depths that the format cannot hold."""
    if suffix in (".jpg", ".jpeg"):
        pixels = to_8bit(pixels, white)
    elif suffix not in TIFF_SUFFIXES and pixels.dtype.kind != "u":
        pixels = np.rint(np.clip(pixels / white, 0, 1) * 65535).astype(np.uint16)
    settings: list[Any] = []
    if suffix in TIFF_SUFFIXES:  # OpenCV's default for float colour is lossy
        settings = [cv2.IMWRITE_TIFF_COMPRESSION, 1]
    encoded, data = cv2.imencode(suffix, pixels, settings)
    if not encoded:
        raise OSError("the image could not be encoded")
    return data.tobytes()


def write_image(path: PathLike, pixels: Pixels, white: float | None = None) -> None:
    """Write grey, BGR or BGRA pixels in the format that the suffix names."""
    white = white or full_scale(pixels.dtype)
    with writing(path):
        Path(path).write_bytes(encode_image(pixels, Path(path).suffix.lower(), white))
