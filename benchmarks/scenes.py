"""Drawn scenes with known answers, and real footage of small objects."""

import argparse
import csv
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median
from typing import Any

import cv2
import numpy as np

import bgsub
from benchmarks.footage import CACHE
from benchmarks.tables import print_table, shared_data
from bgsub.evaluation.score import Counts, count

LIGHT = ["lamps", "bands", "fading"]
OTHERS = ["glare", "long-rest", "larvae", "crawl", "swarm", "faint", "wind"]
NUISANCES = ["night-rain", "glints", "clock", "empty-1080p"]
LARGE = ["speck-1080p", "speck-4k", "outline-1080p"]


def drawn(name: str, seed: int) -> Path:
    clip = CACHE / f"scenes-{seed}" / name
    if not clip.exists():
        tool = shared_data("../tools/make_scenes.py")
        command = [sys.executable, tool, clip.parent, name, "--seed", str(seed)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return clip


def with_truth(clip: Path, **settings: Any) -> Iterator[tuple[Any, np.ndarray]]:
    for result in bgsub.separate(next(clip.glob("input.*")), **settings):
        if (file := clip / f"groundtruth/gt{result.index + 1:06}.png").exists():
            yield result, cv2.imread(str(file), 0)


def scores(clip: Path, **settings: Any) -> list[str]:
    """The F-measure, and the background's root mean square error in grey levels."""
    counts, errors = Counts(), []
    for result, truth in with_truth(clip, **settings):
        counts += count(result.mask, truth)
        if (file := clip / f"background/bg{result.index + 1:06}.png").exists():
            errors.append(np.square(result.background - cv2.imread(str(file)).astype(float)).mean())
    return [f"{counts.measures()['f_measure']:.3f}", f"{fmean(errors) ** 0.5:.2f}"]


def events(source: Path) -> str:
    with tempfile.TemporaryDirectory() as out:
        folder = bgsub.run(source, output=out, save="events", quiet=True).folder
        with (folder / "events.csv").open() as table:
            spans = [f"{row['start_frame']}-{row['end_frame']}" for row in csv.DictReader(table)]
    return ", ".join(spans) or "none"


def outlines(clip: Path) -> list[object]:
    found, false, distances = [], 0, []
    for result, truth in with_truth(clip):
        found.append(result.mask[truth == 255].any())
        regions, labels = cv2.connectedComponents(result.mask)
        false += regions - len({0, *np.unique(labels[truth > 0])})
        ours, true = (mask ^ cv2.erode(mask, None) for mask in (result.mask, truth // 255 * 255))
        for one, other in ((ours, true), (true, ours)) * bool(found[-1]):
            distances.append(cv2.distanceTransform(~one, cv2.DIST_L2, 5)[other > 0].mean())
    return [f"{fmean(found):.0%}", false, f"{fmean(distances):.2f}"]


def footage_rows() -> Iterator[list[object]]:
    fish = defaultdict(list)
    with shared_data("footage/zebrafish.csv").open() as table:
        for row in csv.DictReader(table):
            fish[int(row["frame"]) - 1].append((int(float(row["y"])), int(float(row["x"]))))
    near, objects = [], 0
    for result in bgsub.separate(shared_data("footage/zebrafish.mp4")):
        distance = np.pad(cv2.distanceTransform(~result.mask, cv2.DIST_L2, 5), (0, 1), "edge")
        near += [distance[place] <= 5 for place in fish[result.index]]
        objects += cv2.connectedComponents(result.mask)[0] - 1
    yield ["zebrafish", f"{fmean(near):.1%} found, with {objects / len(near):.2f} objects for each"]
    results = bgsub.separate(shared_data("footage/particles.mov"))
    counts = [cv2.connectedComponents(result.mask)[0] - 1 for result in results]
    yield ["particles", f"{median(counts):.0f} in the median frame, and at least {min(counts)}"]
    yield ["visitors", events(shared_data("footage/visitors.mp4"))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7, help="the defaults were chosen on 0 to 2")
    seed = parser.parse_args().seed
    rows: Iterator[list[Any]] = (
        [name, *scores(clip := drawn(name, seed)), *scores(clip, method="median")] for name in LIGHT
    )
    print_table("Changing light", ["scene", "F", "error", "median's F", "median's error"], rows)
    rows = ([name, scores(drawn(name, seed))[0]] for name in OTHERS)
    print_table("Other scenes", ["scene", "F"], rows)
    rows = ([name, events(next(drawn(name, seed).glob("input.*")))] for name in NUISANCES)
    print_table("Nuisances", ["scene", "events"], rows)
    rows = ([name, *outlines(drawn(name, seed))] for name in LARGE)
    print_table("Large frames", ["scene", "found", "false objects", "outline error, px"], rows)
    print_table("Footage", ["clip", "result"], footage_rows())


if __name__ == "__main__":
    main()
