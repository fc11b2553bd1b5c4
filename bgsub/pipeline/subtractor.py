"""`bgsub.Subtractor`: the live pipeline with no delay, behind the methods of OpenCV's MOG2."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from bgsub.config.settings import make_job
from bgsub.engine.plan import LIVE_OPENING, WINDOW, schedule
from bgsub.engine.splitter import Splitter
from bgsub.engine.types import Background, Shot
from bgsub.errors import InputError, UsageError, log_warnings, suggest
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import shrink
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.pipeline.preparation import Preparation
from bgsub.results.sink import Split
from bgsub.solvers.baselines import MOG2
from bgsub.solvers.registry import parameter_options
from bgsub.video.images import in_working_depth
from bgsub.video.read.clip import ClipInfo
from bgsub.video.reader import DEFAULT_FPS

_OPTIONS = [
    *("sensitivity", "min_area", "shadows", "only", "roi", "detail"),
    *("adapt", "warm_up", "plate", "model", "fps", "seed"),
    *(declared.name for declared in parameter_options(video=True)),
]


class Subtractor:
    """Takes the place of `cv2.createBackgroundSubtractorMOG2()`.

    `options` are these flags of `bgsub run`: sensitivity, min_area, shadows, only, roi, detail,
    adapt, warm_up, plate, model, fps, seed and the method's parameters.
    With `adapt="frozen"` or a `plate`, it stops learning after `warm_up` frames.
    """

    def __init__(self, method: str = "rosl+", **options: Any) -> None:
        for name in options:
            if name not in _OPTIONS:
                raise UsageError(f"Subtractor has no option '{name}': {suggest(name, _OPTIONS)}")
        self._job = make_job({**options, "method": method, "save": "background"})
        if self._job.method == MOG2:
            raise UsageError("for mog2, use cv2.createBackgroundSubtractorMOG2 itself")
        self._position = 0
        self._background: Background | None = None

    def apply(self, image: Array, fgmask: Array | None = None, learningRate: float = -1) -> Array:
        """The frame's mask: uint8, with 255 on things.

        A `learningRate` of 0 learns nothing from this frame, and 1 starts afresh from it. Any
        other leaves the pace to `adapt`.
        """
        frame = _checked(image)
        if self._position == 0 or learningRate >= 1:
            self._start(frame)
        elif (frame.shape, frame.dtype) != self._form:
            raise InputError(
                f"this frame is {frame.dtype} {frame.shape}, and the first was "
                f"{self._form[1]} {self._form[0]}: make a new Subtractor for it"
            )
        settings = self._job.settings
        settled = settings.frozen and self._position >= (settings.warm_up or LIVE_OPENING)
        self._splitter.paused = settled or learningRate == 0
        shot = Shot(self._position, shrink(frame, self._canvas.factor), frame)
        self._position += 1
        said = len(self._solver.warnings)
        [(_, finding)] = self._splitter.push(shot)
        # It starts from one frame, so a rank that is lowered is no news.
        log_warnings(each for each in self._solver.warnings[said:] if "lowered" not in each)
        self._background = finding.background
        mask = Split(shot, finding, finding.background, self._canvas).labels()
        if fgmask is None or (fgmask.shape, fgmask.dtype) != (mask.shape, mask.dtype):
            return mask
        fgmask[:] = mask
        return fgmask

    def getBackgroundImage(self) -> Array | None:
        """The last frame's background, or None before the first frame."""
        return None if self._background is None else self._background.pixels().copy()

    def _start(self, frame: Array) -> None:
        preparation = Preparation("frames", _Frames.like(frame, self._job.selection.fps), self._job)
        at_once = schedule(preparation.demand.within or WINDOW, opening=1, delay=0, block=1)
        hop = None if self._job.settings.model else at_once.hop
        preparation.plan = replace(at_once, hop=hop, full_samples=preparation.plan.full_samples)
        splitter = preparation.separator(Stopwatch())
        assert isinstance(splitter, Splitter)
        self._splitter, self._canvas, self._solver = (
            splitter,
            preparation.canvas,
            preparation.solver,
        )
        self._position, self._form = 0, (frame.shape, frame.dtype)


@dataclass(frozen=True)
class _Frames:
    """The caller's frames, described as a live clip."""

    info: ClipInfo

    @classmethod
    def like(cls, frame: Array, fps: Fraction | None) -> "_Frames":
        height, width = frame.shape[:2]
        form = (1 if frame.ndim == 2 else 3, frame.dtype, 255.0, fps or DEFAULT_FPS, None, True, "")
        return cls(ClipInfo("frames", "the frame", "pipe", width, height, *form, width, height))

    def count_frames(self) -> None:
        return None


def _checked(image: object) -> Array:
    """A copy, since the caller may read the next frame into the same array."""
    if not isinstance(image, np.ndarray) or not image.size or image.dtype.kind not in "buif":
        raise InputError("a frame is a NumPy array of pixels: check that it was read")
    if image.ndim == 3 and image.shape[2] in (1, 3, 4):
        image = image[..., 0] if image.shape[2] == 1 else image[..., :3]
    elif image.ndim != 2:
        raise InputError(f"a frame of shape {image.shape}: give height x width, in grey or BGR")
    frame = in_working_depth(image.copy())
    if frame.dtype.kind == "f" and not np.isfinite(frame).all():
        raise InputError("the frame holds NaN or infinity: replace those values")
    return frame
