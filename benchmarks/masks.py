"""F-measure and speed on the labelled clips: methods, peers, steps, pipes and large frames."""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

import cv2
import numpy as np

import bgsub
from benchmarks.footage import BGSUB, FULL_HD, cached_video, enlarged
from benchmarks.tables import print_table, shared_data
from bgsub.commands.evaluate import score_masks
from bgsub.evaluation.labels import Truth
from bgsub.evaluation.score import Counts, count
from bgsub.masks import cleanup, evidence, look, refine, smoothing
from bgsub.solvers.baselines import VIDEO_METHODS

Split = Callable[[Path, Path], Path]  # takes a clip's input and a folder, and says where masks are

PEERS: dict[str, Callable[[], Any]] = {
    "OpenCV MOG2": cv2.createBackgroundSubtractorMOG2,
    "OpenCV KNN": cv2.createBackgroundSubtractorKNN,
    "OpenCV GSOC": lambda: cv2.bgsegm.createBackgroundSubtractorGSOC(),
}
STEPS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "consensus": lambda: patch.object(refine, "_corrected", lambda low_rank, *_: low_rank),
    "ghost test": lambda: patch.object(refine, "without_ghosts", lambda _, plate, __: plate),
    "shake": lambda: patch.object(look, "find_shift", lambda *_: (0.0, 0.0)),
    "light": lambda: patch.object(look, "expected_planes", lambda plate, *_: plate),
    "each pixel's noise": lambda: patch.object(
        refine, "measure_noise", lambda _, *size: np.ones((5, *size), np.float32)
    ),
    "texture": lambda: patch.multiple(evidence, TEXTURE_FLOOR=(1e4, 0), KEPT_EDGE_FLOOR=1e4),
    "shadows": lambda: patch.object(evidence, "DARKEST_SHADOW", 1.0),
    "shadows' edges": lambda: patch.object(smoothing, "SHADE", 255),
    "hysteresis": lambda: patch.object(cleanup, "HIGH", cleanup.LOW),
    "shadows without a caster": lambda: patch.object(cleanup, "CASTERLESS", 256.0),
    "bridging": lambda: patch.object(cleanup, "_bridge", lambda mask, _: mask),
    "hole filling": lambda: patch.object(cleanup, "_fill_holes", lambda mask: mask),
    "lone patches": lambda: patch.object(cleanup, "FAINT_PEAK", 255),
    "halo trimming": lambda: patch.object(cleanup, "HALO", 0.0),
}


def clips() -> list[Path]:
    return sorted(path for path in shared_data("clips").iterdir() if path.is_dir())


def images(folder: Path) -> Iterator[np.ndarray]:
    return (cv2.imread(str(file)) for file in sorted(folder.iterdir()))


def with_bgsub(**options: Any) -> Split:
    return lambda source, out: (
        bgsub.run(source, output=out, save="mask-frames", quiet=True, **options).folder
    )


def with_peer(make: Callable[[], Any]) -> Split:
    def split(source: Path, out: Path) -> Path:
        subtractor = make()
        for number, frame in enumerate(images(source), 1):
            mask = subtractor.apply(frame)
            cv2.imwrite(f"{out}/bin{number:06}.png", mask // 255, [cv2.IMWRITE_PNG_BILEVEL, 1])
        return out

    return split


def with_subtractor(source: Path, out: Path) -> Path:
    return with_peer(bgsub.Subtractor)(source, out)


def through_a_pipe(source: Path, out: Path) -> Path:
    """The clip's own JPEGs, one after another, are a Motion JPEG stream."""
    stream = b"".join(file.read_bytes() for file in sorted(source.iterdir()))
    command = [*BGSUB, "run", "-", "-o", str(out), "--save", "mask-frames", "--quiet"]
    subprocess.run(command, input=stream, check=True)
    return out / "stdin"


def score(split: Split) -> tuple[list[float], float]:
    """Each clip's F-measure, and frames per second from reading the images to writing masks."""
    scores, frames, seconds = [], 0, 0.0
    for clip in clips():
        with tempfile.TemporaryDirectory() as out:
            start = time.perf_counter()
            masks = split(clip / "input", Path(out))
            seconds += time.perf_counter() - start
            frames += len(list((clip / "input").iterdir()))
            scores.append(score_masks(masks, clip).counts.measures()["f_measure"])
    return scores, frames / seconds


def methods() -> None:
    entries = {"`rosl+`": with_bgsub()} | {name: with_peer(make) for name, make in PEERS.items()}
    entries |= {"`rosl+` from a pipe": through_a_pipe, "`Subtractor`": with_subtractor}
    for name in VIDEO_METHODS:
        if name != "mog2":
            entries[f"`{name}`"] = with_bgsub(method=name)
            entries[f"`{name} --raw`"] = with_bgsub(method=name, raw=True)

    def rows() -> Iterator[list[object]]:
        for name, split in entries.items():
            with tempfile.TemporaryDirectory() as out:
                split(clips()[0] / "input", Path(out))  # compiles
            scores, speed = score(split)
            yield [name, *(f"{s:.3f}" for s in [fmean(scores), *scores]), f"{speed:.0f}"]

    print_table("F-measure", ["", "mean", *(clip.name for clip in clips()), "frames/s"], rows())


def steps() -> None:
    whole = np.array(score(with_bgsub())[0])

    def rows() -> Iterator[list[object]]:
        for name, switch_off in STEPS.items():
            with switch_off():
                gains = whole - score(with_bgsub())[0]
            least = (gains.sum() - gains.max()) / (len(gains) - 1)
            most = f"{clips()[gains.argmax()].name} {gains.max():+.3f}"
            yield [name, f"{gains.mean():+.4f}", f"{least:+.4f}", most]

    header = ["step", "adds to the mean", "without its best clip", "best clip"]
    print_table(f"What each step adds to {whole.mean():.3f}", header, rows())


def large_frames() -> None:
    def row(name: str) -> list[object]:
        clip = shared_data("clips") / name
        video = cached_video(f"{name}-1080p.mp4", lambda: enlarged(images(clip / "input"), FULL_HD))
        with tempfile.TemporaryDirectory() as out:
            small = score_masks(with_bgsub()(clip / "input", Path(out)), clip).counts
            large = Counts()
            with closing(Truth(clip)) as truth:
                masks = sorted((with_bgsub()(video, Path(out)) / "masks").iterdir())
                for number, file in enumerate(masks, 1):
                    if (labels := truth.labels(number)) is not None:
                        labels = cv2.resize(labels, FULL_HD, interpolation=cv2.INTER_NEAREST_EXACT)
                        large += count(cv2.imread(str(file), 0), labels)
        return [name, *(f"{counts.measures()['f_measure']:.3f}" for counts in (small, large))]

    rows = map(row, ["HallAndMonitor", "HighwayI"])
    print_table("Enlarged to 1080p, with noise", ["clip", "as it is", "at 1080p"], rows)


def light() -> None:
    def row(name: str, frame: int) -> list[object]:
        truth = cv2.imread(str(shared_data(f"videos/{name}-truth-{frame}.png")), 0)
        with tempfile.TemporaryDirectory() as out:
            folder = with_bgsub()(shared_data(f"videos/{name}.mp4"), Path(out))
            mask = cv2.imread(f"{folder}/masks/bin{frame:06}.png", 0)
        return [name, frame, f"{count(mask, truth).measures()['f_measure']:.3f}"]

    rows = (row(*case) for case in (("LightSwitch", 1866), ("TimeOfDay", 1851)))
    print_table("Changes of light", ["clip", "labelled frame", "F-measure"], rows)


def main() -> None:
    tables = {table.__name__: table for table in (methods, steps, large_frames, light)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TABLE", help=f"any of {', '.join(tables)}")
    for name in parser.parse_args().names or tables:
        tables[name]()


if __name__ == "__main__":
    main()
