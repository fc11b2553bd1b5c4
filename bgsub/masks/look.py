"""A look: the empty scene in one light, and how a frame is laid over it."""

from dataclasses import dataclass
from typing import NamedTuple

from bgsub.masks.evidence import make_gauge
from bgsub.masks.lighting import Lighting, measure_lighting
from bgsub.masks.noise import soften
from bgsub.masks.relighting import Planes, expected_planes
from bgsub.masks.shake import STILL, Shift, fill_rim, find_landmarks, find_shift, shifted
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import coarsen, thumbnail


class Backdrop:
    """A work-size plate, prepared for comparing frames with it."""

    def __init__(self, plate: Array) -> None:
        self.plate = plate
        self.soft = soften(plate)
        self.coarse = coarsen(plate)
        self.thumbnail = thumbnail(self.coarse)
        self.landmarks = find_landmarks(self.soft[1])

    def match(self, frame: Array) -> "Match":
        soft = soften(frame)
        shift = find_shift(soft[1], self.landmarks)
        if shift != STILL:
            frame = shifted(frame, shift, -1)
            soft = soften(frame)
        lighting = measure_lighting(coarsen(frame), self.coarse)
        expected = expected_planes(self.soft, lighting.field, soft)
        if shift != STILL:
            for seen, known in zip(soft, expected, strict=True):
                fill_rim(seen, shift, known)
        return Match(shift, lighting, soft, expected)


class Match(NamedTuple):
    shift: Shift
    lighting: Lighting
    frame: Planes  # steadied and softened
    plate: Planes  # softened, and in the frame's light


@dataclass(eq=False)
class Look:
    backdrop: Backdrop
    noise: Array
    textured: bool
    picture: Array | None  # the plate at the input's size and depth, if anything needs it

    def __post_init__(self) -> None:
        self.gauge = make_gauge(self.noise, self.backdrop.soft)
