"""Outlines at the input's full size: near a mask's edge, each pixel is judged by its own change."""

from typing import Any, NamedTuple

import numpy as np

from bgsub.foreground import bitmaps
from bgsub.foreground.bitmaps import FIRST
from bgsub.foreground.layout import MARGIN, WORD, padded, padded_size
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel
from bgsub.numerics.lane_access import clear, load
from bgsub.numerics.lanes import LANES, as_bits, as_flags, counting, filled, pick, sqrt, where
from bgsub.video.bgr_rows import Rows, last_fit, load_bgr, rows_of
from bgsub.video.planes import Image

EDGE = 0.45  # of an object's contrast: where its blurred edge is cut
GRAIN = 6.0  # times a pixel's noise: the contrast at which it has as much say as the small mask


class FullSizeBackground(NamedTuple):
    """A frame's background at full size, without drawing it: a plate, and the light on it."""

    plate: Rows
    basis: Array  # at the mask's size, and padded
    coefficients: Array  # the frame's
    usual: Array  # the plate's
    black: float  # grey levels are `scale` times the values above `black`
    scale: float
    noise: float  # of one pixel, in grey levels


def trace_outlines(
    mask: Array, contrast: Array, frame: Image, full_size: FullSizeBackground
) -> Array:
    """`mask` at the size of `frame`. `contrast` is the objects', at the mask's size."""
    full, factor = np.empty(frame.shape[:2], np.uint8), frame.shape[1] // mask.shape[1]
    rows, stride = padded_size(frame.shape[0], frame.shape[1])
    likely, sure = np.empty((2, rows * stride // WORD), np.int64)
    room = likely, sure, stride, bitmaps.room_for_runs(rows * stride)
    _trace(padded(mask), padded(contrast), factor, rows_of(frame), full_size, *room, full)
    return full


@inline
def _gain(back: FullSizeBackground, c: int, y: int, x: int, places: Any) -> Any:
    """The frame's light over the plate's."""
    now = then = filled(1)
    for k in range(len(back.usual)):
        now += back.coefficients[c, k] * load(back.basis, c, k, y, x)
        then += back.usual[k] * load(back.basis, c, k, y, x)
    return pick(now / max(then, 1), places)


@inline
def _across(row: Any, places: Any, offset: Any) -> Any:
    """A row of the small mask, interpolated, from -0.5 to 0.5."""
    own, other = pick(row, places), pick(row, places + where(offset > 0, 1, -1))
    return (own + abs(offset) * (other - own)) / 255 - 0.5


@kernel
def _trace(
    mask: Array,
    contrast: Array,
    factor: int,
    frame: Rows,
    back: FullSizeBackground,
    likely: Array,
    sure: Array,
    stride: int,
    runs: Array,
    full: Array,
) -> None:
    """A pixel that is only `likely` counts if it joins one that is `sure`."""
    (height, width), step, black = full.shape, 1 / factor, back.black
    grain, scale, green = GRAIN * back.noise, back.scale**2 / 3, back.plate.channels // 2
    clear(likely)
    clear(sure)
    for top in range(0, height, factor):
        row = top // factor + MARGIN
        for start in range(0, width, LANES):
            x = last_fit(start, width)
            column = int((x + 0.5) * step) + MARGIN - 1
            above, own = load(mask, row - 1, column), load(mask, row, column)
            below = load(mask, row + 1, column)
            if not as_bits(above + own + below > 0):
                continue
            # Where each pixel's own small one lies among those, and how far off its centre it is.
            places = counting(x + 0.5) * step - (column - MARGIN)
            offset, around = places - pick(counting(0.5), places), filled(0)
            for side in range(-1, 2):
                around += pick(above + own + below, places + side)
            near, inside, covered = around > 0, around >= 9 * 255, pick(own, places) > 0
            if not as_bits(near):
                continue
            above, own = _across(above, places, offset), _across(own, places, offset)
            below, cut = (
                _across(below, places, offset),
                EDGE * pick(load(contrast, row, column), places),
            )
            blues, greens = (
                _gain(back, 0, row, column, places),
                _gain(back, green, row, column, places),
            )
            reds = _gain(back, 2 * green, row, column, places)
            for y in range(top, top + factor if top + factor < height else height):
                seen, known = load_bgr(frame, y, x), load_bgr(back.plate, y, x)
                a = seen[0] - black - (known[0] - black) * blues
                b = seen[1] - black - (known[1] - black) * greens
                c = seen[2] - black - (known[2] - black) * reds
                change, down = sqrt((a * a + b * b + c * c) * scale), (y - top + 0.5) * step - 0.5
                cover = own + abs(down) * ((below if down > 0 else above) - own)
                found = inside | near & (change - cut + cover * (cut + grain) > 0)
                plain = inside | found & covered & (change > cut * 1.5 + grain / 4)
                at = (y + MARGIN) * stride + MARGIN + start
                bitmaps.add(as_flags(as_bits(found) >> (start - x)), likely, at)
                bitmaps.add(as_flags(as_bits(plain) >> (start - x)), sure, at)
    clear(full)
    for run in range(bitmaps.find_runs(likely, stride, False, runs)):
        if runs[run, FIRST] == run and bitmaps.count_in_region(sure, runs, run):
            bitmaps.paint_region(full, stride, runs, run, 255)
