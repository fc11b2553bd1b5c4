"""`bgsub.Subtractor`: the live pipeline with no delay, behind the methods of OpenCV's MOG2."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bgsub.config.settings import make_job
from bgsub.errors import InputError, UsageError, log_warnings, suggest
from bgsub.numerics.arrays import Array
from bgsub.pipeline.plan import LIVE_OPENING
from bgsub.pipeline.separation import Separation
from bgsub.pipeline.split import Split
from bgsub.solvers.baselines import MOG2
from bgsub.solvers.registry import parameter_options
from bgsub.video.read.in_memory import check_frame

_OPTIONS = [
    *("sensitivity", "min_area", "max_area", "shadows", "only", "roi", "detail"),
    *("adapt", "warm_up", "plate", "model", "fps", "seed"),
    *(declared.name for declared in parameter_options(video=True)),
]


class Subtractor:
    """Takes the place of `cv2.createBackgroundSubtractorMOG2()`.

    `options` are these flags of `bgsub run`: sensitivity, min_area, max_area, shadows, only, roi,
    detail, adapt, warm_up, plate, model, fps, seed and the method's parameters.
    With `adapt="frozen"` or a `plate`, it stops learning after `warm_up` frames.
    """

    def __init__(self, method: str = "rosl+", **options: Any) -> None:
        for name in options:
            if name not in _OPTIONS:
                raise UsageError(f"Subtractor has no option '{name}': {suggest(name, _OPTIONS)}")
        self._job = make_job({**options, "method": method, "save": "none"})
        if self._job.method == MOG2:
            raise UsageError("for mog2, use cv2.createBackgroundSubtractorMOG2 itself")
        self._last: Split | None = None

    def apply(self, image: Array, fgmask: Array | None = None, learningRate: float = -1) -> Array:
        """The frame's mask: uint8, with 255 on objects.

        A `learningRate` of 0 learns nothing from this frame, and 1 starts afresh from it. Any
        other leaves the pace to `adapt`.
        """
        last = None if learningRate >= 1 else self._last
        # A refusal inside the pipeline would end it, so frames are checked here.
        check_frame(image, image if last is None else last.pixels)
        if image.dtype.kind == "f" and not np.isfinite(image).all():
            raise InputError("the frame holds NaN or infinity: replace those values")
        if last is None:
            self._inbox = [image]
            self._run = Separation(_drain(self._inbox), self._job, ahead=False)
            self._splits = self._run.splits()
        else:
            self._inbox.append(image)
        run, settings = self._run, self._job.settings
        settled = settings.frozen and run.tally.frames + 1 >= (settings.warm_up or LIVE_OPENING)
        run.model.paused = settled or learningRate == 0
        said, self._last = len(run.solver.warnings), None  # after a failure, it starts afresh
        self._last = next(self._splits)
        # It starts from one frame, so a rank that is lowered is no news.
        log_warnings(each for each in run.solver.warnings[said:] if "lowered" not in each)
        mask = self._last.labels()
        if fgmask is None or (fgmask.shape, fgmask.dtype) != (mask.shape, mask.dtype):
            return mask.copy()
        fgmask[:] = mask
        return fgmask

    def getBackgroundImage(self) -> Array | None:
        """The last frame's background, or None before the first frame."""
        return None if self._last is None else self._last.background.pixels().copy()


def _drain(inbox: list[Array]) -> Iterator[Array]:
    while inbox:
        yield inbox.pop()
