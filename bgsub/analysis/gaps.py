"""Rows for the frames in which an animal could not be seen."""

from collections import deque
from typing import Generic, TypeVar

from bgsub.analysis.objects import Blob, Objects

T = TypeVar("T")

_DELAY = 50  # frames


class GapFiller(Generic[T]):
    """An unseen animal stays where it was, and then goes straight to where it is next seen."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[T, dict[int, Blob]]] = deque()
        self._last: dict[int, Blob] = {}

    def update(self, stamp: T, objects: Objects) -> list[tuple[T, Objects]]:
        """The frames that are now final, each with the `stamp` that it came with."""
        self._waiting.append((stamp, dict(objects)))
        return [self._release()] if len(self._waiting) > _DELAY else []

    def finish(self) -> list[tuple[T, Objects]]:
        return [self._release() for _ in range(len(self._waiting))]

    def _release(self) -> tuple[T, Objects]:
        stamp, seen = self._waiting.popleft()
        newest = self._waiting[-1][1] if self._waiting else {}
        for number in (self._last.keys() | newest.keys()) - seen.keys():
            later = enumerate((frame.get(number) for _, frame in self._waiting), 2)
            steps, goal = next(((n, blob) for n, blob in later if blob), (1, None))
            start = self._last.get(number) or goal
            assert start
            seen[number] = _towards(start, goal or start, 1 / steps)
        self._last = seen
        return stamp, sorted(seen.items())


def _towards(start: Blob, goal: Blob, share: float) -> Blob:
    x, y, width, height, centroid_x, centroid_y, area = (
        here + share * (there - here) for here, there in zip(start[:7], goal[:7], strict=True)
    )
    box = round(x), round(y), round(x + width) - round(x), round(y + height) - round(y)
    return Blob(*box, centroid_x, centroid_y, round(area), inferred=True)
