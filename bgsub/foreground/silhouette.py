"""The subject's own outline, from a mask that holds too much here and too little there.

Near the mask, each pixel weighs the subject's colours against what the background could look like
there: unchanged, in a shadow, or as it changes beside it and elsewhere. A part that has been seen
clearly is remembered, and stays while it passes before a background of its own colour. A minimum
cut then draws the outline along the frame's edges.
"""

import cv2
import numpy as np

from bgsub.foreground.colour_models import (
    BackgroundChanges,
    SubjectColours,
    changed_alike,
    opponent,
    squared_lengths,
    unchanged_and_shaded,
)
from bgsub.foreground.graph_cut import minimum_cut
from bgsub.foreground.matting import Box, boxes_around
from bgsub.foreground.region_table import regions_holding
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import above, square
from bgsub.video.images import in_colour

_MARGIN = 1 / 20  # of the frame's shorter side
_MOST_PIXELS = 100_000  # a larger box is shrunk
# In radii, of which a subject's thickest part is two across:
_TRUNK = 0.55  # how deep a region must be to teach the subject's colours
_LIMBS = 0.7, 2.5  # from the trunk: over this stretch, a mask comes to be doubted
_BESIDE = 2, 3, 4  # where to look for what passes behind the subject
_MASK_BLUR = 0.2
_GROUND = 2 / 3  # of mask below a pixel: each such height makes a shadow there e times less likely
# How much each account of the background weighs against the subject's colours:
_UNCHANGED, _SHADED, _RESTLESS, _RESTLESS_AFAR, _PASSING = 0.1, 0.08, 2.0, 20.0, 3.0
_UNEXPLAINED = 1e-5  # a likelihood as background, below which a pixel teaches those colours
# In log odds:
_COLOURS, _MOST_FROM_COLOURS, _MASK, _MEMORY, _BIAS = 0.6, 2.4, 0.7, 5.5, -0.3
_OUTLINE, _ON_AN_EDGE = 3.0, 0.1  # a pixel of it, for a radius of 20; and the share left of that
# In grey levels:
_EDGE, _VISIBLE, _ALIKE, _HIDDEN, _REFUTED = 8, 20, 30, 30, 40
_LEARNING, _FORGETTING = 0.2, 0.003  # of the memory, in a frame
_FRINGE = 0.4  # of the contrast nearby
_REACH = 16  # pixels that the memory may move in a frame


class Silhouettes:
    """Give it each frame in order."""

    def __init__(self, with_shadows: bool = False) -> None:
        self._shaded = 0 if with_shadows else _SHADED
        self._subject, self._changes = SubjectColours(), BackgroundChanges()
        # For each pixel: how surely the subject was there, and its colour.
        self._memory: Array | None = None

    def cut(self, frame: Array, plate: Array, mask: Array) -> Array:
        """A better mask. All are in 8 bits; the pictures are grey or BGR."""
        better, before = np.zeros_like(mask), self._memory
        if not cv2.countNonZero(mask):
            return better
        frame, plate = in_colour(frame), in_colour(plate)
        self._memory = np.zeros((*mask.shape, 4), np.float32)
        if before is None:
            before = self._memory.copy()
            self._changes.learn(frame, plate, mask)
        self._subject.fade()
        boxes = boxes_around(mask, max(2, round(_MARGIN * min(mask.shape))))
        patches = [_Patch(box, frame, plate, mask, before) for box in boxes]
        backgrounds = [self._as_background(patch) for patch in patches]
        for patch, background in zip(patches, backgrounds, strict=True):
            self._subject.learn(patch.colours, patch.body() / (1 + background / _UNEXPLAINED))
        for patch, background in zip(patches, backgrounds, strict=True):
            chosen = patch.cut(np.log(self._subject.likelihood(patch.colours) / background))
            size = mask[patch.box].shape[::-1]
            better[patch.box] = above(cv2.resize(chosen, size), 0.5)
            self._memory[patch.box] = cv2.resize(patch.remembered(chosen), size)
        self._changes.learn(frame, plate, better)
        return better

    def _as_background(self, patch: "_Patch") -> Array:
        """The likelihood of each pixel, if it is not the subject's."""
        afar = ((patch.from_trunk - _LIMBS[0]) / (_LIMBS[1] - _LIMBS[0])).clip(0, 1)
        restless = self._changes.likelihood(patch.colours, patch.plate)
        known = _UNCHANGED * patch.unchanged + self._shaded * patch.shaded * patch.grounded()
        known += _PASSING * patch.passing()
        return known + (_RESTLESS + _RESTLESS_AFAR * afar) * restless + 1e-12


class _Patch:
    """A box around some of the mask's regions."""

    def __init__(self, box: Box, frame: Array, plate: Array, mask: Array, memory: Array) -> None:
        self.box, (height, width) = box, mask[box].shape
        self._zoom = zoom = min(1, (_MOST_PIXELS / (height * width)) ** 0.5)

        def shrunk(picture: Array) -> Array:
            size = max(1, round(width * zoom)), max(1, round(height * zoom))
            method = cv2.INTER_AREA if zoom < 0.5 else cv2.INTER_LINEAR
            return cv2.resize(picture[box], size, interpolation=method)

        self._frame, self._mask = shrunk(frame), (shrunk(mask) > 127).view(np.uint8)
        self.colours, self.plate = opponent(self._frame), opponent(shrunk(plate))
        change = cv2.medianBlur(self.colours - self.plate, 3)
        self.unchanged, self.shaded = unchanged_and_shaded(change, self.plate, self._mask == 0)
        self._contrast = np.abs(change[..., 0])

        depth = _distance(self._mask).clip(0, max(height, width))
        self._radius = max(2.0, float(depth.max()))
        self._trunk = depth > _TRUNK * self._radius
        self.from_trunk = _distance((~self._trunk).view(np.uint8)) / self._radius - _TRUNK
        self._known, self._then = self._aligned(shrunk(memory))
        self._surprise = np.sqrt(squared_lengths(self.colours - self._then))

    def body(self) -> Array:
        """Weights for the pixels that are surely the subject's: those of the mask's thick part."""
        return self._mask * (self.from_trunk < 0.2) * (0.1 + self._known) / self._zoom**2

    def grounded(self) -> Array:
        """1 where nothing stands below. Shadows lie there, and dark hair does not."""
        below = np.cumsum(self._mask[::-1], axis=0, dtype=np.float32)[::-1]
        return np.exp(-cv2.dilate(below, np.ones((1, 5), np.uint8)) / (_GROUND * self._radius))

    def passing(self) -> Array:
        """The likelihood of what passes behind the subject just now, and so shows beside it."""
        offsets = (round(radii * self._radius) for radii in _BESIDE)
        return changed_alike(self.colours, self.plate, self._mask == 0, offsets)

    def cut(self, odds: Array) -> Array:
        """1 on the subject, and 0 elsewhere. `odds` is the logarithm of the colours' own."""
        odds = (_COLOURS * odds).clip(-_MOST_FROM_COLOURS, _MOST_FROM_COLOURS)
        near = cv2.GaussianBlur(self._mask.astype(np.float32), (0, 0), _MASK_BLUR * self._radius)
        near = np.maximum(near, self._mask)  # or thin parts would be doubted
        doubt = (self._surprise / _ALIKE) ** 2 + (self._contrast / _HIDDEN) ** 2
        hidden = self._known * np.exp(-doubt)
        # A slight change beside a strong one is blur or a codec's ringing, and proves nothing.
        fringe = self._contrast < _FRINGE * cv2.dilate(self._contrast, square(5))
        odds = np.where(fringe, np.minimum(odds, 0), odds)
        gains = odds + _MASK * (2 * near - 1) + _MEMORY * cv2.blur(hidden, (3, 3)) + _BIAS
        picture, cost = self._frame.astype(np.float32), _OUTLINE * (self._radius / 20) ** 0.7
        steps = (np.roll(picture, -1, axis) - picture for axis in (1, 0))
        edges = (squared_lengths(step) / (3 * _EDGE**2) for step in steps)
        across, down = (cost * (_ON_AN_EDGE + 1 / (1 + edge)) for edge in edges)
        chosen = minimum_cut(gains.astype(np.float32), across, down)
        # What does not touch the mask is no object, by the user's own rules.
        return (regions_holding(self._mask, chosen.view(np.uint8)) > 0).astype(np.float32)

    def remembered(self, chosen: Array) -> Array:
        """The memory changes only where the frame shows clearly what is there."""
        seen = _LEARNING * chosen * (self._contrast / _VISIBLE - 0.5).clip(0, 1)
        refuted = _LEARNING * (1 - chosen) * (self._surprise / _REFUTED - 0.5).clip(0, 1)
        known = self._known + (seen + refuted + _FORGETTING) * (chosen - self._known)
        share = seen / (seen + self._known * (1 - seen) + 1e-3)
        return np.dstack([known, cv2.blendLinear(self.colours, self._then, share, 1 - share)])

    def _aligned(self, memory: Array) -> tuple[Array, Array]:
        """Moved by whole pixels, which blurs nothing, to where it best fits the visible parts."""
        padded = cv2.copyMakeBorder(memory, *[_REACH] * 4, cv2.BORDER_CONSTANT)
        known, light = padded[..., 0], padded[..., 1]
        visible = self._mask * (self._contrast / _VISIBLE).clip(0, 1)
        # Even black must differ from nothing.
        then, now = known**2 * (light + _HIDDEN), visible * (self.colours[..., 0] + _HIDDEN)
        fit = 2 * cv2.matchTemplate(then, now, cv2.TM_CCORR)
        fit -= cv2.matchTemplate(then**2, cv2.dilate(visible, square(5)), cv2.TM_CCORR)
        left, top = cv2.minMaxLoc(fit)[3]
        place = np.s_[top : top + now.shape[0], left : left + now.shape[1]]
        return known[place], padded[place][..., 1:].copy()


def _distance(mask: Array) -> Array:
    return cv2.distanceTransform(mask, cv2.DIST_L2, 3)
