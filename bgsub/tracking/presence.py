"""Which frames show an object: something that travels, or that travelled to where it rests."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.motion.homography import mapped, size_of, warp_mask
from bgsub.motion.texture import TextureMemory
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import above, square
from bgsub.tracking.candidates import APART, SOLID, Candidate, find_candidates, pixels_of
from bgsub.tracking.travel import TravelFrame, TravelMeter

REST = 30.0  # seconds: an object that is still for so long was last active when it stopped
SETTLE, FEWEST_FRAMES = 1.0, 4  # seconds and frames: then what is still, and no object, is scenery
LEAD_IN = 3.0  # seconds before its journey for which an object may have been entering
# An object is still if less has changed than this share of its contrast, and than this in a pixel.
MOVING, LEAST_CHANGE = 0.03, 1.0
REMNANT = 1 / 8  # of an object's highest contrast: less is a trace that it left, or light
HALF_LIFE = 1.0  # seconds, of that highest: an object may shrink as it sits down or walks away
FARTHEST = 32  # pixels, or four times its size: that an object may jump between two frames


class Presence(NamedTuple):
    """What one frame tells of itself and of those before it, by their numbers."""

    spans: list[tuple[int, int]]  # the first and last frames in which an object was active
    undecided: int  # no later span starts before this frame
    resting: int | None = None  # since this frame an object has been there, and still

    @classmethod
    def of_any_change(cls, number: int) -> "Presence":
        return cls([(number, number)], number + 1)

    def reaches(self, number: int) -> bool:
        """Whether the frame that it tells of, by its number, is itself active."""
        return any(last == number for _, last in self.spans)


@dataclass(eq=False)
class _Track:
    candidate: Candidate
    journey: TravelMeter
    seen: float  # when last, in seconds
    moved: float
    woke: float  # when it began to move, after a rest
    # The numbers and times of the frames that turn active if it proves to be an object that moves.
    waiting: deque[tuple[int, float]] = field(default_factory=deque)
    is_object: bool = False
    # It is a piece of an object: a companion, or a bag. If it travels soon, it was one all along.
    parted: bool = False
    highest: float = 0  # of its contrasts as an object
    missing: bool = False


class PresenceDetector:
    """Give it thumbnails: uint8 BGR frames, their regions, and masks of 0 and 255."""

    def __init__(self, scene: Array, frame: Array, period: float) -> None:
        """`frame` comes just before the first that it is given, and lasts `period` seconds."""
        self._memory = TextureMemory(scene, frame)
        self._settle = max(SETTLE, FEWEST_FRAMES * period)
        self._tracks: list[_Track] = []
        self._stirred_at = np.full(frame.shape[:2], -np.inf)
        self._held = np.zeros(frame.shape[:2], np.uint8)  # the objects' pixels

    @property
    def idle(self) -> bool:
        return not self._tracks

    def follow_camera(self, step: Array) -> None:
        """Move all that it remembers by a homography from the last frame to the next."""
        size = size_of(self._held)
        self._memory.follow_camera(step)
        self._held = warp_mask(self._held, step, size)
        self._stirred_at = cv2.warpPerspective(
            self._stirred_at, step, size, flags=cv2.INTER_NEAREST, borderValue=(-np.inf,)
        )
        for track in self._tracks:
            centre = track.candidate.centre
            shift = complex(*mapped(step, np.array([(centre.real, centre.imag)]))[0]) - centre
            track.candidate = track.candidate.shifted(shift)
            track.journey.shift(shift)

    def update(
        self, number: int, seconds: float, frame: Array, regions: Array, watched: Array | None
    ) -> Presence:
        """All `regions` are followed, but an object counts only while it touches `watched`."""
        mask = above(regions, 0)
        watched = mask if watched is None else watched
        changes = self._memory.compare(frame, mask)
        np.putmask(self._stirred_at, changes.stirred, seconds)
        lively = above(self._stirred_at, seconds - self._settle) | self._held
        self._memory.learn(~cv2.dilate(lively, square(3)))
        candidates, labels = find_candidates(regions, watched, changes, lively)
        view = TravelFrame(number, seconds, changes, labels)
        self._tracks = self._matched(candidates, view)
        present = [track for track in self._tracks if not track.missing]
        spans = [span for track in present if (span := _advance(track, view, self._settle))]
        self._held = pixels_of([t.candidate for t in present if t.is_object or t.parted], labels)
        undecided = min((t.waiting[0][0] for t in self._tracks if t.waiting), default=number + 1)
        resting = [t.waiting[0][0] for t in present if t.is_object and t.waiting]
        return Presence(spans, undecided, min(resting, default=None))

    def _matched(self, candidates: list[Candidate], view: TravelFrame) -> list[_Track]:
        pairs = [(_fit(track, each), track, each) for track in self._tracks for each in candidates]
        owners: dict[int, _Track] = {}
        touched: list[tuple[_Track, int]] = []  # where tracks joined, or one fell apart
        for fit, track, candidate in sorted((p for p in pairs if p[0] > 0), key=lambda p: -p[0]):
            if candidate.label not in owners and track not in owners.values():
                owners[candidate.label] = track
            elif fit > 1:
                touched.append((track, candidate.label))
        matched, now = set(owners.values()), view.seconds
        for candidate in candidates:
            if candidate.label in owners:
                track = owners[candidate.label]
                if self._is_overrun(track, candidate, now):
                    track.journey, track.woke = TravelMeter(candidate, view), now
                track.highest *= 0.5 ** ((now - track.seen) / HALF_LIFE)
                track.candidate, track.seen, track.missing = candidate, now, False
            else:
                owners[candidate.label] = _Track(
                    candidate, TravelMeter(candidate, view), now, now, now
                )
        for source, label in touched:
            if source.is_object and not (track := owners[label]).is_object:
                track.is_object, track.parted = source not in matched, True
                track.highest, track.moved = source.highest, source.moved
                track.waiting = deque(source.waiting)
        gone = matched.union(track for track, _ in touched)
        missing = [t for t in self._tracks if t not in gone and now - t.seen <= self._settle]
        for track in missing:
            track.missing = True
        return [*owners.values(), *missing]

    def _is_overrun(self, track: _Track, candidate: Candidate, now: float) -> bool:
        """Whether something new has come in over a speck, and must not be given its past."""
        old = bool(track.waiting) and now - track.waiting[0][1] > self._settle
        return old and candidate.area > 4 * track.candidate.area


def _fit(track: _Track, candidate: Candidate) -> float:
    """Above 1 if their boxes overlap, and above 0 if the one could have jumped to the other."""
    last = track.candidate
    if shared := last.box.overlap(candidate.box):
        # What moves goes on moving, so a track stays with the walker and not with the chair.
        first, second = (each.stirred + each.area / 50 for each in (last, candidate))
        return 1 + shared * first * second
    least, most = sorted((last.area, candidate.area))
    if 4 * least < most or (most >= SOLID and 2 * candidate.stirred < candidate.area):
        return 0
    size = max(last.box.width, last.box.height)
    reach = APART if track.missing else max(FARTHEST, 4 * size)
    return least / most * (1 - max(last.gaps(candidate)) / reach)


def _advance(track: _Track, view: TravelFrame, settle: float) -> tuple[int, int] | None:
    """Take in the frame, and give the span that it makes active, if any."""
    candidate, now, waiting = track.candidate, view.seconds, track.waiting
    if candidate.watched:
        waiting.append((view.number, now))
    if candidate.change >= max(MOVING * candidate.contrast, LEAST_CHANGE * candidate.area):
        track.woke, track.moved = track.woke if now - track.moved <= settle else now, now
    track.highest = max(track.highest, candidate.contrast)
    over = now - track.moved > REST or candidate.contrast < REMNANT * track.highest
    if over and (track.is_object or track.parted):
        track.is_object, track.parted, track.journey = False, False, TravelMeter(candidate, view)

    # A faint or slow object stirs nothing, so only its journeys show that it moves.
    travels = not (track.is_object and track.moved == now) and track.journey.follow(candidate, view)
    if not track.is_object:
        began = track.journey.began
        entered = min(began, max(track.woke, began - LEAD_IN))
        oldest = now - REST if track.parted else max(now - REST, entered)
        while waiting and waiting[0][1] < oldest:
            waiting.popleft()
    if travels:
        track.highest = track.highest if track.is_object else candidate.contrast
        track.is_object, track.moved, track.journey = True, now, TravelMeter(candidate, view)
    if not (track.is_object and track.moved == now and waiting):
        return None
    track.waiting = deque()
    return waiting[0][0], waiting[-1][0]
