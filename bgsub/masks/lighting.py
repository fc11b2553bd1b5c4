"""How a frame is lit, compared with a plate.

Light is measured only in blocks where the plate's texture shows in the frame. So an object may
cover most of the picture without passing for a change of light.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from bgsub.masks.tone import as_depth
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel

BLOCK = 8
MIN_TEXTURE = 3.0  # grey levels between pixels two apart, as a root mean square
MIN_CORRELATION = 0.8
# Keeps the ratio of two nearly black blocks near 1.
DARK = 4.0
ALIKE = 0.06  # gains closer than this are the same light


@dataclass(frozen=True)
class Lighting:
    gains: Array  # rows × columns × 3: the frame over the plate in each block
    visible: Array  # rows × columns: the plate's texture shows
    visible_share: float  # of the blocks that have texture; 0 if too few show to judge by
    gain: Array  # 3: for the whole frame
    colours: tuple[float, float]  # of the frame and the plate where it shows, in grey levels

    def _strays(self) -> Array:
        apart = np.abs(self.gains / self.gain - 1)
        return np.maximum(np.maximum(apart[..., 0], apart[..., 1]), apart[..., 2])

    def agreement(self) -> float:
        """The share of all blocks that are lit as the whole frame is."""
        return int(np.count_nonzero(self._strays() < ALIKE)) / self.visible.size

    def uneven_share(self, by: float) -> float:
        """The share of the visible blocks whose gain strays from the whole frame's."""
        if not self.visible_share:
            return 0.0
        strays = self._strays()[self.visible]
        return int(np.count_nonzero(strays > by)) / len(strays)

    def field(self) -> Array:
        """A smooth gain for each block and channel. Hidden blocks follow their neighbours."""
        seen = cv2.merge([self.visible.astype(np.float32)] * 3)
        local = (self.gains - self.gain) * seen
        # One or two visible blocks among hidden ones speak only faintly for them.
        support = cv2.GaussianBlur(seen, (5, 5), 1.0)
        around = cv2.GaussianBlur(local, (5, 5), 1.0) * support / (support * support + 0.08)
        # The median drops blocks that a thing covers in part.
        return self.gain + cv2.medianBlur(local + around * (1 - seen), 3)

    def wide_field(self) -> Array:
        """`field`, without changes as small as a person's shadow, which are no background."""
        weight = min(1.0, 10 * self.uneven_share(ALIKE) - 1.5)
        if weight <= 0:
            return np.broadcast_to(self.gain, self.gains.shape)
        return self.gain + weight * (self.field() - self.gain)


def measure_lighting(frame: Array, plate: Array) -> Lighting:
    """Both pictures are coarse, uint8 and BGR."""
    rows, columns = (max(1, side // BLOCK) for side in frame.shape[:2])
    gains = np.empty((rows, columns, 3), np.float32)
    state = np.empty((rows, columns), np.uint8)
    colours = _compare_blocks(frame, plate, gains, state)
    visible = state == 2
    count = int(np.count_nonzero(visible))
    if count >= max(3, 0.04 * state.size):
        share = count / int(np.count_nonzero(state))
        return Lighting(gains, visible, share, _middle(gains[visible]), colours)
    # Without texture only a majority of the blocks can speak for the light.
    by_majority = Lighting(
        gains, np.zeros_like(visible), 0.0, _middle(gains.reshape(-1, 3)), (0, 0)
    )
    if by_majority.agreement() >= 0.5:
        return by_majority
    return replace(by_majority, gain=np.ones(3, np.float32))


def relit(picture: Array, field: Array, black: float = 0.0) -> Array:
    """`picture` under the gains of `field`, which is stretched over it."""
    height, width = picture.shape[:2]
    gains = np.ascontiguousarray(field if picture.ndim == 3 else field[..., 1])
    if picture.dtype != np.uint8:
        stretched = cv2.resize(gains, (width, height))
        return as_depth((picture.astype(np.float32) - black) * stretched + black, picture.dtype)
    result = np.empty_like(picture)
    rows = cv2.resize(gains, (width, len(gains))).reshape(len(gains), -1)
    _apply_gains(picture.reshape(height, -1), rows, result.reshape(height, -1))
    return result


def _middle(gains: Array) -> Array:
    return np.sort(gains, axis=0)[len(gains) // 2]


@kernel
def _apply_gains(picture: Array, gains: Array, result: Array) -> None:
    last = len(gains) - 1
    for y in range(len(picture)):
        place = min(max((y + 0.5) * len(gains) / len(picture) - 0.5, 0.0), last)
        above, below = gains[int(place)], gains[min(int(place) + 1, last)]
        share = np.float32(place - int(place))
        row, out = picture[y], result[y]
        for v in range(len(row)):
            value = np.float32(row[v]) * (above[v] + share * (below[v] - above[v]))
            out[v] = min(np.int32(value + np.float32(0.5)), np.int32(255))


@kernel
def _compare_blocks(frame: Array, plate: Array, gains: Array, state: Array) -> tuple[float, float]:
    """state: 0 where the plate is plain, 1 where its texture is hidden, 2 where it shows."""
    height, width = frame.shape[:2]
    rows, columns = state.shape
    frame_colour = plate_colour = shown = 0.0
    for row in range(rows):
        top, bottom = row * height // rows, (row + 1) * height // rows
        for column in range(columns):
            left, right = column * width // columns, (column + 1) * width // columns
            fb = fg = fr = pb = pg = pr = ff = pp = fp = np.int64(0)
            for y in range(np.uint64(top), np.uint64(bottom - 2)):
                below = y + np.uint64(2)
                for x in range(np.uint64(left), np.uint64(right - 2)):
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
                state[row, column] = 0
            elif fp > MIN_CORRELATION * np.sqrt(1.0 * ff * pp):
                state[row, column] = 2
                frame_colour += (abs(fb - fg) + abs(fr - fg)) / area
                plate_colour += (abs(pb - pg) + abs(pr - pg)) / area
                shown += 1
            else:
                state[row, column] = 1
    return frame_colour / max(1.0, shown), plate_colour / max(1.0, shown)
