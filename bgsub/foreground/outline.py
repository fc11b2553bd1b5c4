"""Outlines at the input's full size: near a mask's edge, each pixel is judged by its own change."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel
from bgsub.numerics.morphology import square

EDGE = 0.45  # of an object's contrast: where its blurred edge is cut
GRAIN = 6.0  # times a pixel's noise: the contrast at which it has as much say as the small mask
_PENDING = 1  # a pixel that counts only if it joins one that is sure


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
    cells = np.flatnonzero(near > 0)
    if not len(cells):
        return full
    frame, plate = (each.reshape(*each.shape[:2], -1) for each in (frame, backdrop.plate))
    _trace(cells, mask, inside, contrast, frame, backdrop._replace(plate=plate), full)
    rows, columns = mask.shape[0] * factor, mask.shape[1] * factor
    full[:, columns:] = full[:, columns - 1 : columns]
    full[rows:] = full[rows - 1]
    return full


@inline
def _cover(mask: Array, row: int, column: int, down: Any, across: Any) -> Any:
    """The mask from 0 to 1, interpolated at an offset from a pixel's centre."""
    f, u = np.float32, np.uint64
    y, x = u(row), u(column)
    other_y = u(min(max(row + (1 if down > 0 else -1), 0), mask.shape[0] - 1))
    other_x = u(min(max(column + (1 if across > 0 else -1), 0), mask.shape[1] - 1))
    own = f(mask[y, x]) + abs(across) * (f(mask[y, other_x]) - f(mask[y, x]))
    beside = f(mask[other_y, x]) + abs(across) * (f(mask[other_y, other_x]) - f(mask[other_y, x]))
    return (own + abs(down) * (beside - own)) * f(1 / 255)


@kernel
def _trace(
    cells: Array,
    mask: Array,
    inside: Array,
    contrast: Array,
    frame: Array,
    back: Backdrop,
    full: Array,
) -> None:
    f, u, columns = np.float32, np.uint64, mask.shape[1]
    factor, channels, black = frame.shape[1] // columns, frame.shape[2], f(back.black)
    plate, basis, coefficients, usual = back.plate, back.basis, back.coefficients, back.usual
    gains, step = np.empty(3, f), f(1 / factor)
    pending, waiting = np.empty((len(cells) * factor**2, 2), np.int32), 0
    for cell in cells:
        row, column = cell // columns, cell % columns
        if inside[row, column]:
            for j in range(factor):
                for i in range(factor):
                    full[u(row * factor + j), u(column * factor + i)] = 255
            continue
        for c in range(channels):
            now = then = f(1)
            for k in range(len(usual)):
                now += coefficients[c, k] * basis[c, k, u(row), u(column)]
                then += usual[k] * basis[c, k, u(row), u(column)]
            gains[c] = now / max(then, f(1))
        cut = f(EDGE) * f(contrast[row, column])
        for j in range(factor):
            for i in range(factor):
                y, x, squared = u(row * factor + j), u(column * factor + i), f(0)
                for c in range(channels):
                    known = (f(plate[y, x, c]) - black) * gains[c]
                    squared += (f(frame[y, x, c]) - black - known) ** 2
                change = np.sqrt(squared / f(channels)) * f(back.scale)
                down, across = (f(j) + f(0.5)) * step - f(0.5), (f(i) + f(0.5)) * step - f(0.5)
                cover = _cover(mask, row, column, down, across)
                if change - cut + (cover - f(0.5)) * (cut + f(GRAIN * back.noise)) <= 0:
                    continue
                sure = mask[row, column] and change > cut * f(1.5) + f(GRAIN / 4 * back.noise)
                full[y, x] = 255 if sure else _PENDING
                pending[waiting, 0], pending[waiting, 1] = y, x
                waiting += not sure
    _join(pending[:waiting], 2 * factor, full)


@kernel
def _join(pending: Array, rounds: int, full: Array) -> None:
    height, width = full.shape
    for round in range(rounds + 1):
        for i in range(len(pending)):
            k = i if round % 2 else len(pending) - 1 - i
            y, x = pending[k, 0], pending[k, 1]
            if full[y, x] == _PENDING:
                beside = max(full[max(y - 1, 0), x], full[min(y + 1, height - 1), x])
                beside = max(beside, full[y, max(x - 1, 0)], full[y, min(x + 1, width - 1)])
                full[y, x] = 255 if beside == 255 else _PENDING * (round < rounds)
