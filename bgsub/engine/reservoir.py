"""The frames that a background is learnt from: few, and spread over the recent past."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from bgsub.engine.types import Shot

LONGEST_STRIDE = 8


class Reservoir:
    """Holds `capacity` samples of the last `window` frames, `full_size` of them at full size.

    Room is made in the look that has the most samples, so a brief one keeps its own.
    """

    def __init__(self, capacity: int, full_size: int, window: int | None) -> None:
        self.samples: list[Shot] = []
        self._capacity, self._full_size, self._window = capacity, full_size, window
        self._looks: dict[int, int] = {}  # by position
        self._latest_look = 0
        self._offered = 0

    def offer(self, shot: Shot) -> None:
        self._offered += 1
        span = min(self._offered, self._window or self._offered)
        stride = min(LONGEST_STRIDE, span // (2 * self._capacity))
        if self.samples and shot.position - self.samples[-1].position < stride:
            return
        while self._window and self.samples:
            if self.samples[0].position > shot.position - self._window:
                break
            self._drop(self.samples[0])
        self._add(shot, self._latest_look)

    def add_look(self, shots: Iterable[Shot]) -> None:
        """Take these frames whatever their spacing: they show something new."""
        look = max(self._looks.values(), default=0) + 1
        for shot in shots:
            if shot.position not in self._looks:
                self._add(shot, look)
            self._looks[shot.position] = look

    def label(self, looks: Sequence[int]) -> None:
        self._looks = {s.position: look for s, look in zip(self.samples, looks, strict=True)}
        self._latest_look = looks[-1]

    def _add(self, shot: Shot, look: int) -> None:
        self._looks[shot.position] = look
        self.samples = sorted([*self.samples, shot], key=lambda sample: sample.position)
        if len(self.samples) > self._capacity:
            self._drop(self._least_missed(self.samples))
        if shot.full is not None:
            held = [sample for sample in self.samples if sample.full is not None]
            if len(held) > self._full_size:
                spare = self._least_missed(held)
                self.samples[self.samples.index(spare)] = replace(spare, full=None)

    def _drop(self, sample: Shot) -> None:
        self.samples.remove(sample)
        del self._looks[sample.position]

    def _least_missed(self, samples: list[Shot]) -> Shot:
        fullest = Counter(self._looks[s.position] for s in samples).most_common(1)[0][0]
        alike = [sample for sample in samples if self._looks[sample.position] == fullest]
        if len(alike) < 3:
            return alike[0]
        gaps = [after.position - before.position for before, after in zip(alike, alike[2:])]  # noqa: B905
        return alike[1 + gaps.index(min(gaps))]
