"""A small painter: a pinhole camera, textures, and shapes drawn large and then reduced."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import cv2
import numpy as np
from numpy.typing import ArrayLike

SUPERSAMPLING = 4

Colour = Sequence[float]  # red, green, blue


@dataclass(frozen=True)
class Actor:
    """One moving thing in one frame."""

    id: int
    rgba: np.ndarray  # colour already multiplied by coverage; coverage runs from 0 to 1
    shadow: np.ndarray  # the share of the light that it takes from the ground


@dataclass(frozen=True)
class Scene:
    file_name: str
    frames: int
    fps: Fraction
    noise: float  # the sensor's standard deviation at mid grey
    empty: Callable[[int], np.ndarray]  # the scene in full light, by frame number from 1
    actors: Callable[[int], list[Actor]]  # farthest first
    light: Callable[[int], np.ndarray | float] = lambda frame: 1.0


@dataclass(frozen=True)
class Camera:
    """Looks level along z from `elevation` metres above the ground; y is up."""

    size: tuple[int, int]
    focal: float
    elevation: float
    horizon: float

    def project(self, points: ArrayLike) -> np.ndarray:
        x, y, z = np.asarray(points, float).T
        row = self.horizon + self.focal * (self.elevation - y) / z
        return np.stack([self.size[0] / 2 + self.focal * x / z, row], axis=-1)


class Canvas:
    """Takes positions in the finished picture's pixels."""

    def __init__(self, size: tuple[int, int]) -> None:
        self.size = size
        self.pixels = np.zeros((size[1] * SUPERSAMPLING, size[0] * SUPERSAMPLING, 4), np.uint8)

    def polygon(self, points: ArrayLike, colour: Colour) -> None:
        cv2.fillPoly(self.pixels, [_fine(points)], _opaque(colour))

    def stroke(self, points: ArrayLike, width: float, colour: Colour) -> None:
        thickness = max(1, round(width * SUPERSAMPLING))
        cv2.polylines(self.pixels, [_fine(points)], False, _opaque(colour), thickness)

    def ellipse(self, centre: ArrayLike, radii: ArrayLike, colour: Colour, turn: float = 0) -> None:
        centre, radii = _fine(centre).tolist(), _fine(radii).tolist()
        cv2.ellipse(self.pixels, centre, radii, np.degrees(turn), 0, 360, _opaque(colour), -1)

    def surface(self, corners: ArrayLike, texture: np.ndarray) -> None:
        """Stretch `texture` over four corners, given clockwise from its top left."""
        height, width = texture.shape[:2]
        source = np.array([(0, 0), (width, 0), (width, height), (0, height)], np.float32)
        warp = cv2.getPerspectiveTransform(source, _fine(corners).astype(np.float32))
        opaque = cv2.cvtColor(to_bytes(texture), cv2.COLOR_RGB2RGBA)
        size = self.pixels.shape[1::-1]
        warped = cv2.warpPerspective(opaque, warp, size, borderMode=cv2.BORDER_REPLICATE)
        inside = cv2.fillPoly(np.zeros(size[::-1], np.uint8), [_fine(corners)], 1)
        cv2.copyTo(warped, inside, self.pixels)

    def finish(self) -> np.ndarray:
        reduced = cv2.resize(self.pixels, self.size, interpolation=cv2.INTER_AREA)
        return reduced / np.array([1, 1, 1, 255], np.float32)


def upright(left: float, right: float, low: float, high: float, z: float) -> list[tuple]:
    """The corners of a rectangle that faces the camera."""
    return [(left, high, z), (right, high, z), (right, low, z), (left, low, z)]


def level(left: float, right: float, near: float, far: float, y: float = 0) -> list[tuple]:
    """The corners of a rectangle that lies flat."""
    return [(left, y, far), (right, y, far), (right, y, near), (left, y, near)]


def grain(rng: np.random.Generator, size: tuple[int, int], *scales: float) -> np.ndarray:
    """Noise of unit deviation, with features of each of the sizes in `scales`."""
    layers = [blur(rng.standard_normal(size[::-1], np.float32), scale) for scale in scales]
    total = sum(layer / layer.std() for layer in layers)
    return (total / np.std(total))[..., None]


def material(
    rng: np.random.Generator,
    colour: Colour,
    roughness: float,
    size: tuple[int, int] = (200, 200),
    tile: tuple[int, int] | None = None,
) -> np.ndarray:
    """A mottled texture, laid as tiles of slightly different shades if `tile` is given."""
    shade = 1 + roughness * grain(rng, size, 0.7, 2, 7)
    if tile:
        rows, columns = np.indices(size[::-1])
        shades = rng.normal(1, 0.04, (size[1] // tile[1] + 1, size[0] // tile[0] + 1))
        joints = (rows % tile[1] == 0) | (columns % tile[0] == 0)
        shade *= np.where(joints, 0.7, shades[rows // tile[1], columns // tile[0]])[..., None]
    return shade * np.array(colour, np.float32)


def glow(size: tuple[int, int], centre: tuple[float, float], radius: float) -> np.ndarray:
    rows, columns = np.indices(size[::-1], np.float32)
    return np.exp(-((columns - centre[0]) ** 2 + (rows - centre[1]) ** 2) / radius**2)[..., None]


def shaded(colour: Colour, light: float) -> Colour:
    return [min(255, light * channel) for channel in colour]


def over(below: np.ndarray, rgba: np.ndarray) -> np.ndarray:
    return below * (1 - rgba[..., 3:]) + rgba[..., :3]


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma)


def to_bytes(image: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(image), 0, 255).astype(np.uint8)


def _fine(points: ArrayLike) -> np.ndarray:
    return np.rint(np.asarray(points) * SUPERSAMPLING).astype(np.int32)


def _opaque(colour: Colour) -> tuple[float, ...]:
    return (*map(float, colour), 255)
