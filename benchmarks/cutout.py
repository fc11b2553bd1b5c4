"""The cut-out's edge: python -m benchmarks.cutout [drawn] [travelling] [frames] [sam2]

`drawn` is a 1080p scene whose alpha is known, and `travelling` ten labelled clips of DAVIS 2016.
`frames` draws build/cutout-NAME.png for three real clips: input, mask, cut-out and removal.
`sam2` is `travelling` with `--segmenter sam2`.
"""

import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np

import bgsub
from benchmarks.accuracy import held_out
from benchmarks.masks import clips
from benchmarks.tables import ROOT, print_chosen, print_table, shared_data
from bgsub.numerics.arrays import Array
from tests.outputs.figures import Shot, figure_scene
from tests.video.clips import write_video

FRAMES, SCORED = 32, range(4, 32, 4)
NEW_BACKGROUND = np.array([0, 255, 0])
# For each clip: the last frame to read, the frame to show, and the part of it.
SHOWN = {
    "visitors": (900, 272, np.s_[:, 300:620]),
    "handheld": (300, 254, np.s_[70:210, 110:220]),
    "beach": (None, 122, np.s_[370:570, 620:980]),
}
NEAR = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))  # three pixels to each side


def pictures(path: Path, form: str) -> Iterator[Array]:
    with av.open(path) as container:
        for frame in container.decode(video=0):
            yield frame.to_ndarray(format=form)


def masks_and_cutouts(clip: Path, segmenter: str | None = None) -> Iterator[tuple[Array, Array]]:
    with tempfile.TemporaryDirectory() as out:
        settings = {"save": "cutout,mask", "html": False, "quiet": True, "threads": 1}
        folder = bgsub.run(clip, output=out, segmenter=segmenter, **settings).folder
        masks, cutouts = folder / "mask.mkv", folder / "cutout.mov"
        yield from zip(pictures(masks, "gray"), pictures(cutouts, "bgra"), strict=True)


def agreement(alpha: Array, truth: Array) -> tuple[float, float]:
    """The intersection over the union, and the F-measure of the outline."""
    found, true, count = np.uint8(alpha > 127), np.uint8(truth > 127), cv2.countNonZero
    edge, true_edge = (each - cv2.erode(each, None) for each in (found, true))
    precision = count(edge & cv2.dilate(true_edge, NEAR)) / max(1, count(edge))
    recall = count(true_edge & cv2.dilate(edge, NEAR)) / max(1, count(true_edge))
    overlap = count(found & true) / max(1, count(found | true))
    return overlap, 2 * precision * recall / max(precision + recall, 1e-9)


def travelling(segmenter: str | None = None) -> None:
    scores, apart = {}, held_out()
    for clip in clips("travelling"):
        truths = (cv2.imread(path, 0) for path in sorted(clip.glob("groundtruth/*.png")))
        pairs = zip(masks_and_cutouts(clip / "input.mp4", segmenter), truths, strict=True)
        each = [agreement(mask, true) + agreement(cut[..., 3], true) for (mask, cut), true in pairs]
        scores[clip.name + ", held out" * (clip.name in apart)] = np.mean(each, 0)
    for name, wanted in ("**tuned on**", False), ("**held out**", True):
        chosen = [v for k, v in scores.items() if k[0] != "*" and ("held" in k) == wanted]
        scores[name] = np.mean(chosen, 0)
    header = ["clip", "mask: overlap", "edge", "cut-out: overlap", "edge"]
    rows = ([name, *(f"{value:.3f}" for value in values)] for name, values in scores.items())
    print_table("The cut-out where the camera follows its subject", header, rows)


def sam2() -> None:
    travelling("sam2")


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
        filmed, shots = [], {}
        for index, shot in enumerate(figure_scene(FRAMES, 1920, 1080, blur)):
            filmed.append(shot.frame)
            if index in SCORED:
                shots[index] = shot
        options = {"qp": "20", "preset": "ultrafast"}
        clip = write_video(folder / "a.mp4", np.stack(filmed), options=options, colorspace=1)
        hard, soft = [], []
        for index, (mask, cutout) in enumerate(masks_and_cutouts(clip)):
            if shot := shots.get(index):
                hard.append(errors(shot, shot.frame, mask))
                soft.append(errors(shot, cutout[..., :3], cutout[..., 3]))
        for edge, scores in ("mask", hard), ("cut-out", soft):
            yield [name, edge, *(f"{value:.2f}" for value in np.mean(scores, 0))]


def drawn() -> None:
    header = ["scene", "alpha", "alpha error, px", "halo, px", "error over green"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table("The edge of a cut-out", header, rows(Path(scratch)))


def frames() -> None:
    for name, (end, index, part) in SHOWN.items():
        clip = shared_data(f"footage/{name}.mp4")
        with tempfile.TemporaryDirectory() as out:
            settings = {"save": "mask,removed", "replace": "#00b140", "html": False, "quiet": True}
            folder = bgsub.run(clip, output=out, end=end, quality=12, threads=1, **settings).folder
            videos = clip, folder / "mask.mkv", folder / "composite.mp4", folder / "removed.mp4"
            shown = [next(islice(pictures(each, "bgr24"), index, None))[part] for each in videos]
        shown[1] = np.where(shown[1], shown[0], np.uint8([64, 177, 0]))
        (ROOT / "build").mkdir(exist_ok=True)
        cv2.imwrite(path := ROOT / f"build/cutout-{name}.png", np.hstack(shown))
        print(path)


if __name__ == "__main__":
    print_chosen(__doc__, drawn, travelling, frames, sam2)
