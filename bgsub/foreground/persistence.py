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
from bgsub.numerics.kernel import helper, kernel

REACH = 3  # frames on each side. A speck needs support in half of them
SOLID = 9  # work pixels across: the square, and the size of a place
FASTEST = 32  # work pixels in a frame
# Specks come thickly if, in each frame, this many more fail than succeed. Each frame counts for
# this share of the next.
THICKLY, FADING = 0.3, 0.9


class Lasting(NamedTuple):
    objects: Array
    trusted: Array  # those of them that make an event


class _Sighting:
    def __init__(self, mask: Array, slot: int, solid: int) -> None:
        self.mask, self.slot, self.regions = mask, slot, find_regions(mask)
        # Rows of y, x, area, and whether the region is a speck.
        self.shapes = np.empty((len(self.regions.areas), 4))
        _describe(mask, *self.regions, solid, self.shapes)


class _Failures(NamedTuple):
    """By how many, of late, the specks that failed outnumber the others."""

    places: Array
    overall: Array  # that count over the whole picture, and the frames that it is of


def lasting_objects(masks: Iterable[Array], ahead: int) -> Iterator[Lasting]:
    """Each mask without its passing specks, once `ahead` later ones have been read."""
    span = REACH + 1 + ahead
    window: deque[_Sighting] = deque(maxlen=span)
    # With no frames ahead, whatever enters has no support yet, so less is doubted.
    solid, waiting = SOLID if ahead else SOLID // 2 + 1, 0
    for number, mask in enumerate(masks):
        if not window:
            ring = np.empty((span, *mask.shape), np.uint8)
            failures = _Failures(np.zeros([side // SOLID + 3 for side in mask.shape]), np.zeros(2))
        ring[number % span] = mask
        window.append(_Sighting(mask, number % span, solid))
        if waiting == ahead:
            yield _confirmed(list(window), len(window) - 1 - ahead, ring, failures)
        else:
            waiting += 1
    for left in range(waiting, 0, -1):
        now = min(REACH, len(window) - left)
        yield _confirmed(list(window)[-left - REACH :], now, ring, failures)


def _confirmed(window: Sequence[_Sighting], now: int, ring: Array, failures: _Failures) -> Lasting:
    own, slots = window[now], np.array([each.slot for each in window])
    # For each region, the most frames that support it: roughly, and exactly.
    votes = np.zeros((len(own.shapes), 2), np.int64)
    if len(votes):
        _vote_on_rest(*own.regions, ring, slots, votes)
        for other in (now - 1, now + 1):
            if 0 <= other < len(window):
                _vote_on_courses(own.shapes, window[other].shapes, ring, slots, now, other, votes)
    passing, doubted = np.empty((2, len(votes)), bool)
    if not _judge(own.shapes, votes, len(window) - 1, *failures, passing, doubted):
        return Lasting(own.mask, own.mask)
    objects = own.mask.copy()
    own.regions.paint(objects, passing, 0)
    trusted = objects.copy()
    own.regions.paint(trusted, doubted, 0)
    return Lasting(objects, trusted)


@kernel
def _judge(
    shapes: Array,
    votes: Array,
    voters: int,
    places: Array,
    overall: Array,
    passing: Array,
    doubted: Array,
) -> bool:
    """Marks the regions that do not last, and those that make no event. Says if there are any."""
    for y in range(len(places)):
        for x in range(places.shape[1]):
            places[y, x] *= FADING * (abs(places[y, x]) > 1e-9)
    overall[0], overall[1] = overall[0] * FADING, overall[1] * FADING + 1
    steadiness = 0
    for k in range(len(shapes)):
        rough, exact = votes[k, 0], votes[k, 1]
        passing[k] = 2 * exact < voters and 2 * rough <= voters
        if shapes[k, 3]:
            vote = 1 if exact == voters else -1
            for i in range(9):
                places[int(shapes[k, 0]) // SOLID + i // 3, int(shapes[k, 1]) // SOLID + i % 3] -= (
                    vote
                )
            steadiness += vote
            overall[0] += 1 if passing[k] else -1
    thickly, any_found = THICKLY * overall[1], False
    raining = overall[0] > thickly
    # Near the ends of a clip there are fewer voters, and chance would sway them.
    swayed = voters < 2 * REACH and steadiness < 0
    for k in range(len(shapes)):
        rough, exact, speck = votes[k, 0], votes[k, 1], shapes[k, 3] > 0
        # An object that comes or goes has only a future or a past, and so fails for a few frames.
        excused = (REACH + 1.0) * (exact >= REACH and voters == 2 * REACH)
        failed = places[int(shapes[k, 0]) // SOLID + 1, int(shapes[k, 1]) // SOLID + 1]
        doubt = failed > max(thickly, excused) and (passing[k] or shapes[k, 2] <= (2 * SOLID) ** 2)
        if speck:
            doubt |= rough < min(REACH, voters) or swayed or (raining and exact < voters)
        else:
            doubt |= raining and passing[k]
        doubted[k], passing[k] = doubt, passing[k] and speck
        any_found |= doubt or passing[k]
    return any_found


@helper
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
def _vote_on_rest(
    pixels: Array, starts: Array, areas: Array, masks: Array, slots: Array, votes: Array
) -> None:
    """By overlap, since a speck that bends has its centre outside it."""
    for slot in slots:
        mask = masks[slot].reshape(-1)
        for k in range(len(starts)):
            covered = 0
            for i in range(np.uint64(starts[k]), np.uint64(starts[k] + areas[k])):
                covered += mask[np.uint64(pixels[i])] > 0
            votes[k, 0] += 3 * covered > areas[k]
    for k in range(len(starts)):
        votes[k, 1] = votes[k, 0] = votes[k, 0] - 1  # its own frame's


@kernel
def _vote_on_courses(
    shapes: Array, others: Array, masks: Array, slots: Array, now: int, other: int, votes: Array
) -> None:
    """Each region of a like size in the frame `other` suggests a course."""
    for k in range(len(shapes)):
        y, x, area = shapes[k, 0], shapes[k, 1], shapes[k, 2]
        undecided = votes[k, 1] < len(slots) - 1
        for j in range(len(others) if undecided else 0):
            down, across = (others[j, 0] - y) * (other - now), (others[j, 1] - x) * (other - now)
            if max(abs(down), abs(across)) > FASTEST or not area / 5 < others[j, 2] < area * 5:
                continue
            rough = exact = 0
            for t in range(len(slots)):
                v, u = int(y + down * (t - now) + 0.5), int(x + across * (t - now) + 0.5)
                if t != now and _count_around(masks[slots[t]], v, u, 2):
                    rough += 1
                    exact += _count_around(masks[slots[t]], v, u, abs(t - now) // 2) > 0
            votes[k, 0], votes[k, 1] = max(votes[k, 0], rough), max(votes[k, 1], exact)
