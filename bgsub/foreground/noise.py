"""Each pixel's noise: how the residual varies over time when no object is in front.

It is a covariance over brightness and colour, so leaves that swap green for sky do not hide red.
"""

import cv2
import numpy as np

from bgsub.foreground.residual import Residual, half_size
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.morphology import square
from bgsub.numerics.scaling import stretch

# A covariance is six planes: three variances, then the products of axes 01, 02 and 12. A seventh
# holds the variance of the residual's gradient or, at the broad scale, that before the blur.
TEXTURE, PLANES = 6, 7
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
        self.fine_precision, self.broad_precision = _inverse(fine), _inverse(broad)
        self.deviation = np.sqrt(fine[0] + ROUNDING**2)
        self.half_deviation = np.sqrt(broad[TEXTURE] + ROUNDING**2)
        self.typical_deviation = float(np.median(self.deviation[::4, ::4]))
        # Leaves and waves stray far beyond their variance. This is 1 where the scene is calm.
        doublings = np.log2(np.maximum(np.sqrt(broad[0]) / RESTLESS, 1))
        self.restlessness = cv2.resize(1 + TAILS * doublings, fine.shape[:0:-1])


class NoiseMeter:
    """Add each sample's residual, and then ask for the noise."""

    def __init__(self, height: int, width: int) -> None:
        self._fine, self._broad = _Sums(height, width), _Sums(*half_size(height, width))
        self._ranges = np.zeros((2, height, width), np.float32)
        self._widest = np.zeros((height, width), np.float32)
        self._contrasts: list[float] = []

    def add(self, residual: Residual, ranges: Array | None, visible: Array) -> None:
        """`visible`, of any size, is 0 where an object hides the scene."""
        fine = residual.fine()[0]
        mask, half = stretch(visible, fine[0]), stretch(visible, residual.half[0])
        across, down = (cv2.Sobel(fine[0], -1, dx, 1 - dx, ksize=1) for dx in (1, 0))
        self._fine.add(fine, across**2 + down**2, mask)
        # The broad blur spreads an object beyond what is hidden with it.
        self._broad.add(residual.broad, residual.half[0] ** 2, cv2.erode(half, square(3)))
        self._contrasts.append(cv2.norm(fine[0], cv2.NORM_INF, ~mask))
        if ranges is not None:
            # As in `_Sums`, each pixel's largest is left out.
            smaller = np.minimum(ranges, self._widest)
            np.maximum(ranges, self._widest, out=self._widest, where=mask > 0)
            cv2.accumulate(smaller, self._ranges[0], mask)
            cv2.accumulateSquare(smaller, self._ranges[1], mask)

    def noise(self, rank: int, rim: tuple[int, int] = (0, 0)) -> Noise:
        """`rank` is the basis's. A shaking camera sees a `rim` of rows and columns too seldom."""
        count = len(self._contrasts)
        # A basis fits its own samples more closely than it will fit other frames.
        optimism = min((count + rank) / max(count - rank, 1), 3)
        fine, broad = (_pooled(self._fine.sums, 1), _pooled(self._broad.sums, 0.5))
        for planes, scale in ((fine, 1), (broad, 2)):
            planes *= optimism
            planes[:3] += (UNSEEN / count / scale) ** 2
            rows, columns = (-(-side // scale) for side in rim)
            outer = np.ones(planes.shape[1:], bool)
            outer[rows : -rows or None, columns : -columns or None] = False
            planes[:3, outer] += (2 * UNSEEN) ** 2
        seen = self._fine.sums[PLANES]
        mean, squares = self._ranges / np.maximum(seen - 1, 1)
        spread = np.sqrt(cv2.blur(np.maximum(squares - mean**2, 0), (3, 3)) + 1)
        limit = cv2.dilate(mean, square(3)) + RANGE_DEVIATIONS * spread
        limit[seen < PRIOR_SAMPLES**3] = 255
        return Noise(
            fine, broad, cv2.convertScaleAbs(limit), float(np.quantile(self._contrasts, 0.75))
        )


class _Sums:
    """Each pixel's largest residual is left out: one sample may be of an object that was missed."""

    def __init__(self, height: int, width: int) -> None:
        self.sums = np.zeros((PLANES + 1, height, width), np.float32)  # the last counts the samples
        self._largest = np.zeros((3, height, width), np.float32)

    def add(self, residual: Array, seventh: Array, visible: Array) -> None:
        _add_products(residual, visible, self._largest, self.sums)
        cv2.accumulate(seventh, self.sums[TEXTURE], visible)


def _pooled(sums: Array, scale: float) -> Array:
    near, wide = POOLING
    *totals, count = (cv2.GaussianBlur(plane, (0, 0), near) for plane in sums)
    means = np.stack(totals)
    typical = np.median(means[:, ::4, ::4] / (count[::4, ::4] + 1e-3), axis=(1, 2), keepdims=True)
    typical[3:TEXTURE] = 0
    means = (means + PRIOR_SAMPLES * typical) / (count + PRIOR_SAMPLES) + TYPICAL_FLOOR * typical
    around = np.stack([cv2.GaussianBlur(plane, (0, 0), wide * scale) for plane in means])
    return (means + around) / 2


def _inverse(covariance: Array) -> Array:
    a, b, c = covariance[:3].astype(np.float64) + ROUNDING**2
    d, e, f = covariance[3:TEXTURE].astype(np.float64)
    adjugate = np.stack(
        [b * c - f * f, a * c - e * e, a * b - d * d, e * f - c * d, d * f - b * e, d * e - a * f]
    )
    adjugate /= a * adjugate[0] + d * adjugate[3] + e * adjugate[4]
    texture = 1 / (covariance[TEXTURE] + 4 * ROUNDING**2)
    return np.concatenate([adjugate, [texture]], dtype=np.float32)


@kernel
def _add_products(residual: Array, visible: Array, largest: Array, sums: Array) -> None:
    height, width = visible.shape
    added, swap = np.empty((3, width), np.float32), np.empty(width, np.bool_)
    for y in range(height):
        for x in range(width):
            new = abs(residual[0, y, x]) + abs(residual[1, y, x]) + abs(residual[2, y, x])
            old = abs(largest[0, y, x]) + abs(largest[1, y, x]) + abs(largest[2, y, x])
            swap[x] = (new > old) & (visible[y, x] > 0)
        for x in range(width):
            sums[PLANES, y, x] += visible[y, x] > 0
        for c in range(3):
            for x in range(width):
                value, held = residual[c, y, x] * np.float32(visible[y, x] > 0), largest[c, y, x]
                added[c, x], largest[c, y, x] = (held, value) if swap[x] else (value, held)
        for k, (i, j) in enumerate(((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))):
            for x in range(width):
                sums[k, y, x] += added[i, x] * added[j, x]
