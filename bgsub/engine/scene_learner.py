"""Learns a scene: the method decomposes the samples, and each look is refined from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from bgsub.engine.scene import Scene
from bgsub.engine.solver import Solver, as_columns
from bgsub.engine.types import Shot
from bgsub.masks.evidence import Rules
from bgsub.masks.grouping import Group, group_samples, is_steady
from bgsub.masks.lighting import measure_lighting
from bgsub.masks.refine import Study, refine
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import coarsen, shrink
from bgsub.video.tone import choose_tone

# With fewer samples nothing can be told from anything else, and each is its own background.
FEWEST_TO_SOLVE = 2


@dataclass(frozen=True)
class SceneLearner:
    solver: Solver
    rules: Rules
    factor: int  # from full size to work size
    full_size: tuple[int, ...] | None  # the shape of the pictures that outputs need, if any
    known_plate: Array | None = None

    def learn(self, samples: Sequence[Shot]) -> tuple[Scene, list[int]]:
        tone = choose_tone([sample.work for sample in samples])
        works = [tone.levels(sample.work) for sample in samples]
        coarse = [coarsen(work) for work in works]
        low_rank = self._low_rank(coarse, grey=samples[0].work.ndim == 2)
        studies = [
            Study(works[k], coarse[k], low_rank[k], sample.full) for k, sample in enumerate(samples)
        ]
        groups = sorted(group_samples(coarse), key=lambda group: -_duration(group, samples))
        keenness = self.rules.keenness
        if self.known_plate is None:
            looks = [
                refine(studies, group, tone, keenness, self._template(samples)) for group in groups
            ]
        else:
            known = tone.levels(shrink(self.known_plate, self.factor))
            looks = [refine(studies, groups[0], tone, keenness, None, known)]
            looks[0].picture = self.known_plate
        labels = [len(groups)] * len(samples)
        for number, group in enumerate(groups):
            for member in group.members:
                labels[member] = number
        return Scene(looks, tone, self.rules), labels

    def holds_still(self, shots: Sequence[Shot]) -> bool:
        tone = choose_tone([shot.work for shot in shots])
        coarse = [coarsen(tone.levels(shot.work)) for shot in shots]
        return sum(is_steady(measure_lighting(a, b)) for a, b in pairwise(coarse)) >= 2

    def _template(self, samples: Sequence[Shot]) -> Array | None:
        if self.full_size is None:
            return None
        return np.broadcast_to(np.zeros((), samples[0].work.dtype), self.full_size)

    def _low_rank(self, coarse: list[Array], grey: bool) -> list[Array]:
        if len(coarse) < FEWEST_TO_SOLVE:
            return coarse
        pictures = [picture[..., 0] for picture in coarse] if grey else coarse
        found = self.solver.solve(as_columns(pictures), pictures[0].shape)
        flat = cv2.add(np.ascontiguousarray(found.low_rank.T), 0, dtype=cv2.CV_8U)
        backgrounds = list(flat.reshape(len(coarse), *pictures[0].shape))
        return [cv2.cvtColor(b, cv2.COLOR_GRAY2BGR) for b in backgrounds] if grey else backgrounds


def _duration(group: Group, samples: Sequence[Shot]) -> int:
    """How many frames the group's samples stand for."""
    return sum(samples[k].position - samples[max(0, k - 1)].position for k in group.members)
