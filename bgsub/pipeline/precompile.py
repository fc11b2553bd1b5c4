"""The first run compiles its kernels. A second process meets it halfway, with the later stages.

They share Numba's cache, so each kernel that the other has finished is only loaded.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bgsub.background.subspace import plate_alone
from bgsub.foreground.detection import detect, paint_objects
from bgsub.foreground.evidence import Evidence
from bgsub.foreground.layout import MARGIN, WORD, padded_size
from bgsub.foreground.noise import NoiseMeter
from bgsub.foreground.outline import FullSizeBackground, trace_outlines
from bgsub.foreground.persistence import lasting_regions
from bgsub.foreground.pooling import pool
from bgsub.foreground.region_table import label_regions
from bgsub.foreground.rules import Rules
from bgsub.video.bgr_rows import rows_of
from bgsub.video.write.yuv import YuvPicture

_SIDE = 32


@contextmanager
def precompiling() -> Iterator[None]:
    command, root, null = (
        [sys.executable, "-m", __name__],
        Path(__file__).parents[2],
        subprocess.DEVNULL,
    )
    try:
        process = subprocess.Popen(command, cwd=root, stdin=null, stdout=null, stderr=null)
    except OSError:  # the run compiles all that it needs by itself
        yield
        return
    with process:
        try:
            yield
        finally:
            process.kill()


def precompile() -> None:
    """Calls the kernels that serve each frame, with arguments of the usual types."""
    plate, mask = np.zeros((_SIDE, _SIDE, 3), np.uint8), np.eye(_SIDE, dtype=np.uint8) * 255
    subspace, light = plate_alone(plate), np.ones((3, 1), np.float32)
    rows, stride = padded_size(_SIDE, _SIDE)
    plane, bitmap = np.zeros(rows * stride, np.uint8), np.zeros(rows * stride // WORD, np.int64)
    tiles = np.array([MARGIN * stride + MARGIN], np.int64)
    evidence = Evidence(plane, plane, plane, plane, bitmap, bitmap, bitmap, tiles, stride)
    full_size = FullSizeBackground(
        rows_of(plate), subspace.blurred_basis.soft, light, light[0], 0.0, 1.0, 1.0
    )

    list(lasting_regions(map(label_regions, [mask, 0 * mask, 0 * mask]), 1))
    paint_objects(evidence, pool(evidence), np.zeros_like(mask))
    YuvPicture(_SIDE, _SIDE).fill(plate, mask)
    trace_outlines(mask, mask, plate, full_size)
    meter = NoiseMeter(_SIDE, _SIDE)
    meter.add(subspace.residual(plate, light), None, ~mask)
    detect(subspace.residual(~plate, light), mask, meter.noise(1), Rules(), grey=False)


if __name__ == "__main__":
    precompile()
