"""The parts of a frame's regions that may be objects, in the pixels of its thumbnail.

A small region is taken whole. A large one may be a flood of light with a walker in it, so only
what has lately stirred there, or belongs to an object already, is taken.
"""

from typing import NamedTuple

import cv2
import numpy as np

from bgsub.foreground.region_table import HEIGHT, label_regions
from bgsub.motion.texture import TextureChanges
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.morphology import above, square
from bgsub.tracking.objects import Box

SMALL = 0.012  # of the picture
SOLID = 30  # pixels: less has too little texture to follow, and inside a large region it is noise
APART = 5  # pixels: pieces that are nearer are one candidate
MOST_CANDIDATES = 40  # the largest, since one object is enough for an event


class Candidate(NamedTuple):
    label: int
    box: Box  # with a margin of APART // 2
    centre: complex  # x + iy
    area: int
    regions: int  # of the mask, that it has pixels of
    stirred: int  # of its pixels
    contrast: float  # the sum of how much they differ from the scene
    change: float  # and from when they last stirred
    watched: bool  # some of it lies where the user asked to look

    @property
    def window(self) -> tuple[slice, slice]:
        """Its box, in the frame that it was found in."""
        left, top, right, bottom = map(int, self.box)
        return np.s_[top:bottom, left:right]

    def shifted(self, shift: complex) -> "Candidate":
        return self._replace(box=self.box.moved(shift), centre=self.centre + shift)

    def gaps(self, other: "Candidate") -> tuple[float, float]:
        """Between their boxes, across and down. Below 0 they overlap."""
        (left, top, right, bottom), box = self.box, other.box
        return max(left, box[0]) - min(right, box[2]), max(top, box[1]) - min(bottom, box[3])


def find_candidates(
    regions: Array, watched: Array, changes: TextureChanges, lively: Array
) -> tuple[list[Candidate], Array]:
    """And a plane of their labels. `lively` is 255 where a large region's pixels are taken.

    `regions` is a plane from `RegionTable.numbered`.
    """
    areas, taken = np.zeros(regions.max() + 1, np.int64), np.zeros_like(lively)
    _take(regions, changes.covered & lively, areas, taken)
    groups = label_regions(cv2.dilate(taken, square(APART)))
    sums, labels = np.zeros((len(groups), 9), np.int64), np.zeros_like(regions)
    planes = regions, taken, watched, changes.stirred, changes.covered
    _sum_up(groups.labels, groups.points, *planes, areas, np.full_like(areas, -1), sums, labels)
    candidates = []
    for k in np.argsort(-sums[:, 0], kind="stable")[:MOST_CANDIDATES].tolist():
        area, across, down, pieces, stirs, contrast, change, seen, small = sums[k].tolist()
        x, y, width, height = groups.rows[k, : HEIGHT + 1].tolist()
        if area >= SOLID or small:
            box, centre = Box(x, y, x + width, y + height), complex(across, down) / area
            candidates.append(
                Candidate(k + 1, box, centre, area, pieces, stirs, contrast, change, seen > 0)
            )
    return candidates, labels


def pixels_of(candidates: list[Candidate], labels: Array) -> Array:
    """0 or 255."""
    mask = np.zeros(labels.shape, np.uint8)
    for candidate in candidates:
        mask[candidate.window] |= above(labels[candidate.window] == candidate.label, 0)
    return mask


@kernel
def _take(regions: Array, lively: Array, areas: Array, taken: Array) -> None:
    for region in regions.flat:
        if region:
            areas[region] += 1
    for y in range(regions.shape[0]):
        for x in range(regions.shape[1]):
            if regions[y, x] and (lively[y, x] or areas[regions[y, x]] <= SMALL * regions.size):
                taken[y, x] = 255


@kernel
def _sum_up(
    groups: Array,
    points: Array,
    regions: Array,
    taken: Array,
    watched: Array,
    stirred: Array,
    covered: Array,
    areas: Array,
    met_in: Array,
    sums: Array,
    labels: Array,
) -> None:
    """Over each group's taken pixels. `met_in` keeps the group that each region was last met in."""
    for k in range(len(groups)):
        group, x, y = groups[k], points[0, k], points[1, k]
        if taken[y, x]:
            region, total = regions[y, x], sums[group]
            total[0] += 1
            total[1] += x
            total[2] += y
            total[3] += met_in[region] != group
            total[4] += stirred[y, x] > 0
            total[5] += covered[y, x]
            total[6] += stirred[y, x]
            total[7] += watched[y, x]
            total[8] += areas[region] <= SMALL * regions.size
            met_in[region], labels[y, x] = group, group + 1
