"""Whole processes, side by side: bgsub, a MOG2 script, and a script that only decodes."""

import argparse
import json
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.footage import FULL_HD, Cost, bgsub_run, measure, vtest_as
from benchmarks.tables import ROOT, print_table, shared_data
from bgsub.video.write.h264 import X264_OPTIONS

PEERS = ROOT / "benchmarks" / "peers"
JOBS = {"videos": "background,foreground", "masks": "mask-frames"}


def race(commands: list[list[object]], rounds: int) -> list[Cost]:
    """The commands take turns, and each gets its medians."""
    costs = [[measure(command) for command in commands] for _ in range(rounds)]
    return [
        Cost(median(c.seconds for c in own), median(c.cpu_seconds for c in own), own[0].peak_mb)
        for own in zip(*costs, strict=True)
    ]


def job_rows(clips: dict[str, Path], rounds: int) -> Iterator[list[object]]:
    for name, clip in clips.items():
        for job, save in JOBS.items():
            peer = [sys.executable, PEERS / "mog2.py", clip, "{out}", job, json.dumps(X264_OPTIONS)]
            ours, theirs = race([bgsub_run(clip, "--save", save), peer], rounds)
            ratio = f"{theirs.seconds / ours.seconds:.2f} times as fast"
            yield [name, f"`--save {save}`", f"{ours.seconds:.1f}", f"{theirs.seconds:.1f}", ratio]
        floor = [sys.executable, PEERS / "decode.py", clip]
        ours, theirs = race([bgsub_run(clip, "--save", "none"), floor], rounds)
        ratio = f"{ours.seconds / theirs.seconds:.2f} times the floor"
        yield [name, "`--save none`", f"{ours.seconds:.1f}", f"{theirs.seconds:.1f}", ratio]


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


def start_rows(sample: Path, rounds: int) -> Iterator[list[object]]:
    ours, imports = race([bgsub_run(sample), [sys.executable, "-c", "import cv2, numba"]], rounds)
    yield [f"{ours.seconds:.2f}", f"{imports.seconds:.2f}", f"{ours.seconds / imports.seconds:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="leave out the 1080p clip")
    arguments = parser.parse_args()
    clips, rounds = {"vtest.avi": shared_data("videos/vtest.avi")}, arguments.rounds
    if not arguments.quick:
        clips["1080p"] = vtest_as(FULL_HD, 1590)
    for clip in clips.values():
        measure(bgsub_run(clip, "--end", 100))  # fills Numba's cache
    header = ["clip", "job", "bgsub, s", "peer, s", "bgsub is"]
    print_table("Against MOG2, and against decoding alone", header, job_rows(clips, rounds))
    header = ["clip", "one thread, s", "cores that it used", "two threads, s", "gain"]
    header.append("gain from two separate runs at once")
    print_table("Threads, with the default outputs", header, thread_rows(clips, rounds))
    sample = ROOT / "sample_videos" / "street.mp4"
    header = ["100 frames, s", "`import cv2, numba`, s", "ratio"]
    print_table("Start-up", header, start_rows(sample, 3 * rounds))


if __name__ == "__main__":
    main()
