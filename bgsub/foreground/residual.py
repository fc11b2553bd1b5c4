"""A frame less its background, as brightness and two colour axes, at two scales.

The broad scale is cheap and covers the frame. The fine one is computed only where it is asked for.
Every result is 3 × height × width, in float32 grey levels.
"""

from typing import Any

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel

BROAD_BLUR = 1.2  # half-size pixels, as a Gaussian's σ: averages the noise over a faint object


def half_size(height: int, width: int) -> tuple[int, int]:
    return -(-height // 2), -(-width // 2)


def halved(picture: Array) -> Array:
    return cv2.resize(picture, half_size(*picture.shape[:2])[::-1])


class Subtrahend:
    """A basis (3 × rank × height × width), blurred and shrunk as the frames will be."""

    def __init__(self, basis: Array) -> None:
        planes, edge = basis.reshape(-1, *basis.shape[2:]), cv2.BORDER_REPLICATE
        soft = [cv2.GaussianBlur(plane, (3, 3), 0, borderType=edge) for plane in planes]
        self.soft = np.reshape(soft, basis.shape)
        self.half = np.reshape(
            [*map(halved, planes)], (*basis.shape[:2], *half_size(*basis.shape[2:]))
        )


class Residual:
    def __init__(self, frame: Array, basis: Subtrahend, coefficients: Array) -> None:
        """`frame` is uint8 BGR, and `coefficients` 3 × rank."""
        self._frame, self._basis, self._coefficients = frame, basis, coefficients
        self.shape = frame.shape[:2]
        self.half, self.broad = np.empty((2, 3, *half_size(*self.shape)), np.float32)
        _subtract_half(halved(frame), basis.half, coefficients, self.half)
        for plane, out in zip(self.half, self.broad, strict=True):
            cv2.GaussianBlur(plane, (5, 5), BROAD_BLUR, dst=out)

    def fine(self, boxes: Array | None = None) -> tuple[Array, Array]:
        """The residual and the background under a 3 × 3 blur.

        With `boxes`, rows of top, bottom, left and right, they hold only inside those.
        """
        if boxes is None:
            boxes = np.array([[0, self.shape[0], 0, self.shape[1]]])
        fine, background = np.empty((2, 3, *self.shape), np.float32)
        _subtract_boxes(self._frame, self._basis.soft, self._coefficients, boxes, fine, background)
        return fine, background


# Indices are unsigned, and rows are not sliced, since either would cost more than a short loop.


@inline
def _combine(basis: Array, coefficients: Array, y: Any, left: Any, right: Any, out: Array) -> None:
    """Part of a row of the background. The sensor clips at black and white, so this does too."""
    for c in range(3):
        for x in range(left, right):
            out[c, x] = coefficients[c, 0] * basis[c, 0, y, x]
        for k in range(1, coefficients.shape[1]):
            amount = coefficients[c, k]
            for x in range(left, right):
                out[c, x] += amount * basis[c, k, y, x]
        for x in range(left, right):
            out[c, x] = min(max(out[c, x], np.float32(0)), np.float32(255))


@inline
def _store(blue: Any, green: Any, red: Any, out: Array, y: Any, x: Any) -> None:
    out[0, y, x] = (blue + green + red) * np.float32(1 / 3)
    out[1, y, x] = (blue - red) * np.float32(0.5)
    out[2, y, x] = (blue + red - green - green) * np.float32(0.25)


@kernel
def _subtract_half(frame: Array, basis: Array, coefficients: Array, out: Array) -> None:
    f, u = np.float32, np.uint64
    rows, width = frame.reshape(len(frame), -1), u(out.shape[2])
    known = np.empty((3, out.shape[2]), f)
    for y in range(u(len(rows))):
        _combine(basis, coefficients, y, u(0), width, known)
        for x in range(width):
            v = u(3) * x
            blue, green, red = f(rows[y, v]), f(rows[y, v + u(1)]), f(rows[y, v + u(2)])
            _store(blue - known[0, x], green - known[1, x], red - known[2, x], out, y, x)


@kernel
def _subtract_boxes(
    frame: Array, basis: Array, coefficients: Array, boxes: Array, fine: Array, background: Array
) -> None:
    height, width = fine.shape[1:]
    rows, f, u = frame.reshape(height, -1), np.float32, np.uint64
    sums, seen = np.empty(3 * width + 6, f), np.empty(3 * width, f)
    known = np.empty((3, width), f)
    for k in range(len(boxes)):
        left, right = boxes[k, 2], boxes[k, 3]
        for row in range(boxes[k, 0], boxes[k, 1]):
            y, up, down = u(row), u(max(row - 1, 0)), u(min(row + 1, height - 1))
            for v in range(u(3 * max(left - 1, 0)), u(3 * min(right + 1, width))):
                sums[v + u(3)] = f(rows[up, v]) + f(2) * f(rows[y, v]) + f(rows[down, v])
            for c in range(3):
                sums[c], sums[3 * width + 3 + c] = sums[c + 3], sums[3 * width + c]
            for v in range(u(3 * left), u(3 * right)):
                seen[v] = (sums[v] + f(2) * sums[v + u(3)] + sums[v + u(6)]) * f(1 / 16)
            _combine(basis, coefficients, y, u(left), u(right), known)
            for x in range(u(left), u(right)):
                _store(known[0, x], known[1, x], known[2, x], background, y, x)
            for x in range(u(left), u(right)):
                at = u(3) * x
                blue, green, red = seen[at], seen[at + u(1)], seen[at + u(2)]
                _store(blue - known[0, x], green - known[1, x], red - known[2, x], fine, y, x)
