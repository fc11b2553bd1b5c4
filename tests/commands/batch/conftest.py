import csv
import json
import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.scenes import Staged
from tests.support import COMMAND, ENVIRONMENT, bgsub
from tests.video.clips import scene, write_video

# These tests are about the batch, so they take the method that starts soonest.
QUICK = ("--method", "mog2", "--save", "mask")
SPAN_FLAGS = ("--span-length", 500)
SPAN_OUTPUTS = "background,foreground,plate,mask,mask-frames,events,objects,tracks,clips"


@pytest.fixture(scope="session")
def mover(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("clips") / "mover.mp4", scene()[0])


@pytest.fixture(scope="session")
def still(tmp_path_factory):
    frames = np.repeat(scene(1)[0], 20, axis=0)
    return write_video(tmp_path_factory.mktemp("clips") / "still.mp4", frames)


@pytest.fixture(scope="session")
def visits(tmp_path_factory):
    """One rests where the second span begins, and one walks where the third takes over.

    The frames are unevenly spaced.
    """
    staged, stays = Staged(1500, width=64, height=32), [(461, 820), (1231, 1270)]
    for first, last in stays:
        for t in range(first - 1, last):
            x = np.interp(t + 1, [first, first + 19, last - 19, last], [0, 26, 26, 52])
            staged.paint(t, int(x), 10)
    path, times = tmp_path_factory.mktemp("clips") / "visits.mkv", np.cumsum([0.03, 0.05] * 750)
    write_video(path, staged.pixels(), times=times)
    return SimpleNamespace(path=path, truth=staged.truth, stays=stays)


@pytest.fixture(scope="session")
def in_spans(visits):
    """The folder of its results, from two processes."""
    flags = "--save", SPAN_OUTPUTS, *SPAN_FLAGS, "--threads", 2
    assert not bgsub("run", visits.path, *flags, "-q", "-o", visits.path.parent).stderr
    return visits.path.with_suffix("")


def assert_same_files(ours, theirs):
    """But for the reports, which hold times, and the clips, whose encoder has its own threads."""

    def contents(folder):
        files = [*folder.glob("[!.]*.*"), *folder.glob("masks/*")]
        return {file.name: file.read_bytes() for file in files if file.stem != "report"}

    assert contents(ours) == contents(theirs)
    assert sorted(os.listdir(ours / "clips")) == sorted(os.listdir(theirs / "clips"))
    for key in ("frames", "spans", "events", "motion", "warnings", "files"):
        assert report_of(ours)[key] == report_of(theirs)[key]


def place(clip, *paths):
    for path in map(Path, paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(clip.read_bytes())


def summary(output="results"):
    with open(Path(output, "summary.csv"), encoding="utf-8", newline="") as file:
        return {row["input"]: row for row in csv.DictReader(file)}


def statuses(output="results"):
    return {name: row["status"] for name, row in summary(output).items()}


def report_of(folder):
    return json.loads(Path(folder, "report.json").read_text())


@contextmanager
def started(*arguments):
    """The command, in a process group of its own as a shell would give it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, env=ENVIRONMENT, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition):
    """What `condition` gives, once that is true."""
    for _ in range(12_000):
        if value := condition():
            return value
        time.sleep(0.02)
    raise AssertionError("it never happened")


@contextmanager
def stalled_pipe(path):
    """An input that gives some frames and then waits, so that a run is surely under way."""
    stream = write_video(Path(f"{path}.ts"), scene(150)[0], options={"qp": "34"}).read_bytes()
    os.mkfifo(path)
    descriptor = os.open(path, os.O_RDWR)
    try:
        assert len(stream) < 65536, "it must fit the pipe's buffer"
        os.write(descriptor, stream)
        yield
    finally:
        os.close(descriptor)
