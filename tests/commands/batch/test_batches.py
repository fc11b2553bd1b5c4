"""Batches through the real command."""

import json
import os
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from bgsub.commands.batch.overview import BatchOverview
from bgsub.config.settings import Settings
from bgsub.errors import OutputError
from bgsub.store.manifest import BatchInput
from tests.commands.batch.conftest import (
    QUICK,
    place,
    report_of,
    stalled_pipe,
    started,
    statuses,
    summary,
    until,
)
from tests.support import bgsub, refusal
from tests.video.clips import read, scene, serve, write_video

pytestmark = pytest.mark.usefixtures("here")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs named pipes and signals")


def test_w8_w9_bad_files_are_named_and_the_rest_go_on(mover):
    place(mover, "in/a.mp4", "in/=z.mp4")
    Path("in/bad.mp4").write_text("not a video")
    whole = write_video(Path("whole.avi"), scene()[0], "mjpeg", "yuvj420p").read_bytes()
    Path("in/header.avi").write_bytes(whole[: whole.index(b"movi") + 4])
    words = ["a.mp4", "bad.mp4", "header.avi", "gone*.mp4", "=z.mp4"]
    done = bgsub("run", *words, "-o", "../results", "-q", *QUICK, code=1, cwd="in")
    named = [line.split(": ")[1:3] for line in done.stderr.splitlines()]
    assert named == [["error", word] for word in words[1:4]]
    assert done.stdout == ""
    rows = summary()
    assert list(rows) == [*words[:4], "'=z.mp4"]
    assert [row["status"] for row in rows.values()] == ["done", *["failed"] * 3, "done"]
    assert rows["header.avi"]["mean_share_of_watched_pixels"] == ""
    assert "no frame" in rows["header.avi"]["error"]
    assert sorted(os.listdir("results")) == [".bgsub", "=z", "a", "index.html", "summary.csv"]
    assert "header.avi" in Path("results/index.html").read_text()


def test_w10_the_table_picks_out_the_mover_and_the_inputs_are_untouched(mover, still):
    place(still, "in/1.mp4", "in/3.mp4")
    place(mover, "in/2.mp4")

    def inputs():
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path("in").iterdir()}

    before = inputs()
    table = bgsub("run", "in", "--save", "none").stdout
    shares = [float(row["mean_share_of_watched_pixels"]) for row in summary().values()]
    assert shares == [0, pytest.approx(16 * 16 / (96 * 64), rel=0.2), 0]
    assert [line.split()[3] for line in table.splitlines()[1:4]] == ["0", "30", "0"]
    assert inputs() == before


def test_a_resumed_batch_redoes_only_what_changed(mover, still):
    place(mover, "a/x.mp4", "b/x.mp4", "c/x.mp4")
    Path("list.txt").write_text("# three cameras\r\na/x.mp4\r\n[bc]/x.mp4\r\n")
    sharing = ("--jobs", 2, "--threads", 4, "--memory", "1G")
    bgsub("run", "--from-list", "list.txt", *sharing, *QUICK)
    report = report_of("results/x-2")
    assert (report["threads"], report["parameters"]["memory"]) == (2, 512)
    kept = Path("results/x-3/report.json").stat().st_mtime_ns

    place(still, "b/x.mp4", "0/x.mp4")
    Path("results/x/mask.mkv").unlink()
    done = bgsub("run", ".", "--skip-existing", "--json", *QUICK)
    lines = {row["input"]: row for row in map(json.loads, done.stdout.splitlines())}
    assert {name: (row["status"], row["folder"], row["frames"]) for name, row in lines.items()} == {
        "./0/x.mp4": ("done", "results/x-4", 20),
        "./a/x.mp4": ("done", "results/x", 30),
        "./b/x.mp4": ("done", "results/x-2", 20),
        "./c/x.mp4": ("skipped", "results/x-3", 30),
    }
    assert Path("results/x-3/report.json").stat().st_mtime_ns == kept
    assert summary()["./c/x.mp4"]["folder"] == "x-3"
    assert "Skipped" in bgsub("run", "b/x.mp4", "--skip-existing", *QUICK).stdout


@pytest.mark.skipif(sys.platform != "linux", reason="only there has each input its own peak")
@pytest.mark.long
def test_a_workers_memory_does_not_grow_with_the_inputs(mover):
    bgsub("run", mover, "--end", 6)  # compiling takes memory too
    place(mover, *(f"in/{number}.mp4" for number in range(60)))
    bgsub("run", "in", "--end", 6, "--threads", 1)
    early, late = (report_of(f"results/{number}")["peak_memory_mb"] for number in (3, 59))
    assert late < early + 15


def test_one_input_is_no_batch(mover):
    done = bgsub("run", mover, *QUICK)
    assert "decode" in done.stdout and "30/30" in done.stderr
    assert os.listdir("results") == ["mover"]
    line = bgsub("run", mover, "--json", "--skip-existing", *QUICK).stdout
    assert json.loads(line)["status"] == "skipped"
    done = bgsub("run", mover, "--json", "--memory", 1, code=2)
    assert json.loads(done.stdout)["status"] == "failed" and len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ([], "name a video"),
        (["--from-list", "gone.txt"], "gone.txt"),
        (["a", "b", "--jobs", 0], "at least 1"),
        (["a", "-"], "run it alone"),
        (["a", "--jobs", 2, "--scheduler", "b"], "drop one"),
    ],
)
def test_bad_usage_exits_with_2_and_writes_nothing(arguments, remedy):
    (line,) = bgsub("run", *arguments, code=2).stderr.splitlines()
    assert remedy in line
    assert os.listdir() == []


@pytest.mark.parametrize("name", ["summary.csv", "index.html"])
def test_the_users_own_file_is_never_overwritten(name, mover):
    Path(name).write_text("mine")
    assert f"{name}: bgsub did not write it" in refusal("run", mover, "other.mp4", "-o", ".")
    assert os.listdir() == [name] and Path(name).read_text() == "mine"


def pending(name):
    return [BatchInput(name, [], [name], "pending")]


def test_the_overview_keeps_an_index_true_and_admits_one_batch_at_a_time():
    with BatchOverview(Settings(output="out")) as overview:
        overview.draft(pending("a.mp4"))
        with pytest.raises(OutputError, match="another run"), BatchOverview(Settings(output="out")):
            pass
    with BatchOverview(Settings(output="out", html=False)) as overview:
        overview.draft(pending("b.mp4"))
        assert "b.mp4" in Path("out/index.html").read_text("utf-8")
        Path("out/summary.csv").write_text("edited")
        with pytest.raises(OutputError, match="changed since"):
            overview.draft(pending("b.mp4"))


def test_a_password_appears_nowhere():
    stream = write_video(Path("clip.ts"), scene()[0]).read_bytes()
    with serve([stream], sized=True) as (host, _):
        urls = [f"http://me:hunter2@{host}/{channel}" for channel in ("one", "two")]
        done = bgsub("run", *urls, "--json", *QUICK, code=1)
    assert [json.loads(line)["status"] for line in done.stdout.splitlines()] == ["done", "failed"]
    assert "hunter2" not in done.stdout + done.stderr
    for path in Path("results").rglob("*"):
        assert "hunter2" not in str(path)
        assert path.is_dir() or b"hunter2" not in path.read_bytes()


def under_way(name):
    return Path("results", name, "unfinished/1/masks/bin000020.png").exists


@posix
def test_a_crash_costs_one_file(mover):
    place(mover, "a.mp4", "b.mp4")
    arguments = ("a.mp4", "pipe", "b.mp4", "-q", "--method", "mog2", "--save", "mask-frames")
    with stalled_pipe("pipe"), started("run", *arguments) as batch:
        until(under_way("pipe"))
        (worker,) = psutil.Process(batch.pid).children()
        worker.kill()
        _, errors = batch.communicate()
    assert batch.returncode == 1
    assert errors.startswith("bgsub: error: pipe: its process died") and errors.count("\n") == 1
    assert statuses() == {"a.mp4": "done", "pipe": "failed", "b.mp4": "done"}


@posix
def test_ctrl_c_keeps_the_partial_results_of_every_job(mover):
    place(mover, "later.mp4")
    names = ["p", "q"]
    flags = ("--jobs", len(names), "--method", "mog2", "--save", "mask,mask-frames")
    with stalled_pipe("p"), stalled_pipe("q"), started("run", *names, "later.mp4", *flags) as batch:
        for name in names:
            until(under_way(name))
        os.killpg(batch.pid, signal.SIGINT)
        _, errors = batch.communicate()
    assert batch.returncode == 130 and "Traceback" not in errors
    assert statuses() == dict.fromkeys(names, "partial") | {"later.mp4": "pending"}
    for name in names:
        assert len(read(f"results/{name}/mask.mkv")[1]) == int(summary()[name]["frames"]) >= 20


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize("moment", ["starting", "opening"])
def test_a_signal_to_the_whole_group_leaves_inputs_pending(mover, name, moment):
    place(mover, "later.mp4")
    os.mkfifo("silent")
    with started("run", "silent", "later.mp4", *QUICK) as batch, ExitStack() as stack:
        until(psutil.Process(batch.pid).children)
        if moment == "opening":
            stack.enter_context(open("silent", "wb"))
        os.killpg(batch.pid, signal.Signals[name])
        _, errors = batch.communicate(timeout=120)
    assert (batch.returncode, errors) == (128 + signal.Signals[name], "")
    assert statuses() == {"silent": "pending", "later.mp4": "pending"}


def test_a_summary_that_is_open_on_windows_leaves_both_files_as_they_were(monkeypatch):
    def replace(source, target):
        if "index.html" in (Path(source).name, Path(target).name):
            raise PermissionError
        real(source, target)

    real = os.replace
    with BatchOverview(Settings(output="out")) as overview:
        overview.draft(pending("a.mp4"))
        monkeypatch.setattr(os, "replace", replace)
        with pytest.raises(OutputError, match=r"index\.html: it is open"):
            overview.draft(pending("b.mp4"))
    assert list(summary("out")) == ["a.mp4"]


@posix
def test_no_worker_outlives_a_killed_batch():
    flags = ("--method", "mog2", "--save", "mask-frames")
    with stalled_pipe("pipe"), started("run", "pipe", "other.mp4", *flags) as batch:
        until(under_way("pipe"))
        batch.kill()
        batch.communicate(timeout=120)  # it returns when no process holds the stderr pipe
    assert sorted(os.listdir("results/pipe")) == [".bgsub", "unfinished"]
