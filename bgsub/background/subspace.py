"""The background of one lighting state: a basis, and how a frame is laid over it."""

from typing import NamedTuple

import cv2
import numpy as np

from bgsub.background.fitting import Fit, Fitter
from bgsub.foreground.residual import BlurredBasis, Residual, residual_of
from bgsub.motion.shake import (
    EARNED,
    STILL,
    Shift,
    find_landmarks,
    find_shift,
    is_knocked,
    rim,
    shifted,
    soft_green,
)
from bgsub.numerics.arrays import Array


class SubspaceMatch(NamedTuple):
    frame: Array  # moved back by `shift`
    shift: Shift
    fit: Fit


class Subspace:
    """Backgrounds at the work size, in grey levels, as sums of a few basis pictures."""

    def __init__(self, basis: Array, known: Array, shaky: bool = False) -> None:
        """`basis` is 3 × rank × height × width. `known` has a row of coefficients for each sample,
        the first of them for the plate."""
        self.basis, self.known, self.shaky = basis, known, shaky
        self.fitter = Fitter(basis, known)
        self.plate = self.picture(np.tile(known[0], (3, 1)))
        self.blurred_basis = BlurredBasis(basis)
        levels = cv2.convertScaleAbs(self.plate)
        tints = np.diff(self.plate[::8, ::8])
        # Grey footage may be tinted all over, by the codec or by infrared light.
        self.grey = bool(np.abs(tints - np.median(tints, axis=(0, 1))).mean() < 1)
        self._landmarks = find_landmarks(soft_green(levels))
        self._sharp_landmarks = find_landmarks(cv2.extractChannel(levels, 1))

    def picture(self, coefficients: Array) -> Array:
        """In float32 BGR."""
        planes = np.einsum("cr,cryx->cyx", coefficients, self.basis)
        return cv2.merge(list(np.maximum(planes, 0)))

    def match(self, frame: Array, fit: Fit) -> SubspaceMatch:
        """`fit` is that of the frame as it lies. It stands unless a shift does better."""
        if not (self.shaky or is_knocked(frame, self._sharp_landmarks)):
            return SubspaceMatch(frame, STILL, fit)
        shift = find_shift(soft_green(frame), self._landmarks)
        if shift != STILL:
            steadied = shifted(frame, shift, -1)
            other = self.fitter.fit(steadied)
            if other.error < fit.error * (1 if self.shaky else EARNED):
                for part in rim(shift):
                    unseen = np.einsum("cr,cryx->yxc", other.coefficients, self.basis[..., *part])
                    steadied[part] = np.clip(unseen + 0.5, 0, 255)
                return SubspaceMatch(steadied, shift, other)
        return SubspaceMatch(frame, STILL, fit)

    def residual(self, frame: Array, coefficients: Array) -> Residual:
        return residual_of(frame, self.blurred_basis, coefficients)


def plate_alone(plate: Array, shaky: bool = False, samples: int = 1) -> Subspace:
    basis = np.ascontiguousarray(np.moveaxis(plate, 2, 0)[:, None], np.float32)
    return Subspace(basis, np.ones((samples, 1), np.float32), shaky)
