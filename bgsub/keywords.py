"""The keywords of the public calls, for editors and type checkers. `make docs` writes this file."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from os import PathLike
from typing import Literal, TypedDict

File = str | PathLike[str]


class MethodOptions(TypedDict, total=False):
    """The keywords of `bgsub.decompose`, as a `TypedDict`."""

    rank: int | None
    sparsity_weight: float | None
    refit: bool | None
    growth: float | None
    tolerance: float | None
    max_iterations: int | None
    sample_columns: int | None
    sample_rows: int | None
    cardinality: float | None
    power: int | None
    warm_start: bool | None
    rank_step: int | None
    threshold: float | None
    patience: float | None


class SubtractorOptions(MethodOptions, total=False):
    """The keywords of `bgsub.Subtractor`, as a `TypedDict`."""

    sensitivity: float | None
    min_area: int | None
    max_area: int | None
    shadows: Literal["remove", "keep", "mark"] | None
    only: Literal["darker", "brighter"] | None
    roi: File | None
    detect: Literal["motion", "change"] | None
    detail: int | None
    adapt: str | float | None
    plate: File | None
    model: File | None
    warm_up: int | None
    seed: int | None
    fps: str | float | Fraction | None


class SeparateOptions(SubtractorOptions, total=False):
    """The keywords of `bgsub.separate`, as a `TypedDict`."""

    spots: int | None
    method: str | None
    camera: Literal["auto", "fixed", "moving"] | None
    learn: str | None
    raw: bool | None
    span_length: str | float | None
    memory: str | float | None
    threads: int | None
    strict: bool | None
    quiet: bool | None
    start: str | float | None
    end: str | float | None
    step: int | None
    scale: float | None
    gray: bool | None
    reader: Literal["auto", "opencv", "pyav"] | None
    channel: int | None
    slice: int | None
    position: int | None


class RunOptions(SeparateOptions, total=False):
    """The keywords of `bgsub.run`, as a `TypedDict`."""

    output: File | None
    save: str | Iterable[str] | None
    codec: Literal["h264", "ffv1", "png", "tiff"] | None
    quality: int | None
    foreground: Literal["masked", "sparse"] | None
    keep_names: bool | None
    html: bool | None
    cutout_codec: Literal["qtrle", "prores"] | None
    replace: File | None
    ids: int | str | Sequence[int] | None
    segmenter: str | None
    objects: int | None
    zone: str | Sequence[str] | Mapping[str, File] | None
    line: str | Sequence[str] | Mapping[str, File] | None
    arena: str | Sequence[str] | Mapping[str, File] | None
    bin: str | float | None
    still_speed: float | None
    min_still: str | float | None
    pixel_size: str | float | None
    centroid: Literal["area", "intensity", "core"] | None
    min_event: str | float | None
    event_gap: str | float | None
    event_padding: str | float | None
    copy_clips: bool | None
    join: bool | None


class TrackOptions(TypedDict, total=False):
    """The keywords of `bgsub.track`, as a `TypedDict`."""

    flows: int | None
    transform: Literal["translation", "euclidean", "similarity", "affine", "homography"] | None
    rank: int | None
    reach: int | None
    seed: int | None
    start: str | float | None
    end: str | float | None
    step: int | None
    scale: float | None
    fps: str | float | Fraction | None
    gray: bool | None
    reader: Literal["auto", "opencv", "pyav"] | None
    channel: int | None
    slice: int | None
    position: int | None


class ClusterOptions(TypedDict, total=False):
    """The keywords of `bgsub.cluster`, as a `TypedDict`."""

    rank: int | None
    candidates: int | None
    restarts: int | None
    missing: bool | None
    seed: int | None
