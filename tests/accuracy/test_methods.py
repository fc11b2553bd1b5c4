"""Every method, through the command, against the floors in method_floors.toml."""

import json
import tomllib
from pathlib import Path

import cv2
import numpy as np
import pytest

from bgsub.matrix.baselines import VIDEO_METHODS
from tests.scenes import f_measure, read_video, run
from tests.support import ONE_CORE, SAMPLES, SHARED, bgsub, needs_shared

FLOORS = tomllib.loads(Path(__file__).with_name("method_floors.toml").read_text())
CLIPS = {"lobby": "lobby.avi", "street": "street.mp4", "arena": "arena.mp4"}


def score_sample(name, out, *flags):
    """The F-measure, and the background's mean error in grey levels where an object hid it."""
    results = run(SAMPLES / CLIPS[name], *flags, *ONE_CORE, save="mask,background", out=out)
    truth = read_video(SAMPLES / "truth" / name / "mask.mkv", "gray") > 0
    found, true = (
        read_video(folder / "background.mp4")[truth]
        for folder in (results.folder, SAMPLES / "truth" / name)
    )
    return f_measure(results.masks, truth), cv2.absdiff(found, true).mean()


# Methods differ only in their solves, which one sample and the real clips below show.
ON_THE_SAMPLES = [
    pytest.param(method, name, marks=[pytest.mark.long] * (method != "rosl+" and name != "street"))
    for method in VIDEO_METHODS
    for name in CLIPS
]


@pytest.mark.parametrize(("method", "name"), ON_THE_SAMPLES)
def test_on_the_samples(tmp_path, method, name):
    floor = FLOORS.get(method, FLOORS["refined"])[name]
    score, error = score_sample(name, tmp_path, "--method", method)
    assert score >= floor["f_measure"]
    assert error <= floor["background_error"]


@pytest.mark.parametrize("method", FLOORS["raw"])
def test_unrefined_so_that_a_worse_solver_cannot_hide(tmp_path, method):
    score, error = score_sample("street", tmp_path, "--method", method, "--raw")
    assert score >= FLOORS["raw"][method]["f_measure"]
    assert error <= FLOORS["raw"][method]["background_error"]


@needs_shared
@pytest.mark.parametrize("method", VIDEO_METHODS)
def test_on_real_clips(tmp_path, method):
    for name in ("Board", "CaVignal"):
        (tmp_path / name).symlink_to(SHARED / "data" / "clips" / name)
    scores = json.loads(bgsub("eval", tmp_path, "--method", method, "--json").stdout)["clips"]
    assert len(scores) == 2
    for clip in scores:
        assert clip["f_measure"] >= FLOORS.get(method, FLOORS["refined"])[clip["name"]]["f_measure"]


@needs_shared
@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "frame", "floor"), [("LightSwitch", 1866, 0.85), ("TimeOfDay", 1851, 0.68)]
)
def test_through_changes_of_light(tmp_path, name, frame, floor):
    videos = SHARED / "data" / "videos"
    masks = run(videos / f"{name}.mp4", "--end", frame + 100, *ONE_CORE, out=tmp_path).masks
    truth = cv2.imread(str(videos / f"{name}-truth-{frame}.png"), 0) > 127
    assert f_measure(masks[frame - 1], truth) >= floor


@needs_shared
def test_faces_lose_their_shadows_and_rosl_agrees_with_rpca(tmp_path):
    source = SHARED / "data" / "faces" / "yaleB01"
    names = sorted(path.stem for path in source.iterdir())
    faces = np.array([cv2.imread(str(source / f"{name}.pgm"), 0) for name in names], float)
    found = []
    for method in ("rosl", "rpca-alm"):
        folder = run(source, "--config", "faces", "-m", method, save=None, out=tmp_path).folder
        found.append(
            np.array([cv2.imread(f"{folder}/background/{n}.png", 0) for n in names], float)
        )
    assert np.abs(found[0] - found[1]).mean() < 1 < 4 < np.abs(found[0] - faces).mean() < 8
