"""How strongly each pixel says that an object is in front of the background.

A change must stand out from the pixel's noise, and from the glow and the faint shadows that
objects spread. Darkening that keeps the colour and the texture is a shadow.
The whole frame is screened at half size, and only the tiles that changed get a closer look.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import cv2
import numpy as np

from bgsub.foreground.noise import TEXTURE, Noise
from bgsub.foreground.residual import Residual
from bgsub.foreground.rules import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel
from bgsub.numerics.morphology import square

TILE = 8  # work pixels
SEED = 2.5  # times the threshold: an object must be this clear somewhere
COLOUR_WEIGHT = 1.4  # of colour against brightness, in a squared contrast
# A shadow keeps at least the first share of an edge, and changes it by at most the second.
KEPT_EDGE, BENT_EDGE = 0.7, 1.8
SLIP = 0.8  # pixels: a speck must be more than a shift of the background by this would make
POOLING = 7  # pixels across: the square over which evidence is averaged
HALF, CLEAR = 127, 220  # pooled evidence: a region spreads above the first, from above the second
SEEDED, SPECK = 1, 2  # values of `Evidence.seeds`


class _Limits(NamedTuple):
    """The first four are those of the default sensitivity."""

    fine: Any = 3.0  # standard deviations at which a change is as likely an object as not
    broad: Any = 6.0  # the same at the broad scale, whose noise has longer tails
    speck: Any = 3.7  # standard deviations beyond all the background nearby, for a tiny object
    spill: Any = 0.085  # of the objects' contrast: what their light and ringing can add
    darkest_shadow: Any = 0.5  # of the light
    banned_sign: Any = 0.0


# Without colour, little tells a shadow from a dark object, so only the lightest are removed.
DARKEST_GREY_SHADOW = 0.9


class Evidence(NamedTuple):
    """Planes of uint8. The first three run from 0 to 255, and pass 127 at the threshold."""

    change: Array  # changed in any way
    colour: Array  # changed in brightness or colour, and not as a shadow would
    object: Array  # `colour`, or changed in texture
    contrast: Array  # the change in grey levels
    seeds: Array  # 0, SEEDED or SPECK


class Screening(NamedTuple):
    evidence: Evidence | None  # of the part of the frame that is in `box`; None if it has no seed
    box: tuple[slice, slice]


def gather_evidence(residual: Residual, noise: Noise, rules: Rules, grey: bool) -> Screening:
    limits = _limits(rules, grey)
    height, width = residual.shape
    broad = np.empty(residual.half.shape[1:], np.float32)
    tiles = np.zeros((-(-height // TILE), -(-width // TILE)), np.uint8)
    highest = _screen(
        residual.half,
        residual.broad,
        noise.broad_precision,
        noise.half_deviation,
        noise.object_contrast,
        limits,
        broad,
        tiles,
    )
    tiles = cv2.dilate(tiles, square(3))
    left, top, across, down = (TILE * side for side in cv2.boundingRect(tiles))
    box = np.s_[top : min(top + down, height), left : min(left + across, width)]
    if not across:
        return Screening(None, box)
    boxes = np.empty((tiles.size, 4), np.int64)
    boxes = boxes[: _runs(tiles, height, width, boxes)]
    planes = np.zeros((5, box[0].stop - top, box[1].stop - left), np.uint8)
    fine, background = residual.fine(boxes)
    spill = np.float32(limits.spill * max(highest, noise.object_contrast) + 1e-3)
    noises = noise.fine_precision, noise.deviation, noise.restlessness
    _weigh(fine, background, broad, *noises, tiles, boxes, limits._replace(spill=spill), planes)
    evidence = Evidence(*planes)
    return Screening(evidence if cv2.hasNonZero(evidence.seeds) else None, box)


@lru_cache(maxsize=8)
def _limits(rules: Rules, grey: bool) -> _Limits:
    usual = _Limits()
    darkest = DARKEST_GREY_SHADOW if grey else usual.darkest_shadow
    scaled = [limit * rules.threshold_scale for limit in usual[:4]]
    dials = [*scaled, 1.0 if rules.shadows == "keep" else darkest, rules.banned_sign]
    return _Limits._make(map(np.float32, dials))


@kernel
def _runs(tiles: Array, height: int, width: int, boxes: Array) -> int:
    """Fills in rows of top, bottom, left and right, one for each run of tiles, and counts them."""
    count = 0
    for y in range(len(tiles)):
        for x in range(tiles.shape[1]):
            if not tiles[y, x]:
                continue
            if x == 0 or not tiles[y, x - 1]:
                boxes[count, 0], boxes[count, 1] = TILE * y, min(TILE * y + TILE, height)
                boxes[count, 2] = TILE * x
                count += 1
            boxes[count - 1, 3] = min(TILE * x + TILE, width)
    return count


@inline
def _distance(precision: Array, y: Any, x: Any, a: Any, b: Any, c: Any) -> Any:
    """The squared Mahalanobis distance."""
    p = precision
    products = p[3, y, x] * a * b + p[4, y, x] * a * c + p[5, y, x] * b * c
    return p[0, y, x] * a * a + p[1, y, x] * b * b + p[2, y, x] * c * c + products + products


@inline
def _contrast(a: Any, b: Any, c: Any) -> Any:
    """Squared."""
    return a * a + np.float32(COLOUR_WEIGHT) * (b * b + c * c)


@inline
def _ramp(squared: Any) -> np.uint8:
    """From 0 at two thirds of the threshold to 255 at four thirds."""
    f = np.float32
    return np.uint8(np.int32(min(max((np.sqrt(squared) - f(2 / 3)) * f(383), f(0)), f(255))))


@kernel
def _screen(
    half: Array,
    broad: Array,
    precision: Array,
    deviation: Array,
    usual_contrast: float,
    limits: _Limits,
    scores: Array,
    tiles: Array,
) -> float:
    """Fills in the squared broad `scores` and the changed `tiles`. Gives the highest contrast."""
    height, width = scores.shape
    f, highest = np.float32, np.int32(0)
    for y in range(height):
        first, second, third, row = broad[0, y], broad[1, y], broad[2, y], scores[y]
        for x in range(width):
            row[x] = _distance(precision, y, x, first[x], second[x], third[x]) / limits.broad**2
        for x in range(width):
            highest = max(
                highest, np.int32(_contrast(first[x], second[x], third[x]) * f(row[x] > 1))
            )
    least = max(highest, usual_contrast**2) * limits.spill**2 * 2 / 3
    changed = np.zeros(width + TILE, np.uint8)
    for y in range(height):
        first, second, third, row, usual = (
            half[0, y],
            half[1, y],
            half[2, y],
            scores[y],
            deviation[y],
        )
        for x in range(width):
            stands_out = (row[x] > f(4 / 9)) | (abs(first[x]) > limits.speck * usual[x])
            changed[x] |= stands_out & (_contrast(first[x], second[x], third[x]) > f(least))
        if (y + 1) % (TILE // 2) == 0 or y + 1 == height:
            for x in range(width):
                tiles[y // (TILE // 2), x // (TILE // 2)] |= changed[x]
                changed[x] = 0
    return np.sqrt(highest)


@kernel
def _weigh(
    fine: Array,
    background: Array,
    broad: Array,
    precision: Array,
    deviation: Array,
    restlessness: Array,
    tiles: Array,
    boxes: Array,
    limits: _Limits,
    out: Array,
) -> None:
    """`out` starts at the top left of `boxes`. Scores are squared, and 1 at the threshold."""
    f, u = np.float32, np.uint64
    top, left = boxes[0, 0], boxes[0, 2]
    for k in range(len(boxes)):
        left = min(left, boxes[k, 2])
    for k in range(len(boxes)):
        for y in range(u(boxes[k, 0]), u(boxes[k, 1])):
            for x in range(u(boxes[k, 2]), u(boxes[k, 3])):
                row, column = y - u(top), x - u(left)
                step, blue_red, green = fine[0, y, x], fine[1, y, x], fine[2, y, x]
                contrast = _contrast(step, blue_red, green)
                out[3, row, column] = np.uint8(np.int32(min(np.sqrt(contrast), f(255))))
                # What spills is partly added to the background, and partly multiplies it.
                floor = (limits.spill * (f(0.5) + background[0, y, x] * f(1 / 256))) ** 2
                if contrast < f(4 / 9) * floor or step * limits.banned_sign > 0:
                    continue
                score = _distance(precision, y, x, step, blue_red, green) / limits.fine**2
                score = max(score, broad[y >> u(1), x >> u(1)])
                if score < f(4 / 9) or _at_rim(tiles, np.int64(y), np.int64(x)):
                    continue
                change = colour = whole = min(score, contrast / floor)
                if step < 0:
                    colour, texture = _beyond_shadow(
                        fine, background, precision, np.int64(y), np.int64(x), floor, limits
                    )
                    colour, whole = min(change, colour), min(change, colour + texture)
                out[0, row, column], out[1, row, column] = _ramp(change), _ramp(colour)
                out[2, row, column] = _ramp(whole)
                if contrast < floor:
                    continue
                out[4, row, column] = SEEDED * (score > (f(SEED) * restlessness[y, x]) ** 2)
                margin = limits.speck * deviation[y, x]
                faint = restlessness[y, x] <= 1 and abs(step) > margin
                if faint and _is_new(background, np.int64(y), np.int64(x), step, margin):
                    out[4, row, column] = SPECK


@inline
def _at_rim(tiles: Array, y: Any, x: Any) -> bool:
    """Whether a pixel within two of this one lies outside the tiles, and so has no residual."""
    top, bottom = max(y - 2, 0) // TILE, min((y + 2) // TILE, tiles.shape[0] - 1)
    left, right = max(x - 2, 0) // TILE, min((x + 2) // TILE, tiles.shape[1] - 1)
    return not tiles[top, left] & tiles[top, right] & tiles[bottom, left] & tiles[bottom, right]


@inline
def _is_new(background: Array, y: Any, x: Any, step: Any, margin: Any) -> bool:
    """Whether the change is more than a slight shift of the background could make."""
    seen, sign, beyond = background[0, y, x] + step, np.sign(step), np.float32(255)
    for v in range(np.uint64(max(0, y - 2)), np.uint64(min(background.shape[1], y + 3))):
        for w in range(np.uint64(max(0, x - 2)), np.uint64(min(background.shape[2], x + 3))):
            beyond = min(beyond, (seen - background[0, v, w]) * sign)
    u, last_y, last_x = np.uint64, background.shape[1] - 1, background.shape[2] - 1
    across = background[0, u(y), u(min(x + 1, last_x))] - background[0, u(y), u(max(x - 1, 0))]
    down = background[0, u(min(y + 1, last_y)), u(x)] - background[0, u(max(y - 1, 0)), u(x)]
    return beyond > margin or abs(step) > max(2 * margin, SLIP / 2 * np.sqrt(across**2 + down**2))


@inline
def _beyond_shadow(
    fine: Array,
    background: Array,
    precision: Array,
    row: Any,
    column: Any,
    floor: Any,
    limits: _Limits,
) -> tuple[Any, Any]:
    """The scores of colour and of texture against the background, darkened to fit."""
    f, u, y, x = np.float32, np.uint64, np.uint64(row), np.uint64(column)
    shade = min(-fine[0, y, x] / (background[0, y, x] + f(2)), f(1) - limits.darkest_shadow)
    a = fine[0, y, x] + shade * background[0, y, x]
    b = fine[1, y, x] + shade * background[1, y, x]
    c = fine[2, y, x] + shade * background[2, y, x]
    colour = min(
        _distance(precision, y, x, a, b, c) / limits.fine**2,
        _contrast(a, b, c) / floor,
    )

    up, down = u(max(row - 1, 0)), u(min(row + 1, fine.shape[1] - 1))
    left, right = u(max(column - 1, 0)), u(min(column + 1, fine.shape[2] - 1))
    edge_x = background[0, y, right] - background[0, y, left]
    edge_y = background[0, down, x] - background[0, up, x]
    new_x = fine[0, y, right] - fine[0, y, left] + shade * edge_x
    new_y = fine[0, down, x] - fine[0, up, x] + shade * edge_y
    edge = (edge_x * edge_x + edge_y * edge_y) * (f(1) - shade) ** 2
    # Texture only has to overrule a shadow, where a change is certain, so less of it will do.
    grain = (limits.fine / f(2)) ** 2 / precision[TEXTURE, y, x] + floor / f(12)
    gained = (new_x * new_x + new_y * new_y) / (grain + f(BENT_EDGE**2) * edge)
    along = (new_x * edge_x + new_y * edge_y) * (f(1) - shade)
    lost = max(f(KEPT_EDGE - 1) * edge - along, f(0))
    return colour, max(gained, f(2) * lost * lost / (edge + f(1)) / grain)
