"""The background of a few frames in a row, learnt from samples that are laid over one another."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.background.blending import DARK, ratio, relit
from bgsub.background.solver import Solver, as_columns
from bgsub.camera.homography import (
    corners,
    enlarged,
    mapped,
    size_of,
    translation,
    warp,
    warp_mask,
)
from bgsub.camera.registration import View
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import above, square
from bgsub.numerics.scaling import shrink, stretch
from bgsub.video.tone import Tone, as_depth

CELL = 8  # pixels across: the method solves for the means of such squares
NOISE_QUANTILE = 0.6
AGREES = 12  # grey levels: a sample this near to the plate shows the background
DETAIL_SAMPLES = 6  # at most, that lend the plate its full-size detail


class Layer(NamedTuple):
    """A view on the mosaic."""

    view: View
    onto: Array  # the homography
    gains: Array  # that bring its colours to the mosaic's exposure
    picture: Array
    seen: Array
    visible: Array  # seen, and not hidden by anything that moves


class Mosaic:
    """At the work size, on a plane that holds all of `block`."""

    def __init__(
        self, block: Sequence[View], samples: Sequence[View], tone: Tone, factor: int
    ) -> None:
        self.block, self.anchor = block, block[len(block) // 2]
        self._tone, self.factor = tone, factor
        outline = corners(size_of(self.anchor.grey))
        reach = np.vstack([mapped(view.onto(self.anchor), outline) for view in block])
        low, high = np.floor(reach.min(axis=0)), reach.max(axis=0)
        self.origin = translation(*-low)  # from the anchor's pixels to the mosaic's
        width, height = ((high - low + 1) // CELL + 1).astype(int) * CELL
        self.size = int(width), int(height)
        self._reference: Layer | None = None
        self._reference = self._laid(self.anchor)
        own = [self._laid(view) for view in block]
        self.onto = [layer.onto for layer in own]
        layers = [self._laid(view) for view in samples if view not in block]
        layers += [layer for layer in own if layer.view in samples]
        pictures = np.stack([layer.picture for layer in layers])
        visible = np.stack([layer.visible for layer in layers])
        self.known = visible.max(axis=0)  # 255 where a sample shows the background
        self.seen = np.maximum.reduce([layer.seen for layer in own + layers])
        # Where none does, what the camera saw must do.
        usable = visible | np.stack([layer.seen for layer in layers]) & ~self.known
        self.plate = masked_quantile(pictures, usable, 0.5)
        sampled = usable.max(axis=0)
        for layer in own:
            cv2.copyTo(layer.picture, layer.seen & ~sampled, self.plate)
        cv2.copyTo(self._reference.picture, ~self.seen, self.plate)
        errors = np.stack([distance(picture, self.plate) for picture in pictures])
        # Parallax and the errors of registration count as noise, where they occur.
        self.noise = masked_quantile(errors, visible, NOISE_QUANTILE) & self.known
        self._lenders = [
            (layer.view.frame, layer.onto, shown & ~above(error, AGREES))
            for layer, error, shown in zip(layers, errors, usable, strict=True)
        ]
        self._cells = [self._in_cells(layer) for layer in own + layers]
        self._gains = [layer.gains for layer in own]

    def lights(self, solver: Solver) -> list[Array]:
        """For each view of the block, a field of gains that puts the plate in its light."""
        solver.learnings += 1
        found = solver.solve(as_columns(self._cells), self._cells[0].shape)
        solver.subspace = None  # it is the mosaic's, so no frame can be held against it
        low_rank = np.maximum(found.low_rank.T, 0).reshape(-1, *self._cells[0].shape)
        # Against the samples' own low-rank part, so that a method's bias cancels.
        usual = np.median(low_rank[len(self.block) :], axis=0)
        return [
            ratio(cells, usual) / gains for cells, gains in zip(low_rank, self._gains, strict=False)
        ]

    @cached_property
    def picture(self) -> Array:
        """The plate in the input's size and depth."""
        like, tone, factor = self.anchor.frame.pixels, self._tone, self.factor
        size = self.size[0] * factor, self.size[1] * factor
        picture = cv2.resize(as_depth(tone.values(self.plate, like), like.dtype), size)
        if factor == 1 and like.dtype == np.uint8:
            return picture
        wanted = self.seen.copy()
        for _ in range(DETAIL_SAMPLES):
            frame, onto, agrees = max(
                self._lenders, key=lambda lender: cv2.countNonZero(lender[2] & wanted)
            )
            left, top, width, height = cv2.boundingRect(lent := agrees & wanted)
            if not width:
                break
            part = picture[top * factor :, left * factor :][: height * factor, : width * factor]
            laid = warp(
                frame.pixels, enlarged(translation(-left, -top) @ onto, factor), size_of(part)
            )
            cv2.copyTo(laid, stretch(lent[top : top + height, left : left + width], part), part)
            wanted &= ~agrees
        # The samples lend only what the work size cannot hold, so they leave no seam.
        return self.lit(picture, ratio(self.plate, tone.levels(shrink(picture, factor))))

    def view_of(self, number: int) -> Array:
        """`picture` as a view of the block would show it."""
        back = enlarged(np.linalg.inv(self.onto[number]), self.factor)
        return warp(self.picture, back, size_of(self.anchor.frame.pixels))

    def lit(self, picture: Array, gains: Array) -> Array:
        return relit(picture, gains, self._tone.black - DARK / self._tone.scale)

    def _laid(self, view: View) -> Layer:
        onto, reference = self.origin @ view.onto(self.anchor), self._reference
        assert view.moving is not None
        labels = warp_mask(~cv2.dilate(view.moving, square(5)) | 1, onto, self.size)
        picture, visible = warp(view.levels, onto, self.size), above(labels, 1)
        gains = np.ones(3, np.float32)
        if reference and cv2.countNonZero(both := (visible & reference.visible)[::4, ::4]):
            ours, theirs = (each[::4, ::4][both > 0] for each in (picture, reference.picture))
            gains = np.median(ratio(theirs[::8], ours[::8]), axis=0)
            picture = cv2.transform(picture, np.c_[np.diag(gains), DARK * (gains - 1)])
        return Layer(view, onto, gains, picture, above(labels, 0), visible)

    def _in_cells(self, layer: Layer) -> Array:
        """A column of the matrix. Entries that are unseen or hidden are missing, and filled in."""
        shown = layer.visible & ~above(distance(layer.picture, self.plate), 2 * AGREES)
        filled = cv2.copyTo(layer.picture, shown, self.plate.copy())
        return shrink(filled, CELL)


def distance(picture: Array, other: Array) -> Array:
    """The largest difference of any colour."""
    blue, green, red = cv2.split(cv2.absdiff(picture, other))
    return cv2.max(cv2.max(blue, green), red)


def masked_quantile(pictures: Array, masks: Array, share: float) -> Array:
    """Of each pixel, over the uint8 `pictures` whose `masks` are 255. It is 255 if none is.

    The answer is built from its highest bit down, which is far quicker than a sort.
    """
    rank = ((masks & 1).sum(axis=0, dtype=np.uint8) * np.float32(share)).astype(np.uint8)
    planes = pictures[0].size // rank.size
    rank = cv2.merge([rank] * planes)
    values = [p | cv2.merge([~mask] * planes) for p, mask in zip(pictures, masks, strict=True)]
    answer = np.zeros_like(rank)
    for bit in 1 << np.arange(7, -1, -1, dtype=np.uint8):
        trial, below = answer | bit, np.zeros_like(rank)
        for picture in values:
            below += (picture < trial).view(np.uint8)
        answer |= (below <= rank).view(np.uint8) * bit
    return answer
