"""The mask stage as a whole: a frame and its background in, masks out."""

import cv2

from bgsub.masks.cleanup import find_things
from bgsub.masks.evidence import Gauge, Rules, gather_evidence
from bgsub.masks.relighting import Planes
from bgsub.masks.shake import STILL, Shift, shifted
from bgsub.numerics.arrays import Array


def outline(
    frame: Planes, plate: Planes, gauge: Gauge, rules: Rules, shift: Shift = STILL
) -> tuple[Array, Array | None]:
    """The things, and their shadows if `rules` mark them. Both are moved back by `shift`."""
    things, shadows = find_things(gather_evidence(frame, plate, gauge, rules), rules)
    return _moved(things, shift), None if shadows is None else _moved(shadows, shift)


def _moved(mask: Array, shift: Shift) -> Array:
    if shift == STILL:
        return mask
    return cv2.threshold(shifted(mask, shift), 127, 255, cv2.THRESH_BINARY)[1]
