"""How a frame is lit, compared with a plate.

Light is measured only in blocks where the plate's texture shows in the frame. So an object may
cover most of the picture without passing for a change of light.
"""

from typing import NamedTuple

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel

BLOCK = 8
MIN_TEXTURE = 3.0  # grey levels between pixels two apart, as a root mean square
MIN_CORRELATION = 0.8
DARK = 4.0  # keeps the ratio of two nearly black blocks near 1
ALIKE, UNEVEN = 0.06, 0.22  # gains this close are the same light, and this far apart another
PLAIN, HIDDEN, VISIBLE = range(3)  # a block of the plate: without texture, or with it


class Lighting(NamedTuple):
    """The shares of visible blocks are 0 where too few show to judge by."""

    gain: Array  # 3: the frame over the plate, as a whole
    field: Array  # rows × columns × 3: a smooth gain for each block
    visible_share: float  # of the blocks that have texture
    agreement: float  # the share of all blocks that are lit as the whole is
    unlike_share: float  # of the visible blocks, those that are not
    uneven_share: float  # of the visible blocks, those in another light altogether
    frame_colour: float  # grey levels between the channels, in the visible blocks
    plate_colour: float

    def wide_field(self) -> Array:
        """`field`, without changes as small as a person's shadow, which are no background."""
        weight = min(1.0, 10 * self.unlike_share - 1.5)
        if weight <= 0:
            return self.gain.reshape(1, 1, 3)
        return self.gain + np.float32(weight) * (self.field - self.gain)


def measure_lighting(frame: Array, plate: Array) -> Lighting:
    """Both pictures are coarse, uint8 and BGR."""
    rows, columns = max(1, frame.shape[0] // BLOCK), max(1, frame.shape[1] // BLOCK)
    gain, field = np.empty(3, np.float32), np.empty((rows, columns, 3), np.float32)
    gains, state = np.empty_like(field), np.empty((rows, columns), np.uint8)
    return Lighting(gain, field, *_measure(frame, plate, gains, state, gain, field))


@kernel
def _measure(
    frame: Array, plate: Array, gains: Array, state: Array, gain: Array, field: Array
) -> tuple[float, float, float, float, float, float]:
    frame_colour, plate_colour = _compare_blocks(frame, plate, gains, state)
    blocks, states = gains.reshape(state.size, 3), state.reshape(state.size)
    visible = textured = 0
    for each in states:
        visible += each == VISIBLE
        textured += each != PLAIN
    # Without texture, only a majority of all blocks can speak for the light.
    by_texture = visible >= max(3, 0.04 * state.size)
    for c in range(3):
        gain[c] = _median(blocks, c, states, VISIBLE if by_texture else PLAIN)
    alike, unlike, uneven = _count_strays(blocks, states, gain)
    if not by_texture:
        if 2 * alike < state.size:
            gain[:] = 1
            alike = _count_strays(blocks, states, gain)[0]
        for c in range(3):
            field[:, :, c] = gain[c]
        return 0.0, alike / state.size, 0.0, 0.0, 0.0, 0.0
    _smooth_field(gains, state, gain, field)
    shares = (visible / textured, alike / state.size, unlike / visible, uneven / visible)
    return shares[0], shares[1], shares[2], shares[3], frame_colour, plate_colour


@kernel
def _compare_blocks(frame: Array, plate: Array, gains: Array, state: Array) -> tuple[float, float]:
    height, width = frame.shape[:2]
    rows, columns = state.shape
    frame_colour = plate_colour = shown = 0.0
    for row in range(rows):
        top, bottom = row * height // rows, (row + 1) * height // rows
        for column in range(columns):
            left, right = column * width // columns, (column + 1) * width // columns
            fb = fg = fr = pb = pg = pr = ff = pp = fp = np.int64(0)
            for y in range(np.uint64(top), np.uint64(max(top, bottom - 2))):
                below = y + np.uint64(2)
                for x in range(np.uint64(left), np.uint64(max(left, right - 2))):
                    beside = x + np.uint64(2)
                    f, p = np.int64(frame[y, x, 1]), np.int64(plate[y, x, 1])
                    fb += np.int64(frame[y, x, 0])
                    fg += f
                    fr += np.int64(frame[y, x, 2])
                    pb += np.int64(plate[y, x, 0])
                    pg += p
                    pr += np.int64(plate[y, x, 2])
                    fx, fy = np.int64(frame[y, beside, 1]) - f, np.int64(frame[below, x, 1]) - f
                    px, py = np.int64(plate[y, beside, 1]) - p, np.int64(plate[below, x, 1]) - p
                    ff += fx * fx + fy * fy
                    pp += px * px + py * py
                    fp += fx * px + fy * py
            area = max(1, (bottom - top - 2) * (right - left - 2))
            dark = DARK * area
            gains[row, column, 0] = (fb + dark) / (pb + dark)
            gains[row, column, 1] = (fg + dark) / (pg + dark)
            gains[row, column, 2] = (fr + dark) / (pr + dark)
            if pp < MIN_TEXTURE**2 * area:
                state[row, column] = PLAIN
            elif fp > MIN_CORRELATION * np.sqrt(1.0 * ff * pp):
                state[row, column] = VISIBLE
                frame_colour += (abs(fb - fg) + abs(fr - fg)) / area
                plate_colour += (abs(pb - pg) + abs(pr - pg)) / area
                shown += 1
            else:
                state[row, column] = HIDDEN
    return frame_colour / max(1.0, shown), plate_colour / max(1.0, shown)


@inline
def _median(blocks: Array, channel: int, states: Array, least: int) -> float:
    """By bisection, which compiles far sooner than a sort."""
    values, count = np.empty(len(states), np.float32), 0
    for k in range(len(states)):
        values[count] = blocks[k, channel]
        count += states[k] >= least
    low, high = 0.0, 128.0
    for _ in range(22):
        middle, below = np.float32((low + high) / 2), 0
        for k in range(count):
            below += values[k] < middle
        low, high = (low, float(middle)) if below > count // 2 else (float(middle), high)
    return low


@kernel
def _count_strays(blocks: Array, states: Array, gain: Array) -> tuple[int, int, int]:
    alike = unlike = uneven = 0
    for k in range(len(states)):
        stray = 0.0
        for c in range(3):
            stray = max(stray, abs(blocks[k, c] / gain[c] - 1))
        alike += stray < ALIKE
        unlike += states[k] == VISIBLE and stray >= ALIKE
        uneven += states[k] == VISIBLE and stray > UNEVEN
    return alike, unlike, uneven


@inline
def _middle(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@inline
def _smooth_field(gains: Array, state: Array, gain: Array, field: Array) -> None:
    """Hidden blocks follow their visible neighbours, but only faintly where those are few."""
    rows, columns = state.shape
    bell, middles = (0.055, 0.245, 0.4, 0.245, 0.055), np.empty(3, np.float32)
    for y in range(rows):
        for x in range(columns):
            if state[y, x] == VISIBLE:
                continue
            support = blue = green = red = 0.0
            for v in range(max(0, y - 2), min(rows, y + 3)):
                for u in range(max(0, x - 2), min(columns, x + 3)):
                    if state[v, u] == VISIBLE:
                        weight = bell[v - y + 2] * bell[u - x + 2]
                        support += weight
                        blue += weight * (gains[v, u, 0] - gain[0])
                        green += weight * (gains[v, u, 1] - gain[1])
                        red += weight * (gains[v, u, 2] - gain[2])
            trust = support / (support * support + 0.08)
            for c, total in enumerate((blue, green, red)):
                gains[y, x, c] = gain[c] + trust * total
    # The median of 3 × 3 drops blocks that a small thing covers in part, or shows through.
    for y in range(rows):
        for x in range(columns):
            left, right = max(0, x - 1), min(columns - 1, x + 1)
            for c in range(3):
                low, high = 0.0, np.inf
                for k in range(3):
                    v = min(max(y + k - 1, 0), rows - 1)
                    a, b, d = gains[v, left, c], gains[v, x, c], gains[v, right, c]
                    low, high = max(low, min(a, b, d)), min(high, max(a, b, d))
                    middles[k] = _middle(a, b, d)
                field[y, x, c] = _middle(low, _middle(middles[0], middles[1], middles[2]), high)
