"""model.npz: a scene as plain arrays. docs/results.md describes the format."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from bgsub.engine.scene import Scene
from bgsub.errors import InputError
from bgsub.masks.evidence import Rules
from bgsub.masks.look import Backdrop, Look
from bgsub.masks.noise import PLANES
from bgsub.numerics.arrays import Array
from bgsub.video.tone import Tone

FORMAT_VERSION = 1
MOST_LOOKS = 32
_REMEDY = "make one with --save model"


def save_scene(path: Path, scene: Scene, factor: int) -> None:
    looks = scene.looks
    np.savez_compressed(
        path,
        format_version=FORMAT_VERSION,
        factor=factor,
        tone=np.array([scene.tone.black, scene.tone.scale]),
        pictures=np.array([look.picture for look in looks]),
        plates=np.array([look.backdrop.plate for look in looks]),
        noise=np.array([look.noise for look in looks]),
        textured=np.array([look.textured for look in looks]),
    )


class StoredScene:
    """A model file, checked against the shape and depth of the frames that it is to serve."""

    def __init__(self, path: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        try:
            self._read(path, shape, dtype)
        except InputError:
            raise
        except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
            raise InputError(f"{path}: {str(error.strerror).lower()}: {_REMEDY}") from None
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{path}: not a bgsub model, or a damaged one: {_REMEDY}") from None

    def scene(self, rules: Rules) -> Scene:
        return Scene(self._looks, self._tone, rules)

    def _read(self, path: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        with zipfile.ZipFile(path) as archive:
            version = int(_array(archive, "format_version", (), "i"))
            if version > FORMAT_VERSION:
                raise InputError(f"{path}: format {version} is from a newer bgsub: upgrade bgsub")
            (count, *own_shape), own_dtype = _header(archive, "pictures")
            if (tuple(own_shape), own_dtype) != (shape, dtype):
                raise InputError(
                    f"{path}: made for {_describe(own_shape, own_dtype)} frames, and the input's "
                    f"are {_describe(shape, dtype)}: use the same camera, --scale and --gray"
                )
            self.factor = int(_array(archive, "factor", (), "i"))
            black, scale = _array(archive, "tone", (2,), "f")
            if not (1 <= count <= MOST_LOOKS and 1 <= self.factor <= min(shape[:2]) and scale > 0):
                raise ValueError
            size = (shape[0] // self.factor, shape[1] // self.factor)
            plates = _array(archive, "plates", (count, *size, 3), "u").astype(np.uint8)
            noise = _array(archive, "noise", (count, PLANES, *size), "f").astype(np.float32)
            textured = _array(archive, "textured", (count,), "b")
            pictures = _array(archive, "pictures", (count, *shape), dtype.kind)
        self._tone = Tone(float(black), float(scale))
        self._looks = [
            Look(Backdrop(plates[k]), noise[k], bool(textured[k]), pictures[k])
            for k in range(count)
        ]


def _header(archive: zipfile.ZipFile, name: str) -> tuple[tuple[int, ...], np.dtype]:
    with archive.open(f"{name}.npy") as member:
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    return shape, dtype


def _array(archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], kind: str) -> Array:
    """The header is checked first, so that a wrong file allocates nothing."""
    own_shape, dtype = _header(archive, name)
    if own_shape != shape or dtype.kind != kind:
        raise ValueError
    with archive.open(f"{name}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
    if not np.isfinite(array).all():
        raise ValueError
    return np.require(array, requirements=["C", "W"])


def _describe(shape: Any, dtype: np.dtype) -> str:
    height, width, *colour = shape
    return f"{width}x{height} {'colour' if colour else 'grey'} {dtype.name}"
