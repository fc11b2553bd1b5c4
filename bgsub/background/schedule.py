"""Which frames a background is learnt from, and how far a run reads ahead. Imports no NumPy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    """In frames."""

    within: int | None  # a lasting change is background after this many; None if frozen
    opening: int = 1  # read before the first result
    delay: int = 0  # read ahead of each block, and again to see whether its specks last
    block: int = 1  # subtracted with one background
    preview: int = 0  # over which a file is sampled before its first result
    samples: int = 64
    full_samples: int = 64  # of those, kept at full size
    every_frame: bool = False  # is a sample
    longest_opening: int = 0  # if a part of the scene has not held still by the end of `opening`

    @property
    def lag(self) -> int:
        return 2 * self.delay + self.block - 1

    @property
    def past(self) -> int:
        """How far back samples are kept. The rest of `within` is the life of what is learnt.

        A file's samples lie as far ahead, so that a change is not taken in before it comes.
        """
        return (self.within or 0) * (4 if self.preview else 5) // 6

    def spacing(self, position: int) -> float:
        """Between the samples around `position`."""
        span = max(self.preview, min(position, self.past or position))
        return 0 if self.every_frame else span / self.samples
