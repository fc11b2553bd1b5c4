"""The values that pictures use, without the few that would swamp the rest."""

from collections.abc import Iterable

import cv2
import numpy as np

from bgsub.numerics.arrays import Array

_FENCE = 4  # usual ranges beyond the usual range


def range_in_use(pictures: Iterable[Array]) -> tuple[float, float]:
    """The lowest and highest value, but for hot pixels, flashes and dropouts."""
    calm = (cv2.medianBlur(picture.astype(np.float32), 3) for picture in pictures)
    ends = np.array([(c.min(), c.max(), np.mean(c == c.max()) > 0.5) for c in calm], float)
    burnt_out = ends[:, 2] > 0
    lows, highs, _ = (ends if burnt_out.all() else ends[~burnt_out]).T
    low, high = np.quantile(lows, 1 / 3, method="lower"), np.quantile(highs, 2 / 3, method="higher")
    reach = _FENCE * (high - low) or np.inf
    return float(lows[lows >= low - reach].min()), float(highs[highs <= high + reach].max())
