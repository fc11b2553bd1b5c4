"""Clips that the benchmarks make from the research data, and timing whole processes."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, cycle, islice
from operator import attrgetter
from pathlib import Path

import av
import cv2
import numpy as np

from benchmarks.tables import ROOT, shared_data

BGSUB = [sys.executable, "-m", "bgsub"]
CACHE = ROOT / "build" / "footage"
FULL_HD, ULTRA_HD = (1920, 1080), (3840, 2160)
SENSOR_NOISE = 3.0  # grey levels


def read_frames(path: Path) -> Iterator[np.ndarray]:
    capture = cv2.VideoCapture(str(path))
    while (read := capture.read())[0]:
        yield read[1]


def enlarged(frames: Iterable[np.ndarray], size: tuple[int, int]) -> Iterator[np.ndarray]:
    """With fresh noise in each frame, cut from one large field of it."""
    rng, (width, height) = np.random.default_rng(0), size
    field = np.rint(rng.normal(0, SENSOR_NOISE, (height + 256, width + 256, 3))).astype(np.int8)
    for frame in frames:
        y, x = rng.integers(0, 256, 2)
        large = cv2.resize(frame, size, interpolation=cv2.INTER_CUBIC)
        yield cv2.add(large, field[y : y + height, x : x + width], dtype=cv2.CV_8U)


def cached_video(name: str, frames: Callable[[], Iterator[np.ndarray]], crf: int = 20) -> Path:
    """H.264, made once."""
    path = CACHE / name
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_stem("draft")
        with av.open(str(draft), "w") as container:
            stream = container.add_stream("libx264", 25, {"preset": "veryfast", "crf": str(crf)})
            first = next(pictures := frames())
            stream.height, stream.width = first.shape[:2]
            for picture in chain([first], pictures):
                container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="bgr24")))
            container.mux(stream.encode(None))
        draft.rename(path)
    return path


def vtest_as(size: tuple[int, int], count: int) -> Path:
    """vtest.avi forwards and backwards, for `count` frames, at `size` and with noise."""

    def frames() -> Iterator[np.ndarray]:
        original = list(read_frames(shared_data("videos/vtest.avi")))
        return enlarged(islice(cycle(original + original[::-1]), count), size)

    return cached_video(f"vtest-{size[1]}p-{count}.mp4", frames)


def repeated(clip: Path, times: int) -> Path:
    """The clip's own packets, over and over."""
    path = clip.with_stem(f"{clip.stem}-x{times}")
    if not path.exists():
        with av.open(str(draft := path.with_stem("draft")), "w") as out:
            for turn in range(times):
                with av.open(str(clip)) as source:
                    video = source.streams.video[0]
                    stream = out.streams[0] if turn else out.add_stream_from_template(video)
                    later = turn * video.duration
                    for packet in filter(attrgetter("size"), source.demux(video)):
                        packet.pts, packet.dts = packet.pts + later, packet.dts + later
                        packet.stream = stream
                        out.mux(packet)
        draft.rename(path)
    return path


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float  # of a bgsub run


def measure(command: Iterable[object]) -> Cost:
    """Run a process to its end. `{out}` in its arguments is a fresh folder."""
    # An installed package has its bytecode, and so has the peers' OpenCV.
    compileall.compile_dir(ROOT / "bgsub", quiet=1)
    with tempfile.TemporaryDirectory() as out:
        words = [str(word).replace("{out}", out) for word in command]
        start = time.perf_counter()
        before = os.times()
        subprocess.run(words, cwd=ROOT, stdout=subprocess.DEVNULL, check=True)
        seconds, after = time.perf_counter() - start, os.times()
        # The system's own figure for a child starts from this process's peak.
        peaks = [
            json.loads(r.read_text())["peak_memory_mb"] for r in Path(out).glob("*/report.json")
        ]
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    return Cost(seconds, cpu, max(peaks, default=0))


def bgsub_run(clip: Path, *flags: object) -> list[object]:
    return [*BGSUB, "run", clip, "-o", "{out}", "--quiet", *flags]
