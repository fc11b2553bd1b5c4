"""One frame, split into background and objects: what the outputs and `bgsub.separate` give out."""

from dataclasses import replace

import cv2
import numpy as np

from bgsub.background.interface import Background, Subtraction
from bgsub.foreground.region_table import RegionTable, label_regions
from bgsub.foreground.rules import SHADOW, Rules
from bgsub.foreground.spots import with_spots
from bgsub.motion.homography import enlarged
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import enlarge_mask, shrink_mask
from bgsub.tracking.presence import Presence

SIGNED = {"uint8": np.int16, "uint16": np.int32, "float32": np.float64}


class FrameGeometry:
    """The frames' geometry: the work size, the part that is watched, and the areas that count."""

    def __init__(
        self,
        width: int,
        height: int,
        factor: int,
        watched: Array | None,
        areas: tuple[float, float] | None,
        spots: tuple[float, Rules] | None = None,  # their width, and which to find
    ) -> None:
        self.width, self.height, self.factor = width, height, factor
        self.watched, self.areas, self.spots = watched, areas, spots
        self.work_size = (width // factor, height // factor)
        self.watched_pixels = width * height if watched is None else cv2.countNonZero(watched)
        self.watched_work = None if watched is None else self.reduced(watched)

    def enlarged(self, mask: Array) -> Array:
        return enlarge_mask(mask, self.factor, self.width, self.height)

    def reduced(self, mask: Array) -> Array:
        """At the work size: set wherever any of `mask` is."""
        return shrink_mask(mask, self.factor)

    def within(self, mask: Array) -> Array:
        return mask if self.watched is None else mask & self.watched


class Split:
    """Outputs on several threads share one, and must not change its arrays."""

    def __init__(self, found: Subtraction, background: Background, geometry: FrameGeometry) -> None:
        frame = found.frame
        self.number = frame.index + 1  # in the input, from 1
        self.seconds, self.name = frame.seconds, frame.name
        self.missed = found.missed
        self.image, self.small = frame.image, frame.small
        self.background = background  # one object, for as long as it does not visibly change
        # An output may keep a frame for the whole run. Through `review` it would keep the model.
        self._found, self._geometry = replace(found, review=None), geometry
        self._mask: Array | None = None
        self._regions: RegionTable | None = None
        objects, watched, full = found.objects, geometry.watched_work, None
        if geometry.spots:
            full = with_spots(self._outlined(), self.pixels, background.pixels(), *geometry.spots)
            objects = objects | geometry.reduced(full)
        if geometry.areas and cv2.countNonZero(objects):
            full = self._within_limits(self._outlined() if full is None else full, *geometry.areas)
            objects = objects & geometry.reduced(full)
        if full is not None:
            self._mask = geometry.within(full)
        self.work_mask = objects if watched is None else objects & watched
        whole = objects.size if watched is None else cv2.countNonZero(watched)
        self.moved = cv2.countNonZero(self.work_mask) / max(1, whole)  # of the watched pixels
        # Events are found from these two.
        self.activity, self.presence = self.moved, Presence.of_any_change(self.number)
        if found.trusted is not None:
            self.activity *= bool(cv2.countNonZero(found.trusted.mask & self.work_mask))

    @property
    def moment(self) -> tuple[int, float, float, Presence]:
        """What an event finder takes."""
        return self.number, self.seconds, self.activity, self.presence

    @property
    def camera_step(self) -> Array | None:
        """A homography from the pixels of the frame before to this one's, if the camera moves."""
        step = self._found.camera_step
        return None if step is None else enlarged(step, self._geometry.factor)

    @property
    def work_camera_step(self) -> Array | None:
        return self._found.camera_step

    @property
    def pixels(self) -> Array:
        """The frame at full size, which may cost a conversion."""
        return self._found.frame.pixels

    def mask(self) -> Array:
        """At full size, 0 or 255."""
        if self._mask is None:
            self._mask = self._geometry.within(self._outlined())
        return self._mask

    @property
    def trusted(self) -> RegionTable:
        """The regions that may make an event, at the work size, whether watched or not."""
        trusted = self._found.trusted
        return self._labelled(self._found.objects) if trusted is None else trusted

    @property
    def regions(self) -> RegionTable:
        """Those of `mask`."""
        if self._regions is None:
            self._regions = self._labelled(self.mask())
        return self._regions

    @property
    def work_regions(self) -> RegionTable:
        """Those of `work_mask`, which spare a large frame its outlines."""
        return self.regions if self._geometry.factor == 1 else self._labelled(self.work_mask)

    def watched(self, mask: Array) -> Array:
        """The part of a full-size mask that lies within --roi."""
        return self._geometry.within(mask)

    def labels(self) -> Array:
        """`mask`, with shadows marked if the user asked."""
        if self._found.shadows is None:
            return self.mask()
        shadows = self._geometry.within(self._geometry.enlarged(self._found.shadows))
        return self.mask() | (shadows & np.uint8(SHADOW))

    def residual(self) -> Array:
        return np.subtract(
            self.pixels, self.background.pixels(), dtype=SIGNED[self.pixels.dtype.name]
        )

    def _within_limits(self, mask: Array, least: float, most: float) -> Array:
        """An object's size includes what lies outside the watched region."""
        regions = self._labelled(mask)
        kept = regions.where((least <= regions.areas) & (regions.areas <= most))
        self._regions = kept if self._geometry.watched is None else None
        return kept.mask

    def _labelled(self, mask: Array) -> RegionTable:
        """The frame's own table serves unless outlines, spots or a watched region changed it."""
        known = self._found.regions
        return known if known is not None and known.mask is mask else label_regions(mask)

    def _outlined(self) -> Array:
        return (self._found.outline or self._geometry.enlarged)(self._found.objects)
