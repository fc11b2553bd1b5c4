"""Outlines at the input's full size: near a mask's edge, each pixel is judged by its own change."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel
from bgsub.numerics.morphology import square

EDGE = 0.45  # of an object's contrast: where its blurred edge is cut
GRAIN = 6.0  # times a pixel's noise: the contrast at which it has as much say as the small mask


class Backdrop(NamedTuple):
    """A frame's background at full size, without drawing it: a plate, and the light on it."""

    plate: Array
    basis: Array  # at the mask's size
    coefficients: Array  # the frame's
    usual: Array  # the plate's
    black: float  # grey levels are `scale` times the values above `black`
    scale: float
    noise: float  # of one pixel, in grey levels


def trace_outlines(mask: Array, contrast: Array, frame: Array, backdrop: Backdrop) -> Array:
    """`mask` at the size of `frame`. `contrast` is the objects', at the mask's size."""
    full, factor = np.zeros(frame.shape[:2], np.uint8), frame.shape[1] // mask.shape[1]
    near, inside = cv2.dilate(mask, square(3)), cv2.erode(mask, square(3))
    frame, plate = (each.reshape(*each.shape[:2], -1) for each in (frame, backdrop.plate))
    pending = np.empty((cv2.countNonZero(near) * factor**2, 2), np.int32)
    waiting = _trace(
        near, mask, inside, contrast, frame, backdrop._replace(plate=plate), full, pending
    )
    _join(pending[:waiting], 2 * factor, full)
    rows, columns = mask.shape[0] * factor, mask.shape[1] * factor
    full[:, columns:] = full[:, columns - 1 : columns]
    full[rows:] = full[rows - 1]
    return full


@inline
def _gain(back: Backdrop, c: Any, y: Any, x: Any) -> Any:
    """The frame's light over the plate's."""
    now = then = np.float32(1)
    for k in range(np.uint64(len(back.usual))):
        now += back.coefficients[c, k] * back.basis[c, k, y, x]
        then += back.usual[k] * back.basis[c, k, y, x]
    return now / max(then, np.float32(1))


@kernel
def _trace(
    near: Array,
    mask: Array,
    inside: Array,
    contrast: Array,
    frame: Array,
    back: Backdrop,
    full: Array,
    pending: Array,
) -> int:
    """Sets the pixels that are sure. Those that count only if they join one go in `pending`.

    Indices are unsigned, and colours are not looped over, since either would cost more.
    """
    f, u, (rows, columns) = np.float32, np.uint64, mask.shape
    factor, black, plate = u(frame.shape[1] // columns), f(back.black), back.plate
    green, red = u(frame.shape[2] // 2), u(frame.shape[2] - 1)
    step, grain, scale, waiting = f(1 / factor), f(GRAIN * back.noise), f(back.scale**2 / 3), 0
    for row in range(u(rows)):
        busy = np.uint8(0)
        for column in range(u(columns)):
            busy |= near[row, column]
        up, down = row - u(row > 0), row + u(row + 1 < rows)
        for column in range(u(columns * (busy > 0))):
            if not near[row, column]:
                continue
            top, left = row * factor, column * factor
            if inside[row, column]:
                for y in range(top, top + factor):
                    for x in range(left, left + factor):
                        full[y, x] = 255
                continue
            blues, greens = _gain(back, 0, row, column), _gain(back, green, row, column)
            reds, cut = _gain(back, red, row, column), f(EDGE) * f(contrast[row, column])
            before, after = column - u(column > 0), column + u(column + 1 < columns)
            for y in range(top, top + factor):
                # The small mask, interpolated.
                offset = (f(y - top) + f(0.5)) * step - f(0.5)
                other, share = down if offset > 0 else up, abs(offset) / f(255)
                keep = f(1 / 255) - share
                own = keep * f(mask[row, column]) + share * f(mask[other, column])
                earlier = keep * f(mask[row, before]) + share * f(mask[other, before])
                later = keep * f(mask[row, after]) + share * f(mask[other, after])
                for x in range(left, left + factor):
                    offset = (f(x - left) + f(0.5)) * step - f(0.5)
                    cover = own + abs(offset) * ((later if offset > 0 else earlier) - own)
                    a = f(frame[y, x, 0]) - black - (f(plate[y, x, 0]) - black) * blues
                    b = f(frame[y, x, green]) - black - (f(plate[y, x, green]) - black) * greens
                    c = f(frame[y, x, red]) - black - (f(plate[y, x, red]) - black) * reds
                    change = np.sqrt((a * a + b * b + c * c) * scale)
                    likely = change - cut + (cover - f(0.5)) * (cut + grain) > 0
                    sure = (mask[row, column] > 0) & (change > cut * f(1.5) + grain / f(4))
                    full[y, x] = 255 * (likely & sure)
                    pending[u(waiting), 0], pending[u(waiting), 1] = y, x
                    waiting += likely & (not sure)
    return waiting


@kernel
def _join(pending: Array, rounds: int, full: Array) -> None:
    """Each round goes the other way, over the pixels that are still pending."""
    u, (height, width) = np.uint64, full.shape
    first, last, way = 0, len(pending), -1
    for _ in range(rounds + 1):
        kept = k = first if way > 0 else last - 1
        for _ in range(last - first):
            y, x = u(pending[k, 0]), u(pending[k, 1])
            beside = max(full[y - u(y > 0), x], full[y + u(y + 1 < height), x])
            beside = max(beside, max(full[y, x - u(x > 0)], full[y, x + u(x + 1 < width)]))
            full[y, x] = 255 if beside == 255 else 0
            pending[kept, 0], pending[kept, 1] = y, x
            k, kept = k + way, kept + way * (beside != 255)
        first, last, way = (first, kept, -1) if way > 0 else (kept + 1, last, 1)
