"""Each pixel's noise: how the residual varies over time when no object is in front.

It is a covariance over brightness and colour, so leaves that swap green for sky do not hide red.
"""

from typing import Any

import cv2
import numpy as np

from bgsub.foreground.layout import cropped, in_zeros, padded, padded_size
from bgsub.foreground.residual import Residual, whole_fine
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel
from bgsub.numerics.lane_access import load, store
from bgsub.numerics.lanes import LANES, where
from bgsub.numerics.morphology import above, square
from bgsub.numerics.scaling import stretch

# A covariance is six planes: three variances, then the products of axes 01, 02 and 12. A seventh
# holds the variance of the residual's gradient or, at the broad scale, that before the blur.
TEXTURE, PLANES = 6, 7
# The kernels' weights are the inverse of those seven, then these. Outside the picture all are 0.
INVERSE_DEVIATION, RESTLESSNESS = 7, 8
ROUNDING = 0.5  # grey levels: what 8 bits and a codec leave, however still the scene is
# Pixels, as Gaussians' σ. The first steadies a variance of few samples, and the second allows for
# gusts that reach farther than any sample showed.
POOLING = (1.5, 6.0)
TYPICAL_FLOOR = 0.45  # of the picture's typical variance, added for pixels that were quiet by luck
PRIOR_SAMPLES = 2.0  # of the picture's typical noise, for pixels that were seldom seen
# Grey levels at the broad scale. A sensor's noise averages out below this, so more is motion.
RESTLESS = 1.0
TAILS = 0.7  # what each doubling of that motion adds to the evidence that an object needs
UNSEEN = 4.0  # grey levels of noise that one sample cannot show. It falls with their number
STANDS_OUT, SMALLEST_PART = 4.0, 0.01  # times the typical noise, in so much of the picture
MEAN_DEVIATION = 0.8  # of Gaussian noise, in standard deviations
RANGE_DEVIATIONS = 12.0  # a range has a long tail, and a large frame has many


class Noise:
    def __init__(
        self, fine: Array, broad: Array, range_limit: Array, object_contrast: float
    ) -> None:
        """`range_limit` is the most that the input's pixels behind one work pixel differ by.

        `object_contrast` is that of the scene's usual objects, in grey levels.
        """
        self.object_contrast = object_contrast
        self.fine, self.broad, self.range_limit = fine, broad, range_limit
        size, deviation = fine.shape[1:], np.sqrt(fine[0] + ROUNDING**2)
        self.typical_deviation = float(np.median(deviation[::4, ::4]))
        # Leaves and waves stray far beyond their variance. This is 1 where the scene is calm.
        doublings = np.log2(np.maximum(np.sqrt(broad[0]) / RESTLESS, 1))
        restlessness = cv2.resize(1 + TAILS * doublings, size[::-1])
        self.calm_range_limit = range_limit | above(restlessness, 1)
        self.fine_weights = in_zeros([*_inverse(fine), 1 / deviation, restlessness], size)
        half_deviation = np.sqrt(broad[TEXTURE] + ROUNDING**2)
        self.broad_weights = in_zeros([*_inverse(broad), 1 / half_deviation], size, 2)

    def has_restless_part(self) -> bool:
        """It may be leaves, or someone who has stood there in every sample."""
        deviation = np.sqrt(self.fine[0])
        return bool((deviation > STANDS_OUT * self.typical_deviation).mean() > SMALLEST_PART)

    def excess(self, residual: Residual) -> float:
        """How many times noisier this frame is, in its calmest quarter, or 1.

        A codec's quality may change from one frame to the next.
        """
        planes = residual.half[0], self.broad_weights[INVERSE_DEVIATION]
        steps, weights = (cropped(plane, residual.size, 2)[::3, ::2] for plane in planes)
        blocks = cv2.resize(np.abs(steps * weights), (8, 6), interpolation=cv2.INTER_AREA)
        means = np.sort(blocks, None)
        return max(1.0, float(means[len(means) // 4]) / MEAN_DEVIATION)


class NoiseMeter:
    """Add each sample's residual, and then ask for the noise."""

    def __init__(self, height: int, width: int) -> None:
        self._fine, self._broad = _Sums((height, width), 1), _Sums((height, width), 2)
        self._ranges = np.zeros((2, height, width), np.float32)
        self._widest = np.zeros((height, width), np.uint8)
        self._contrasts: list[float] = []

    def add(self, residual: Residual, ranges: Array | None, visible: Array) -> None:
        """`visible`, of any size, is 0 where an object hides the scene."""
        fine, half = whole_fine(residual), residual.half[0]
        light = cropped(fine[0], residual.size)
        mask, half_mask = stretch(visible, light), stretch(visible, cropped(half, residual.size, 2))
        across, down = (cv2.Sobel(fine[0], -1, dx, 1 - dx, ksize=1) for dx in (1, 0))
        self._fine.add(fine, cv2.magnitude(across, down), mask)
        # The broad blur spreads an object beyond what is hidden with it.
        self._broad.add(residual.broad, half, cv2.erode(half_mask, square(3)))
        self._contrasts.append(cv2.norm(light, cv2.NORM_INF, ~mask))
        if ranges is not None:
            # As in `_Sums`, each pixel's largest is left out.
            smaller = np.minimum(ranges, self._widest)
            np.maximum(ranges & mask, self._widest, out=self._widest)
            cv2.accumulate(smaller, self._ranges[0], mask)
            cv2.accumulateSquare(smaller, self._ranges[1], mask)

    def noise(self, rank: int, rim: tuple[int, int] = (0, 0)) -> Noise:
        """`rank` is the basis's. A shaking camera sees a `rim` of rows and columns too seldom."""
        count = len(self._contrasts)
        # A basis fits its own samples more closely than it will fit other frames.
        optimism = min((count + rank) / max(count - rank, 1), 3)
        fine, broad = (_pooled(self._fine.sums(), 1), _pooled(self._broad.sums(), 0.5))
        for planes, scale in ((fine, 1), (broad, 2)):
            planes *= optimism
            planes[:3] += (UNSEEN / count / scale) ** 2
            rows, columns = (-(-side // scale) for side in rim)
            outer = np.ones(planes.shape[1:], bool)
            outer[rows : -rows or None, columns : -columns or None] = False
            planes[:3, outer] += (2 * UNSEEN) ** 2
        seen = self._fine.sums()[PLANES]
        mean, squares = self._ranges / np.maximum(seen - 1, 1)
        spread = np.sqrt(cv2.blur(np.maximum(squares - mean**2, 0), (3, 3)) + 1)
        limit = cv2.dilate(mean, square(3)) + RANGE_DEVIATIONS * spread
        limit[seen < PRIOR_SAMPLES**3] = 255
        return Noise(
            fine, broad, cv2.convertScaleAbs(limit), float(np.quantile(self._contrasts, 0.75))
        )


class _Sums:
    """Each pixel's largest residual is left out: one sample may be of an object that was missed."""

    def __init__(self, size: tuple[int, int], scale: int) -> None:
        self._size, self._scale = size, scale
        shape = [side // scale for side in padded_size(*size)]
        self._sums = np.zeros((PLANES + 1, *shape), np.float32)
        self._largest = np.zeros((3, *shape), np.float32)

    def add(self, residual: Array, seventh: Array, visible: Array) -> None:
        visible = padded(visible, self._size, self._scale, cv2.BORDER_CONSTANT)
        _add_products(residual, seventh, visible, self._largest, self._sums)

    def sums(self) -> Array:
        """A covariance's planes, and one that counts the samples."""
        return cropped(self._sums, self._size, self._scale)


def _pooled(sums: Array, scale: float) -> Array:
    near, wide = POOLING
    *totals, count = (cv2.GaussianBlur(plane, (0, 0), near) for plane in sums)
    means = np.stack(totals)
    typical = np.median(means[:, ::4, ::4] / (count[::4, ::4] + 1e-3), axis=(1, 2), keepdims=True)
    typical[3:TEXTURE] = 0
    count += PRIOR_SAMPLES
    for plane, usual in zip(means, typical, strict=True):  # one at a time, which stays in the cache
        plane[:] = (plane + PRIOR_SAMPLES * usual) / count + TYPICAL_FLOOR * usual
        plane[:] = (plane + cv2.GaussianBlur(plane, (0, 0), wide * scale)) / 2
    return means


def _inverse(covariance: Array) -> Array:
    a, b, c = covariance[:3].astype(np.float64) + ROUNDING**2
    d, e, f = covariance[3:TEXTURE].astype(np.float64)
    adjugate = (
        b * c - f * f,
        a * c - e * e,
        a * b - d * d,
        e * f - c * d,
        d * f - b * e,
        d * e - a * f,
    )
    determinant = a * adjugate[0] + d * adjugate[3] + e * adjugate[4]
    inverse = np.empty_like(covariance, np.float32)
    for plane, cofactor in zip(inverse, adjugate, strict=False):
        np.divide(cofactor, determinant, out=plane)
    inverse[TEXTURE] = 1 / (covariance[TEXTURE] + 4 * ROUNDING**2)
    return inverse


@inline
def _exchanged(new: Any, swap: Any, largest: Array, axis: int, y: int, x: int) -> Any:
    held = load(largest, axis, y, x)
    store(where(swap, new, held), largest, axis, y, x)
    return where(swap, held, new)


@kernel
def _add_products(
    residual: Array, seventh: Array, visible: Array, largest: Array, sums: Array
) -> None:
    for y in range(len(visible)):
        for x in range(0, visible.shape[1], LANES):
            seen = load(visible, y, x) > 0
            a, b = where(seen, load(residual, 0, y, x), 0), where(seen, load(residual, 1, y, x), 0)
            c, extra = where(seen, load(residual, 2, y, x), 0), where(seen, load(seventh, y, x), 0)
            held = abs(load(largest, 0, y, x)) + abs(load(largest, 1, y, x))
            swap = abs(a) + abs(b) + abs(c) > held + abs(load(largest, 2, y, x))
            a, b = _exchanged(a, swap, largest, 0, y, x), _exchanged(b, swap, largest, 1, y, x)
            c = _exchanged(c, swap, largest, 2, y, x)
            terms = a * a, b * b, c * c, a * b, a * c, b * c, extra * extra, where(seen, 1, 0)
            for plane in range(PLANES + 1):
                store(load(sums, plane, y, x) + terms[plane], sums, plane, y, x)
