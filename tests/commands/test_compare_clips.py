"""`bgsub compare` on a folder of labelled clips."""

import re
from html import unescape
from urllib.parse import unquote

import numpy as np
import pytest

from bgsub import separate
from tests.support import bgsub, refusal
from tests.tracking.conftest import read_rows
from tests.video.clips import read, scene, write_images

CLIPS = ["=moving", "slow/resting"]
RELEASED = "method seconds frames_per_second peak_memory_mb rank precision recall f_measure"


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root, (frames, masks) = tmp_path_factory.mktemp("labelled"), scene(30)
    # A block that rests for a while is taken into a raw background.
    for name, order in zip(
        CLIPS, (range(30), [*range(12), *[12] * 24, *range(13, 30)]), strict=True
    ):
        write_images(root / "clips" / name / "input", frames[list(order)])
        write_images(root / "clips" / name / "groundtruth", masks[list(order)])
    bgsub("compare", root / "clips", "--methods", "godec", "-o", root, "--threads", "1")
    return root


def test_the_table_sums_up_each_clip_and_new_columns_come_last(root):
    (whole,) = read_rows(root / "clips-compare/compare.csv")
    parts = read_rows(root / "clips-compare/clips.csv")
    figures = ["rows", "columns", "rank", "iterations", "seconds", "cpu_seconds"]
    solves = [f"{run}last_solve_{figure}" for run in ("", "raw_") for figure in figures]
    later = ["raw_f_measure", "solve_seconds", "raw_solve_seconds", "cpu_seconds", *solves]
    assert list(whole) == [*RELEASED.split(), *later]
    assert [row["raw_last_solve_columns"] for row in (*parts, whole)] == ["30", "53", "53"]
    assert 0 < float(whole["last_solve_cpu_seconds"]) < float(whole["cpu_seconds"])
    assert [part["clip"] for part in parts] == ["'=moving", "slow/resting"]
    joins = {"f_measure": np.mean, "raw_f_measure": np.mean, "seconds": sum, "solve_seconds": sum}
    for key, join in joins.items():
        assert float(whole[key]) == pytest.approx(join([float(p[key]) for p in parts]), abs=1e-5)
    assert 0 < float(whole["solve_seconds"]) < float(whole["seconds"])


def test_the_raw_score_is_that_of_a_raw_run(root):
    clip, row = root / "clips" / CLIPS[1], read_rows(root / "clips-compare/clips.csv")[1]
    masks = np.stack([each.mask for each in separate(clip / "input", method="godec", raw=True)]) > 0
    truth = read(clip / "groundtruth")[1] > 0
    scored = 2 * np.count_nonzero(masks & truth) / (masks.sum() + truth.sum())
    assert float(row["raw_f_measure"]) == pytest.approx(scored, abs=1e-6)
    assert abs(float(row["f_measure"]) - scored) > 0.01


def test_the_pages_lead_to_each_other(root):
    def linked(page):
        urls = re.findall(r'<a href="(.*?)"', page.read_text("utf-8"))
        return {(page.parent / unquote(unescape(url))).resolve(strict=True) for url in urls}

    top = (root / "clips-compare/compare.html").resolve()
    for name in CLIPS:
        own = top.parent / name / "compare.html"
        assert own in linked(top) and top in linked(own)


def test_refusals(root, tmp_path):
    flags = "-o", tmp_path / "out"
    assert "drop --truth" in refusal("compare", root / "clips", "--truth", root, *flags)
    assert "holds no labelled clip" in refusal("compare", tmp_path, *flags)
    assert not list(tmp_path.iterdir())
