"""`bgsub.Subtractor`: the live pipeline with no delay, behind the methods of OpenCV's MOG2."""

import math
import numbers
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, Unpack, cast

import cv2
import numpy as np

from bgsub.background.adaptive import AdaptiveModel
from bgsub.background.mog2 import THRESHOLD
from bgsub.config.settings import make_job, run_options
from bgsub.errors import LOG, InputError, UsageError, log_warnings, suggest
from bgsub.foreground.rules import SHADOW, Rules
from bgsub.keywords import SubtractorOptions
from bgsub.matrix.baselines import MOG2
from bgsub.numerics.arrays import Array
from bgsub.options import Use
from bgsub.pipeline.models import FEWEST_TO_ADAPT, frames_to_adapt
from bgsub.pipeline.plan import LIVE_OPENING, WINDOW
from bgsub.pipeline.precompile import precompile
from bgsub.pipeline.resting import RestingObjects
from bgsub.pipeline.separation import Separation
from bgsub.pipeline.split import Split
from bgsub.video.read.in_memory import working_frame
from bgsub.video.reader import DEFAULT_FPS
from bgsub.video.selection import MOST_FRAMES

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
    """

    def __init__(
        self,
        history: int | None = None,
        varThreshold: float | None = None,
        detectShadows: bool | None = None,
        *,
        method: str = "rosl+",
        **options: Unpack[SubtractorOptions],
    ) -> None:
        taken = run_options(Use.SUBTRACTOR)
        for name in options:
            if name not in taken:
                known = [*taken, "history", "varThreshold", "detectShadows"]
                raise UsageError(f"Subtractor has no option '{name}': {suggest(name, known)}")
        self._job = make_job({**options, "method": method, "save": "none"})
        if self._job.method == MOG2:
            raise UsageError("for mog2, use cv2.createBackgroundSubtractorMOG2 itself")
        self._unused: dict[str, float] = {}
        self._asked: dict[str, float] = {}  # as given, where the setting has a narrower range
        self._shadow_value = SHADOW
        self._told_of_rate = False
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
        _load_kernels()

    def apply(
        self,
        image: Any,
        fgmask: Any = None,
        learningRate: Any = -1,
        *more: Any,
        knownForegroundMask: Any = None,
    ) -> Any:
        """The frame's mask: uint8, with 255 on objects. A `cv2.UMat` if any argument is one.

        A `learningRate` of 0 learns nothing from this frame, and 1 starts afresh from it. Between
        them, what rests leaves the mask after about 0.1 / rate frames. Below 0, `adapt` sets the
        pace. Pixels that are set in `knownForegroundMask` are 255, and are not learnt from.
        """
        if more or isinstance(learningRate, np.ndarray | cv2.UMat):
            # OpenCV's other order: image, knownForegroundMask, fgmask, learningRate.
            knownForegroundMask, fgmask = fgmask, learningRate
            (learningRate,) = more or (-1,)
        rate = _learning_rate(learningRate)
        if isinstance(fgmask, numbers.Real) and not self._told_of_rate:
            self._told_of_rate = True
            LOG.warning(
                f"apply's second argument is fgmask, so {fgmask} has no effect, as in OpenCV: "
                f"write learningRate={fgmask}"
            )
        # A refusal inside the pipeline would end it, so frames are checked here.
        frame = working_frame(_on_host(image))
        if frame.dtype.kind == "f" and not np.isfinite(frame).all():
            raise InputError("the frame holds NaN or infinity: replace those values")
        known = _known_foreground(knownForegroundMask, frame)

        last = self._last.pixels if self._last else None
        if rate >= 1 or last is None or (last.shape, last.dtype) != (frame.shape, frame.dtype):
            self.clear()
        self._hide(known, frame)
        mask = self._find(frame, rate)
        if self._shadow_value != SHADOW:
            mask[mask == SHADOW] = self._shadow_value
        if known is not None:
            mask[known] = 255
        return _delivered(mask, fgmask, image, knownForegroundMask)

    def getBackgroundImage(self, backgroundImage: Any = None) -> Any:
        """The last frame's background, or None before the first frame.

        It is written into `backgroundImage` if that has its size and type, or is a `cv2.UMat`.
        """
        if self._last is None:
            return None
        return _delivered(self._last.background.pixels().copy(), backgroundImage)

    def clear(self) -> None:
        """Forget the background."""
        self._last: Split | None = None
        self._run: Separation | None = None
        self._kept: deque[Array] = deque(maxlen=_KEPT)
        self._resting: RestingObjects | None = None
        self._unseen: Array | None = None  # pixels that were known foreground in every frame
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

    def _hide(self, known: Array | None, frame: Array) -> None:
        """Put the background in the place of the known foreground, or black where none was seen."""
        if self._last is None:
            self._unseen = known
        elif self._unseen is not None:
            uncovered = self._unseen if known is None else self._unseen & ~known
            if uncovered.any():
                for kept in self._kept:
                    kept[uncovered] = frame[uncovered]
                still = self._unseen & ~uncovered
                self._run, self._unseen = None, still if still.any() else None
        if known is not None:
            frame[known] = self._last.background.pixels()[known] if self._last else 0

    def _find(self, frame: Array, rate: float) -> Array:
        """The frame's own mask, with shadows marked."""
        if self._run is None:
            for kept in self._kept:
                self._subtract(kept, False, self.getHistory(), defers=False)
        self._frames += 1
        settings = self._job.settings
        if settings.frozen and self._frames >= (settings.warm_up or LIVE_OPENING):
            rate = 0
        paced = 0 < rate < 1 and not settings.model
        history = min(1 / rate, MOST_FRAMES) if paced else self.getHistory()
        mask = self._subtract(frame, rate == 0, history).labels().copy()
        spacing = max(1, min(self._frames, round(history)) // _KEPT)
        if not self._kept or (rate and self._frames % spacing == 0):
            self._kept.append(frame)
        if paced and not self._resting:
            self._resting = RestingObjects(frame)
        if self._resting:
            self._resting.remove_from(mask, frame, rate if rate >= 0 else 1 / max(1, history))
        return mask

    def _subtract(self, image: Array, paused: bool, history: float, defers: bool = True) -> Split:
        if self._run is None:
            self._inbox = [image]
            self._run = Separation(_drain(self._inbox), self._job, ahead=False)
            self._splits, self._said = self._run.splits(), 0
        else:
            self._inbox.append(image)
        model = cast(AdaptiveModel, self._run.model)
        model.paused, model.defers = paused, defers
        if not paused:
            model.adapt_within(max(FEWEST_TO_ADAPT, round(history)))
        self._last = None  # after a failure, it starts afresh
        self._last = next(self._splits)
        new = self._run.solver.warnings[self._said :]
        self._said += len(new)
        # It starts from one frame, so a rank that is lowered is no news.
        log_warnings(each for each in new if "lowered" not in each)
        return self._last


@cache
def _load_kernels() -> None:
    """By a short run, so that no frame has to wait for them."""
    # Just large enough to be shrunk, and with texture in which to look for shake.
    frames = np.stack([np.random.default_rng(0).integers(0, 128, (342, 342, 3), np.uint8)] * 3)
    frames[-1, :24, :24] = 255
    with Separation(frames, make_job({"save": "none"})) as run:
        list(run.splits())
    precompile()


def _positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise UsageError(f"bad {name} {value!r}: give a number above 0")
    return float(value)


def _learning_rate(value: Any) -> float:
    if value is None:
        return -1
    if not isinstance(value, numbers.Real) or math.isnan(value):
        raise UsageError(f"bad learningRate {value!r}: give a number from 0 to 1, or -1")
    return float(value)


def _on_host(picture: Any) -> Any:
    return picture.get() if isinstance(picture, cv2.UMat) else picture


def _known_foreground(given: Any, frame: Array) -> Array | None:
    """As booleans, or None if no pixel is known."""
    if (mask := _on_host(given)) is None:
        return None
    height, width = frame.shape[:2]
    if not isinstance(mask, np.ndarray) or mask.shape not in ((height, width), (height, width, 1)):
        raise InputError(
            f"knownForegroundMask does not fit the frame: give an array of shape {(height, width)}"
        )
    return mask.reshape(height, width) != 0 if mask.any() else None


def _delivered(picture: Array, out: Any, *inputs: Any) -> Any:
    """As OpenCV gives a result: in `out` if it fits, and as a UMat if any argument is one."""
    fits = isinstance(out, np.ndarray) and (out.shape, out.dtype) == (picture.shape, picture.dtype)
    if fits:
        out[:] = picture
    if isinstance(out, cv2.UMat):
        return cv2.copyTo(picture, None, out)
    if any(isinstance(each, cv2.UMat) for each in inputs):
        return cv2.UMat(picture)
    return out if fits else picture


def _drain(inbox: list[Array]) -> Iterator[Array]:
    while inbox:
        yield inbox.pop()
