"""The refined background: a few looks, one of which is laid under each frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.engine.types import Background, Finding, Shot
from bgsub.masks.evidence import Rules
from bgsub.masks.grouping import is_foreign, is_relit
from bgsub.masks.lighting import Lighting, measure_lighting
from bgsub.masks.look import Look
from bgsub.masks.outline import outline
from bgsub.masks.relighting import relit
from bgsub.masks.shake import Shift, shifted
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import coarsen, thumbnail
from bgsub.video.tone import Tone

# In choosing a look, no pixel counts for more grey levels than this, so a crowd cannot.
LOOK_VOTE = 24
# A background is drawn anew once its light or its place has changed by this much.
VISIBLE_GAIN = 0.012
VISIBLE_SHIFT = 0.4  # work pixels


@dataclass(frozen=True, eq=False)
class Scene:
    looks: list[Look]  # the one that lasted longest comes first
    tone: Tone
    rules: Rules

    def subtract(self, shot: Shot) -> Finding:
        frame = self.tone.levels(shot.work)
        look = self._closest_look(frame)
        match = look.backdrop.match(frame)
        things, shadows = outline(match.frame, match.plate, look.gauge, self.rules, match.shift)
        background = _LitPlate(look, match.lighting, match.shift, self.tone.black)
        return Finding(things, shadows, background, is_foreign(match.lighting, look.textured))

    def plate(self) -> Array:
        return _picture(self.looks[0])

    def _closest_look(self, frame: Array) -> Look:
        if len(self.looks) == 1:
            return self.looks[0]
        coarse = coarsen(frame)
        small = thumbnail(coarse)

        def distance(look: Look) -> float:
            apart = cv2.absdiff(small, look.backdrop.thumbnail)
            # The second term still tells looks apart when all are far from the frame.
            return float(np.minimum(apart, LOOK_VOTE).sum() + 0.05 * apart.sum())

        closest, second = sorted(self.looks, key=distance)[:2]
        if self.looks.index(closest) < self.looks.index(second):
            return closest
        # A look that lasted longer has the cleaner plate, so it wins if it fits as well.
        brief, lasting = (measure_lighting(coarse, k.backdrop.coarse) for k in (closest, second))
        fits = lasting.visible_share > brief.visible_share and not is_relit(lasting)
        return second if fits else closest


class _LitPlate(Background):
    def __init__(self, look: Look, lighting: Lighting, shift: Shift, black: float) -> None:
        self._look, self._shift = look, shift
        self._field = field = None if look.picture is None else lighting.wide_field()

        def draw() -> Array:
            picture = _picture(look)
            if field is not None and np.abs(field - 1).max() > VISIBLE_GAIN / 2:
                picture = relit(picture, field, black)
            if max(map(abs, shift)) < VISIBLE_SHIFT:
                return picture
            return shifted(picture, shift, picture.shape[1] // look.backdrop.plate.shape[1])

        super().__init__(draw)

    def resembles(self, other: Background) -> bool:
        if not isinstance(other, _LitPlate) or other._look is not self._look:
            return False
        if self._field is None or other._field is None:
            return True
        moved = max(abs(a - b) for a, b in zip(self._shift, other._shift, strict=True))
        return moved < VISIBLE_SHIFT and np.abs(self._field - other._field).max() < VISIBLE_GAIN


def _picture(look: Look) -> Array:
    assert look.picture is not None, "the run was planned without full-size pictures"
    return look.picture
