"""Every labelled clip, with default settings, against its floor."""

import tomllib
from contextlib import closing
from pathlib import Path
from statistics import median

import cv2
import numpy as np
import pytest

from benchmarks import masks
from bgsub import separate
from bgsub.evaluation.labels import Truth
from bgsub.evaluation.score import Counts, count
from tests.support import SHARED, needs_shared
from tests.video.clips import write_video

pytestmark = needs_shared
FLOORS = tomllib.loads(Path(__file__).with_name("clip_floors.toml").read_text())
LONG = {"continuousPan", "office", "highway", "fall", "tennis"}
CLIPS = [
    pytest.param(f"{kind}/{clip}", marks=[pytest.mark.long] * (clip in LONG))
    for kind in FLOORS
    for clip in FLOORS[kind]
]


@pytest.mark.parametrize("name", CLIPS)
def test_the_masks_score_at_least_their_floor(name):
    clip, counts = SHARED / "data" / name, Counts()
    with closing(Truth(clip)) as truth:
        for result in separate(next(clip.glob("input*")), threads=1):
            if (labels := truth.labels(result.index + 1)) is not None:
                counts += count(result.mask, labels)
    assert counts.measures()["f_measure"] >= FLOORS[clip.parent.name][clip.name]


@pytest.mark.parametrize(
    ("name", "floor"),
    [("CaVignal", 0.92), ("HighwayI", 0.81), pytest.param("traffic", 0.85, marks=pytest.mark.long)],
)
def test_from_a_pipe_one_who_stands_a_busy_lane_and_shake(name, floor):
    (score,), _ = masks.score(masks.through_a_pipe, [SHARED / "data" / "clips" / name])
    assert score >= floor


def test_the_defaults_find_particles_that_are_out_of_focus():
    results = separate(SHARED / "data" / "footage" / "particles.mov", threads=1)
    assert median(cv2.connectedComponents(each.mask)[0] for each in results) > 90


def test_a_codec_that_is_short_of_bits_leaves_few_specks(tmp_path):
    clip, counts = SHARED / "data" / "clips" / "CAVIAR2", Counts()
    frames = np.stack([*masks.images(clip / "input")])
    options = {"crf": "36", "g": "50", "preset": "veryfast", "threads": "1"}
    write_video(tmp_path / "a.mp4", frames, options=options)
    with closing(Truth(clip)) as truth:
        for result in separate(tmp_path / "a.mp4", threads=1):
            counts += count(result.mask, truth.labels(result.index + 1))
    assert counts.measures()["f_measure"] >= 0.7
