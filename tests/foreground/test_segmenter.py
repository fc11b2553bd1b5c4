"""--segmenter. The first test to load the model downloads it."""

import json
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
import pytest

from bgsub import run
from bgsub.errors import UsageError
from tests.outputs.test_editing import transparent
from tests.support import SAMPLES, SHARED, bgsub, needs_shared, refusal
from tests.video.clips import read

needs_sam = pytest.mark.skipif(not find_spec("transformers"), reason="the sam extra is absent")
LOBBY = SAMPLES / "lobby.avi"


def overlap(first, second):
    return np.count_nonzero(first & second) / np.count_nonzero(first | second)


@pytest.fixture(scope="module")
def segmenter():
    """From a folder. The command's test gives the model's name."""
    from huggingface_hub import hf_hub_download

    from bgsub.foreground.segmenter import Segmenter

    for name in "config.json", "model.safetensors":
        path = hf_hub_download("facebook/sam2.1-hiera-tiny", name)
    return Segmenter(str(Path(path).parent))


@needs_sam
def test_the_command_cuts_out_each_person_and_prints_nothing(tmp_path):
    flags = "--step", 20, "--end", 101, "--save", "cutout", "--segmenter", "SAM2", "--threads", 1
    assert not bgsub("run", LOBBY, *flags, "-q", "-o", tmp_path / "sam").stderr
    bgsub("run", LOBBY, *flags[:6], "-o", tmp_path / "plain")
    own, plain = (transparent(tmp_path / f"{n}/lobby/cutout.mov")[..., 3] for n in ("sam", "plain"))
    truth = read(SAMPLES / "truth/lobby/mask.mkv")[1][:101:20] == 255
    assert overlap(own > 127, truth) > 0.95 and not np.array_equal(own, plain)


@needs_sam
@needs_shared
@pytest.mark.long
def test_on_real_footage_it_is_clearly_better_than_colours_alone(tmp_path):
    clip, scores = SHARED / "data/travelling/dog", []
    truth = np.stack([cv2.imread(path, 0) for path in sorted(clip.glob("groundtruth/*.png"))])
    options = {"save": "cutout", "threads": 1, "quiet": True, "output": tmp_path}
    for segmenter in None, "sam2":
        folder = run(clip / "input.mp4", segmenter=segmenter, **options).folder
        scores.append(overlap(transparent(folder / "cutout.mov")[..., 3] > 127, truth > 127))
    assert scores[1] > scores[0] + 0.05


@needs_sam
@needs_shared
def test_a_real_subject_loses_what_stuck_to_it_and_regains_what_it_lacked(segmenter):
    clip = SHARED / "data/travelling/dog"
    frame = read(clip / "input.mp4")[1][0]
    truth = cv2.imread(str(min(clip.glob("groundtruth/*.png"))), 0)
    left, top, width, height = cv2.boundingRect(truth)
    x, y = left + width // 2, top + height // 2
    mask = truth.copy()
    mask[y : y + 12, left - 30 : left + width + 30] = 255
    mask[y - 60 : y - 20, x - 40 : x + 40] = 0
    mask[5:10, 5:10] = 255
    refined = segmenter.refine(frame, mask)
    assert overlap(mask > 0, truth > 0) < 0.9 < 0.93 < overlap(refined > 0, truth > 0)
    assert refined[5:10, 5:10].all()  # too small to judge


@needs_sam
@pytest.mark.parametrize("level", [0, 255])
def test_a_grey_frame_without_things_keeps_an_empty_or_a_full_mask(segmenter, level):
    mask = np.full((20, 30), level, np.uint8)
    assert segmenter.refine(np.full((20, 30), 90, np.uint8), mask).mean() == pytest.approx(
        level, 0.1
    )


@needs_sam
@pytest.mark.parametrize("holds", ["no folder", "nothing", "another model"])
def test_what_is_no_model_is_refused(here, holds):
    if holds != "no folder":
        Path("model").mkdir()
    if holds == "another model":
        from safetensors.numpy import save_file

        Path("model/config.json").write_text(json.dumps({"model_type": "sam2"}))
        save_file({"weight": np.zeros(1, np.float32)}, "model/model.safetensors")
    with pytest.raises(UsageError, match=r"^model: holds no SAM 2 model"):
        run(LOBBY, save="cutout", segmenter="model", quiet=True)
    assert not Path("results/lobby").exists()


def test_without_pytorch_one_line_says_what_to_install(here):
    Path("torch.py").write_text("raise ImportError")  # python -m looks here first
    assert '".[sam]"' in refusal("run", LOBBY, "--save", "cutout", "--segmenter", "sam2")
