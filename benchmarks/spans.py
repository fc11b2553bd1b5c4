"""Long recordings: what a second core gains, what a seek costs, and the peak memory of an hour."""

import argparse
import shlex
from collections.abc import Iterator
from pathlib import Path

from benchmarks.footage import FULL_HD, bgsub_run, measure, repeated, vtest_as
from benchmarks.speed import race
from benchmarks.tables import print_table

SIZES = {"1080p": FULL_HD, "576p": (768, 576)}
FRAMES, TWO_SPANS, AN_HOUR = 1590, 6, 57  # the clip's length, and how often it is repeated


def core_rows(clip: Path, save: str, rounds: int) -> Iterator[list[object]]:
    uncut = "--span-length", FRAMES * TWO_SPANS
    ways = {
        "one thread": ("--threads", 1),
        "two cores": ("--threads", 2),
        "`--jobs 2`": ("--threads", 2, "--jobs", 2),
        "two cores, uncut": ("--threads", 2, *uncut),
    }
    commands = [bgsub_run(clip, "--save", save, *flags) for flags in ways.values()]
    twice = [shlex.join(map(str, commands[0])).replace("{out}", "{out}/" + k) for k in "ab"]
    *costs, pair = race([*commands, ["sh", "-c", " & ".join(twice) + "; wait"]], rounds)
    for way, cost in zip(ways, costs, strict=True):
        gain, share = costs[0].seconds / cost.seconds, pair.seconds / 2 / cost.seconds
        figures = f"{cost.seconds:.1f}", f"{cost.cpu_seconds:.1f}", f"{gain:.2f}", f"{share:.0%}"
        yield [way, *figures, f"{cost.peak_mb:.0f}"]


def seek_rows(hour: Path, save: str, rounds: int) -> Iterator[list[object]]:
    minutes = ("--end", "1m"), ("--start", "55m", "--end", "56m")
    first, last = race([bgsub_run(hour, "--save", save, *flags) for flags in minutes], rounds)
    yield [
        f"{figure:.2f}" for figure in (first.seconds, last.seconds, last.seconds / first.seconds)
    ]


def memory_rows(hour: Path, save: str) -> Iterator[list[object]]:
    cost = measure(bgsub_run(hour, "--save", save))
    yield [f"{cost.peak_mb:.0f}", f"{cost.seconds:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TABLE", help="cores, seek or memory")
    parser.add_argument("--size", choices=SIZES, default="1080p")
    parser.add_argument("--save", default="background,foreground,plate")
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    clip, save, rounds = vtest_as(SIZES[arguments.size], FRAMES), arguments.save, arguments.rounds
    measure(bgsub_run(clip, "--save", save, "--end", 100))  # fills Numba's cache
    names = arguments.names or ["cores", "seek", "memory"]
    if "cores" in names:
        header = ["way", "s", "CPU s", "gain", "of that of two separate runs", "MB in a process"]
        rows = core_rows(repeated(clip, TWO_SPANS), save, rounds)
        print_table(f"A second core, on {FRAMES * TWO_SPANS:,} frames", header, rows)
    if "seek" in names:
        header = ["from the start, s", "from 55 minutes, s", "ratio"]
        print_table("A minute of an hour", header, seek_rows(repeated(clip, AN_HOUR), save, rounds))
    if "memory" in names:
        print_table("An hour", ["peak MB", "s"], memory_rows(repeated(clip, AN_HOUR), save))


if __name__ == "__main__":
    main()
