"""Evidence from the frames before and after: a speck is real only if it lasts.

A speck is a region too thin to hold a small square. It lasts if the nearby frames have something
where it would be, were it at rest or moving steadily. A raindrop has no such past or future.
Three frames on one course are enough where few specks fail, so a meteor is kept.
Where specks come thickly, as among glints, some have by chance. Those stay in the mask,
but they are not trusted to start an event.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bgsub.foreground import bitmaps
from bgsub.foreground.bitmaps import count_in_region
from bgsub.foreground.layout import MARGIN, WORD, padded_size
from bgsub.foreground.region_table import AREA, FIRST_RUN, RegionTable, X, Y, pack
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import helper, kernel

REACH = 3  # frames on each side. A speck needs support in half of them
STREAK = 2  # frames: the support that a lone speck needs, if it moves by its own size in each
SOLID = 9  # work pixels across: the square, and the size of a place
FASTEST = 32  # work pixels in a frame
# Specks come thickly if, in each frame, this many more fail than succeed. Each frame counts for
# this share of the next.
THICKLY, FADING = 0.3, 0.9


class PersistentRegions(NamedTuple):
    regions: RegionTable
    trusted: RegionTable  # those of them that make an event


class _Window(NamedTuple):
    """The latest masks. In each array, a frame's place is its number modulo their length."""

    bitmaps: Array
    shapes: Array  # for each region: y, x, area, whether it is a speck, and its first run
    counts: Array  # of regions
    stride: int


class _Judge:
    def __init__(self, size: tuple[int, int], ahead: int) -> None:
        span, (rows, stride) = REACH + 1 + ahead, padded_size(*size)
        words, most = rows * stride // WORD, rows * stride // 4
        masks, shapes = np.empty((span, words), np.int64), np.empty((span, most, 5))
        self._window = _Window(masks, shapes, np.zeros(span, np.int64), stride)
        self._spare = np.empty(words, np.int64)
        # By how many, of late, the specks that failed outnumber the others: in each place, and
        # over the whole picture. Beside the last is the number of frames that it is of.
        self._failures = np.zeros([side // SOLID + 3 for side in size]), np.zeros(2)
        self._votes, self._verdicts = np.empty((most, 3), np.int64), np.empty((2, most), bool)
        # With no frames ahead, whatever enters has no support yet, so less is doubted.
        self._solid = SOLID if ahead else SOLID // 2 + 1
        self.waiting: deque[RegionTable] = deque()
        self._seen = 0

    def see(self, regions: RegionTable) -> None:
        window, slot = self._window, self._seen % len(self._window.counts)
        pack(np.ascontiguousarray(regions.mask), window.stride, window.bitmaps[slot])
        _describe(regions.rows, regions.runs, window, slot, self._solid, self._spare)
        self.waiting.append(regions)
        self._seen += 1

    def next(self) -> PersistentRegions:
        window, now = self._window, self._seen - len(self.waiting)
        regions, first = self.waiting.popleft(), max(0, now - REACH)
        shapes = window.shapes[now % len(window.counts), : len(regions)]
        _vote(window, regions.runs, now, first, self._seen, self._votes)
        voters = self._seen - first - 1
        if not _judge(shapes, self._votes, voters, *self._failures, *self._verdicts):
            return PersistentRegions(regions, regions)
        passing, doubted = self._verdicts[:, : len(regions)]
        lasting = regions.where(~passing)
        return PersistentRegions(lasting, lasting.where(~doubted[~passing]))


def lasting_regions(tables: Iterable[RegionTable], ahead: int) -> Iterator[PersistentRegions]:
    """Each frame's, without its passing specks, once `ahead` later ones have been read."""
    judge = None
    for regions in tables:
        judge = judge or _Judge(regions.mask.shape, ahead)
        judge.see(regions)
        if len(judge.waiting) > ahead:
            yield judge.next()
    while judge and judge.waiting:
        yield judge.next()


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
    failing = 0
    for k in range(len(shapes)):
        rough, exact = votes[k, 0], votes[k, 1]
        passing[k] = 2 * exact < voters and 2 * rough <= voters
        if shapes[k, 3]:
            vote = 1 if exact == voters else -1
            for i in range(9):
                places[int(shapes[k, 0]) // SOLID + i // 3, int(shapes[k, 1]) // SOLID + i % 3] -= (
                    vote
                )
            failing += passing[k]
            overall[0] += 1 if passing[k] else -1
    thickly, any_found = THICKLY * overall[1], False
    # With under one failure in a frame, three specks hardly ever line up by chance.
    sparse = overall[0] < overall[1] and failing <= 2
    for k in range(len(shapes)):
        exact, speck = votes[k, 1], shapes[k, 3] > 0
        # An object that comes or goes has only a future or a past, and so fails for a few frames.
        excused = (REACH + 1.0) * (exact >= REACH and voters == 2 * REACH)
        failed = places[int(shapes[k, 0]) // SOLID + 1, int(shapes[k, 1]) // SOLID + 1]
        doubt = failed > max(thickly, excused) and (passing[k] or shapes[k, 2] <= (2 * SOLID) ** 2)
        if speck and votes[k, 2] >= STREAK and sparse and not doubt:
            passing[k] = False
        doubted[k], passing[k] = doubt, passing[k] and speck
        any_found |= doubt or passing[k]
    return any_found


@kernel
def _describe(
    rows: Array, runs: Array, window: _Window, slot: int, solid: int, hollow: Array
) -> None:
    """Puts the regions in the window, which holds their bitmap already."""
    window.counts[slot] = len(rows)
    if not len(rows):
        return
    for k in range(len(hollow)):
        hollow[k] = ~window.bitmaps[slot, k]
    bitmaps.dilate(hollow, window.stride, solid // 2)
    for k in range(len(rows)):
        shape, area, first = window.shapes[slot, k], rows[k, AREA], int(rows[k, FIRST_RUN])
        shape[0], shape[1], shape[2] = rows[k, Y], rows[k, X], area
        shape[3], shape[4] = count_in_region(hollow, runs, first) == area, first


@helper
def _is_near(bitmap: Array, stride: int, y: int, x: int, reach: int) -> bool:
    if not (-reach <= y < len(bitmap) * WORD // stride - MARGIN - reach) or not (
        -reach <= x < stride - MARGIN - reach
    ):
        return False
    for row in range(y + MARGIN - reach, y + MARGIN + reach + 1):
        at = row * stride + MARGIN + x
        if bitmaps.count(bitmap, at - reach, at + reach + 1):
            return True
    return False


@kernel
def _vote(window: _Window, runs: Array, now: int, first: int, end: int, votes: Array) -> None:
    """For each region, how many frames from `first` to `end` support it: roughly, exactly,
    and exactly on a course that leaves its place.
    """
    span, masks, stride = len(window.counts), window.bitmaps, window.stride
    shapes = window.shapes[now % span]
    for k in range(window.counts[now % span]):
        y, x, area, at_rest = shapes[k, 0], shapes[k, 1], shapes[k, 2], -1  # for its own frame
        # By overlap, since a speck that bends has its centre outside it.
        for t in range(first, end):
            at_rest += 3 * count_in_region(masks[t % span], runs, int(shapes[k, 4])) > area
        votes[k, 0], votes[k, 1], votes[k, 2] = at_rest, at_rest, 0
        # Each region of a like size in the frames beside it suggests a course.
        for way in range(-1, 2, 2):
            if not first <= now + way < end or votes[k, 1] == end - first - 1:
                continue
            others = window.shapes[(now + way) % span]
            for j in range(window.counts[(now + way) % span]):
                down, across = (others[j, 0] - y) * way, (others[j, 1] - x) * way
                if max(abs(down), abs(across)) > FASTEST or not area / 5 < others[j, 2] < area * 5:
                    continue
                rough = exact = 0
                for t in range(first, end):
                    v, u = int(y + down * (t - now) + 0.5), int(x + across * (t - now) + 0.5)
                    if t != now and _is_near(masks[t % span], stride, v, u, 2):
                        rough += 1
                        exact += _is_near(masks[t % span], stride, v, u, abs(t - now) // 2)
                votes[k, 0], votes[k, 1] = max(votes[k, 0], rough), max(votes[k, 1], exact)
                if down * down + across * across > area:
                    votes[k, 2] = max(votes[k, 2], exact)
