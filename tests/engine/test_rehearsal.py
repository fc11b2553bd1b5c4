"""The process that helps the first run to compile. It fails in silence, so only a test can tell."""

import subprocess
import sys

from tests.support import ENVIRONMENT

PROGRAM = """
import numpy as np
import bgsub
from bgsub.foreground import evidence, lone, outline, persistence
from bgsub.pipeline.rehearsal import rehearse

kernels = [evidence._weigh, lone._find_lone, lone._find_tiny, outline._trace, persistence._judge]
rehearse()
print([len(each.signatures) for each in kernels])
frames = np.full((12, 320, 400, 3), 120, np.uint8)
for t, frame in enumerate(frames):
    frame[100:140, 30 * t : 30 * t + 30] = 250
assert all(result.mask.any() for result in bgsub.separate(frames))
print([len(each.signatures) for each in kernels])
"""


def test_it_compiles_the_kernels_for_the_types_that_a_run_uses():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, env=ENVIRONMENT
    )
    assert done.stdout.splitlines() == ["[1, 1, 1, 1, 1]"] * 2, done.stderr
