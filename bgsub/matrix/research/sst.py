"""Shifted subspace tracking: Algorithm 3 of the GoDec paper.

The foreground X is split into flows Σ L(i) ∘ τ(i). A flow is whatever moves together: once each
frame is shifted back by τ, it is a low-rank pattern L. The flows are found one by one, each in what
the earlier ones left. X is frames × H × W × planes, with the frames of `alignment.py`.

Where it departs from the paper:
- L starts as the largest object of the template frame, not as the whole frame, which would hold
  every flow at once. Others that move with it join at the first update of L.
- τ starts from the neighbour's τ carried on at its speed, so a flow survives being hidden.
- A flow may come and go: frames in which it is not seen have no part in L.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.matrix.paper_parameters import TrackParameters
from bgsub.matrix.research.alignment import (
    MISMATCH,
    Pattern,
    between,
    distance,
    refine,
    sample,
    search,
)
from bgsub.matrix.research.paths import steadied
from bgsub.numerics.arrays import Array
from bgsub.numerics.linalg import power_steps, random_rows, spread_sample
from bgsub.numerics.morphology import largest_region, square

_MAX_PASSES, _SETTLED_PIXELS = 4, 0.05
_MOST_FRAMES_IN_L, _MOST_POINTS = 32, 1500
_FEWEST_PIXELS, _FEWEST_FRAMES = 12, 3
# Smaller than this share of the first flow's seed is a scrap, such as a shadow or a swinging arm.
_SCRAP = 0.03
# A flow is seen where this share of its pattern matches, and is given up after so many misses.
_LEAST_MATCH, _MOST_MISSES = 0.3, 25


@dataclass(frozen=True)
class Flow:
    """`transforms` is τ, frames×3×3, from the frame `template`. NaN where the flow is absent."""

    template: int
    centre: Array
    transforms: Array
    seen: Array


def track_flows(
    X: Array, parameters: TrackParameters, progress: Callable[[], object] = lambda: None
) -> tuple[list[Flow], Array]:
    """The flows, and for each pixel of each frame the number of its flow, from 1, or 0."""
    rng = np.random.default_rng(parameters.seed)
    labels = np.zeros(X.shape[:3], np.uint8)
    # What may not seed a flow: the objects that a flow explains, and seeds that led nowhere.
    spent = np.zeros(X.shape[:3], bool)
    flows: list[Flow] = []
    smallest = float(_FEWEST_PIXELS)
    for _ in range(3 * parameters.flows):
        s, seed = _largest_object(X, spent)
        if seed.sum() < smallest or len(flows) == parameters.flows:
            break
        spent[s] |= seed
        L = _LowRank(X[s], seed)
        tau, seen = _update_tau(X, labels, L, s, parameters)
        for _ in range(_MAX_PASSES if seen.sum() >= _FEWEST_FRAMES else 0):
            some = np.flatnonzero(seen)[spread_sample(seen.sum(), _MOST_FRAMES_IN_L, rng)]
            L.update(X, labels, spent, {j: tau[j] for j in some}, parameters.rank, rng)
            before = tau
            tau, seen = _update_tau(X, labels, L, s, parameters)
            if np.nanmean(np.abs((tau - before) @ L.centre)) < _SETTLED_PIXELS:
                break
        if seen.sum() >= _FEWEST_FRAMES:
            smallest = smallest if flows else max(smallest, _SCRAP * seed.sum())
            flows.append(Flow(s, _place(tau[s], L.centre)[:2], tau @ np.linalg.inv(tau[s]), seen))
            for j in np.flatnonzero(np.isfinite(tau[:, 0, 0])):
                _claim(X[j], labels[j], spent[j], L, tau[j], len(flows))
            progress()
    for frame, own in zip(X, labels, strict=True):
        _adopt_scraps(frame, own)
    return flows, labels


class _LowRank:
    """L, kept as its support in the template frame, a basis, and coefficients for each frame."""

    def __init__(self, frame: Array, support: Array) -> None:
        self._set_support(support)
        self.basis = frame[support][:, :-1].reshape(1, -1).astype(np.float32)
        self.coefficients: dict[int, Array] = {}
        self.usual = np.ones(1, np.float32)

    def _set_support(self, support: Array) -> None:
        self.support = support
        y, x = np.nonzero(cv2.dilate(support.astype(np.uint8), square(3), iterations=2))
        self.points, self.inside = np.array([x, y, np.ones(len(x))]), support[y, x]
        self.centre = self.points[:, self.inside].mean(axis=1)

    def pattern(self, j: int, most: int = _MOST_POINTS) -> Pattern:
        own = (self.coefficients.get(j, self.usual) @ self.basis).reshape(self.inside.sum(), -1)
        colours = np.zeros((len(self.inside), own.shape[1]), np.float32)
        colours[self.inside] = own
        some = np.linspace(0, len(colours) - 1, min(most, len(colours))).astype(np.intp)
        return Pattern(self.points.take(some, axis=1), self.inside[some], colours[some])

    def update(
        self,
        X: Array,
        labels: Array,
        spent: Array,
        taus: dict[int, Array],
        rank: int,
        rng: np.random.Generator,
    ) -> None:
        """Equation 28, on the dense columns: the pixels that are foreground in most frames."""
        frames = np.array(list(taus))

        def mostly_foreground(barred: Array) -> Array:
            votes = np.zeros(self.support.shape, np.uint8)
            for j, tau in taus.items():
                free = ((X[j, ..., -1] > 0) & (barred[j] == 0)).view(np.uint8)
                votes += _warp(free, tau, cv2.WARP_INVERSE_MAP)
            return votes > len(frames) // 2

        # The scraps of an earlier flow's object may happen to keep pace. They do not join.
        dense = mostly_foreground(labels)
        _, parts = cv2.connectedComponents(dense.view(np.uint8))
        support = dense & np.isin(parts, parts[self.support | mostly_foreground(spent)])
        if support.sum() < _FEWEST_PIXELS:
            return
        self._set_support(support)

        aligned = np.array([sample(X[j], taus[j], self.points[:, self.inside]) for j in frames])
        colours = np.where(aligned[..., -1:] > 127, aligned[..., :-1], np.nan)
        typical = np.ma.median(np.ma.masked_invalid(colours), axis=0).filled(0)
        # X − S: a pixel that is hidden or foreign takes its typical colour.
        W = np.where(distance(colours, typical)[..., None] < MISMATCH, colours, typical)
        W = W.reshape(len(frames), -1)
        U, self.basis = power_steps(W, random_rows(min(rank, len(frames)), W, rng), 3)
        self.usual = np.median(U, axis=0)
        self.coefficients = {
            j: U[np.abs(frames - j).argmin()] for j in range(frames[0], frames[-1] + 1)
        }


def _update_tau(
    X: Array, labels: Array, L: _LowRank, s: int, parameters: TrackParameters
) -> tuple[Array, Array]:
    """Align L with each frame, outwards from the template frame s. Also say where it was seen."""
    tau, view = np.full((len(X), 3, 3), np.nan), np.zeros(len(X))
    tau[s], view[s] = refine(X[s], labels[s], L.pattern(s), np.eye(3), parameters.transform), 1
    for direction in (-1, 1):
        last, velocity = s, np.zeros(3)
        for j in range(s + direction, len(X) if direction > 0 else -1, direction):
            gap, pattern = abs(j - last), L.pattern(j)
            if gap > _MOST_MISSES:
                break
            expected = (np.eye(3) + np.outer(gap * velocity, [0, 0, 1])) @ tau[last]
            found = search(X[j], labels[j], pattern, expected, parameters.reach)
            found = refine(X[j], labels[j], pattern, found, parameters.transform)
            share = _matches(X[j], labels[j], pattern, found).mean()
            if share < _LEAST_MATCH:
                continue
            view[j] = share
            tau[last + direction * np.arange(gap + 1)] = between(
                tau[last], found, np.linspace(0, 1, gap + 1)
            )
            there, here = _place(tau[last], L.centre), _place(found, L.centre)
            velocity += ((here - there) / gap - velocity) * (1 if last == s else 0.3)
            last = j
    span = np.isfinite(tau[:, 0, 0])
    path = _place(tau[span], L.centre)[:, :2]
    correction = steadied(path, view[span]) - path
    tau[span, :2] += correction[:, :, None] * tau[span, 2:]
    return tau, view > 0


def _matches(frame: Array, taken: Array, pattern: Pattern, tau: Array) -> Array:
    points = pattern.points[:, pattern.inside]
    found = sample(frame, tau, points)
    alike = distance(found[:, :-1], pattern.colours[pattern.inside]) < MISMATCH
    return alike & (found[:, -1] > 127) & (sample(taken[..., None], tau, points)[:, 0] < 0.5)


def _claim(frame: Array, labels: Array, spent: Array, L: _LowRank, tau: Array, number: int) -> None:
    """Equations 29 and 30: the foreground that L ∘ τ matches is the flow's; the rest stays in S."""
    pattern = L.pattern(-1, len(L.inside))
    matched = np.zeros(labels.shape, np.uint8)
    matched[L.support] = _matches(frame, labels, pattern, tau)
    foreground = frame[..., -1] > 0
    labels[(_warp(matched, tau) > 0) & foreground & (labels == 0)] = number
    count, objects = cv2.connectedComponents(foreground.astype(np.uint8))
    covered = np.bincount(objects[labels > 0], minlength=count) > 0
    spent |= foreground & covered[objects]


def _adopt_scraps(frame: Array, labels: Array) -> None:
    """Limbs and edges that fit no pattern go to the nearest flow in their object."""
    foreground = (frame[..., -1] > 0).astype(np.uint8)
    count, objects, boxes, _ = cv2.connectedComponentsWithStats(foreground)
    for number in np.flatnonzero(np.bincount(objects[labels > 0], minlength=count)):
        x, y, width, height = boxes[number, :4]
        box = np.s_[y : y + height, x : x + width]
        own, inside = labels[box], objects[box] == number
        present = np.unique(own[inside & (own > 0)])
        away = [
            cv2.distanceTransform((~inside | (own != flow)).astype(np.uint8), cv2.DIST_L2, 3)
            for flow in present
        ]
        own[inside] = present[np.argmin(away, axis=0)][inside]


def _largest_object(X: Array, spent: Array) -> tuple[int, Array]:
    """The template frame s, and the object in it that seeds the next flow."""

    def largest(j: int) -> Array:
        return largest_region(((X[j, ..., -1] > 0) & ~spent[j]).astype(np.uint8))

    areas = np.array([np.count_nonzero(largest(j)) for j in range(len(X))])
    # The largest of all is often two objects that touch, so take a frame of typical size.
    order = np.argsort(areas)
    order = order[areas[order] >= areas.max() / 4]
    s = int(order[len(order) // 2])
    return s, largest(s)


def _place(tau: Array, point: Array) -> Array:
    moved = tau @ point
    return moved / moved[..., 2:]


def _warp(image: Array, tau: Array, flags: int = 0) -> Array:
    return cv2.warpPerspective(image, tau, image.shape[::-1], flags=cv2.INTER_NEAREST | flags)
