"""The arena preset beside other trackers' positions: a mouse's distance, and the ids of fish.

Arguments go to each run as further flags.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.footage import BGSUB
from benchmarks.tables import print_table, shared_data

MATCH = 10  # pixels: under a quarter of a fish's length
FLOOR = "circle:308,235,215"


def table(path: Path) -> np.ndarray:
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True))


def tracked(clip: str, *flags: object) -> tuple[np.ndarray, np.ndarray]:
    """objects.csv and tracks.csv."""
    with tempfile.TemporaryDirectory() as out:
        source = shared_data(f"footage/{clip}.mp4")
        command = [*BGSUB, "run", source, "-o", out, "-q", "--config", "arena", *flags]
        command += sys.argv[1:]
        subprocess.run(list(map(str, command)), check=True)
        return table(Path(out, clip, "objects.csv")), table(Path(out, clip, "tracks.csv"))


def idf1(found: np.ndarray, reference: np.ndarray) -> float:
    """Ristani's measure: ids are paired once for the clip, and every row of both tables counts."""
    matches = np.zeros((int(found["id"].max()) + 1, int(reference["id"].max()) + 1))
    for frame, number, x, y in reference:
        rows = found[found["frame"] == frame]
        near = np.hypot(rows["centroid_x"] - x, rows["centroid_y"] - y) <= MATCH
        matches[rows["id"][near].astype(int), int(number)] += 1
    paired = matches[linear_sum_assignment(matches, maximize=True)].sum()
    return 2 * paired / (len(found) + len(reference))


def mouse_rows() -> Iterator[list[object]]:
    reference = table(shared_data("footage/mouse.csv"))
    true = np.hypot(np.diff(reference["x"]), np.diff(reference["y"])).sum()
    for flags in (["--roi", FLOOR], []):
        distance = tracked("mouse", "--objects", 1, *flags)[1]["distance"].sum()
        shown = " ".join(["--objects 1", *flags])
        yield [f"`{shown}`", f"{distance:.0f}", f"{true:.0f}", f"{distance / true - 1:+.1%}"]


def fish_rows() -> Iterator[list[object]]:
    reference = table(shared_data("footage/zebrafish.csv"))
    for flags in (["--objects", "14"], []):
        objects, tracks = tracked("zebrafish", *flags)
        shown = f"`{' '.join(flags)}`" if flags else "none"
        yield [shown, len(tracks), f"{idf1(objects, reference):.3f}"]


if __name__ == "__main__":
    print_table("A mouse", ["flags", "distance (px)", "Tracktor's", "difference"], mouse_rows())
    print_table("Zebrafish, against FastTrack", ["flags", "ids", "IDF1"], fish_rows())
