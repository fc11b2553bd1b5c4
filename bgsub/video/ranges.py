"""What a deep clip's values say about how to show it, and whether floats can hold it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bgsub.numerics.extent import range_in_use
from bgsub.video.reader import Pixels

Range = tuple[float, float]

SAMPLED_FRAMES = 12
_NARROW = 1 / 4  # of the scale
_MARGIN = 0.1  # for what the samples missed, and so that the darkest thing shows on black
_FEWEST_STEPS = 1024


def thinned(pixels: Pixels) -> Pixels:
    """A copy with enough of the pixels to measure, so that samples of large frames stay small."""
    stride = 1 + max(pixels.shape[:2]) // 1024
    return pixels[::stride, ::stride].copy()


def nominal_white(used: Range, dtype: np.dtype[Any]) -> float:
    """Files seldom say how much of their range the sensor used, so take a usual scale."""
    peak = max(map(abs, used))
    if dtype.kind == "u":
        return next(white for white in (4095, 16383, 65535) if peak <= white)
    for white in (1.0, 255.0, 4095.0, 65535.0):
        if peak == 0 or 1 / 256 < peak <= 1.5 * white:  # processing often overshoots a little
            return white
    return 2.0 ** math.ceil(math.log2(peak))


def preview_range(used: Range, dtype: np.dtype[Any]) -> Range:
    """The values to show as black and as white."""
    (low, high), white = used, nominal_white(used, dtype)
    margin = _MARGIN * (high - low)
    if low >= -margin and not 0 < high - low < _NARROW * white:
        return 0, white
    if not margin:
        return -white, white
    digits = 1 - math.floor(math.log10(margin))
    black, white = round(low - margin, digits), round(high + margin, digits)
    if dtype.kind == "u":
        return max(0, math.floor(black)), min(65535, math.ceil(white))
    return (max(0, black) if low >= 0 else black), white


def swamping_offset(samples: Sequence[Pixels]) -> float | None:
    """The level of stored values that lie too close together for float32 to tell apart."""
    with np.errstate(all="ignore"):
        if all(np.array_equal(sample.astype(np.float32), sample) for sample in samples):
            return None
        level = float(np.median(samples[0]))
        low, high = range_in_use(sample.astype(float) - level for sample in samples)
        step = float(np.spacing(np.float32(abs(level))))
    return level + low if 0 < high - low < _FEWEST_STEPS * step else None
