"""Learns a scene: a subspace for each lighting state, with its noise and its full-size plate."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bgsub.background.blending import DARK, masked_mean, ratio, relit
from bgsub.background.hiding import MotionCues
from bgsub.background.learning import LearntSubspace, learn_subspace
from bgsub.background.reservoir import Sample
from bgsub.background.scene import Scene, State
from bgsub.background.solver import Solver
from bgsub.background.states import group_samples, likeness, texture_correlation
from bgsub.foreground.noise import Noise, NoiseMeter
from bgsub.foreground.rules import Rules
from bgsub.motion.shake import shifted
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import shrink, stretch
from bgsub.video.planes import as_pixels
from bgsub.video.tone import Tone, as_depth, choose_tone

PLATE_SAMPLES = 12  # at each pixel: enough to average the noise out of a full-size plate

Origin = tuple[Tone, frozenset[int]]  # of a state: its tone, and its samples' positions


@dataclass
class LowRankLearner:
    solver: Solver
    rules: Rules
    factor: int  # from the full size to the work size
    like: Array  # of the frames' shape and depth
    known_plate: Array | None = None
    _learnt: dict[Origin, State] = field(default_factory=dict)

    def learn(self, samples: Sequence[Sample], only: int | None = None) -> Scene:
        self.solver.learnings += 1
        tone = choose_tone([sample.small for sample in samples])
        levels = [tone.levels(sample.small) for sample in samples]
        alike = likeness(levels)
        groups: list[Array] = [np.arange(len(samples))]
        if self.known_plate is None:
            groups = group_samples(alike, texture_correlation(levels))
        for sample in samples:
            sample.state = len(groups)
        before, self._learnt = self._learnt, {}
        # The largest goes last, since the report describes the last solve.
        for number, group in enumerate(sorted(groups, key=len)):
            members = [samples[k] for k in group]
            for sample in members:
                sample.state = number
            positions = frozenset(sample.position for sample in members)
            can_wait = only is not None and only not in positions
            if key := _still_serving(before, tone, positions, samples[0].position, can_wait):
                self._learnt[key] = before.pop(key)
                continue
            typical = int(alike[np.ix_(group, group)].sum(axis=1).argmax())
            state = self._state(members, [levels[k] for k in group], typical, tone)
            self._learnt[tone, positions] = state
        states = list(self._learnt.values())[::-1]
        self.solver.rank = states[0].subspace.basis.shape[1]
        return Scene(states, tone, self.factor, self.rules)

    def _state(self, samples: list[Sample], levels: list[Array], typical: int, tone: Tone) -> State:
        picture = self.known_plate
        known = None if picture is None else tone.levels(shrink(picture, self.factor))
        cues = [_cues(sample, tone) for sample in samples]
        scale = self.rules.threshold_scale
        learnt = learn_subspace(levels, cues, typical, self.solver, scale, known)
        noise, worst_misfit = measure_noise(learnt, samples, levels, tone)
        plate = full_size_plate(learnt, samples, tone, self.like) if picture is None else picture
        return State(learnt.subspace, noise, plate, worst_misfit)


def _still_serving(
    origins: Iterable[Origin], tone: Tone, positions: frozenset[int], oldest: int, can_wait: bool
) -> Origin | None:
    """A state that has only given up samples to make room for another's need not be learnt anew.

    Nor need one that `can_wait`, while most of its samples are the same.
    """
    most_new = len(positions) // 2 if can_wait else 0
    fitting = (key for key in origins if key[0] == tone and len(positions - key[1]) <= most_new)
    return next((key for key in fitting if min(key[1]) >= oldest), None)


def _cues(sample: Sample, tone: Tone) -> MotionCues:
    motion = None if sample.motion is None else tone.steps(sample.motion)
    return MotionCues(sample.position, motion, sample.resting, sample.scenery)


def measure_noise(
    learnt: LearntSubspace, samples: Sequence[Sample], levels: Sequence[Array], tone: Tone
) -> tuple[Noise, float]:
    """And the worst misfit of a frame in this state.

    Each sample is fitted as any frame will be, so that the noise includes the fit's errors.
    """
    subspace, misfits = learnt.subspace, []
    meter = NoiseMeter(*levels[0].shape[:2])
    for sample, frame, visible in zip(samples, levels, learnt.visible, strict=True):
        steadied, shift, fit = subspace.match(frame, subspace.fitter.fit(frame))
        ranges = None if sample.ranges is None else shifted(tone.steps(sample.ranges), shift, -1)
        meter.add(subspace.residual(steadied, fit.coefficients), ranges, visible)
        misfits.append(fit.misfit)
    columns, rows = np.ceil(np.quantile(np.abs(learnt.shifts), 0.8, axis=0)).astype(int)
    noise = meter.noise(subspace.basis.shape[1], (rows, columns))
    return noise, 2 * (float(np.quantile(misfits, 0.9)) + noise.typical_deviation)


def full_size_plate(
    learnt: LearntSubspace, samples: Sequence[Sample], tone: Tone, like: Array
) -> Array:
    """The subspace's plate, with the detail and the depth of the samples that were kept whole."""
    plate = learnt.subspace.plate
    small = as_depth(tone.values(plate, like), like.dtype)
    if small.shape == like.shape and like.dtype == np.uint8:
        return small
    held = {k: sample.image for k, sample in enumerate(samples) if sample.image is not None}
    # The emptiest samples go first, so that most of the others are hardly read.
    order = sorted(held, key=lambda k: -np.count_nonzero(learnt.visible[k]))
    masks = learnt.visible[order]
    masks[(masks > 0).cumsum(axis=0, dtype=np.uint16) > PLATE_SAMPLES] = 0
    factor = like.shape[1] // plate.shape[1]
    used = np.flatnonzero(masks.any(axis=(1, 2)))
    pictures = (shifted(as_pixels(held[order[k]]), learnt.shifts[order[k]], -factor) for k in used)
    mean = masked_mean(pictures, masks[used], stretch(small, like, smooth=True))
    seen = (shrink(mean, factor).astype(np.float32) - tone.black) * tone.scale
    gains = ratio(plate, np.maximum(seen if seen.ndim == 3 else seen[..., None], 0))
    return relit(mean, gains, tone.black - DARK / tone.scale)
