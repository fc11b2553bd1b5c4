"""Masks against their truth, by the rules of changedetection.net."""

from dataclasses import astuple, dataclass

import cv2
import numpy as np

FOREGROUND = 255
# Truth up to this label is background. The labels between it and FOREGROUND are not scored.
SHADOW = 50


@dataclass(frozen=True)
class Counts:
    """Scored pixels. Add the counts of a clip's frames, then take the measures."""

    true_positives: int = 0
    false_positives: int = 0
    false_negatives: int = 0
    true_negatives: int = 0
    frames: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def pixels(self) -> int:
        return sum(astuple(self)[:4])

    def measures(self) -> dict[str, float]:
        """The seven measures of changedetection.net. One with nothing to divide by is 0."""
        hits, false_alarms, misses, rejections, _ = astuple(self)
        return {
            "precision": hits / max(hits + false_alarms, 1),
            "recall": hits / max(hits + misses, 1),
            "f_measure": 2 * hits / max(2 * hits + false_alarms + misses, 1),
            "specificity": rejections / max(rejections + false_alarms, 1),
            "false_positive_rate": false_alarms / max(rejections + false_alarms, 1),
            "false_negative_rate": misses / max(hits + misses, 1),
            "percent_wrong": 100 * (false_alarms + misses) / max(self.pixels, 1),
        }


def count(mask: np.ndarray, truth: np.ndarray) -> Counts:
    """Score one frame. Both are uint8, of one size; only 255 in `mask` is a detection."""
    found, moving, still = mask == FOREGROUND, truth == FOREGROUND, truth <= SHADOW
    hits, false_alarms, positives, negatives = (
        int(np.count_nonzero(pixels)) for pixels in (found & moving, found & still, moving, still)
    )
    return Counts(hits, false_alarms, positives - hits, negatives - false_alarms, 1)


def count_resized(mask: np.ndarray, truth: np.ndarray) -> Counts:
    """For a mask that was made with --scale."""
    return count(cv2.resize(mask, truth.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT), truth)
