"""The one loop for files, live input and `Subtractor`: look ahead, learn, subtract."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from bgsub.engine.plan import Plan
from bgsub.engine.reservoir import Reservoir
from bgsub.engine.types import Finding, Learner, Model, Shot
from bgsub.numerics.arrays import Array
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.numerics.threads import parallel_map

# A look that no sample had shown is learnt from this many of its frames.
FEWEST_NEW, MOST_NEW = 3, 16


class Splitter:
    def __init__(
        self,
        plan: Plan,
        learner: Learner,
        reservoir: Reservoir,
        stopwatch: Stopwatch,
        model: Model | None = None,
    ) -> None:
        self.model = model
        self.paused = False  # while set, a model that exists is kept as it is
        self._plan, self._learner, self._reservoir = plan, learner, reservoir
        self._stopwatch = stopwatch
        self._waiting: deque[Shot] = deque()
        self._foreign: deque[Shot] = deque(maxlen=FEWEST_NEW)  # the last results, if all are
        self._seen = self._learnt_at = self._new_since = self._next_try = 0
        self._patience = 1

    def push(self, shot: Shot) -> Iterator[tuple[Shot, Finding]]:
        plan = self._plan
        self._seen += 1
        if self.model is None or self._adapts():
            self._reservoir.offer(shot)
        held = plan.hold_from is not None and shot.position >= plan.hold_from
        self._waiting.append(shot if held else replace(shot, full=None))
        if self.model is not None or self._seen >= plan.opening:
            while len(self._waiting) >= plan.delay + plan.block:
                yield from self._next_block()

    def flush(self) -> Iterator[tuple[Shot, Finding]]:
        while self._waiting:
            yield from self._next_block()

    def plate(self) -> Array:
        assert self.model is not None
        return self.model.plate()

    def _next_block(self) -> Iterator[tuple[Shot, Finding]]:
        model = self._learn() if self.model is None or self._is_due() else self.model
        size = min(self._plan.block, len(self._waiting))
        block = [self._waiting.popleft() for _ in range(size)]
        findings = self._subtract(model, block)
        if self._adapts() and self._found_new_look(model, block, findings):
            findings = self._subtract(self._learn(), block)
        for shot, finding in zip(block, findings, strict=True):
            if finding.foreign:
                self._foreign.append(shot)
            else:
                self._foreign.clear()
            yield shot, finding
        if not any(finding.foreign for finding in findings):
            self._patience, self._next_try = 1, 0

    def _adapts(self) -> bool:
        return self._plan.hop is not None and not self.paused

    def _is_due(self) -> bool:
        # A young background is learnt again each time its age doubles.
        age = max(1, self._learnt_at - self._new_since)
        return self._adapts() and self._seen - self._learnt_at >= min(self._plan.hop or 0, age)

    def _learn(self) -> Model:
        with self._stopwatch.stage("decompose"):
            self.model, looks = self._learner.learn(self._reservoir.samples)
        self._reservoir.label(looks)
        self._learnt_at = self._seen
        return self.model

    def _subtract(self, model: Model, shots: list[Shot]) -> list[Finding]:
        # The decoder keeps one core busy, and a thread without a core only queues for the GIL.
        return parallel_map(self._stopwatch.timed("mask", model.subtract), shots, busy=1)

    def _found_new_look(self, model: Model, block: list[Shot], findings: list[Finding]) -> bool:
        """If the block's frames belong to no look, sample them and their like."""
        new = [shot for shot, finding in zip(block, findings, strict=True) if finding.foreign]
        position = block[0].position
        if not new or position < self._next_try:
            return False
        ahead = list(islice(self._waiting, 0, 3 * MOST_NEW, 4))
        verdicts = self._subtract(model, ahead)
        later = [shot for shot, finding in zip(ahead, verdicts, strict=True) if finding.foreign]
        new = [*self._foreign, *new[:: 2 if later else 1], *later][:MOST_NEW]
        if len(new) < FEWEST_NEW:
            return False
        # Tries that do not help grow rarer, so that they cannot slow a run down.
        self._next_try = position + self._patience * len(block)
        self._patience = min(2 * self._patience, 64)
        if not self._learner.holds_still(new):
            return False
        self._reservoir.add_look(new)
        self._new_since = position
        return True
