"""Tells a stack whose pages take turns between channels, though nothing in the file says so."""

from collections.abc import Iterable

import cv2
import numpy as np

from bgsub.video.reader import Pixels

FRAMES_TO_TELL = 12
_MOST_CHANNELS = 4
_CONTRAST = 2  # how much more neighbours must differ than frames of one channel
_SIZE = (32, 32)  # averaging leaves little noise


def interleaved_channels(frames: Iterable[Pixels]) -> int | None:
    """How many channels these consecutive frames cycle through, if they do."""
    shrunk = (cv2.resize(f.astype(float), _SIZE, interpolation=cv2.INTER_AREA) for f in frames)
    small = np.array(list(shrunk))

    def distances(lag: int) -> Pixels:
        return np.abs(small[lag:] - small[:-lag]).mean(axis=(1, 2))

    for count in range(2, min(_MOST_CHANNELS, len(small) // 3) + 1):
        # Two of the channels may look alike, so each round's largest change counts.
        rounds = np.lib.stride_tricks.sliding_window_view(distances(1), count).max(axis=1)
        if rounds.min() > _CONTRAST * np.quantile(distances(count), 0.75):
            return count
    return None
