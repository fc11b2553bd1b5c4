"""The cut-out's edge on a drawn 1080p scene whose alpha is known: python -m benchmarks.cutout"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

import bgsub
from benchmarks.tables import print_table
from bgsub.foreground.matting import pull_matte
from bgsub.numerics.arrays import Array
from tests.media.clips import write_video
from tests.media.figures import Shot, figure_scene

FRAMES, SCORED = 32, range(4, 32, 4)
NEW_BACKGROUND = np.array([0, 255, 0])


def errors(shot: Shot, colours: Array, alpha: Array) -> list[float]:
    """Alpha's error and the halo as widths along the outline, and the error over green."""
    solid = np.uint8(shot.alpha > 0.5)
    outlines = cv2.findContours(solid, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    length = sum(cv2.arcLength(outline, True) for outline in outlines)
    found, true = alpha[..., None] / 255, shot.alpha[..., None]
    wrong = found * (colours - NEW_BACKGROUND) - true * (shot.colours - NEW_BACKGROUND)
    near = cv2.morphologyEx(solid, cv2.MORPH_GRADIENT, np.ones((21, 21), np.uint8)) > 0
    excess = found - true
    return [np.abs(excess).sum() / length, excess.clip(0).sum() / length, abs(wrong[near]).mean()]


def rows(folder: Path) -> Iterator[list[str]]:
    for name, blur in ("sharp", 1), ("motion blur of 16 pixels", 16):
        frames, shots = [], {}
        for index, shot in enumerate(figure_scene(FRAMES, 1920, 1080, blur)):
            frames.append(shot.frame)
            if index in SCORED:
                shots[index] = shot
        options = {"qp": "20", "preset": "ultrafast"}
        clip = write_video(folder / "a.mp4", np.stack(frames), options=options, colorspace=1)
        hard, soft, seconds = [], [], []
        for result in bgsub.separate(clip, threads=1):
            if result.index in shots:
                given = result.frame, result.background, result.mask
                started = time.process_time()
                matte = pull_matte(*given)
                seconds.append(time.process_time() - started)
                hard.append(errors(shots[result.index], result.frame, result.mask))
                soft.append(errors(shots[result.index], *matte))
        for edge, scores in ("mask", hard), ("matte", soft):
            cost = f"{1000 * np.median(seconds):.0f}" if scores is soft else ""
            yield [name, edge, *(f"{value:.2f}" for value in np.mean(scores, 0)), cost]


if __name__ == "__main__":
    cv2.setNumThreads(1)
    header = ["scene", "alpha", "alpha error, px", "halo, px", "error over green", "CPU ms"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table("The edge of a cut-out", header, rows(Path(scratch)))
