"""A look: the empty scene in one light, and how a frame is laid over it."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2

from bgsub.masks.evidence import make_gauge
from bgsub.masks.lighting import Lighting, measure_lighting, relit
from bgsub.masks.noise import soften
from bgsub.masks.scaling import coarsen, thumbnail
from bgsub.masks.shake import Shift, find_landmarks, find_shift, steadied
from bgsub.numerics.arrays import Array

CLIPPED = 250


class Backdrop:
    """A work-size plate, prepared for comparing frames with it."""

    def __init__(self, plate: Array) -> None:
        self.plate = plate
        self.soft = soften(plate)
        self.coarse = coarsen(plate)
        self.thumbnail = thumbnail(self.coarse)
        self.landmarks = find_landmarks(plate)
        self._clipped = cv2.threshold(self.soft, CLIPPED - 1, 255, cv2.THRESH_BINARY)[1]

    def match(self, frame: Array) -> "Match":
        shift = find_shift(frame, self.landmarks)
        steady = steadied(frame, shift, self.plate)
        lighting = measure_lighting(coarsen(steady), self.coarse)
        soft = soften(steady)
        # Where the plate is clipped at white, the frame need not dim with the light.
        expected = cv2.max(relit(self.soft, lighting.field()), cv2.min(soft, self._clipped))
        return Match(shift, lighting, soft, expected)


class Match(NamedTuple):
    shift: Shift
    lighting: Lighting
    frame: Array  # steadied and softened
    plate: Array  # softened, and in the frame's light


@dataclass(eq=False)
class Look:
    backdrop: Backdrop
    noise: Array
    textured: bool
    picture: Array | None  # the plate at the input's size and depth, if anything needs it

    def __post_init__(self) -> None:
        self.gauge = make_gauge(self.noise, self.backdrop.soft)
