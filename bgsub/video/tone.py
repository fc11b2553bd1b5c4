"""Brings frames of any depth and scale to the 8-bit colour that the mask stage works in."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.extent import range_in_use

USUAL_WHITES = (1.0, 255.0, 65535.0)
# A narrow range is stretched to these levels, but its noise to no more than MAX_NOISE.
LOW, HIGH = 30.0, 230.0
MAX_NOISE = 3.0


@dataclass(frozen=True)
class Tone:
    """level = (value − black) × scale"""

    black: float = 0.0
    scale: float = 1.0

    def levels(self, picture: Array) -> Array:
        """`picture` in uint8 and BGR."""
        if picture.dtype != np.uint8:
            with np.errstate(over="ignore"):  # what overflows is clipped
                scaled = (picture.astype(np.float32) - self.black) * self.scale
            picture = np.clip(np.rint(scaled), 0, 255).astype(np.uint8)
        return picture if picture.ndim == 3 else cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR)

    def steps(self, differences: Array) -> Array:
        """Differences between values, in uint8."""
        plain = differences.dtype == np.uint8
        return differences if plain else cv2.convertScaleAbs(differences, alpha=self.scale)

    def values(self, levels: Array, like: Array) -> Array:
        """The way back, as floats with the channels of `like`."""
        chosen = levels if like.ndim == 3 else levels[..., 0]
        return chosen.astype(np.float32) / self.scale + self.black


def choose_tone(samples: Sequence[Array]) -> Tone:
    if samples[0].dtype == np.uint8:
        return Tone()
    pictures = [sample.astype(np.float32) for sample in samples[:: max(1, len(samples) // 16)]]
    low, high = range_in_use(pictures)
    for white in USUAL_WHITES:
        if low >= 0 and high <= white and high - low >= white / 4:
            return Tone(0.0, 255 / white)
    # Overexposed pictures are left out here too: they would count as noise, or as none.
    usual = [picture for picture in pictures if low <= picture.mean(dtype=float) <= high]
    steps = [np.median(np.abs(a - b)) for a, b in pairwise(usual or pictures)]
    noise = float(np.median(steps)) if steps else 0.0
    # Without noise to go by, a share of the level keeps flicker from being blown up.
    least = noise * (HIGH - LOW) / MAX_NOISE or min(0.05 * abs(high), HIGH - LOW)
    span = max(high - low, least) or 1.0
    scale = (HIGH - LOW) / span
    if low >= 0 and high * scale <= 255:
        return Tone(0.0, scale)
    return Tone((low + high) / 2 - (LOW + HIGH) / 2 / scale, scale)


def as_depth(values: Array, dtype: np.dtype) -> Array:
    """Floats rounded and clipped into `dtype`."""
    if dtype.kind == "f":
        return values.astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    return np.clip(np.rint(values), limits.min, limits.max).astype(dtype)
