"""model.npz: released formats still open, and wrong files are refused."""

from pathlib import Path

import numpy as np
import pytest

from tests.run.scenes import Staged, f_measure, run
from tests.support import refusal

# Saved by the release that introduced each format, from Staged(frames=20, width=48, height=40).
STORED = sorted((Path(__file__).parent / "stored").glob("model-*.npz"))


@pytest.fixture(scope="module")
def staged():
    return Staged(frames=20, width=48, height=40).with_mover()


def test_every_released_format_still_applies(staged, tmp_path):
    assert STORED
    for model in STORED:
        masks = run(staged.save(tmp_path / "clip.mkv"), "--model", model).masks
        assert f_measure(masks, staged.truth) > 0.95


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": np.array(99)}, "upgrade bgsub"),
        ({"pictures": np.zeros((1, 20, 30, 3), np.uint8)}, "made for 30x20 colour"),
        ({"noise": np.zeros((1, 5, 4, 4), np.float32)}, "damaged"),
        ({"tone": np.array([print, 1], object)}, "damaged"),
        ({"tone": np.array([0, np.nan])}, "damaged"),
    ],
)
def test_a_wrong_model_gets_one_line(staged, tmp_path, change, words):
    with np.load(STORED[-1], allow_pickle=False) as arrays:
        np.savez(tmp_path / "model.npz", **{**arrays, **change})
    clip = staged.save(tmp_path / "clip.mkv")
    line = refusal("run", clip, "--model", tmp_path / "model.npz", cwd=tmp_path)
    assert "model.npz" in line
    assert words in line
