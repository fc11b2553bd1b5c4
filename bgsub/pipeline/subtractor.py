"""`bgsub.Subtractor`: the live pipeline with no delay, behind the methods of OpenCV's MOG2."""

import math
import numbers
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bgsub.background.mog2 import THRESHOLD
from bgsub.config.settings import make_job
from bgsub.errors import LOG, InputError, UsageError, log_warnings, suggest
from bgsub.foreground.rules import SHADOW, Rules
from bgsub.numerics.arrays import Array
from bgsub.pipeline.models import FEWEST_TO_ADAPT, frames_to_adapt
from bgsub.pipeline.plan import LIVE_OPENING, WINDOW
from bgsub.pipeline.separation import Separation
from bgsub.pipeline.split import Split
from bgsub.solvers.baselines import MOG2
from bgsub.solvers.registry import parameter_options
from bgsub.video.read.in_memory import check_frame
from bgsub.video.reader import DEFAULT_FPS

_OPTIONS = [
    *("sensitivity", "min_area", "max_area", "shadows", "only", "roi", "detail"),
    *("adapt", "warm_up", "plate", "model", "fps", "seed"),
    *(declared.name for declared in parameter_options(video=True)),
]
_KEPT = 16  # frames, from which the background is learnt again when a setting changes


def _mixture_setting(
    name: str, default: float
) -> tuple[Callable[["Subtractor"], float], Callable[["Subtractor", float], None]]:
    """The getter and the setter of something that only a mixture of Gaussians has."""

    def read(self: "Subtractor") -> float:
        return self._unused.get(name, default)

    def write(self: "Subtractor", value: float) -> None:
        if name not in self._unused:
            LOG.warning(f"set{name} has no effect, since bgsub keeps no mixture: drop the call")
        self._unused[name] = value

    return read, write


class Subtractor:
    """Takes the place of `cv2.createBackgroundSubtractorMOG2()`, with its arguments and setters.

    `options` are these flags of `bgsub run`: sensitivity, min_area, max_area, shadows, only, roi,
    detail, adapt, warm_up, plate, model, fps, seed and the method's parameters.
    With `adapt="frozen"` or a `plate`, it stops learning after `warm_up` frames.
    A method's name may also come first, in the place of `history`.
    """

    def __init__(
        self,
        history: int | str | None = None,
        varThreshold: float | None = None,
        detectShadows: bool | None = None,
        *,
        method: str = "rosl+",
        **options: Any,
    ) -> None:
        for name in options:
            if name not in _OPTIONS:
                known = [*_OPTIONS, "history", "varThreshold", "detectShadows"]
                raise UsageError(f"Subtractor has no option '{name}': {suggest(name, known)}")
        if isinstance(history, str):
            method, history = history, None
        self._job = make_job({**options, "method": method, "save": "none"})
        if self._job.method == MOG2:
            raise UsageError("for mog2, use cv2.createBackgroundSubtractorMOG2 itself")
        self._unused: dict[str, float] = {}
        self._asked: dict[str, float] = {}  # as given, where the setting has a narrower range
        self._shadow_value = SHADOW
        self.clear()
        # OpenCV, too, takes a 0 for its default.
        twins: list[tuple[str, Any, str, Callable[[Any], None]]] = [
            ("history", history or None, "adapt", self.setHistory),
            ("varThreshold", varThreshold or None, "sensitivity", self.setVarThreshold),
            ("detectShadows", detectShadows, "shadows", self.setDetectShadows),
        ]
        for name, value, own, setter in twins:
            if value is not None:
                if own in self._job.given:
                    raise UsageError(f"{name} and {own} set the same thing: drop one")
                setter(value)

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
            self.clear()
        elif self._run is None:
            for frame in self._kept:
                self._subtract(frame, paused=False)
        self._frames += 1
        settings = self._job.settings
        settled = settings.frozen and self._frames >= (settings.warm_up or LIVE_OPENING)
        paused = settled or learningRate == 0
        mask = self._subtract(image, paused).labels()
        spacing = max(1, min(self._frames, self.getHistory()) // _KEPT)
        if last is None or (not paused and self._frames % spacing == 0):
            self._kept.append(image.copy())
        if self._shadow_value != SHADOW:
            mask = np.where(mask == SHADOW, np.uint8(self._shadow_value), mask)
        if fgmask is None or (fgmask.shape, fgmask.dtype) != (mask.shape, mask.dtype):
            return mask.copy()
        fgmask[:] = mask
        return fgmask

    def getBackgroundImage(self) -> Array | None:
        """The last frame's background, or None before the first frame."""
        return None if self._last is None else self._last.background.pixels().copy()

    def clear(self) -> None:
        """Forget the background."""
        self._last: Split | None = None
        self._run: Separation | None = None
        self._kept: deque[Array] = deque(maxlen=_KEPT)
        self._frames = 0

    def getHistory(self) -> int:
        usual = frames_to_adapt(self._job, float(self._job.selection.fps or DEFAULT_FPS)) or WINDOW
        return int(self._asked.get("history", usual))

    def setHistory(self, history: int) -> None:
        """Sets `adapt`, to at least 8 frames."""
        self._change(adapt=max(FEWEST_TO_ADAPT, round(_positive("history", history))))
        self._asked["history"] = history

    def getVarThreshold(self) -> float:
        usual = THRESHOLD * Rules(self._job.settings.sensitivity).threshold_scale ** 2
        return float(self._asked.get("varThreshold", usual))

    def setVarThreshold(self, varThreshold: float) -> None:
        """Sets `sensitivity`: 16 is 0.5, 144 or more is 0, and 16/9 or less is 1."""
        factor = _positive("varThreshold", varThreshold) / THRESHOLD
        self._change(sensitivity=min(1, max(0, 0.5 - math.log(factor, 3) / 4)))
        self._asked["varThreshold"] = varThreshold

    def getDetectShadows(self) -> bool:
        return self._job.settings.shadows != "keep"

    def setDetectShadows(self, detectShadows: bool) -> None:
        """True marks shadows with the shadow value, and False counts them in."""
        self._change(shadows="mark" if detectShadows else "keep")

    def getShadowValue(self) -> int:
        return self._shadow_value

    def setShadowValue(self, value: int) -> None:
        """What marked shadows are in the mask, in the place of 127."""
        if value not in range(256):
            raise UsageError(f"bad shadow value {value!r}: give a whole number from 0 to 255")
        self._shadow_value = int(value)

    getBackgroundRatio, setBackgroundRatio = _mixture_setting("BackgroundRatio", 0.9)
    getComplexityReductionThreshold, setComplexityReductionThreshold = _mixture_setting(
        "ComplexityReductionThreshold", 0.05
    )
    getNMixtures, setNMixtures = _mixture_setting("NMixtures", 5)
    getShadowThreshold, setShadowThreshold = _mixture_setting("ShadowThreshold", 0.5)
    getVarInit, setVarInit = _mixture_setting("VarInit", 15.0)
    getVarMax, setVarMax = _mixture_setting("VarMax", 75.0)
    getVarMin, setVarMin = _mixture_setting("VarMin", 4.0)
    getVarThresholdGen, setVarThresholdGen = _mixture_setting("VarThresholdGen", 9.0)

    def _change(self, **settings: Any) -> None:
        job = make_job(self._job.given | settings)
        if job.settings != self._job.settings:
            self._job, self._run = job, None

    def _subtract(self, image: Array, paused: bool) -> Split:
        if self._run is None:
            self._inbox = [image]
            self._run = Separation(_drain(self._inbox), self._job, ahead=False)
            self._splits = self._run.splits()
        else:
            self._inbox.append(image)
        self._run.model.paused = paused
        said, self._last = len(self._run.solver.warnings), None  # after a failure, it starts afresh
        self._last = next(self._splits)
        # It starts from one frame, so a rank that is lowered is no news.
        log_warnings(each for each in self._run.solver.warnings[said:] if "lowered" not in each)
        return self._last


def _positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise UsageError(f"bad {name} {value!r}: give a number above 0")
    return float(value)


def _drain(inbox: list[Array]) -> Iterator[Array]:
    while inbox:
        yield inbox.pop()
