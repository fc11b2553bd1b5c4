"""`--raw`: the background is the method's own low-rank part, with no refinement."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.engine.solver import Solver, as_columns
from bgsub.engine.types import Background, Finding, Shot
from bgsub.masks.evidence import Rules, make_gauge
from bgsub.masks.ghosts import difference
from bgsub.masks.noise import measure_noise, soften
from bgsub.masks.outline import outline
from bgsub.masks.refine import SPARSE
from bgsub.masks.relighting import Planes
from bgsub.numerics.arrays import Array
from bgsub.numerics.l1 import fit_l1
from bgsub.numerics.scaling import shrink, stretch
from bgsub.video.tone import Tone, as_depth, choose_tone

FITTED_VALUES = 4000  # of each frame, to find its coefficients
NOISE_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class Subspace:
    """Pictures as sums of a few basis pictures, on the tone's scale of levels."""

    basis: Array  # rank × a picture's shape
    tone: Tone
    dtype: np.dtype

    def picture(self, coefficients: Array) -> Array:
        levels = np.tensordot(coefficients.astype(np.float32), self.basis, 1)
        return as_depth(levels / self.tone.scale + self.tone.black, self.dtype)


class RawModel:
    def __init__(
        self,
        work: Subspace,
        full: Subspace,
        solved: dict[int, Array],
        samples: Sequence[Shot],
        rules: Rules,
        refit: bool,
    ) -> None:
        """`solved` holds the coefficients that the method gave, by position."""
        self._work, self._full, self._solved, self._rules = work, full, solved, rules
        coefficients = np.array(list(solved.values()))
        distances = np.abs(coefficients - np.median(coefficients, axis=0)).sum(axis=1)
        self._usual, self._refit = coefficients[distances.argmin()], refit
        size = samples[0].work.size
        self._fitted = np.sort(np.random.default_rng(0).permutation(size)[:FITTED_VALUES])
        self._fitted_basis = work.basis.reshape(-1, size)[:, self._fitted].T
        plate = self._soft_background(self._usual)
        views = map(self._view, samples[:: max(1, len(samples) // NOISE_SAMPLES)])
        self._gauge = make_gauge(measure_noise(views, *plate[0].shape), plate)

    def subtract(self, shot: Shot) -> Finding:
        coefficients = self._coefficients(shot)
        frame = soften(self._work.tone.levels(shot.work))
        found = outline(frame, self._soft_background(coefficients), self._gauge, self._rules)
        return Finding(*found, Background(lambda: self._full.picture(coefficients)))

    def plate(self) -> Array:
        return self._full.picture(self._usual)

    def _coefficients(self, shot: Shot) -> Array:
        if shot.position in self._solved or not self._refit:
            return self._solved.get(shot.position, self._usual)
        values = _levels(shot.work.reshape(-1, 1)[self._fitted], self._work.tone)
        return fit_l1(self._fitted_basis, values)[:, 0]

    def _soft_background(self, coefficients: Array) -> Planes:
        return soften(self._work.tone.levels(self._work.picture(coefficients)))

    def _view(self, sample: Shot) -> tuple[Planes, Planes, Array]:
        frame = soften(self._work.tone.levels(sample.work))
        plate = self._soft_background(self._solved[sample.position])
        covered = cv2.threshold(
            difference(cv2.merge(frame), cv2.merge(plate)), SPARSE, 255, cv2.THRESH_BINARY
        )[1]
        covered = cv2.erode(covered, np.ones((5, 5), np.uint8))
        return frame, plate, ~cv2.dilate(covered, np.ones((13, 13), np.uint8))


@dataclass(frozen=True)
class RawLearner:
    solver: Solver
    rules: Rules
    factor: int
    whole: bool  # the samples are all the frames, at full size
    refit: bool = True  # off for the median, which is one picture and not a subspace

    def learn(self, samples: Sequence[Shot]) -> tuple[RawModel, list[int]]:
        tone, dtype = choose_tone([sample.work for sample in samples]), samples[0].work.dtype
        pictures = [s.full if self.whole and s.full is not None else s.work for s in samples]
        found = self.solver.solve(_levels(as_columns(pictures), tone), pictures[0].shape)
        basis = np.ascontiguousarray(found.basis.T).reshape(-1, *pictures[0].shape)
        coefficients = found.coefficients.T
        if not len(basis):
            basis = np.zeros((1, *pictures[0].shape), np.float32)
            coefficients = np.zeros((len(samples), 1), np.float32)
        work = full = Subspace(basis, tone, dtype)
        if self.factor > 1 and self.whole:
            work = Subspace(np.stack([shrink(each, self.factor) for each in basis]), tone, dtype)
        elif self.factor > 1:
            full = _with_detail(work, coefficients, samples)
        solved = {s.position: c for s, c in zip(samples, coefficients, strict=True)}
        return RawModel(work, full, solved, samples, self.rules, self.refit), [0] * len(samples)

    def holds_still(self, shots: Sequence[Shot]) -> bool:
        return False


def _levels(values: Array, tone: Tone) -> Array:
    floats = values.astype(np.float32, copy=False)
    return floats if tone == Tone() else (floats - tone.black) * tone.scale


def _with_detail(work: Subspace, coefficients: Array, samples: Sequence[Shot]) -> Subspace:
    """The basis at full size: enlarged, plus the fine detail of the samples where S is small."""
    held = {k: sample.full for k, sample in enumerate(samples) if sample.full is not None}
    if not held:
        return work
    like = next(iter(held.values()))
    basis = np.stack([stretch(each, like, smooth=True) for each in work.basis])
    # Detail is taken to grow with the light, so one picture of it serves every frame.
    brightness = work.basis.reshape(len(basis), -1).mean(axis=1)
    detail, weight = np.zeros_like(basis[0]), np.full_like(basis[0], 1e-6)
    for k, full in held.items():
        small = _levels(samples[k].work, work.tone)
        clear = np.abs(small - np.tensordot(coefficients[k], work.basis, 1)) < SPARSE / 2
        counts = stretch(cv2.erode(clear.view(np.uint8), np.ones((3, 3), np.uint8)), like)
        detail += counts * (_levels(full, work.tone) - stretch(small, like, smooth=True))
        weight += counts * np.float32(abs(coefficients[k].dot(brightness)))
    detail /= weight
    for each, share in zip(basis, brightness, strict=True):
        each += share * detail
    return Subspace(basis, work.tone, work.dtype)
