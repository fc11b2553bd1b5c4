"""Evidence from the frames before and after: a speck is real only if it lasts.

A speck is a region too thin to hold a small square. It lasts if the nearby frames have something
where it would be, were it at rest or moving steadily. A raindrop has no such past or future.
Where specks come thickly, as in rain or among glints, some have by chance. Those stay in the mask,
but they are not trusted to start an event.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsub.foreground.components import find_regions
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel

REACH = 3  # frames on each side. A speck needs support in half of them
SOLID = 9  # work pixels across: the square, and the size of a place
FASTEST = 32  # work pixels in a frame
# Specks come thickly if, in each frame, this many more fail than succeed. Each frame counts for
# this share of the next.
THICKLY, FADING = 0.3, 0.9
_AROUND = np.indices((3, 3)).reshape(2, 9, 1)


class Lasting(NamedTuple):
    objects: Array
    trusted: Array  # those of them that make an event


class _Sighting:
    def __init__(self, mask: Array, solid: int) -> None:
        self.mask, self.regions = mask, find_regions(mask)
        # Rows of y, x, area, and whether the region is a speck.
        self.shapes = np.empty((len(self.regions.areas), 4))
        _describe(mask, *self.regions, solid, self.shapes)


class _Failures:
    """By how many, of late, the specks that failed outnumber the others."""

    def __init__(self, height: int, width: int) -> None:
        self._places = np.zeros((height // SOLID + 3, width // SOLID + 3))
        self._overall = self._frames = 0.0

    def next_frame(self) -> None:
        self._places *= FADING
        self._overall *= FADING
        self._frames = self._frames * FADING + 1

    def add(self, places: Array, steady: Array, lasting: Array) -> None:
        counts = np.tile(np.where(steady, -1.0, 1.0), (9, 1))
        np.add.at(self._places, (places[0] + _AROUND[0], places[1] + _AROUND[1]), counts)
        self._overall += len(lasting) - 2 * np.count_nonzero(lasting)

    def flicker_at(self, places: Array, excused: Array | int = 0) -> Array:
        counts = self._places[places[0] + 1, places[1] + 1]
        return counts > np.maximum(THICKLY * self._frames, excused)

    @property
    def raining(self) -> bool:
        return self._overall > THICKLY * self._frames


def lasting_objects(masks: Iterable[Array], ahead: int) -> Iterator[Lasting]:
    """Each mask without its passing specks, once `ahead` later ones have been read."""
    window: deque[_Sighting] = deque(maxlen=REACH + 1 + ahead)
    # With no frames ahead, whatever enters has no support yet, so less is doubted.
    solid, waiting = SOLID if ahead else SOLID // 2 + 1, 0
    for mask in masks:
        if not window:
            failures = _Failures(*mask.shape)
        window.append(_Sighting(mask, solid))
        if waiting == ahead:
            yield _confirmed(list(window), len(window) - 1 - ahead, failures)
        else:
            waiting += 1
    for left in range(waiting, 0, -1):
        yield _confirmed(list(window)[-left - REACH :], min(REACH, len(window) - left), failures)


def _confirmed(window: Sequence[_Sighting], now: int, failures: _Failures) -> Lasting:
    own, voters = window[now], len(window) - 1
    specks = own.shapes[:, 3] > 0
    failures.next_frame()
    places = own.shapes[:, :2].T.astype(int) // SOLID
    if not (specks.any() or failures.raining or failures.flicker_at(places).any()):
        return Lasting(own.mask, own.mask)
    masks = np.array([each.mask for each in window])
    # For each region, the most frames that support it: roughly, and exactly.
    votes = np.zeros((len(specks), 2), np.int64)
    _vote_on_rest(*own.regions, masks, votes)
    for other in (now - 1, now + 1):
        if 0 <= other < len(window):
            _vote_on_courses(own.shapes, window[other].shapes, masks, now, other, votes)
    rough, exact = votes.T
    steady, lasting = exact == voters, (2 * exact >= voters) | (2 * rough > voters)
    failures.add(places[:, specks], steady[specks], lasting[specks])
    objects = own.mask.copy()
    own.regions.paint(objects, specks & ~lasting, 0)
    # An object that comes or goes has only a future or a past, and so fails for a few frames.
    flickers = failures.flicker_at(places, (REACH + 1) * (exact >= REACH) * (voters == 2 * REACH))
    doubted = flickers & ~(lasting & (own.regions.areas > (2 * SOLID) ** 2))
    # Near the ends of a clip there are fewer voters, and chance would sway them.
    doubted |= specks & (rough < min(REACH, voters))
    if voters < 2 * REACH and 2 * np.count_nonzero(steady & specks) < np.count_nonzero(specks):
        doubted |= specks
    if failures.raining:
        doubted |= np.where(specks, ~steady, ~lasting)
    trusted = objects.copy()
    own.regions.paint(trusted, doubted, 0)
    return Lasting(objects, trusted)


@inline
def _count_around(mask: Array, y: Any, x: Any, reach: int) -> int:
    count = 0
    for v in range(max(0, y - reach), min(mask.shape[0], y + reach + 1)):
        for u in range(max(0, x - reach), min(mask.shape[1], x + reach + 1)):
            count += mask[np.uint64(v), np.uint64(u)] > 0
    return count


@kernel
def _describe(
    mask: Array, pixels: Array, starts: Array, areas: Array, solid: int, shapes: Array
) -> None:
    width = mask.shape[1]
    for k in range(len(starts)):
        down = across = 0.0
        speck = True
        for i in range(starts[k], starts[k] + areas[k]):
            y, x = np.int32(pixels[i]) // np.int32(width), np.int32(pixels[i]) % np.int32(width)
            down, across = down + float(y), across + float(x)
            if speck and areas[k] >= solid**2:
                speck = _count_around(mask, y, x, solid // 2) < solid**2
        shapes[k, 0], shapes[k, 1] = down / areas[k], across / areas[k]
        shapes[k, 2], shapes[k, 3] = areas[k], speck


@kernel
def _vote_on_rest(pixels: Array, starts: Array, areas: Array, masks: Array, votes: Array) -> None:
    """By overlap, since a speck that bends has its centre outside it."""
    for t in range(len(masks)):
        mask = masks[t].reshape(-1)
        for k in range(len(starts)):
            covered = 0
            for i in range(starts[k], starts[k] + areas[k]):
                covered += mask[pixels[i]] > 0
            votes[k, 0] += 3 * covered > areas[k]
    for k in range(len(starts)):
        votes[k, 1] = votes[k, 0] = votes[k, 0] - 1  # its own frame's


@kernel
def _vote_on_courses(
    shapes: Array, others: Array, masks: Array, now: int, other: int, votes: Array
) -> None:
    """Each region of a like size in the frame `other` suggests a course."""
    for k in range(len(shapes)):
        y, x, area = shapes[k, 0], shapes[k, 1], shapes[k, 2]
        undecided = votes[k, 1] < len(masks) - 1
        for j in range(len(others) if undecided else 0):
            down, across = (others[j, 0] - y) * (other - now), (others[j, 1] - x) * (other - now)
            if max(abs(down), abs(across)) > FASTEST or not area / 5 < others[j, 2] < area * 5:
                continue
            rough = exact = 0
            for t in range(len(masks)):
                v, u = int(y + down * (t - now) + 0.5), int(x + across * (t - now) + 0.5)
                if t != now and _count_around(masks[t], v, u, 2):
                    rough += 1
                    exact += _count_around(masks[t], v, u, abs(t - now) // 2) > 0
            votes[k, 0], votes[k, 1] = max(votes[k, 0], rough), max(votes[k, 1], exact)
