"""Objects that pooled evidence misses: specks, shadows with no caster, and single pixels."""

from typing import Any

import numpy as np

from bgsub.foreground.components import find_regions
from bgsub.foreground.evidence import CLEAR, HALF, POOLING, SPECK, Evidence
from bgsub.foreground.noise import Noise
from bgsub.foreground.residual import Residual
from bgsub.foreground.rules import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import helper, kernel

SHARP = 0.75  # of a region's highest contrast, which is reached at its outline if it is an object
NEARBY = 25  # pixels: a weaker speck this near an object is its glint or tail
WIDTHS = 2  # of its own: a weaker darkening this near an object is its shadow


def lone_objects(evidence: Evidence, change: Array, peak: Array, mask: Array) -> Array:
    """Changes that are too small to survive pooling, or that passed for shadows with no caster.

    A cloud's shadow has no sharp outline, and one along the border may have its caster out of view.
    """
    candidates, lone = change.copy(), np.zeros_like(mask)
    _add_specks(evidence.seeds, evidence.contrast, peak, mask, candidates)
    _keep_sharp(*find_regions(candidates, HALF, CLEAR), evidence, peak, mask, lone)
    return lone


def tiny_objects(
    mask: Array, change: Array, ranges: Array, residual: Residual, noise: Noise, rules: Rules
) -> Array:
    """Where they are, as flat indices. Such an object vanishes from a mean, but widens a range."""
    found = np.empty(mask.size, np.int32)
    seen = mask, change, ranges, residual.half[0]
    limits = noise.range_limit, noise.restlessness, rules.threshold_scale, rules.banned_sign
    return found[: _find_tiny(*seen, *limits, found)]


@helper
def _most(plane: Array, pixels: Array) -> Any:
    flat, most = plane.reshape(-1), np.uint8(0)
    for at in pixels:
        most = max(most, flat[np.uint64(at)])
    return most


@helper
def _most_nearby(
    plane: Array, mask: Array, top: int, bottom: int, left: int, right: int, reach: int
) -> Any:
    """The highest value under `mask`, in and around a box."""
    u, most = np.uint64, np.uint8(0)
    for y in range(u(max(top - reach, 0)), u(min(bottom + reach + 1, len(mask)))):
        for x in range(u(max(left - reach, 0)), u(min(right + reach + 1, mask.shape[1]))):
            most = max(most, np.uint8(plane[y, x] & mask[y, x]))
    return most


@kernel
def _add_specks(seeds: Array, contrast: Array, peak: Array, mask: Array, out: Array) -> None:
    """Each speck's seed outside `mask`, and its neighbours that have half the contrast."""
    height, width = seeds.shape
    for y in range(height):
        any_seed = False
        for x in range(width):
            any_seed |= (seeds[y, x] == SPECK) & (mask[y, x] == 0)
        for x in range(width * any_seed):
            if seeds[y, x] == SPECK and not mask[y, x]:
                for v in range(max(y - 1, 0), min(y + 2, height)):
                    for u in range(max(x - 1, 0), min(x + 2, width)):
                        if contrast[v, u] > peak[v, u] >> 1:
                            out[v, u] = 255


@kernel
def _keep_sharp(
    pixels: Array,
    starts: Array,
    areas: Array,
    evidence: Evidence,
    peak: Array,
    mask: Array,
    lone: Array,
) -> None:
    height, width = mask.shape
    contrast = evidence.contrast
    for k in range(len(starts)):
        own = pixels[starts[k] : starts[k] + areas[k]]
        if _most(mask, own) or not _most(evidence.seeds, own):
            continue
        top, left = bottom, right = own[0] // width, own[0] % width
        highest, colour, solid, at_border = _most(contrast, own), 0, 0, 0
        for at in own:
            y, x = at // width, at % width
            top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
            colour, solid = colour + evidence.colour[y, x], solid + evidence.object[y, x]
            at_border += y == 0 or y == height - 1 or x == 0 or x == width - 1
        if at_border > POOLING and solid < HALF * len(own):
            continue
        speck, shaded = 2 * len(own) < POOLING**2, colour < HALF * len(own)
        reach = NEARBY if speck else min(NEARBY, int(WIDTHS * np.sqrt(len(own))))
        nearby = _most_nearby(contrast, mask, top, bottom, left, right, reach)
        if (speck or shaded) and highest < SHARP * nearby:
            continue
        for at in own:
            y, x = at // width, at % width
            lone[y, x] = contrast[y, x] > highest >> 1
        sharpness = 0.0
        for at in own:
            y, x, inner = at // width, at % width, 1
            for v in range(max(y - 1, 0), min(y + 2, height)):
                for u in range(max(x - 1, 0), min(x + 2, width)):
                    inner &= lone[v, u]
            sharpness += (lone[y, x] > inner) * (peak[y, x] - SHARP * highest)
        for at in own:
            lone[at // width, at % width] = 255 * (sharpness >= 0)


@kernel
def _find_tiny(
    mask: Array,
    change: Array,
    ranges: Array,
    half: Array,
    limit: Array,
    restlessness: Array,
    scale: float,
    banned_sign: float,
    found: Array,
) -> int:
    height, width = mask.shape
    count = 0
    for y in range(height):
        wide = False
        for x in range(width):
            wide |= (ranges[y, x] > limit[y, x]) & (change[y, x] < HALF // 4)
        for x in range(width * wide):
            if (
                ranges[y, x] > limit[y, x]
                and change[y, x] < HALF // 4
                and ranges[y, x] > limit[y, x] * scale
                and restlessness[y, x] <= 1
                and half[y // 2, x // 2] * banned_sign <= 0
                and not _most_nearby(mask, mask, y, y, x, x, NEARBY)
            ):
                found[count] = y * width + x
                count += 1
    return count
