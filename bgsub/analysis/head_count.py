"""Where a frame's objects are, and how many, without following them."""

from collections import deque
from statistics import median_low

import cv2
import numpy as np

from bgsub.analysis.events import Extent
from bgsub.analysis.objects import MOST_OBJECTS

_STEADY = 9  # frames: an object that falls apart for less than half of them still counts as one
# A piece is no object if its box has under this share of the largest box's area, or if its centre
# is within this share of a larger one's longer side from that one's box.
_SPECK, _MARGIN = 0.05, 0.1


class HeadCount:
    """Takes masks of any size, and gives boxes in a picture of `width` by `height`."""

    def __init__(self, width: int, height: int) -> None:
        self._width, self._height = width, height
        self._counts = deque([0] * _STEADY, _STEADY)

    def update(self, mask: np.ndarray | None) -> Extent | None:
        """None stands for a frame in which nothing moved."""
        if mask is None:
            self._counts.append(0)
            return None
        x, y, width, height = cv2.boundingRect(mask)
        self._counts.append(_count(mask[y : y + height, x : x + width]))
        across, down = self._width / mask.shape[1], self._height / mask.shape[0]
        corners = x * across, y * down, (x + width) * across, (y + height) * down
        left, top, right, bottom = map(round, corners)
        return Extent(left, top, right, bottom, max(1, median_low(self._counts)))


def _count(mask: np.ndarray) -> int:
    # Following outlines takes a fraction of the time of labelling each pixel.
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    if len(outlines) == 1:
        return 1
    boxes = np.array([cv2.boundingRect(outline) for outline in outlines])
    areas = boxes[:, 2] * boxes[:, 3]
    order = np.argsort(-areas, kind="stable")[:MOST_OBJECTS]
    boxes = boxes[order[areas[order] >= _SPECK * areas.max()]]
    sizes = boxes[:, 2:]
    centres, reach = boxes[:, :2] + sizes / 2, sizes / 2 + _MARGIN * sizes.max(1, keepdims=True)
    within = (np.abs(centres[:, None] - centres) <= reach).all(axis=2)
    return int(np.count_nonzero(~np.tril(within, -1).any(axis=1)))
