"""A night's recordings: the CPU time of events and clips beside DVR-Scan's, and of a batch.

DVR-Scan brings its own build of OpenCV, so install it elsewhere. It and `ffmpeg` must be on PATH.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.footage import bgsub_run, measure
from benchmarks.speed import race
from benchmarks.tables import ROOT, print_table, shared_data

X, Y, WIDTH, HEIGHT = 631, 532, 210, 127
COPIES = 10


def job_rows(clip: Path, rounds: int) -> Iterator[list[object]]:
    right, bottom = X + WIDTH - 1, Y + HEIGHT - 1
    theirs = ["dvr-scan", "-i", clip, "-d", "{out}", "-q", "--ignore-user-config"]
    theirs += ["-a", X, Y, right, Y, right, bottom, X, bottom]
    # bgsub's rules: no padding, and an event ends after a lull of half a second.
    theirs += ["-tb", "0", "-tp", "0.5s"]
    ours = bgsub_run(clip, "--roi", f"{X},{Y},{WIDTH},{HEIGHT}")
    jobs = {
        "`--config night`": [*ours, "--config", "night"],
        "`--config night --step 2`": [*ours, "--config", "night", "--step", 2],
        "`dvr-scan -m copy`": [*theirs, "-m", "copy"],
    }
    measure([*ours, "--config", "night", "--end", 100])  # fills Numba's cache
    for name, cost in zip(jobs, race(list(jobs.values()), rounds), strict=True):
        yield [name, f"{cost.cpu_seconds:.2f}", f"{cost.seconds:.2f}"]


def batch_rows(sample: Path, rounds: int) -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        for number in range(COPIES):
            shutil.copy(sample, Path(folder, f"{number}{sample.suffix}"))
        flags = "--save", "events", "--threads", 1
        measure(bgsub_run(sample, *flags))  # fills Numba's cache
        one, all_ = race([bgsub_run(each, *flags) for each in (sample, Path(folder))], rounds)
    further = (all_.cpu_seconds - one.cpu_seconds) / (COPIES - 1)
    yield [f"{seconds:.2f}" for seconds in (one.cpu_seconds, all_.cpu_seconds, further)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    header = ["one clip", f"a batch of {COPIES}", "each further clip"]
    sample = ROOT / "sample_videos" / "street.mp4"
    print_table("Start-up in a batch, in CPU seconds", header, batch_rows(sample, rounds))
    if not (shutil.which("dvr-scan") and shutil.which("ffmpeg")):
        print("skipped: dvr-scan or ffmpeg is not on PATH")
        return
    clip, header = shared_data("footage/motorway.mp4"), ["job", "CPU, s", "wall clock, s"]
    print_table("Events and clips of motorway.mp4", header, job_rows(clip, rounds))
    with tempfile.TemporaryDirectory() as folder:
        long = Path(folder, "long.mp4")
        measure(
            ["ffmpeg", "-v", "error", "-stream_loop", COPIES - 1, "-i", clip, "-c", "copy", long]
        )
        print_table(f"The same, {COPIES} times over", header, job_rows(long, max(1, rounds // 2)))


if __name__ == "__main__":
    main()
