"""Pools the evidence of neighbouring pixels, and takes out the edges of hard shadows."""

import numpy as np

from bgsub.masks.evidence import Evidence
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import inline, kernel

# A Gaussian of σ = 1.6 in 256ths, from the centre outwards.
TAPS = (64, 53, 29, 11, 3)
# Plain shadow has this much more change than evidence, and its edge lies this near to it.
SHADE, PENUMBRA = 210, 5


def smooth_evidence(evidence: Evidence) -> tuple[Array, Array, Array]:
    """`thing` and `change`, smoothed; and `thing` again, without the edges of shadows.

    A hard shadow's edge looks like a thing's. It is told by the plain shadow beside it.
    """
    planes = np.empty((3, *evidence.thing.shape), np.uint8)
    _smooth_all(evidence.thing, evidence.solid, evidence.change, SHADE, planes)
    return planes[0], planes[1], planes[2]


@inline
def _pair(tap: int, a: int, b: int) -> np.uint16:
    return np.uint16(np.uint16(TAPS[tap]) * np.uint16(np.uint16(a) + np.uint16(b)))


@kernel
def _blur_row(plane: Array, y: int, line: Array, out: Array) -> None:
    """Row `y` of the blurred plane, whose edges repeat. `line` is uint16, 8 longer than a row."""
    last, width = len(plane) - 1, len(out)
    a1, a2, a3 = plane[max(y - 1, 0)], plane[max(y - 2, 0)], plane[max(y - 3, 0)]
    b1, b2, b3 = plane[min(y + 1, last)], plane[min(y + 2, last)], plane[min(y + 3, last)]
    here, a4, b4, inner = plane[y], plane[max(y - 4, 0)], plane[min(y + 4, last)], line[4:]
    for x in range(width):
        near = _pair(0, here[x], 0) + _pair(1, a1[x], b1[x]) + _pair(2, a2[x], b2[x])
        inner[x] = np.uint16(near + _pair(3, a3[x], b3[x]) + _pair(4, a4[x], b4[x]) + 128) >> 8
    for k in range(4):
        line[k], inner[width + k] = inner[0], inner[width - 1]
    for x in range(width):
        near = _pair(0, line[x + 4], 0) + _pair(1, line[x + 3], line[x + 5])
        far = _pair(2, line[x + 2], line[x + 6]) + _pair(3, line[x + 1], line[x + 7])
        out[x] = np.uint16(near + far + _pair(4, line[x], line[x + 8]) + 128) >> 8


@kernel
def _smooth_all(thing: Array, solid: Array, change: Array, shade: int, out: Array) -> None:
    height, width = thing.shape
    line, edgeless = np.empty(width + 8, np.uint16), thing.copy()
    stale = np.zeros(height, np.uint8)
    for y in range(height):
        pooled, changed = out[0, y], out[1, y]
        _blur_row(thing, y, line, pooled)
        _blur_row(change, y, line, changed)
        shaded = 0
        for x in range(width):
            shaded |= int(np.int32(changed[x]) - np.int32(pooled[x]) > shade)
        done = 0
        for x in range(width * shaded):
            if np.int32(changed[x]) - np.int32(pooled[x]) > shade:
                start, done = max(done, x - PENUMBRA), min(width, x + PENUMBRA + 1)
                for v in range(max(0, y - PENUMBRA), min(height, y + PENUMBRA + 1)):
                    for u in range(np.uint64(start), np.uint64(done)):
                        edgeless[np.uint64(v), u] = solid[np.uint64(v), u]
        if shaded:
            stale[max(0, y - PENUMBRA - 4) : y + PENUMBRA + 5] = 1
    for y in range(height):
        pooled, again = out[0, y], out[2, y]
        if stale[y]:
            _blur_row(edgeless, y, line, again)
        else:
            for x in range(width):
                again[x] = pooled[x]
