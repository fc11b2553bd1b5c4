"""Render the synthetic sample clips and their truth: python sample_videos/generate.py [FOLDER]

It uses nothing from bgsub, so that the truth does not depend on what it tests.
"""

import argparse
import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import groupby
from pathlib import Path

import av
import numpy as np
from scenes import arena, lobby, street
from scenes.paint import Scene, over, to_bytes

SEED = 7
SCENES = {"lobby": lobby.build, "street": street.build, "arena": arena.build}

# By file name ending: the codec, its pixel format and its options.
CODECS = {
    ".avi": ("mpeg4", "yuv420p", {"qmin": "3", "qmax": "3", "g": "60"}),
    ".mp4": ("libx264", "yuv420p", {"crf": "17", "colorspace": "smpte170m"}),
    ".mkv": ("ffv1", "gray", {}),
}
OBJECT_COLUMNS = [
    "frame", "seconds", "id", "x", "y", "width", "height", "centroid_x", "centroid_y", "area",
]  # fmt: skip
EVENT_COLUMNS = ["event", "start_frame", "end_frame", "start_seconds", "end_seconds"]


def film(scene: Scene, folder: Path, rng: np.random.Generator) -> None:
    truth = folder / "truth" / Path(scene.file_name).stem
    truth.mkdir(parents=True, exist_ok=True)
    shape = scene.empty(1).shape[:2]
    objects = []
    with (
        video(folder / scene.file_name, shape, scene.fps) as write_frame,
        video(truth / "background.mp4", shape, scene.fps) as write_background,
        video(truth / "mask.mkv", shape, scene.fps) as write_mask,
    ):
        for frame in range(1, scene.frames + 1):
            empty, light = scene.empty(frame), scene.light(frame)
            picture, ids = compose(scene, frame, empty)
            write_frame(sensed(picture * light, scene.noise, rng))
            write_background(to_bytes(empty * light))
            write_mask(to_bytes(255 * (ids > 0)))
            objects += [[frame, seconds(frame - 1, scene), *row] for row in measure(ids)]
    write_table(truth / "objects.csv", OBJECT_COLUMNS, objects)
    events = [
        [number, first, last, seconds(first - 1, scene), seconds(last, scene)]
        for number, (first, last) in enumerate(runs({row[0] for row in objects}), 1)
    ]
    write_table(truth / "events.csv", EVENT_COLUMNS, events)


def compose(scene: Scene, frame: int, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The picture, and for each pixel the id of the actor that covers at least half of it."""
    picture, ids = empty, np.zeros(empty.shape[:2], np.uint8)
    for actor in scene.actors(frame):
        picture = over(picture * (1 - actor.shadow[..., None]), actor.rgba)
        ids[actor.rgba[..., 3] >= 0.5] = actor.id
    return picture, ids


def sensed(picture: np.ndarray, noise: float, rng: np.random.Generator) -> np.ndarray:
    """Add read noise, and shot noise that grows with the light."""
    deviation = noise * np.sqrt(0.4 + 0.6 * picture / 128)
    return to_bytes(picture + deviation * rng.standard_normal((*picture.shape[:2], 1), np.float32))


def measure(ids: np.ndarray) -> Iterator[list]:
    for actor in np.unique(ids[ids > 0]):
        y, x = np.nonzero(ids == actor)
        box = [x.min(), y.min(), np.ptp(x) + 1, np.ptp(y) + 1]
        yield [actor, *box, round(x.mean(), 2), round(y.mean(), 2), len(x)]


def runs(frames: set[int]) -> Iterator[tuple[int, int]]:
    for _, run in groupby(enumerate(sorted(frames)), lambda pair: pair[1] - pair[0]):
        members = [frame for _, frame in run]
        yield members[0], members[-1]


def seconds(frames: int, scene: Scene) -> float:
    return round(float(frames / scene.fps), 3)


@contextmanager
def video(path: Path, shape: tuple[int, ...], fps: Fraction) -> Iterator[Callable]:
    codec, pixel_format, options = CODECS[path.suffix]
    # No random identifiers, so that rendering again leaves the lossless truth byte for byte.
    layout = {"fflags": "+bitexact"} | ({"movflags": "faststart"} if path.suffix == ".mp4" else {})
    with av.open(str(path), "w", options=layout) as file:
        stream = file.add_stream(codec, fps, {**options, "threads": "1"})
        stream.height, stream.width = shape
        stream.pix_fmt = pixel_format

        def write(pixels: np.ndarray) -> None:
            frame = av.VideoFrame.from_ndarray(pixels, "gray" if pixels.ndim == 2 else "rgb24")
            file.mux(stream.encode(frame))

        yield write
        file.mux(stream.encode())


def write_table(path: Path, columns: list[str], rows: list[list]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([columns, *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description="Render the sample clips and their truth.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    parser.add_argument("--only", choices=SCENES, help="render this clip alone")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else SCENES:
        rng = np.random.default_rng(SEED)
        film(SCENES[name](rng), arguments.folder, rng)


if __name__ == "__main__":
    main()
