"""Peak memory and time as a clip grows, and each method's on real videos."""

from collections.abc import Iterator

from benchmarks.footage import FULL_HD, bgsub_run, measure, vtest_as
from benchmarks.tables import print_table, shared_data
from bgsub.solvers.baselines import VIDEO_METHODS


def length_rows() -> Iterator[list[object]]:
    clip = vtest_as((384, 288), 20_000)
    measure(bgsub_run(clip, "--end", 100))  # fills Numba's cache
    short, long = (measure(bgsub_run(clip, "--end", frames)) for frames in (2000, 20_000))
    yield ["384×288, 2,000 frames", f"{short.peak_mb:.0f}", f"{short.seconds:.1f}"]
    yield ["384×288, 20,000 frames", f"{long.peak_mb:.0f}", f"{long.seconds:.1f}"]
    yield ["ratio", f"{long.peak_mb / short.peak_mb:.2f}", f"{long.seconds / short.seconds:.1f}"]
    for flags in ([], ["--memory", "800M"]):
        cost = measure(bgsub_run(vtest_as(FULL_HD, 1590), *flags))
        yield [
            " ".join(["1080p, 1,590 frames", *flags]),
            f"{cost.peak_mb:.0f}",
            f"{cost.seconds:.1f}",
        ]


def method_rows() -> Iterator[list[object]]:
    for method in VIDEO_METHODS:
        costs = [
            measure(bgsub_run(shared_data(f"videos/{name}"), "--method", method, raw))
            for name in ("lobby.avi", "vtest.avi")
            for raw in ("--no-raw", "--raw")
        ]
        yield [f"`{method}`", *(f"{cost.peak_mb:.0f}" for cost in costs)]


def main() -> None:
    print_table("Length, with the default outputs", ["clip", "peak MB", "seconds"], length_rows())
    header = ["method", "lobby.avi", "with `--raw`", "vtest.avi", "with `--raw`"]
    print_table("Each method's peak memory in MB", header, method_rows())


if __name__ == "__main__":
    main()
