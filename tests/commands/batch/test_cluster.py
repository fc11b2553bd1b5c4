"""A real Dask scheduler with two worker processes, all on 127.0.0.1."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from tests.commands.batch.conftest import (
    QUICK,
    SPAN_FLAGS,
    SPAN_OUTPUTS,
    assert_same_files,
    place,
    report_of,
    started,
    statuses,
    until,
)
from tests.staging import staged_run
from tests.support import ENVIRONMENT, bgsub, refusal
from tests.tracking.conftest import read_rows
from tests.video.clips import read, scene

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The workers' folder is not the client's. `grow` brings them back to two."""
    pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    quiet = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}
    workers = []

    with ExitStack() as stack, open(home / "log", "w") as log:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *local]
            process = subprocess.Popen(command, cwd=home, env=ENVIRONMENT | quiet, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        def grow():
            workers[:] = [worker for worker in workers if worker.poll() is None]
            while len(workers) < 2:
                options = ("--nthreads", "1", "--no-nanny", "--local-directory", str(home))
                workers.append(start("worker", address, *options))
                joined.append(workers[-1])
            until(lambda: (home / "log").read_text().count("Registered to:") == len(joined))

        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file = home / "scheduler.json"
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address, joined = json.loads(file.read_text())["address"], []
        grow()
        yield SimpleNamespace(flags=("--scheduler", address), workers=workers, grow=grow)


def test_a_video_that_cannot_be_split_runs_whole_and_says_why(cluster, mover):
    place(mover, "a/x.mp4")
    cluster.grow()
    done = bgsub("run", "a", *cluster.flags, "--span-length", 10, *QUICK, "-q")
    assert done.stderr.splitlines() == [
        "bgsub: warning: a/x.mp4: one worker runs all of it, since mog2 must see the frames from "
        "the start"
    ]
    assert statuses() == {"a/x.mp4": "done"}
    assert len(read("results/x/mask.mkv")[1]) == 30


def test_a_cluster_gives_the_files_of_a_local_run_though_a_worker_is_killed(
    cluster, visits, in_spans
):
    words = "run", visits.path, "--save", SPAN_OUTPUTS, *SPAN_FLAGS, *cluster.flags
    cluster.grow()
    with started(*words) as batch:
        spans = Path("results/visits/.bgsub/staging/.spans")
        until(lambda: len(list(spans.glob("*.done"))) > 1)
        cluster.workers[0].kill()
        _, errors = batch.communicate()
    assert batch.returncode == 0 and "warning" not in errors, errors
    assert_same_files(Path("results/visits"), in_spans)
    assert len(read_rows(Path("results/events.csv"))) == 2
    assert "1 skipped" in bgsub(*words, "--skip-existing").stdout


def test_results_may_be_slow_to_come_from_the_scheduler(cluster):
    setup = """import asyncio, distributed
gather = distributed.Client._gather_remote
async def slowly(*arguments):
    await asyncio.sleep(0.5)
    return await gather(*arguments)
distributed.Client._gather_remote = slowly"""
    cluster.grow()
    done = staged_run(setup, "run", "gone", "lost", *cluster.flags)
    assert done.stderr.count("no such file") == 2, done.stderr


def test_a_bad_file_is_named(cluster):
    cluster.grow()
    assert "error: gone: " in bgsub("run", "gone", *cluster.flags, code=1).stderr
    assert statuses() == {"gone": "failed"}


def test_an_interrupted_cluster_run_keeps_the_first_frames(cluster):
    np.save("long.npy", np.tile(scene(40, 32, 32)[0][..., 0], (500, 1, 1)))
    flags = ("--save", "mask,mask-frames", "--span-length", 10_000, "--warm-up", 20)
    done = Path("results/long/.bgsub/staging/.spans/0.done")
    cluster.grow()
    with started("run", "long.npy", *flags, *cluster.flags) as batch:
        until(lambda: done.exists() and done.stat().st_size)
        batch.send_signal(signal.SIGTERM)
        _, errors = batch.communicate()
    assert batch.returncode == 143 and "Traceback" not in errors
    assert statuses() == {"long.npy": "partial"}
    frames = report_of("results/long")["frames"]
    assert 20 <= frames == len(read("results/long/mask.mkv")[1])


@contextmanager
def a_worker_with(cluster, package, version):
    import distributed

    def claim(version):
        module = __import__(package)
        before, module.__version__ = module.__version__, version
        return before

    cluster.grow()
    with distributed.Client(cluster.flags[1], set_as_default=False) as client:
        worker = min(client.nthreads())
        before = client.run(claim, version, workers=[worker])[worker]
        try:
            yield f"{worker} has {package} {version}, and this machine has {package} {before}"
        finally:
            client.run(claim, before, workers=[worker])


def test_a_worker_with_another_version_is_named(cluster, mover):
    place(mover, "x.mp4")
    with a_worker_with(cluster, "bgsub", "0.0.1") as fact:
        assert fact in refusal("run", "x.mp4", *cluster.flags, *QUICK)
    with a_worker_with(cluster, "numpy", "2.0.99") as fact:
        (line,) = bgsub("run", "x.mp4", *cluster.flags, *QUICK, "-q").stderr.splitlines()
    assert line.startswith(f"bgsub: warning: the worker at {fact}")
    assert statuses() == {"x.mp4": "done"}


def test_a_scheduler_with_another_version_is_named(cluster):
    import dask

    Path("sitecustomize.py").write_text("import dask; dask.__version__ = '2024.1.0'")
    other = ENVIRONMENT | {"PYTHONPATH": f"{Path.cwd()}{os.pathsep}{ENVIRONMENT['PYTHONPATH']}"}
    line = refusal("run", "x.mp4", *cluster.flags, env=other)
    assert f"the scheduler has dask {dask.__version__}, and this machine has dask 2024.1.0" in line


def test_without_dask_one_line_says_what_to_install():
    Path("distributed.py").write_text("raise ImportError")  # python -m looks here first
    (line,) = bgsub("run", "a.mp4", "--scheduler", "unused", code=2).stderr.splitlines()
    assert "dask[distributed]" in line


@pytest.mark.parametrize("scheme", ["tcp", "tpc"])
def test_a_scheduler_that_does_not_answer_gets_one_line(scheme):
    pytest.importorskip("distributed")
    impatient = ENVIRONMENT | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.2s"}
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}"
        done = bgsub("run", "a.mp4", "--scheduler", address, code=2, env=impatient)
    assert done.stderr.count("\n") == 1 and f"no Dask scheduler answers at {address}" in done.stderr


def test_each_worker_starts_one_process_for_a_batch_whose_tables_are_joined(cluster, mover):
    names = [f"night/{number}.mp4" for number in range(5)]
    place(mover, *names)
    cluster.grow()

    def processes():
        return {
            child.pid for each in cluster.workers for child in psutil.Process(each.pid).children()
        }

    before, seen = processes(), set()
    with started("run", "night", "-m", "mog2", "--save", "events", *cluster.flags) as batch:
        until(lambda: seen.update(processes()) or batch.poll() is not None)
    assert batch.returncode == 0 and 1 <= len(seen - before) <= 2
    assert [row["input"] for row in read_rows(Path("results/events.csv"))] == names
