"""`bgsub track`: a clip to a video and a table of transforms for each flow of objects."""

import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from typing import Any, Unpack

import numpy as np
from tqdm import tqdm

from bgsub.commands.matrix_results import MatrixResults
from bgsub.commands.one_input import refuse_photos_with_videos
from bgsub.config.settings import make_job
from bgsub.errors import InputError, log_warnings
from bgsub.keywords import TrackOptions
from bgsub.matrix.paper_parameters import TrackParameters
from bgsub.matrix.research.sst import Flow, track_flows
from bgsub.numerics.arrays import Array
from bgsub.numerics.threads import thread_budget
from bgsub.options import build, options_of
from bgsub.pipeline.separation import Separation
from bgsub.store.csv_writer import write_csv
from bgsub.video.selection import Selection
from bgsub.video.tone import choose_tone
from bgsub.video.write.formats import open_writer

# The span is held in memory, at up to six bytes a pixel.
MOST_PIXELS = 400_000_000

_FEWEST_FRAMES = 3
_COLUMNS = ["frame", "time", "seen", "x", "y", "dx", "dy"]
_COLUMNS += [f"h{row}{column}" for row in "123" for column in "123"]


def track(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    quiet: bool = True,
    **options: Unpack[TrackOptions],
) -> dict[str, Any]:
    """Do what `bgsub track` does, and return its report. `options` are its flags."""
    own = dict(options)
    chosen = {name: own.pop(name) for name in options_of(Selection) if name in own}
    parameters = build(TrackParameters, own)
    job = make_job(chosen | {"method": "grebsmo", "save": "foreground", "seed": parameters.seed})
    source = os.fspath(source)
    refuse_photos_with_videos(source)
    with (
        thread_budget(None),
        Separation(source, job) as run,
        MatrixResults("track", [source], output, job.plane().items()) as outputs,
    ):
        outputs.claim(["flow[0-9]*.mp4", "flow[0-9]*.csv", "report.json"])
        clip, (X, stamps) = run.clip, _foreground(run)
        with tqdm(total=parameters.flows, unit="flow", leave=False, disable=quiet or None) as bar:
            flows, labels = track_flows(X, parameters, bar.update)

        for number, flow in enumerate(flows, 1):
            write_csv(outputs.path(f"flow{number}.csv"), _COLUMNS, _rows(flow, stamps))
            path = outputs.path(f"flow{number}.mp4")
            with open_writer(path, "h264", clip.info, channels=3, dtype=np.uint8) as writer:
                for frame, own, (_, time) in zip(X, labels, stamps, strict=True):
                    writer.write_masked(frame[..., :-1], (own == number) * np.uint8(255), time)
        foreground = sum(np.count_nonzero(frame[..., -1]) for frame in X)
        report = outputs.finish(
            frames=len(X),
            width=clip.info.width,
            height=clip.info.height,
            flows=[
                _summary(
                    flow, stamps, sum(np.count_nonzero(own == n) for own in labels) / foreground
                )
                for n, flow in enumerate(flows, 1)
            ],
            parameters=asdict(parameters)
            | {name: job.effective()[name] for name in options_of(Selection)},
            warnings=clip.warnings + ([] if flows else ["nothing moves enough to be a flow"]),
        )
    log_warnings(report["warnings"])
    return report


def _foreground(run: Separation) -> tuple[Array, list[tuple[int, float]]]:
    """The paper's first step: 8-bit frames with their masks as a last plane, and their stamps."""
    clip, info = run.clip, run.info
    most = MOST_PIXELS // (info.width * info.height)
    too_long = InputError(
        f"{info.source}: tracking holds at most {most} frames of this size: "
        "choose a span with --start and --end, or give --scale or --step"
    )
    if (clip.count_frames() or 0) > most:
        raise too_long
    frames: list[tuple[Array, Array]] = []
    stamps = []
    with run.owning_the_process(), closing(run.splits()) as splits:
        for split in splits:
            if len(frames) == most:
                raise too_long
            frames.append((split.pixels, split.mask()))
            stamps.append((split.number, split.seconds))
    if len(frames) < _FEWEST_FRAMES:
        raise InputError(f"{info.source}: too short to track: give at least three frames")
    tone = choose_tone([pixels for pixels, _ in frames])
    X = np.empty((len(frames), info.height, info.width, 4), np.uint8)
    while frames:  # each is freed as it is copied
        pixels, mask = frames.pop()
        X[len(frames)] = np.dstack([tone.levels(pixels), mask])
    return X, stamps


def _rows(flow: Flow, stamps: list[tuple[int, float]]) -> Iterator[list[Any]]:
    for (number, time), tau, seen in zip(stamps, flow.transforms, flow.seen, strict=True):
        x, y, w = tau @ [*flow.centre, 1]
        place = np.array([x, y]) / w
        pixels = np.round([*place, *(place - flow.centre)], 3)
        yield [number, round(time, 6), bool(seen), *pixels.tolist(), *(tau / tau[2, 2]).flat]


def _summary(flow: Flow, stamps: list[tuple[int, float]], share: float) -> dict[str, Any]:
    seen = np.flatnonzero(flow.seen)
    return {
        "template_frame": stamps[flow.template][0],
        "first_frame": stamps[seen[0]][0],
        "last_frame": stamps[seen[-1]][0],
        "share_of_foreground": round(float(share), 4),
    }
