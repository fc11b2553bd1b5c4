"""Where one thread's time goes: each stage of report.json, and the part that is its limit."""

import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import bgsub
from benchmarks.footage import FULL_HD, vtest_as
from benchmarks.tables import print_table, shared_data
from bgsub.background.adaptive import AdaptiveModel
from bgsub.video.read import decoding

# The first part of each stage is its limit. The decoder is a generator, and is timed apart.
PARTS: dict[str, dict[str, list[str]]] = {
    "decode": {"the decoder": [], "shrinking": ["pipeline.models.shrink_frame"]},
    "encode": {
        "x264": ["video.write.h264.H264Writer._encode"],
        "outlines": ["background.scene.trace_outlines"],
        "colour conversion": ["video.write.yuv.YuvPicture.fill"],
    },
    "mask": {
        "fitting and screening": [
            "background.fitting._fit",
            "foreground.residual._subtract_half",
            "foreground.evidence._screen",
        ],
        "the tiles that changed": ["foreground.evidence._weigh", "foreground.pooling._pool"],
        "shaping": ["foreground.detection.paint_objects"],
    },
    "decompose": {
        "the method": ["background.solver.Solver.solve"],
        "hiding": ["background.learning.find_visible"],
        "noise": ["background.low_rank.measure_noise"],
    },
}


class _Timer:
    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self._learning = False

    def call(self, function: Callable[..., Any], stage: str, part: str) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            start, result = time.perf_counter(), function(*arguments)
            # Learning subtracts its samples with the mask's own kernels.
            if self._learning == (stage == "decompose"):
                self.seconds[part] += time.perf_counter() - start
            return result

        return timed

    def learning(self, function: Callable[..., None]) -> Callable[..., None]:
        def marked(*arguments: Any) -> None:
            self._learning = True
            function(*arguments)
            self._learning = False

        return marked

    def decoder(self, function: Callable[..., Iterator[Any]]) -> Callable[..., Iterator[Any]]:
        step = self.call(next, "decode", "the decoder")

        def frames(*arguments: Any) -> Iterator[Any]:
            decoded = function(*arguments)
            while (frame := step(decoded, None)) is not None:
                yield frame

        return frames


def milliseconds(clip: Path) -> dict[str, float]:
    """For each frame, of every stage and part."""
    timer = _Timer()
    with ExitStack() as stack:
        out = stack.enter_context(tempfile.TemporaryDirectory())
        bgsub.run(clip, output=Path(out, "warm"), end=100, quiet=True)  # loads the kernels
        for stage, parts in PARTS.items():
            for part, names in parts.items():
                for name in (f"bgsub.{name}" for name in names):
                    stack.enter_context(patch(name, timer.call(resolve_name(name), stage, part)))
        learn = timer.learning(AdaptiveModel._learn)
        stack.enter_context(patch.object(AdaptiveModel, "_learn", learn))
        stack.enter_context(patch.object(decoding, "decode", timer.decoder(decoding.decode)))
        report = bgsub.run(clip, output=out, threads=1, quiet=True).report
    seconds = report["seconds"] | timer.seconds
    return {name: 1000 * spent / report["frames"] for name, spent in seconds.items()}


def main() -> None:
    clips = {"1080p": vtest_as(FULL_HD, 1590), "vtest.avi": shared_data("videos/vtest.avi")}
    times = [milliseconds(clip) for clip in clips.values()]
    names = [name for stage, parts in PARTS.items() for name in (stage, *parts)]
    rows = ([name, *(f"{each[name]:.2f}" for each in times)] for name in (*names, "total"))
    print_table("Milliseconds a frame, with the default outputs", ["stage", *clips], rows)


if __name__ == "__main__":
    main()
