"""How a frame is lit, compared with a plate.

Light is measured only in blocks where the plate's texture shows in the frame. So an object may
cover most of the picture without passing for a change of light.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel

BLOCK = 8
MIN_TEXTURE = 2.0  # grey levels between neighbouring pixels, as a root mean square
MIN_CORRELATION = 0.8
# Keeps the ratio of two nearly black blocks near 1.
DARK = 4.0


@dataclass(frozen=True)
class Lighting:
    gains: Array  # rows × columns × 3: the frame over the plate in each block
    visible: Array  # rows × columns: the plate's texture shows
    visible_share: float  # of the blocks that have texture
    gain: Array  # 3: for the whole frame

    def unevenness(self) -> float:
        """How far the visible blocks' gains stray from the whole frame's."""
        if not self.visible.any():
            return 0.0
        return float(np.quantile(np.abs(self.gains[self.visible] / self.gain - 1).max(1), 0.7))

    def field(self) -> Array:
        """A smooth gain for each block and channel. Hidden blocks follow their neighbours."""
        seen = self.visible.astype(np.float32)
        local = (self.gains - self.gain) * seen[..., None]
        support = cv2.GaussianBlur(seen, (5, 5), 1.0)
        return self.gain + cv2.GaussianBlur(local, (5, 5), 1.0) / (support[..., None] + 0.1)


def measure_lighting(frame: Array, plate: Array) -> Lighting:
    """Both pictures are coarse, uint8 and BGR."""
    rows, columns = (max(1, side // BLOCK) for side in frame.shape[:2])
    gains = np.empty((rows, columns, 3), np.float32)
    state = np.empty((rows, columns), np.uint8)
    _compare_blocks(frame, plate, gains, state)
    visible = state == 2
    count, textured = np.count_nonzero(visible), np.count_nonzero(state)
    # A scene without texture can only be judged by the majority of its blocks.
    plain = textured < 0.1 * state.size
    witnesses = gains.reshape(-1, 3) if plain else gains[visible]
    if plain or count >= max(2, 0.04 * textured):
        gain = np.sort(witnesses, axis=0)[len(witnesses) // 2]
    else:
        gain = np.ones(3, np.float32)
    return Lighting(gains, visible, 1.0 if plain else count / textured, gain)


@kernel
def _compare_blocks(frame: Array, plate: Array, gains: Array, state: Array) -> None:
    """state: 0 where the plate is plain, 1 where its texture is hidden, 2 where it shows."""
    height, width = frame.shape[:2]
    rows, columns = state.shape
    for row in range(rows):
        top, bottom = row * height // rows, (row + 1) * height // rows
        for column in range(columns):
            left, right = column * width // columns, (column + 1) * width // columns
            fb = fg = fr = pb = pg = pr = ff = pp = fp = 0
            for y in range(np.uint64(top), np.uint64(bottom - 1)):
                below = y + np.uint64(1)
                for x in range(np.uint64(left), np.uint64(right - 1)):
                    beside = x + np.uint64(1)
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
            area = max(1, (bottom - top - 1) * (right - left - 1))
            dark = DARK * area
            gains[row, column, 0] = (fb + dark) / (pb + dark)
            gains[row, column, 1] = (fg + dark) / (pg + dark)
            gains[row, column, 2] = (fr + dark) / (pr + dark)
            if pp < MIN_TEXTURE**2 * area:
                state[row, column] = 0
            elif fp > MIN_CORRELATION * np.sqrt(1.0 * ff * pp):
                state[row, column] = 2
            else:
                state[row, column] = 1
