"""When a background is learnt, and from which frames.

A file, a stream and `Subtractor` differ only in what they can see ahead.
"""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

import cv2

from bgsub.background.deferred import DeferredLearning
from bgsub.background.interface import Subtraction
from bgsub.background.reservoir import Reservoir, Sample
from bgsub.background.scene import Scene
from bgsub.background.schedule import Schedule
from bgsub.background.specks import without_passing_specks
from bgsub.background.states import FEWEST_SAMPLES, holds_still
from bgsub.background.storage import save_scene
from bgsub.foreground.rules import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.heap import release_freed_memory
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.numerics.threads import one_blas_thread
from bgsub.video.read.clip import PAIR_GAP
from bgsub.video.work_frame import WorkFrame

ENOUGH_SAMPLES = 16  # until the state in use has these, it takes every other frame
NOTICEABLE = 0.003  # of the picture: a change of the scene that is worth learning at once
SPARINGLY = 150  # frames between such learnings, at least
DEFERRED = 1 / 30  # of the time in which it adapts: the longest that a learning may be put off
_OVERHEAD = 6  # samples that take as long as a learning's fixed part


class Learner(Protocol):
    @property
    def rules(self) -> Rules: ...

    def learn(self, samples: Sequence[Sample], only: int | None = None) -> Scene:
        """Also sets each sample's `state`. With a sample's position, `only` its state is urgent."""


class AdaptiveModel:
    def __init__(
        self,
        learner: Learner,
        schedule: Schedule,
        stopwatch: Stopwatch,
        preview: Iterable[WorkFrame] = (),
        training: Iterable[WorkFrame] | None = None,
        scene: Scene | None = None,
        defers: bool = False,
    ) -> None:
        """`preview` gives samples from ahead, in order. `training` or a `scene` takes its place.

        If it `defers`, only the first learning and that of a new scene hold the frames up.
        """
        self._training, self.defers = training, defers
        self._deferred: DeferredLearning | None = None
        self._sample_seconds = 0.0  # that the last whole learning took for each sample
        self.paused = False
        self._learner, self._schedule, self._stopwatch = learner, schedule, stopwatch
        self._preview, self._previewed = iter(preview), -1
        self._scene, self._reservoir = scene, Reservoir(schedule.samples, schedule.full_samples)
        self._waiting: deque[WorkFrame] = deque()
        self._unexplained: deque[WorkFrame] = deque(maxlen=FEWEST_SAMPLES)
        self._oldest = self._learnt_at = self._next_try = 0
        self._witnesses, self._outdated, self._rested = 0, False, 0  # of a change of the scene
        self._patience, self._young = 1, 0  # the samples of the state in use, if they are few

    def subtract(self, frames: Iterator[WorkFrame]) -> Iterator[Subtraction]:
        results = self._subtract_all(frames)
        return without_passing_specks(results, self._learner.rules, self._schedule.delay)

    def adapt_within(self, frames: int) -> None:
        """Change the pace from the next frame on, unless the background is frozen."""
        if self._schedule.within is not None:
            self._schedule = replace(self._schedule, within=frames)

    def panoramas(self) -> list[Array]:
        return [self.plate()]

    def plate(self) -> Array:
        return self._known.states[0].picture

    def save(self, path: Path) -> None:
        save_scene(path, self._known)

    @property
    def _known(self) -> Scene:
        assert self._scene, "no frame has been subtracted yet"
        return self._scene

    @property
    def _adapts(self) -> bool:
        return self._schedule.within is not None and not self.paused

    def _subtract_all(self, frames: Iterator[WorkFrame]) -> Iterator[Subtraction]:
        schedule = self._schedule
        self._look_ahead(schedule.preview)
        if self._training is not None:
            for frame in self._training:
                self._reservoir.offer(frame)
            self._learn(0)
        before: deque[Array] = deque(maxlen=PAIR_GAP)
        opening = schedule.opening
        for frame in frames:
            if self._scene is None or self._adapts:
                self._reservoir.offer(frame, self._gap(frame.position), next(iter(before), None))
            before.append(frame.small)
            self._waiting.append(frame)
            if not self._scene and len(self._waiting) == opening < schedule.longest_opening:
                self._learn(0)
                if self._known.states[0].noise.has_restless_part():
                    self._scene, opening = None, schedule.longest_opening
            if self._scene or len(self._waiting) >= opening:
                while len(self._waiting) >= schedule.delay + schedule.block:
                    yield from self._next_block()
        while self._waiting:
            yield from self._next_block()
        self._adopt_deferred()
        self._preview = iter(())  # which lets go of the file

    def _look_ahead(self, end: int) -> None:
        while self._previewed < end - 1 and (frame := next(self._preview, None)):
            self._previewed = frame.position
            self._reservoir.offer(frame)

    def _gap(self, position: int) -> float:
        """Between the samples that are taken as the run goes: where a preview left some out."""
        spacing = self._schedule.spacing(position) * (1.5 if self._schedule.preview else 1)
        return min(spacing, 2) if self._young else spacing

    def _next_block(self) -> Iterator[Subtraction]:
        position = self._waiting[0].position
        if self._adapts:
            self._look_ahead(position + min(self._schedule.past, self._schedule.preview))
        if self._scene is None:
            self._learn(position)
        elif self._adapts:
            self._keep_up(position)
        block = [
            self._waiting.popleft() for _ in range(min(self._schedule.block, len(self._waiting)))
        ]
        found = self._subtract(block)
        if self._adapts and (frame := self._sample_the_unexplained(found)):
            if self._longest_deferral and not self._known.is_strange(frame):
                self._outdated = True
            else:
                self._learn(position, only=frame.position)
                found = self._subtract(block)
        if not any(each.unexplained for each in found):
            self._patience, self._next_try = 1, 0
            self._unexplained.clear()
        self._unexplained += (each.frame for each in found if each.unexplained)
        used, states = self._known.samples_behind(found[-1]), len(self._known.states)
        self._young = used * (used < min(ENOUGH_SAMPLES, self._schedule.samples // states - 1))
        review = self._review if self._adapts else None
        yield from (replace(each, review=review) for each in found)

    def _keep_up(self, position: int) -> None:
        if self._deferred is None and self._is_due(position):
            samples = self._reservoir.samples
            # A state of few samples is soon learnt, and soon outdated.
            frames = min(self._longest_deferral, (self._young or len(samples)) + _OVERHEAD)
            nearest = min(samples, key=lambda sample: abs(sample.position - position))
            self._learn(position, frames, nearest.position if self._young else None)
        if self._deferred and not self._deferred.goes_on_for(self._schedule.block):
            self._adopt_deferred()

    @property
    def _longest_deferral(self) -> int:
        longest = min(self._schedule.samples // 2, DEFERRED * (self._schedule.within or 0))
        return int(longest) if self.defers else 0

    def _review(self, frame: WorkFrame, resting: Array, scenery: Array) -> None:
        self._reservoir.mark(frame.seconds, resting, scenery)
        # A file's samples show both sides of a change already. A stream's may be all of a ghost.
        if self._schedule.preview or cv2.countNonZero(scenery) < NOTICEABLE * scenery.size:
            self._witnesses = 0
            return
        self._witnesses += 1
        if self._witnesses <= FEWEST_SAMPLES:
            self._reservoir.offer(frame)
            self._reservoir.mark(frame.seconds, resting, scenery)
            self._outdated = self._witnesses == FEWEST_SAMPLES and frame.position >= self._rested
            if self._outdated:
                self._rested = frame.position + SPARINGLY

    def _is_due(self, position: int) -> bool:
        enough = self._young or len(self._reservoir.samples) / 2
        return self._outdated or self._is_old(position) or self._reservoir.fresh >= enough

    def _is_old(self, position: int) -> bool:
        schedule = self._schedule
        within = (schedule.within or 0) - self._longest_deferral
        if position + schedule.block - self._oldest > within:
            return True
        has_lived = position - self._learnt_at >= within - schedule.past
        return has_lived and not schedule.preview and self._reservoir.fresh > 0

    def _learn(self, position: int, deferred_frames: int = 0, only: int | None = None) -> None:
        self._adopt_deferred()
        if only is None or self._outdated or self._is_old(position):
            if self._schedule.within:
                self._reservoir.forget_before(position - self._schedule.past)
            self._oldest, self._learnt_at = self._reservoir.samples[0].position, position
            self._outdated, only = False, None
        samples, learn = self._reservoir.samples, partial(self._scene_of, only=only)
        if deferred_frames:
            seconds = self._sample_seconds * (len(samples) + _OVERHEAD)
            self._deferred = DeferredLearning(learn, samples, deferred_frames, seconds)
        else:
            self._scene = learn(samples)

    def _scene_of(self, samples: Sequence[Sample], only: int | None) -> Scene:
        began = time.monotonic()
        with self._stopwatch.stage("decompose"), one_blas_thread():
            is_large = len(samples) >= ENOUGH_SAMPLES  # a small one leaves little to free
            if self._scene and is_large:
                release_freed_memory()
            scene = self._learner.learn(samples, only)
            if is_large:
                release_freed_memory()
        if only is None or len(scene.states) == 1:
            self._sample_seconds = (time.monotonic() - began) / (len(samples) + _OVERHEAD)
        return scene

    def _adopt_deferred(self) -> None:
        if deferred := self._deferred:
            self._deferred = None
            self._scene = deferred.scene()

    def _subtract(self, frames: list[WorkFrame]) -> list[Subtraction]:
        # Its kernels are so short that threads would only wait for each other's Python.
        with self._stopwatch.stage("mask"):
            return [self._known.subtract(frame) for frame in frames]

    def _sample_the_unexplained(self, found: list[Subtraction]) -> WorkFrame | None:
        """After a cut or in a new light, sample the frames at hand whatever their spacing.

        Gives the last of them, if it took any.
        """
        new, position = [each.frame for each in found if each.unexplained], found[0].frame.position
        if not new or position < self._next_try:
            return None
        later = [each.frame for each in self._subtract(list(self._waiting)) if each.unexplained]
        new = [*self._unexplained, *new, *later]
        if len(new) < FEWEST_SAMPLES:
            return None
        # Tries that do not help grow rarer, so that they cannot slow a run down.
        self._next_try, self._patience = position + self._patience * len(found), 2 * self._patience
        if not holds_still([self._known.tone.levels(frame.small) for frame in new]):
            return None
        for frame in new:
            self._reservoir.offer(frame)
        return new[-1]
