"""Whether a candidate travels: by its outline if it keeps its shape, or by its texture's flow.

Its centre alone would not tell, since that also wanders when a clock ticks or two regions join.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.motion.texture import TextureChanges
from bgsub.numerics.arrays import Array
from bgsub.tracking.candidates import SOLID, Candidate

SHORTEST = 5.0  # pixels: shake and the sway of leaves go less far
LONGEST = 0.04  # of the picture's diagonal: far enough for an object of any size
STEP = 1.5  # pixels: an outline jitters by less
STEADY = 0.75  # of its area, width or height: what keeps less has changed its shape
STRAIGHT = 0.6  # of the path: chance makes less headway
CROWD = 8  # regions: in a candidate of more, each may go its own way, so one is followed
POINTS = 12  # of a candidate, at which its flow is measured
# The flow so far fades by this share in each frame, so that errors do not add up; but no faster
# than at this rate, or a fast camera would miss a slow walker.
FADING, FADING_RATE = 0.98, 15


class TravelFrame(NamedTuple):
    """One frame."""

    number: int
    seconds: float
    changes: TextureChanges
    labels: Array  # of each candidate's pixels


class TravelMeter:
    def __init__(self, candidate: Candidate, view: TravelFrame) -> None:
        self._outline, self._flow = _OutlineShift(candidate, view), _Flow(view)
        self.began = view.seconds

    def shift(self, shift: complex) -> None:
        """The camera has moved the scene around it by this much."""
        self._outline.shift(shift)
        self._flow.focus += shift

    def follow(self, candidate: Candidate, view: TravelFrame) -> bool:
        """Whether it has now gone far enough."""
        size, diagonal = math.sqrt(candidate.area), math.hypot(*view.labels.shape)
        far = max(SHORTEST, min(size, LONGEST * diagonal))
        for way in (self._outline, self._flow):
            if way.follow(candidate, view, far):
                self.began = way.began
                return True
        self.began = min(self._outline.began, self._flow.began)
        return False


class _OutlineShift:
    """For what is small, faint, slow or very fast: it must keep its shape and make headway."""

    _first: Candidate
    _stops: list[tuple[complex, int]]  # places, and the frames' numbers

    def __init__(self, candidate: Candidate, view: TravelFrame) -> None:
        self._last, self._leaps = candidate, 0
        self._restart(view)

    def shift(self, shift: complex) -> None:
        self._first, self._last = self._first.shifted(shift), self._last.shifted(shift)
        self._stops = [(place + shift, number) for place, number in self._stops]

    def _restart(self, view: TravelFrame) -> None:
        self._first, self.began = self._last, view.seconds
        self._stops = [(self._last.centre, view.number)]

    def follow(self, candidate: Candidate, view: TravelFrame, far: float) -> bool:
        last, self._last = self._last, candidate
        # An animal in a time-lapse is somewhere else, and in another pose, in each frame.
        renewed = all(each.stirred >= max(SOLID, each.area / 2) for each in (last, candidate))
        leaps = renewed and abs(candidate.centre - last.centre) >= far
        self._leaps = (self._leaps + 1) * leaps
        if self._leaps > 1:
            return True
        if candidate.box == self._first.box or not _same_shape(self._first, candidate):
            self._restart(view)
        if abs(candidate.centre - self._stops[-1][0]) < STEP:
            return False
        self._stops.append((candidate.centre, view.number))
        places, numbers = map(np.array, zip(*self._stops, strict=True))
        steps = np.diff(places)
        way = min(abs(steps.sum()), _edge_shift(self._first, candidate))
        lengths, speeds = np.abs(steps), steps / np.diff(numbers)
        if way < STRAIGHT * lengths.sum():
            if lengths.sum() > 2 * far:
                self._restart(view)
            return False
        # A jump may be to another speck, unless the next one is just like it.
        speed = abs(speeds[-1])
        if len(steps) > 1 and speed > STEP and abs(speeds[-1] - speeds[-2]) < speed / 4:
            return way >= far
        jumps = lengths > max(far, math.sqrt(candidate.area)) / 2
        return way - lengths[jumps].sum() >= far


def _edge_shift(one: Candidate, other: Candidate) -> float:
    """How far opposite edges have moved together. What only grows or shrinks goes nowhere."""
    shifts = np.subtract(other.box, one.box).reshape(2, 2)
    return math.hypot(*(np.abs(shifts).min(axis=0) * (shifts.prod(axis=0) > 0)))


def _same_shape(one: Candidate, other: Candidate) -> bool:
    def sizes(each: Candidate) -> tuple[float, float, float]:
        return each.area, each.box.width, each.box.height

    pairs = zip(sizes(one), sizes(other), strict=True)
    return other.regions == 1 and all(min(pair) + 2 >= STEADY * max(pair) for pair in pairs)


class _Flow:
    """For what is large or changes its shape, as people do."""

    def __init__(self, view: TravelFrame) -> None:
        self._way, self.began, self._seen = 0j, view.seconds, view.seconds
        self.focus = complex(*view.labels.shape[::-1]) / 2  # in a crowd, the one that is followed

    def follow(self, candidate: Candidate, view: TravelFrame, far: float) -> bool:
        self._way *= FADING ** min(1, (view.seconds - self._seen) * FADING_RATE)
        self._seen = view.seconds
        if abs(self._way) < 1:
            self.began = view.seconds
        if candidate.stirred >= SOLID and (step := self._step(candidate, view)):
            # A torn frame or a light switch is never a journey by itself.
            self._way += step * min(1, 0.4 * far / abs(step))
        return abs(self._way) >= far

    def _step(self, candidate: Candidate, view: TravelFrame) -> complex:
        box, (left, top, _, _) = candidate.window, candidate.box
        y, x = np.nonzero((view.labels[box] == candidate.label) & (view.changes.stirred[box] > 0))
        places = x + left + 1j * (y + top)
        if candidate.regions > CROWD:
            places = places[np.abs(places - self.focus).argsort(kind="stable")[:POINTS]]
        step = _median_flow(places[:: -(-len(places) // POINTS)], view.changes)
        self.focus = places.mean() + step
        return step


def _median_flow(places: Array, changes: TextureChanges) -> complex:
    points = np.column_stack([places.real, places.imag]).astype(np.float32)
    greys = (cv2.cvtColor(each, cv2.COLOR_BGR2GRAY) for each in (changes.texture, changes.earlier))
    before, good, _ = cv2.calcOpticalFlowPyrLK(*greys, points, None, winSize=(9, 9), maxLevel=2)
    return complex(*np.median((points - before) * good, axis=0))
