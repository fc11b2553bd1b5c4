"""Refines a decomposition of sampled frames into a look with no ghost in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from bgsub.masks.blending import masked_mean
from bgsub.masks.consensus import find_consensus
from bgsub.masks.ghosts import difference, without_ghosts
from bgsub.masks.grouping import Group
from bgsub.masks.lighting import Lighting, measure_lighting
from bgsub.masks.look import Backdrop, Look
from bgsub.masks.noise import measure_noise
from bgsub.masks.relighting import relit
from bgsub.masks.shake import STILL, Shift, find_landmarks, find_shift, shifted, soft_green
from bgsub.numerics.arrays import Array
from bgsub.numerics.scaling import coarsen, stretch
from bgsub.numerics.threads import parallel_map
from bgsub.video.tone import Tone, as_depth

# A sample shows the scene within this many grey levels plus this many of the cell's spreads.
TOLERANCE = (4, 3)
SPARSE = 25  # grey levels of the sparse part at which a pixel gets no credit as background
OTHER_LIGHT = 0.25  # this much more of a sample than usual is lit unlike the rest of it
RIM_VARIANCE = 100.0
PICTURE_SAMPLES = 12  # enough to average the noise out of a full-size plate


@dataclass(frozen=True)
class Study:
    """A sampled frame at each size, with the method's background for it."""

    work: Array  # uint8 BGR, as are the next two
    coarse: Array
    low_rank: Array
    full: Array | None


def refine(
    studies: Sequence[Study],
    group: Group,
    tone: Tone,
    keenness: float,
    like: Array | None,
    known: Array | None = None,
) -> Look:
    """The look of one group.

    It gets a picture of the shape and depth of `like`, if that is given. `known` is its
    work-size plate, where the user gave one.
    """
    members = [studies[k] for k in group.members]
    shifts = [STILL] * len(members)
    if group.shaky:
        shifts = _find_shifts(members, studies[group.seed].work)
    works = [shifted(study.work, shift, -1) for study, shift in zip(members, shifts, strict=True)]
    coarse = [coarsen(work) for work in works] if group.shaky else [s.coarse for s in members]

    first, tolerance = _coarse_plate(members, coarse, coarse[group.members.index(group.seed)])
    # What a keen mask is to find must not go into the plate or its noise.
    tolerance = cv2.convertScaleAbs(tolerance, alpha=min(1.0, keenness**-0.5))
    first = first if known is None else coarsen(known)
    verdicts = parallel_map(lambda sample: _judge(sample, first, tolerance), coarse)
    fields = [verdict.field for verdict in verdicts]
    chosen = _choose(verdicts, tolerance)
    plate = known
    if plate is None:
        plate = masked_mean(works, chosen, stretch(first, works[0], smooth=True), fields)

    backdrop = Backdrop(plate)
    matches = (backdrop.match(study.work) for study in members)
    views = (
        (match.frame, match.plate, stretch(verdict.uncovered, plate))
        for match, verdict in zip(matches, verdicts, strict=True)
    )
    noise = measure_noise(views, *plate.shape[:2])
    if group.shaky:
        _doubt_rim(noise, shifts)
    picture = None if like is None else _picture(members, shifts, chosen, fields, plate, tone, like)
    return Look(backdrop, noise, group.textured, picture)


def _find_shifts(members: Sequence[Study], seed: Array) -> list[Shift]:
    """Each sample's shift from where the camera mostly points."""
    landmarks = find_landmarks(soft_green(seed))
    # The camera is known to shake, so any shift that helps is taken.
    shifts = np.array([find_shift(soft_green(s.work), landmarks, 1.0) for s in members])
    return [(x, y) for x, y in shifts - np.sort(shifts, axis=0)[len(shifts) // 2]]


def _doubt_rim(noise: Array, shifts: Sequence[Shift]) -> None:
    """A shaking camera sees the rim only now and then, so the plate is poor there."""
    x, y = np.ceil(np.quantile(np.abs(shifts), 0.9, axis=0)).astype(int) + 1
    rim = np.ones(noise.shape[1:], bool)
    rim[y:-y, x:-x] = False
    noise[:, rim] += RIM_VARIANCE


def _coarse_plate(
    members: Sequence[Study], coarse: list[Array], seed: Array
) -> tuple[Array, Array]:
    """The plate in the light of `seed`, and how far a sample may differ from it at each pixel."""
    lights = parallel_map(partial(measure_lighting, plate=seed), coarse)
    samples = np.stack([_without_gain(*pair) for pair in zip(coarse, lights, strict=True)])
    prior = [
        ~cv2.convertScaleAbs(difference(study.coarse, study.low_rank), alpha=255 / SPARSE)
        for study in members
    ]
    chosen, spread = find_consensus(samples, prior)
    tolerance = cv2.convertScaleAbs(
        stretch(spread, seed, smooth=True), alpha=TOLERANCE[1], beta=TOLERANCE[0]
    )
    total = np.zeros(seed.shape, np.float32)
    for study in members:
        cv2.accumulate(study.low_rank, total)
    plate = cv2.convertScaleAbs(total, alpha=1 / len(members))
    plate = _corrected(plate, masked_mean(samples, chosen, seed), tolerance)
    # A lamp that goes out looks like a thing that left, but it also changes the light around it.
    unlike = np.array([light.unlike_share for light in lights])
    witnesses = samples[unlike <= np.median(unlike) + OTHER_LIGHT]
    return without_ghosts(witnesses, plate, tolerance), tolerance


def _corrected(low_rank: Array, consensus: Array, tolerance: Array) -> Array:
    """The method's background stands, except where the samples agree on something else."""
    plate = _without_gain(low_rank, measure_lighting(low_rank, consensus))
    wrong = (difference(plate, consensus) > tolerance // 3).view(np.uint8)
    return cv2.copyTo(consensus, cv2.dilate(wrong, np.ones((3, 3), np.uint8)), plate)


def _without_gain(picture: Array, lighting: Lighting) -> Array:
    return relit(picture, 1 / lighting.gain.reshape(1, 1, 3))


@dataclass(frozen=True)
class _Verdict:
    field: Array
    distance: Array  # from the plate, in grey levels
    uncovered: Array  # 255 away from anything in front; specks, as of leaves, are the scene's own


def _judge(sample: Array, plate: Array, tolerance: Array) -> _Verdict:
    field = measure_lighting(sample, plate).field
    distance = difference(sample, relit(plate, field))
    differs = cv2.threshold(cv2.subtract(distance, tolerance), 0, 255, cv2.THRESH_BINARY)[1]
    covered = cv2.dilate(cv2.erode(differs, np.ones((3, 3), np.uint8)), np.ones((7, 7), np.uint8))
    return _Verdict(field, distance, ~covered)


def _choose(verdicts: Sequence[_Verdict], tolerance: Array) -> Array:
    """For each sample, 1 where it goes into the plate."""
    close = np.stack([verdict.distance for verdict in verdicts]) <= tolerance
    clear = close & (np.stack([verdict.uncovered for verdict in verdicts]) > 0)
    return (clear | (close & ~clear.any(axis=0))).view(np.uint8)


def _picture(
    members: Sequence[Study],
    shifts: Sequence[Shift],
    chosen: Array,
    fields: Sequence[Array],
    plate: Array,
    tone: Tone,
    like: Array,
) -> Array:
    """The plate at the input's size and depth, from the samples that were kept at that size."""
    held = {k: study.full for k, study in enumerate(members) if study.full is not None}
    if like.dtype == np.uint8:
        small = plate if like.ndim == 3 else cv2.extractChannel(plate, 0)
        if small.shape == like.shape:
            return small
    else:
        small = as_depth(tone.values(plate, like), like.dtype)
    # The emptiest samples go first, so that most of the others are hardly read.
    order = sorted(held, key=lambda k: -cv2.countNonZero(chosen[k]))
    masks, taken = chosen[order], np.zeros(chosen.shape[1:], np.uint8)
    for mask in masks:
        mask &= taken < PICTURE_SAMPLES
        taken += mask
    factor = like.shape[1] // plate.shape[1]
    pictures = (shifted(held[k], shifts[k], -factor) for k in order)
    fallback = stretch(small, like, smooth=True)
    return masked_mean(pictures, masks, fallback, [fields[k] for k in order], tone.black)
