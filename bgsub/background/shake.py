"""Camera shake: the shift that best puts the plate's strongest edges onto a frame's.

Each edge has one bounded vote, so neither a large mover nor water can pull the frame along.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from bgsub.background.fitting import WORST_ERROR
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import allocating_kernel, inline, kernel

Shift = tuple[float, float]
STILL: Shift = (0.0, 0.0)

REACH = 0.08  # of the frame's longer side
GRID = 18  # one landmark in each of GRID × GRID cells
MIN_CONTRAST = 10  # grey levels across a landmark's edge: less is noise
MIN_LANDMARKS = 20  # fewer could all lie on one object
EARNED = 0.85  # of the error at rest: a shift must cut it to this, to be believed
SHAKY_SHARE = 0.15  # of the samples: fewer than this are chance, or a large object
# Mean mismatches at rest, from 0 to 1: one that needs no search, and one that needs a wide one.
SETTLED, ASTRAY = 0.12, 0.5


def soft_green(picture: Array) -> Array:
    """What shifts are found on. Blurred, so that steps of two pixels cannot miss a fine texture."""
    return cv2.GaussianBlur(cv2.extractChannel(picture, 1), (3, 3), 0)


def find_landmarks(luma: Array) -> Array:
    """Rows of y, x, the differences across and down at that pixel, and its brightness."""
    height, width = luma.shape
    margin = _reach(luma) + 4
    inner_height, inner_width = height - 2 * margin, width - 2 * margin
    if min(inner_height, inner_width) < GRID:
        return np.empty((0, 5), np.int32)
    across, down = (cv2.Sobel(luma, cv2.CV_16S, dx, 1 - dx, ksize=1) for dx in (1, 0))
    tall, wide = inner_height // GRID, inner_width // GRID
    top, left = (height - tall * GRID) // 2, (width - wide * GRID) // 2
    strength = (np.abs(across) + np.abs(down))[top : top + tall * GRID, left : left + wide * GRID]
    cells = strength.reshape(GRID, tall, GRID, wide).swapaxes(1, 2).reshape(GRID, GRID, -1)
    best, strong = cells.argmax(2), cells.max(2) >= MIN_CONTRAST
    y = (top + np.arange(GRID)[:, None] * tall + best // wide)[strong]
    x = (left + np.arange(GRID) * wide + best % wide)[strong]
    return np.stack([y, x, across[y, x], down[y, x], luma[y, x]], axis=1).astype(np.int32)


def find_shift(luma: Array, landmarks: Array) -> Shift:
    """(x, y) by which the frame's content lies away from the plate's."""
    if len(landmarks) < MIN_LANDMARKS:
        return STILL
    return _search(luma, landmarks, _reach(luma))


def is_knocked(frame: Array, landmarks: Array) -> bool:
    """A quick look at a BGR frame, for a camera that is not known to shake."""
    return len(landmarks) >= MIN_LANDMARKS and _mismatch_at_rest(frame[..., 1], landmarks) > ASTRAY


def shifted(image: Array, shift: Shift, sign: float = 1.0) -> Array:
    """`image` with its content moved by `sign` × `shift`."""
    if shift == STILL:
        return image
    move = np.array([[1, 0, sign * shift[0]], [0, 1, sign * shift[1]]], np.float32)
    return cv2.warpAffine(image, move, image.shape[1::-1], borderMode=cv2.BORDER_REPLICATE)


def rim(shift: Shift) -> tuple[tuple[slice, slice], ...]:
    """The rows and the columns that the camera did not see, in a frame moved back by `shift`."""
    x, y = (int(np.sign(part) * np.ceil(abs(part) + 0.5)) for part in shift)
    columns, rows = (slice(-side, None) if side > 0 else slice(0, -side) for side in (x, y))
    return np.s_[rows, :], np.s_[:, columns]


def _reach(picture: Array) -> int:
    return max(4, round(REACH * max(picture.shape)))


@inline
def _gain(luma: Array, landmarks: Array) -> float:
    """The median of the frame's brightness over the plate's at the landmarks, from 0.5 to 2."""
    low, high = 0.5, 2.0
    for _ in range(7):
        middle, brighter = (low + high) / 2, 0
        for k in range(len(landmarks)):
            brighter += luma[landmarks[k, 0], landmarks[k, 1]] > middle * landmarks[k, 4]
        low, high = (middle, high) if 2 * brighter > len(landmarks) else (low, middle)
    return (low + high) / 2


@inline
def _mismatch(luma: Array, landmarks: Array, gain: float, dx: int, dy: int, stride: int) -> float:
    total, count = 0.0, 0
    for k in range(0, len(landmarks), stride):
        y, x = landmarks[k, 0] + dy, landmarks[k, 1] + dx
        across = np.int32(luma[y, x + 1]) - np.int32(luma[y, x - 1])
        down = np.int32(luma[y + 1, x]) - np.int32(luma[y - 1, x])
        error = abs(across - gain * landmarks[k, 2]) + abs(down - gain * landmarks[k, 3])
        total += min(1.0, error / (gain * (abs(landmarks[k, 2]) + abs(landmarks[k, 3]))))
        count += 1
    return total / count


@kernel
def _mismatch_at_rest(luma: Array, landmarks: Array) -> float:
    return _mismatch(luma, landmarks, _gain(luma, landmarks), 0, 0, 1)


@allocating_kernel
def _search(luma: Array, landmarks: Array, reach: int) -> Shift:
    gain = _gain(luma, landmarks)
    at_rest = _mismatch(luma, landmarks, gain, 0, 0, 1)
    if at_rest < SETTLED:
        return 0.0, 0.0
    x = y = 0
    if at_rest > ASTRAY:
        lowest = 2.0
        for dy in range(-reach, reach + 1):
            for dx in range(-reach + (dy & 1), reach + 1, 2):
                cost = _mismatch(luma, landmarks, gain, dx, dy, 3)
                if cost < lowest:
                    lowest, x, y = cost, dx, dy
    around = np.empty((3, 3))
    for _ in range(2 * reach):
        best_x = best_y = 1
        for k in range(9):
            around[k // 3, k % 3] = _mismatch(
                luma, landmarks, gain, x + k % 3 - 1, y + k // 3 - 1, 1
            )
        for k in range(9):
            if around[k // 3, k % 3] < around[best_y, best_x]:
                best_y, best_x = k // 3, k % 3
        if (best_x == 1 and best_y == 1) or max(abs(x), abs(y)) > reach:
            break
        x, y = x + best_x - 1, y + best_y - 1
    centre = around[1, 1]
    # The mismatch is V-shaped near its lowest point, which gives the fraction of a pixel.
    slope_x = max(around[1, 0], around[1, 2]) - centre
    slope_y = max(around[0, 1], around[2, 1]) - centre
    fine_x = (around[1, 0] - around[1, 2]) / (2 * slope_x) if slope_x > 0.05 else 0.0
    fine_y = (around[0, 1] - around[2, 1]) / (2 * slope_y) if slope_y > 0.05 else 0.0
    if x == 0 and y == 0 and max(abs(fine_x), abs(fine_y)) < 0.15:
        return 0.0, 0.0
    return x + min(0.5, max(-0.5, fine_x)), y + min(0.5, max(-0.5, fine_y))


def find_sample_shifts(samples: Sequence[Array], reference: Array, centred: bool) -> list[Shift]:
    """Each sample's shift, or STILL for all unless a good share of them gain from theirs.

    If `centred`, they count from where the camera mostly points, and not from `reference`.
    """
    target, greens = soft_green(reference), [soft_green(sample) for sample in samples]
    landmarks = find_landmarks(target)

    def errors(green: Array) -> Array:
        bounded = np.minimum(cv2.absdiff(green, target), WORST_ERROR, dtype=np.float32)
        return cv2.resize(bounded, (4, 4), interpolation=cv2.INTER_AREA)

    def gains(green: Array, shift: Shift) -> bool:
        """In a third of the picture: a lone object on a plain ground could also be aligned."""
        # The opposite shift blurs the noise as much, and so shows what the blur alone gains.
        before = np.minimum(errors(green), errors(shifted(green, shift)))
        return bool((errors(shifted(green, shift, -1)) < EARNED * before).mean() > 1 / 3)

    shifts = [find_shift(green, landmarks) for green in greens]
    gained = [shift != STILL and gains(g, shift) for g, shift in zip(greens, shifts, strict=True)]
    if np.mean(gained) <= SHAKY_SHARE:
        return [STILL] * len(samples)
    centre = np.sort(shifts, axis=0)[len(shifts) // 2] * centred
    return [(x, y) for x, y in shifts - centre]
