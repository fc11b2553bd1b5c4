"""A learnt background, and how a frame is subtracted from it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.background.blending import DARK, ratio, relit
from bgsub.background.interface import Background, Subtraction
from bgsub.background.states import is_new_scene
from bgsub.background.subspace import Subspace, SubspaceMatch
from bgsub.foreground.detection import detect
from bgsub.foreground.noise import Noise
from bgsub.foreground.outline import FullSizeBackground, trace_outlines
from bgsub.foreground.rules import Rules
from bgsub.motion.shake import STILL, Shift, shifted
from bgsub.numerics.arrays import Array
from bgsub.video.bgr_rows import rows_of
from bgsub.video.tone import Tone, as_depth
from bgsub.video.work_frame import WorkFrame

# A background is drawn anew once it has changed by this many grey levels, or moved by
# this many work pixels.
VISIBLE_CHANGE, VISIBLE_SHIFT = 1.0, 0.4


class State(NamedTuple):
    """One lighting state."""

    subspace: Subspace
    noise: Noise
    picture: Array  # the subspace's plate, in the input's size and depth
    worst_misfit: float  # in grey levels: a frame that fits worse is of no known state


@dataclass(frozen=True, eq=False)
class Scene:
    states: list[State]  # the one with the most samples comes first
    tone: Tone
    factor: int  # from the full size to the work size
    rules: Rules

    def subtract(self, frame: WorkFrame) -> Subtraction:
        levels = self.tone.levels(frame.small)
        state, (steadied, shift, fit) = self._match(levels, frame)
        ranges = None
        if frame.ranges is not None:
            ranges = shifted(self.tone.steps(frame.ranges), shift, -1)
        residual = state.subspace.residual(steadied, fit.coefficients)
        found = detect(residual, ranges, state.noise, self.rules, state.subspace.grey)
        background = self._background(state, fit.coefficients, shift)
        return Subtraction(
            frame,
            background,
            _moved(found.objects, shift),
            None if found.shadows is None else _moved(found.shadows, shift),
            None if ranges is None else partial(background.outline, frame, found.contrast),
            unexplained=fit.misfit > state.worst_misfit,
            missed=found.missed,
            with_rules=lambda rules: replace(self, rules=rules).subtract(frame),
        )

    def samples_behind(self, found: Subtraction) -> int:
        assert isinstance(found.background, FittedBackground)
        return len(found.background.state.subspace.known)

    def is_strange(self, frame: WorkFrame) -> bool:
        """Whether it is like none of the lighting states."""
        plates = [as_depth(state.subspace.plate, np.dtype(np.uint8)) for state in self.states]
        return is_new_scene(self.tone.levels(frame.small), plates)

    def _match(self, levels: Array, frame: WorkFrame) -> tuple[State, SubspaceMatch]:
        fits = [(state, state.subspace.fitter.fit(levels)) for state in self.states]
        # A state with more samples has the cleaner plate, so it wins a close call.
        state, fit = min(fits, key=lambda f: f[1].error * (1 + 1 / len(f[0].subspace.known)))
        return state, state.subspace.match(levels, fit)

    def _background(self, state: State, coefficients: Array, shift: Shift) -> "FittedBackground":
        return FittedBackground(self, state, coefficients, shift)


class FittedBackground(Background):
    """The basis is of the work size. The full-size plate lends it the finest detail."""

    def __init__(self, scene: Scene, state: State, coefficients: Array, shift: Shift) -> None:
        self.state, self.coefficients, self._shift = state, coefficients, shift
        self._tone, self._factor = scene.tone, scene.factor
        super().__init__(partial(_draw, scene.tone, scene.factor, state, coefficients, shift))

    def reduced(self, factor: int) -> Array:
        like, small = self.state.picture, self.state.subspace.picture(self.coefficients)
        return shifted(as_depth(self._tone.values(small, like), like.dtype), self._shift)

    def resembles(self, other: Background) -> bool:
        if not isinstance(other, FittedBackground) or other.state is not self.state:
            return False
        moved = max(abs(a - b) for a, b in zip(self._shift, other._shift, strict=True))
        change = self.state.subspace.fitter.change(self.coefficients - other.coefficients)
        return moved < VISIBLE_SHIFT and change < VISIBLE_CHANGE

    def outline(self, frame: WorkFrame, contrast: Array, mask: Array) -> Array:
        if not cv2.countNonZero(mask):
            return np.zeros(frame.image.shape[:2], np.uint8)
        state, tone = self.state, self._tone
        plate = rows_of(shifted(state.picture, self._shift, self._factor))
        subspace, noise = state.subspace, state.noise.typical_deviation * self._factor
        units = subspace.blurred_basis.units
        light = subspace.blurred_basis.soft, self.coefficients * units, subspace.known[0] * units
        full_size = FullSizeBackground(plate, *light, tone.black, tone.scale, noise)
        return trace_outlines(mask, shifted(contrast, self._shift), frame.image, full_size)


def _draw(tone: Tone, factor: int, state: State, coefficients: Array, shift: Shift) -> Array:
    small, picture = state.subspace.picture(coefficients), state.picture
    if factor == 1 and picture.dtype == np.uint8:
        return shifted(as_depth(tone.values(small, picture), picture.dtype), shift)
    lit = relit(picture, ratio(small, state.subspace.plate), tone.black - DARK / tone.scale)
    return shifted(lit, shift, factor)


def _moved(mask: Array, shift: Shift) -> Array:
    return mask if shift == STILL else cv2.compare(shifted(mask, shift), 127, cv2.CMP_GT)
