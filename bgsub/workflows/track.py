"""`bgsub track`: a clip to a video and a table of transforms for each flow of objects."""

import os
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import cv2
import numpy as np
from tqdm import tqdm

from bgsub.errors import InputError
from bgsub.media.clip import Clip, Frame, open_clip
from bgsub.media.selection import Selection
from bgsub.media.writers import open_writer
from bgsub.methods.api import decompose
from bgsub.methods.paper_parameters import TrackParameters
from bgsub.methods.registry import METHODS
from bgsub.methods.sst import Flow, track_flows
from bgsub.numerics.arrays import Array
from bgsub.numerics.l1 import fit_l1
from bgsub.numerics.linalg import spread_sample
from bgsub.numerics.threads import thread_budget
from bgsub.options import build, options_of
from bgsub.report.csvfile import write_csv
from bgsub.workflows.outputs import Outputs

# The span is held in memory, at up to six bytes a pixel.
MOST_PIXELS = 400_000_000

_FEWEST_FRAMES, _SAMPLED_FRAMES, _SAMPLED_ENTRIES = 3, 32, 4000
_LEAST_CONTRAST, _CONTRAST_PER_MEDIAN = 15.0, 5.0
_COLUMNS = ["frame", "time", "seen", "x", "y", "dx", "dy"]
_COLUMNS += [f"h{row}{column}" for row in "123" for column in "123"]


def track(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    quiet: bool = True,
    **options: Any,
) -> dict[str, Any]:
    """Do what `bgsub track` does, and return its report. `options` are its flags."""
    chosen = {name: options.pop(name) for name in options_of(Selection) if name in options}
    selection, parameters = build(Selection, chosen), build(TrackParameters, options)
    source = os.fspath(source)
    with (
        thread_budget(None) as threads,
        open_clip(source, selection, threads) as clip,
        Outputs("track", [source], output) as outputs,
    ):
        outputs.claim(["flow[0-9]*.mp4", "flow[0-9]*.csv", "report.json"])
        X, stamps = _load(clip)
        _mark_foreground(X, parameters.seed)
        with tqdm(total=parameters.flows, unit="flow", leave=False, disable=quiet or None) as bar:
            flows, labels = track_flows(X, parameters, bar.update)

        for number, flow in enumerate(flows, 1):
            write_csv(outputs.path(f"flow{number}.csv"), _COLUMNS, _rows(flow, stamps))
            path = outputs.path(f"flow{number}.mp4")
            with open_writer(path, "h264", clip.info, dtype=np.uint8, threads=threads) as writer:
                for frame, own, (_, time) in zip(X, labels, stamps, strict=True):
                    pixels = frame[..., :-1].reshape(writer.layout.shape)
                    writer.write_masked(pixels, (own == number) * np.uint8(255), time)
        foreground = sum(np.count_nonzero(frame[..., -1]) for frame in X)
        return outputs.finish(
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
            | {name: _plain(value) for name, value in vars(selection).items()},
            warnings=clip.warnings + ([] if flows else ["nothing moves enough to be a flow"]),
        )


def _load(clip: Clip) -> tuple[Array, list[tuple[int, float]]]:
    """The frames in 8 bits with a spare plane, and each one's number and time."""
    info = clip.info
    most = MOST_PIXELS // (info.width * info.height)
    too_long = InputError(
        f"{info.source}: tracking holds at most {most} frames of this size: "
        "choose a span with --start and --end, or give --scale or --step"
    )
    if (clip.count_frames() or 0) > most:
        raise too_long
    frames: list[Frame] = []
    for frame in clip.frames():
        if len(frames) == most:
            raise too_long
        frames.append(frame)
    if len(frames) < _FEWEST_FRAMES:
        raise InputError(f"{info.source}: too short to track: give at least three frames")
    stamps = [(frame.index + 1, frame.time) for frame in frames]
    low, high = 0.0, 255.0
    if info.dtype != np.uint8:
        low, high = min(f.pixels.min() for f in frames), max(f.pixels.max() for f in frames)
    gain = 255 / (float(high) - float(low) or 1)
    X = np.zeros((len(frames), info.height, info.width, info.channels + 1), np.uint8)
    while frames:  # each is freed as it is copied
        pixels = cv2.convertScaleAbs(frames.pop().pixels, alpha=gain, beta=-gain * float(low))
        X[len(frames), ..., :-1] = pixels.reshape(info.height, info.width, -1)
    return X, stamps


def _mark_foreground(X: Array, seed: int) -> None:
    """The paper's first step: GreBsmo finds the background, and what differs is foreground."""
    rng = np.random.default_rng(seed)
    sample = X[spread_sample(len(X), _SAMPLED_FRAMES, rng), ..., :-1]
    settings = (METHODS["grebsmo"].video or {}) | {"rank": 1 if len(X) < 200 else 2}
    columns = sample.reshape(len(sample), -1).T.astype(np.float32)
    basis = decompose(columns, "grebsmo", seed=seed, **settings).basis
    entries = spread_sample(len(basis), _SAMPLED_ENTRIES, rng)
    square = np.ones((3, 3), np.uint8)
    for frame in X:
        pixels = frame[..., :-1].astype(np.float32)
        weights = fit_l1(basis[entries], pixels.reshape(-1, 1)[entries])[:, 0]
        change = np.abs(pixels - basis.dot(weights).reshape(pixels.shape))
        largest = np.maximum.reduce(cv2.split(change))
        least = max(_LEAST_CONTRAST, _CONTRAST_PER_MEDIAN * np.median(largest[::4, ::4]))
        mask = cv2.medianBlur((largest > least) * np.uint8(255), 3)
        mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, square)
        frame[..., -1] = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, square)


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


def _plain(value: object) -> object:
    return value if value is None or isinstance(value, int | float) else str(value)
