import json
import signal
import subprocess

import av
import numpy as np
import pytest

from tests.staging import staged_run
from tests.support import COMMAND, ENVIRONMENT, SAMPLES, bgsub, refusal
from tests.tracking.conftest import read_rows
from tests.video.clips import scene, write_video


def test_each_method_has_its_own_figures(compared):
    rosl, mog2 = read_rows(compared[0] / "compare.csv")
    assert (rosl["method"], mog2["method"]) == ("rosl+", "mog2")
    assert int(rosl["rank"]) >= 1 and mog2["rank"] == ""
    # MOG2 comes second, so a shared peak could not be lower for it.
    assert 50 < float(mog2["peak_memory_mb"]) < float(rosl["peak_memory_mb"]) - 30
    for row in (rosl, mog2):
        assert float(row["seconds"]) * float(row["frames_per_second"]) == pytest.approx(60, 0.001)


def test_a_score_is_that_of_run_and_eval(compared, tmp_path):
    flags = "--end", "60", "--save", "mask", "--no-html"
    # From a pipe as well, since a file is sampled differently.
    with (SAMPLES / "lobby.avi").open("rb") as stream:
        bgsub("run", "-", "-o", tmp_path, *flags, stdin=stream)
    assert (tmp_path / "stdin/report.json").exists()
    assert not (tmp_path / "stdin/report.html").exists()
    (tmp_path / "truth").mkdir()
    (tmp_path / "truth/mask.mkv").write_bytes((SAMPLES / "truth/lobby/mask.mkv").read_bytes())
    (tmp_path / "truth/temporalROI.txt").write_text("1 60")
    scored = json.loads(bgsub("eval", tmp_path / "stdin", tmp_path / "truth", "--json").stdout)
    rosl = read_rows(compared[0] / "compare.csv")[0]
    assert float(rosl["f_measure"]) == pytest.approx(scored["mean"]["f_measure"], abs=1e-6)


def test_a_pipe_keeps_its_frames_numbers_and_takes_the_flags_of_a_run(tmp_path):
    flags = "--start", "1s", "--end", "70", "--step", "2", "--max-area", "2000", "-o", tmp_path
    truth = SAMPLES / "truth/lobby"
    for words in (
        ("run", "-", "--save", "mask"),
        ("compare", "-", "--methods", "rosl+", "--truth", truth),
    ):
        with (SAMPLES / "lobby.avi").open("rb") as stream:
            bgsub(*words, *flags, stdin=stream)
    scored = json.loads(bgsub("eval", tmp_path / "stdin", truth, "--json").stdout)["mean"]
    (row,) = read_rows(tmp_path / "stdin-compare/compare.csv")
    assert 0.3 < float(row["f_measure"]) == pytest.approx(scored["f_measure"], abs=1e-6)


def test_the_video_shows_the_same_frame_in_every_column(compared):
    with av.open(compared[0] / "compare.mp4") as video:
        frames = np.stack([frame.to_ndarray(format="gray") for frame in video.decode(video=0)])
    assert len(frames) == 60
    columns = np.split(frames, 3, axis=2)
    labels = [column[0, :28] > 128 for column in columns]
    assert len({int(label.sum()) for label in labels} - {0}) == 3
    truth, *masks = (column[:, -244:] > 128 for column in columns)
    for mask in masks:
        shared = [np.count_nonzero(np.roll(mask, lag, axis=0) & truth) for lag in range(-2, 3)]
        assert np.argmax(shared) == 2


def test_mog2_is_left_out_of_the_usual_methods_if_it_lacks_a_flag(tmp_path):
    # The first method then refuses the one frame, which spares the test seven runs.
    flags = "--only", "darker", "--end", "1", "-o", tmp_path
    done = bgsub("compare", SAMPLES / "street.mp4", *flags, code=1)
    warning, error = done.stderr.splitlines()
    assert "mog2 is left out" in warning and "--only" in warning
    assert "rosl+: " in error and "one frame has no background" in error


def test_ctrl_c_keeps_what_was_compared(tmp_path):
    write_video(tmp_path / "clip.mkv", scene(400)[0], "ffv1", "bgr0")
    command = [*COMMAND, "compare", "-", "--methods", "mog2", "-o", tmp_path]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(command, env=ENVIRONMENT, **pipes) as process:
        # The pipe is small, so this returns only once most frames have been taken.
        process.stdin.write((tmp_path / "clip.mkv").read_bytes())
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 130
        assert b"stopped early" in process.stderr.read()
    with av.open(tmp_path / "stdin-compare/compare.mp4") as video:
        assert sum(1 for _ in video.decode(video=0)) > 100
    assert (tmp_path / "stdin-compare/PARTIAL.txt").exists()


def test_a_signal_after_the_first_method_keeps_that_one(tmp_path):
    clip = write_video(tmp_path / "clip.mkv", scene(20)[0], "ffv1", "bgr0")
    setup = """from bgsub.commands import compare
before(compare, "_in_a_new_process", 2, lambda: send(signal.SIGINT))"""
    done = staged_run(setup, "compare", clip, "--methods", "mog2,median", "-o", tmp_path)
    assert done.returncode == 130 and "1 of 2 methods are compared" in done.stderr
    folder = tmp_path / "clip-compare"
    assert [row["method"] for row in read_rows(folder / "compare.csv")] == ["mog2"]
    kept = {"PARTIAL.txt", "compare.csv", "compare.html", "compare.mp4"}
    assert {path.name for path in folder.glob("[!.]*")} == kept


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--methods", "rosl,godek"], "did you mean 'godec'"),
        (["--methods", ","], "give some of"),
        (["--methods", "rosl,mog2", "--only", "darker"], "--method mog2 and --only do not go"),
        (["--truth", "absent"], "absent: no such file"),
        (["--end", "1"], "one frame has no background"),
        (["--methods", "mog2", "--truth", SAMPLES / "truth/lobby"], "is 320x240, and the input is"),
    ],
)
def test_refusals(tmp_path, flags, words):
    assert words in refusal("compare", SAMPLES / "street.mp4", "-q", "-o", tmp_path, *flags)
    assert not list(tmp_path.iterdir())
