"""Floors on real footage. `benchmarks/identities.py` has the full scores."""

import numpy as np
from scipy.optimize import linear_sum_assignment

import bgsub
from benchmarks.identities import box_distances
from tests.support import SHARED, needs_shared


@needs_shared
def test_the_people_of_vtest_are_followed_and_counted(tmp_path):
    options = {"save": "mot", "line": "x=520,0,520,576", "html": False, "quiet": True}
    result = bgsub.run(SHARED / "data/videos/vtest.avi", output=tmp_path, **options)
    counts = result.report["crossings"]["x"]
    assert abs(counts["left"] - 20) <= 2 and abs(counts["right"] - 16) <= 2
    tables = SHARED / "data/tracks/vtest.txt", result.folder / "mot.txt"
    truth, found = (np.loadtxt(table, delimiter=",") for table in tables)
    matches = np.zeros((int(truth[:, 1].max()) + 1, int(found[:, 1].max()) + 1))
    for frame in np.unique(truth[:, 0]):
        true, own = truth[truth[:, 0] == frame], found[found[:, 0] == frame]
        matches[np.ix_(true[:, 1].astype(int), own[:, 1].astype(int))] += (
            box_distances(true, own) < 1
        )
    paired = matches[linear_sum_assignment(matches, maximize=True)].sum()
    assert 2 * paired / (len(truth) + len(found)) > 0.6  # IDF1


@needs_shared
def test_a_walker_whose_mask_falls_apart_is_one_object(tmp_path):
    clip, options = SHARED / "data/footage/handheld.mp4", {"html": False, "quiet": True}
    result = bgsub.run(clip, output=tmp_path, save="mot", end=160, **options)
    frames = np.loadtxt(result.folder / "mot.txt", delimiter=",")[:, 0]
    assert len(set(frames)) > 150 and len(frames) < 1.2 * 160
