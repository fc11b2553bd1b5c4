"""`--raw`: the background is the method's own low-rank part, and nothing is hidden from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.background.fitting import Fit
from bgsub.background.ghosts import difference
from bgsub.background.learning import LearntSubspace
from bgsub.background.low_rank import full_size_plate
from bgsub.background.reservoir import Sample
from bgsub.background.scene import FittedBackground, Scene, State
from bgsub.background.solver import Solver, as_columns
from bgsub.background.subspace import Subspace, SubspaceMatch
from bgsub.foreground.noise import NoiseMeter
from bgsub.foreground.rules import Rules
from bgsub.motion.shake import STILL, Shift
from bgsub.numerics.arrays import Array
from bgsub.numerics.l1 import fit_l1
from bgsub.numerics.morphology import square
from bgsub.numerics.scaling import shrink
from bgsub.video.planes import as_pixels
from bgsub.video.tone import Tone, as_depth, choose_tone
from bgsub.video.work_frame import WorkFrame

FITTED_VALUES = 4000  # of each frame, to find its coefficients
NOISE_SAMPLES = 64
SPARSE = 12  # grey levels: a solid patch of the sparse part above this is left out of the noise


@dataclass(frozen=True, eq=False)
class RawScene(Scene):
    solved: dict[int, Array]  # the coefficients that the method gave, by position
    fitted: tuple[Array, Array] | None  # which values other frames are fitted on, and their basis
    exact: Array | None  # the basis at full size, if the method saw the frames whole

    def samples_behind(self, found: object) -> int:
        return len(self.solved)

    def _match(self, levels: Array, frame: WorkFrame) -> tuple[State, SubspaceMatch]:
        [state] = self.states
        coefficients = self.solved.get(frame.position, state.subspace.known[0])
        if self.fitted and frame.position not in self.solved:
            values, basis = self.fitted
            coefficients = fit_l1(basis, _levels(frame.small.reshape(-1, 1)[values], self.tone))[
                :, 0
            ]
        return state, SubspaceMatch(levels, STILL, Fit(np.tile(coefficients, (3, 1)), 0.0, 0.0))

    def _background(self, state: State, coefficients: Array, shift: Shift) -> FittedBackground:
        return _RawBackground(self, state, coefficients, shift)


class _RawBackground(FittedBackground):
    def __init__(self, scene: RawScene, state: State, coefficients: Array, shift: Shift) -> None:
        super().__init__(scene, state, coefficients, shift)
        if (exact := scene.exact) is not None:
            self._draw = lambda: _picture(exact, coefficients[0], scene.tone, state.picture.dtype)

    def resembles(self, other: object) -> bool:
        return False


@dataclass(frozen=True)
class RawLearner:
    solver: Solver
    rules: Rules
    factor: int
    like: Array
    whole: bool  # the samples are all the frames, at full size
    refit: bool  # off for the median, which is one picture and not a subspace

    def learn(self, samples: Sequence[Sample], only: int | None = None) -> RawScene:
        self.solver.learnings += 1
        tone = choose_tone([sample.small for sample in samples])
        pictures = [
            as_pixels(s.image) if self.whole and s.image is not None else s.small for s in samples
        ]
        found = self.solver.solve(_levels(as_columns(pictures), tone), pictures[0].shape)
        basis, rows = np.ascontiguousarray(found.basis.T), found.coefficients.T.astype(np.float32)
        if not found.rank:
            basis, rows = (
                np.zeros((1, pictures[0].size), np.float32),
                np.zeros((len(rows), 1), np.float32),
            )
        basis = basis.reshape(-1, *pictures[0].shape)
        small = np.stack([shrink(each, self.factor) for each in basis]) if self.whole else basis
        usual = rows[np.abs(rows - np.median(rows, axis=0)).sum(axis=1).argmin()]
        planar = np.moveaxis(small, 3, 0) if small.ndim == 4 else np.stack([small] * 3)
        subspace = Subspace(np.ascontiguousarray(planar, np.float32), usual[None])

        step = -(-len(samples) // NOISE_SAMPLES)
        meter, visible = NoiseMeter(*small.shape[1:3]), []
        for sample, row in zip(samples[::step], rows[::step], strict=True):
            levels, coefficients = tone.levels(sample.small), np.tile(row, (3, 1))
            sparse = difference(levels, cv2.convertScaleAbs(subspace.picture(coefficients)))
            solid = cv2.erode(cv2.compare(sparse, SPARSE, cv2.CMP_GT), square(3))
            visible.append(~cv2.dilate(solid, square(11)))
            ranges = None if sample.ranges is None else tone.steps(sample.ranges)
            meter.add(subspace.residual(levels, coefficients), ranges, visible[-1])
        if self.whole:
            picture = _picture(basis, usual, tone, self.like.dtype)
        else:
            learnt = LearntSubspace(subspace, np.stack(visible), [STILL] * len(visible))
            picture = full_size_plate(learnt, samples, tone, self.like)

        for sample in samples:
            sample.state = 0
        values = np.sort(np.random.default_rng(0).permutation(small[0].size)[:FITTED_VALUES])
        return RawScene(
            [State(subspace, meter.noise(len(basis)), picture, np.inf)],
            tone,
            self.factor,
            self.rules,
            solved={sample.position: row for sample, row in zip(samples, rows, strict=True)},
            fitted=(values, small.reshape(len(small), -1)[:, values].T) if self.refit else None,
            exact=basis if self.whole else None,
        )


def _levels(values: Array, tone: Tone) -> Array:
    floats = values.astype(np.float32, copy=False)
    return floats if tone == Tone() else (floats - tone.black) * tone.scale


def _picture(basis: Array, coefficients: Array, tone: Tone, dtype: np.dtype) -> Array:
    return as_depth(np.tensordot(coefficients, basis, 1) / tone.scale + tone.black, dtype)
