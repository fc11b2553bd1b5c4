"""Whole processes, side by side: bgsub, a MOG2 script, and a script that only decodes."""

import argparse
import json
import shlex
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.footage import FULL_HD, Cost, bgsub_run, cached_video, measure, vtest_as
from benchmarks.masks import images
from benchmarks.tables import ROOT, print_table, shared_data
from bgsub.video.write.h264 import X264_OPTIONS

PEERS = ROOT / "benchmarks" / "peers"
JOBS = {"videos": "background,foreground", "masks": "mask-frames"}
READERS = ("auto", "opencv")


def race(commands: list[list[object]], rounds: int) -> list[Cost]:
    """The commands take turns, and each gets its medians."""
    costs = [[measure(command) for command in commands] for _ in range(rounds)]
    return [
        Cost(median(c.seconds for c in own), median(c.cpu_seconds for c in own), own[0].peak_mb)
        for own in zip(*costs, strict=True)
    ]


def against_mog2(clip: Path, job: str, rounds: int) -> list[Cost]:
    peer = [sys.executable, PEERS / "mog2.py", clip, "{out}", job, json.dumps(X264_OPTIONS)]
    return race([bgsub_run(clip, "--save", JOBS[job]), peer], rounds)


def job_rows(clips: dict[str, Path], rounds: int) -> Iterator[list[object]]:
    for name, clip in clips.items():
        for job, save in JOBS.items():
            ours, theirs = against_mog2(clip, job, rounds)
            ratio = f"{theirs.seconds / ours.seconds:.2f} times as fast"
            yield [name, f"`{save}`", f"{ours.seconds:.1f}", f"{theirs.seconds:.1f}", ratio]
        floor = [sys.executable, PEERS / "decode.py", clip]
        commands = [bgsub_run(clip, "--save", "events", "--reader", each) for each in READERS]
        theirs, *costs = race([floor, *commands], rounds)
        for reader, ours in zip(READERS, costs, strict=True):
            ratio = f"{ours.seconds / theirs.seconds:.2f} times the floor"
            job = f"`events --reader {reader}`"
            yield [name, job, f"{ours.seconds:.1f}", f"{theirs.seconds:.1f}", ratio]


def small_rows(rounds: int) -> Iterator[list[object]]:
    """The labelled clips of 320×240, as H.264."""
    for name in ("highway", "canoe", "traffic", "HighwayI", "PeopleAndFoliage"):
        source = shared_data("clips") / name / "input"
        clip = cached_video(f"{name}.mp4", partial(images, source))
        ours, theirs = against_mog2(clip, "masks", rounds)
        figures = ours.seconds, theirs.seconds, theirs.seconds / ours.seconds
        yield [name, len(list(source.iterdir())), *(f"{figure:.2f}" for figure in figures)]


def pan_rows(rounds: int) -> Iterator[list[object]]:
    for job, save in JOBS.items():
        ours, theirs = against_mog2(shared_data("footage/freeway-pan.mp4"), job, rounds)
        figures = ours.seconds, theirs.seconds, theirs.seconds / ours.seconds
        yield [f"`{save}`", *(f"{figure:.2f}" for figure in figures), f"{ours.peak_mb:.0f}"]


def thread_rows(clips: dict[str, Path], rounds: int) -> Iterator[list[object]]:
    for name, clip in clips.items():
        commands = [bgsub_run(clip, "--threads", count) for count in (1, 2)]
        # Two one-thread runs at once show what this machine's second core is worth.
        twice = [shlex.join(map(str, commands[0])).replace("{out}", "{out}/" + k) for k in "ab"]
        one, two, pair = race([*commands, ["sh", "-c", " & ".join(twice) + "; wait"]], rounds)
        figures = (
            one.seconds,
            one.cpu_seconds / one.seconds,
            two.seconds,
            one.seconds / two.seconds,
        )
        yield [name, *(f"{figure:.2f}" for figure in (*figures, 2 * one.seconds / pair.seconds))]


def start_rows(rounds: int) -> Iterator[list[object]]:
    run = bgsub_run(ROOT / "sample_videos" / "street.mp4")
    cold = ["env", "NUMBA_CACHE_DIR={out}/cache", *run]
    costs = race([run, cold, [sys.executable, "-c", "import cv2, numba"]], rounds)
    yield [f"{cost.seconds:.2f}" for cost in costs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TABLE", help="jobs small pan threads start")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--clip", choices=("vtest.avi", "1080p"), help="leave out the other")
    arguments = parser.parse_args()
    clips, rounds = {"vtest.avi": shared_data("videos/vtest.avi")}, arguments.rounds
    if arguments.clip != "vtest.avi":
        clips = ({} if arguments.clip else clips) | {"1080p": vtest_as(FULL_HD, 1590)}
    for clip in clips.values():
        measure(bgsub_run(clip, "--end", 100))  # fills Numba's cache
    gains = ["two threads, s", "gain", "gain from two separate runs at once"]
    tables = {
        "jobs": (["clip", "`--save`", "bgsub, s", "peer, s", "bgsub is"], job_rows(clips, rounds)),
        "small": (["clip", "frames", "bgsub, s", "MOG2, s", "times as fast"], small_rows(rounds)),
        "pan": (["`--save`", "bgsub, s", "MOG2, s", "times as fast", "MB"], pan_rows(rounds)),
        "threads": (["clip", "one thread, s", "cores used", *gains], thread_rows(clips, rounds)),
        "start": (["100 frames, s", "first run, s", "`import cv2, numba`, s"], start_rows(rounds)),
    }
    for name in arguments.names or tables:
        print_table(name.capitalize(), *tables[name])


if __name__ == "__main__":
    main()
