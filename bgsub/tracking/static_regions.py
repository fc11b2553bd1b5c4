"""Regions of the mask that stay in place and are no objects, as in Sakbot (Cucchiara and others).

An object came to where it rests, and left a trail, or it was there from the start. A speck, a
screen or a lamp shows all at once. A ghost's outline is the background's, and light has none.
"""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.background.ghosts import SHARPER
from bgsub.background.interface import SETTLED
from bgsub.background.short_term import ALIKE
from bgsub.foreground.region_table import RegionTable, label_regions
from bgsub.motion.texture import LOGARITHM
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import square
from bgsub.tracking.candidates import SOLID
from bgsub.tracking.presence import FARTHEST, REST

BLINK = 1.5  # seconds: a pixel that is unmarked for less has been marked throughout
AT_ONCE = 0.5  # seconds
# Shares of a region. If the first is known to be an object's, all of it is.
SOME, MOSTLY = 0.1, 0.7
SMOOTH = 0.6  # of the background's texture: light changes less of it


class SettledMasks(NamedTuple):
    """Masks of what has settled."""

    resting: Array  # objects
    scenery: Array  # all else


class StaticRegions:
    """Keeps, for each pixel, the times at which it was marked and at which it was judged."""

    def __init__(self, seconds: float, first: Array) -> None:
        """`first` is the mask of what is there from the start."""
        self._first_seen = np.full(first.shape, seconds)
        self._last_seen = np.full(first.shape, -np.inf)
        self._changed_at = self._first_seen.copy()
        self._colours = np.zeros((first.size, 3), np.int16)  # as they were then
        self._object_at = np.where(first, seconds, -np.inf)

    def judge(
        self, seconds: float, mask: Array, look: Array, background: Callable[[], Array]
    ) -> SettledMasks:
        """`look` is the picture as it was when each pixel was marked. Pictures are uint8 BGR."""
        regions, verdict = (
            label_regions(mask),
            SettledMasks(np.zeros_like(mask), np.zeros_like(mask)),
        )
        at = regions.pixels
        settled, still = self._ages(seconds, at, look) >= SETTLED
        if not settled.any():
            return verdict
        known = settled & (self._object_at.take(at) >= seconds - REST)
        objects = regions.total(known) > SOME * regions.total(settled)
        for k in np.flatnonzero(~objects & (regions.total(settled) > regions.areas / 2)):
            objects[k] = self._arrived(at[regions.labels == k], seconds)
        steady = regions.total(still) > MOSTLY * regions.areas
        if (objects & steady).any():
            objects &= ~(steady & _are_ghosts_or_light(regions, look, background()))
        lingering = objects[regions.labels] & settled
        self._object_at.put(at[lingering], seconds)
        # A busy lane stays marked too, but by one object after another.
        verdict.resting.put(at[lingering & steady[regions.labels]], 255)
        regions.paint(verdict.scenery, steady & ~objects, 255)
        for times in (self._object_at, self._last_seen):
            np.putmask(times, verdict.scenery, -np.inf)
        return verdict

    def _ages(self, seconds: float, at: Array, look: Array) -> Array:
        """For how long those pixels have been marked, and for how long they have looked so."""
        new = self._last_seen.take(at) < seconds - BLINK
        colours = look.reshape(-1, 3)[at].astype(np.int16)
        changed = new | (np.abs(colours - self._colours[at]).max(axis=1) > ALIKE)
        self._colours[at[changed]] = colours[changed]
        self._first_seen.put(at[new], seconds)
        self._changed_at.put(at[changed], seconds)
        self._last_seen.put(at, seconds)
        return seconds - np.stack([self._first_seen.take(at), self._changed_at.take(at)])

    def _arrived(self, pixels: Array, seconds: float) -> bool:
        """Whether the region came into view by degrees, or something left a trail near it."""
        earliest, latest = np.quantile(self._first_seen.take(pixels), (SOME, 1 - SOME))
        if len(pixels) >= SOLID and latest - earliest > AT_ONCE:
            return True
        rows, columns = np.unravel_index(pixels, self._first_seen.shape)
        near = tuple(slice(max(0, a.min() - FARTHEST), a.max() + FARTHEST) for a in (rows, columns))
        left_at = self._last_seen[near]
        trail = (left_at >= earliest - BLINK) & (left_at <= min(latest + AT_ONCE, seconds - BLINK))
        return bool(2 * np.count_nonzero(trail) >= len(pixels))


def _are_ghosts_or_light(regions: RegionTable, frame: Array, background: Array) -> Array:
    # Light multiplies, so it adds to a logarithm.
    ours, theirs = (cv2.LUT(picture, LOGARITHM) for picture in (frame, background))
    outline = regions.values(~cv2.erode(regions.mask, square(3))) > 0

    def at_pixels(picture: Array) -> Array:
        return picture.reshape(-1, 3)[regions.pixels].max(axis=1).astype(np.float32)

    def steps(picture: Array) -> Array:
        return at_pixels(cv2.morphologyEx(picture, cv2.MORPH_GRADIENT, square(3)))

    sharpness = regions.total(outline * (steps(ours) + 1))
    sharpness /= regions.total(outline * (steps(theirs) + 1)) + 1e-6
    change = cv2.absdiff(ours, theirs)
    smooth = regions.total(steps(change)) < SMOOTH * regions.total(steps(theirs))
    return sharpness < np.where(smooth, SHARPER, 1 / SHARPER)
