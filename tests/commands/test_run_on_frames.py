"""`bgsub.run` on a program's own frames."""

import numpy as np
import pytest

import bgsub
from tests.outputs.recordings import VISITS, night, pictures
from tests.tracking.conftest import read_rows


@pytest.mark.parametrize("form", [np.array, list, iter])
def test_it_saves_the_masks_that_separate_gives(form, tmp_path):
    result = bgsub.run(form(night()), save="mask,events,overlay", codec="ffv1", output=tmp_path)
    assert result.folder == tmp_path / "frames" and (result.folder / "report.html").exists()
    masks = [each.mask for each in bgsub.separate(form(night()))]
    assert np.array_equal(pictures(result.folder / "mask.mkv")[..., 0], masks)
    rows = read_rows(result.folder / "events.csv")
    assert [(int(row["start_frame"]), int(row["end_frame"])) for row in rows] == VISITS


def test_an_array_gives_clips_and_other_frames_results_are_kept(tmp_path):
    frames = night()
    first = bgsub.run(frames, save="clips", codec="ffv1", output=tmp_path)
    assert np.array_equal(pictures(first.folder / "clips" / "event0002.mkv"), frames[85:105])
    bgsub.run(frames[:10], save="plate", output=tmp_path)
    assert (first.folder / "earlier" / "1" / "clips" / "event0002.mkv").exists()


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (iter(night()), {"save": "reel"}, "cannot be read twice"),
        (night(), {"join": True}, "no files to join"),
        (["a.mp4", "b.mp4"], {}, "give join=True"),
        ([], {}, "there are none"),
        (None, {}, "is no source"),
    ],
)
def test_what_cannot_work_is_refused(source, options, cause, tmp_path):
    with pytest.raises(bgsub.BgsubError, match=cause):
        bgsub.run(source, output=tmp_path, **options)
