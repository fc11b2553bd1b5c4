"""How strongly each pixel says that something is in front of the plate.

Brightness, two colour axes and texture are each measured in units of that pixel's noise. A
shadow darkens the plate and keeps its colour and texture, so the plate may first be darkened.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.masks.noise import BLUE_RED, BRIGHTNESS, GREEN, TEXTURE, TYPICAL
from bgsub.masks.relighting import Planes
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel

# Floors under the noise, as grey levels plus a share of the plate's brightness or edge.
BRIGHTNESS_FLOOR = (2.0, 0.02)
COLOUR_FLOOR = (0.8, 0.013)
TEXTURE_FLOOR = (4.0, 0.2)
# A shadow keeps the plate's edges. Less than this share of one, beyond this floor, is no shadow.
KEPT_EDGE, KEPT_EDGE_FLOOR = 0.7, 1.2
# Evidence rises from none to full between these many noise units.
DOUBT, CERTAINTY = 2.0, 4.0
# Without colour, little tells a shadow from a dark thing, so only light shadows are removed.
DARKEST_SHADOW, DARKEST_GREY_SHADOW = 0.5, 0.78
# A faint change stands out by this many grey levels, and this many typical residuals.
FAINT_LEVELS, FAINT_RESIDUALS = 5.0, 7.0


@dataclass(frozen=True)
class Rules:
    """What the user asks of the mask."""

    sensitivity: float = 0.5
    min_area: float = 0.0  # work pixels
    shadows: str = "remove"
    only: str | None = None  # "darker" or "brighter"

    @property
    def keenness(self) -> float:
        return 3.0 ** (2 * self.sensitivity - 1)


class Evidence(NamedTuple):
    """Planes of uint8."""

    thing: Array  # 0 to 255: changed, and not as a shadow would
    solid: Array  # `thing`, by brightness and colour alone
    change: Array  # 0 to 255: changed in any way
    contrast: Array  # the change in grey levels
    faint: Array  # the change of brightness, where 16 is the least that stands out


class Gauge(NamedTuple):
    """What changes from one plate are measured by."""

    weights: Array  # the reciprocal of each plane of noise with its floor, and one for lost edges
    darkest_shadow: float


def make_gauge(noise: Array, plate: Planes) -> Gauge:
    """`plate` is softened."""
    blue, green, red = plate
    luma = (blue.astype(np.float32) + green + red) / 3
    edge = sum(cv2.Sobel(luma, -1, dx, 1 - dx, ksize=1) ** 2 for dx in (0, 1))
    spread = np.concatenate([noise, [noise[TEXTURE] / 2 + KEPT_EDGE_FLOOR**2]])
    spread[BRIGHTNESS] += (BRIGHTNESS_FLOOR[0] + BRIGHTNESS_FLOOR[1] * luma) ** 2
    spread[[BLUE_RED, GREEN]] += (COLOUR_FLOOR[0] + COLOUR_FLOOR[1] * luma) ** 2
    spread[TEXTURE] += TEXTURE_FLOOR[0] ** 2 + TEXTURE_FLOOR[1] ** 2 * edge
    spread[TYPICAL] = np.maximum(FAINT_LEVELS, FAINT_RESIDUALS * noise[TYPICAL]) / 16
    grey = cv2.absdiff(blue, green).mean() + cv2.absdiff(red, green).mean() < 1
    return Gauge(1 / spread, DARKEST_GREY_SHADOW if grey else DARKEST_SHADOW)


def gather_evidence(frame: Planes, plate: Planes, gauge: Gauge, rules: Rules) -> Evidence:
    """Both pictures are softened, and the plate is in the frame's light."""
    planes = np.empty((5, *frame[0].shape), np.uint8)
    darkest = 1.0 if rules.shadows == "keep" else gauge.darkest_shadow
    banned_sign = {"darker": 1.0, "brighter": -1.0, None: 0.0}[rules.only]
    dials = np.array([rules.keenness, darkest, banned_sign, KEPT_EDGE], np.float32)
    _weigh_pixels(frame, plate, gauge.weights, dials, planes)
    return Evidence(*planes)


@inline
def _byte(value: float) -> np.uint8:
    return np.uint8(min(max(np.int32(value), np.int32(0)), np.int32(255)))


@inline
def _ramp(squared: float, keenness: float) -> np.uint8:
    slope = np.float32(255 / (CERTAINTY - DOUBT))
    return _byte((np.sqrt(squared) * keenness - np.float32(DOUBT)) * slope)


@inline
def _luma_row(planes: Planes, y: int, row: Array) -> None:
    """`row` has a pixel to spare at each end."""
    blue, green, red = planes[0][y], planes[1][y], planes[2][y]
    for x in range(len(blue)):
        row[x + 1] = np.float32(np.int32(blue[x]) + green[x] + red[x]) * np.float32(1 / 3)
    row[0], row[-1] = row[1], row[-2]


@inline
def _colour_rows(planes: Planes, y: int, u: Array, v: Array) -> None:
    blue, green, red = planes[0][y], planes[1][y], planes[2][y]
    for x in range(len(blue)):
        b, g, r = np.float32(blue[x]), np.float32(green[x]), np.float32(red[x])
        u[x], v[x] = (b - r) * np.float32(0.5), (b + r - g - g) * np.float32(0.25)


@kernel
def _weigh_pixels(frame: Planes, plate: Planes, weights: Array, dials: Array, out: Array) -> None:
    """One pass down the picture. Loops are kept short, since LLVM then vectorises each."""
    height, width = out.shape[1:]
    keenness, darkest, banned_sign, kept = dials[0], dials[1], dials[2], dials[3]
    f = np.float32
    seen, known = np.empty((3, width + 2), f), np.empty((3, width + 2), f)
    rows = np.empty((8, width), f)
    seen_u, seen_v, known_u, known_v = rows[0], rows[1], rows[2], rows[3]
    shade, plain, shaded, step = rows[4], rows[5], rows[6], rows[7]
    for y in range(-1, height):
        if y + 1 < height:
            _luma_row(frame, y + 1, seen[(y + 1) % 3])
            _luma_row(plate, y + 1, known[(y + 1) % 3])
        if y < 0:
            continue
        _colour_rows(frame, y, seen_u, seen_v)
        _colour_rows(plate, y, known_u, known_v)
        up, down = max(y - 1, 0) % 3, min(y + 1, height - 1) % 3
        here, there = seen[y % 3], known[y % 3]
        by_y, by_u, by_v = weights[BRIGHTNESS, y], weights[BLUE_RED, y], weights[GREEN, y]
        for x in range(width):
            shade[x] = min(max((here[x + 1] + f(2)) / (there[x + 1] + f(2)), darkest), f(1))
            step[x] = here[x + 1] - there[x + 1]
        for x in range(width):
            u, v = seen_u[x] - known_u[x], seen_v[x] - known_v[x]
            squared = step[x] * step[x] * by_y[x] + u * u * by_u[x] + v * v * by_v[x]
            plain[x] = f(0) if step[x] * banned_sign > 0 else squared
        for x in range(width):
            a = shade[x]
            d = here[x + 1] - a * there[x + 1]
            u, v = seen_u[x] - a * known_u[x], seen_v[x] - a * known_v[x]
            shaded[x] = d * d * by_y[x] + u * u * by_u[x] + v * v * by_v[x]
        thing, solid, change, contrast, faint = (
            out[0, y],
            out[1, y],
            out[2, y],
            out[3, y],
            out[4, y],
        )
        for x in range(width):
            solid[x] = _ramp(min(plain[x], shaded[x]), keenness)
        above, below, known_above, known_below = seen[up], seen[down], known[up], known[down]
        by_edge, by_faint, by_loss = weights[TEXTURE, y], weights[TYPICAL, y], weights[-1, y]
        for x in range(width):
            a = shade[x]
            fx, fy = here[x + 2] - here[x], below[x + 1] - above[x + 1]
            px, py = a * (there[x + 2] - there[x]), a * (known_below[x + 1] - known_above[x + 1])
            edge = px * px + py * py
            lost = max(kept * edge - fx * px - fy * py, f(0))
            shaded[x] += max(
                ((fx - px) * (fx - px) + (fy - py) * (fy - py)) * by_edge[x],
                lost * lost / (edge + f(1)) * by_loss[x],
            )
        for x in range(width):
            # Texture alone would also mark the unchanged pixels beside an edge.
            thing[x] = _ramp(min(plain[x], shaded[x]), keenness)
            change[x] = _ramp(plain[x], keenness)
        for x in range(width):
            colour = abs(seen_u[x] - known_u[x]) + abs(seen_v[x] - known_v[x])
            contrast[x] = _byte(abs(step[x]) + colour)
        for x in range(width):
            size = f(0) if step[x] * banned_sign > 0 else abs(step[x])
            faint[x] = _byte(size * by_faint[x] * keenness)
