"""Shifted subspace tracking's update of τ: align a pattern with a frame (equations 23 to 27).

A frame is H×W×(C+1) uint8: its colours, and a last plane that is 255 on the foreground. τ is a
3×3 matrix that takes the pattern's points (x, y, 1) to the frame. `taken` marks the pixels that
earlier flows explain; they count neither for a place nor against it.
"""

from typing import NamedTuple

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel

# λ: a pixel whose colour is this far from the pattern's, of 255, belongs to something else.
MISMATCH = 40.0

_MAX_STEPS, _SETTLED_PIXELS = 20, 0.01
_MOST_SEARCHED_POINTS = 600
_LIMIT_PER_MEDIAN = 3.0
# Among places that fit about equally, prefer the expected one: the cost at the full reach.
_DETOUR_COST = 0.1
# The foreground's outline counts as an edge of this contrast.
_OUTLINE_CONTRAST = 40.0
# A pattern that is small, plain or half hidden cannot fix every parameter. Each is drawn to its
# expected value as if by this share of the evidence for the shift.
_STIFFNESS = 0.02

_UNIT = np.eye(9).reshape(3, 3, 3, 3)
_SHIFTS = [_UNIT[0, 2], _UNIT[1, 2]]
_TURN, _ZOOM = _UNIT[1, 0] - _UNIT[0, 1], _UNIT[0, 0] + _UNIT[1, 1]
_AFFINE = [*_SHIFTS, _TURN, _ZOOM, _UNIT[0, 0] - _UNIT[1, 1], _UNIT[0, 1] + _UNIT[1, 0]]
GENERATORS = {
    "translation": np.array(_SHIFTS),
    "euclidean": np.array(_AFFINE[:3]),
    "similarity": np.array(_AFFINE[:4]),
    "affine": np.array(_AFFINE),
    "homography": np.array([*_AFFINE, _UNIT[2, 0], _UNIT[2, 1]]),
}


class Pattern(NamedTuple):
    """P points as 3×P, and P×C colours. Those not `inside` are a rim of background around it."""

    points: Array
    inside: Array
    colours: Array


def sample(image: Array, tau: Array, points: Array) -> Array:
    """image ∘ τ⁻¹ at the points, P×planes. NaN outside the image."""
    x, y, w = tau @ points
    values = np.empty((len(x), image.shape[2]), np.float32)
    _bilinear(image, x / w, y / w, values)
    return values


def distance(colours: Array, others: Array) -> Array:
    return np.sqrt(np.mean((colours - others) ** 2, axis=-1))


def search(frame: Array, taken: Array, pattern: Pattern, tau: Array, reach: int) -> Array:
    """τ, moved by the whole-pixel shift that fits best. Equation 25 alone sees only a pixel."""
    some = np.flatnonzero(pattern.inside)
    some = some[:: -(-len(some) // _MOST_SEARCHED_POINTS)]
    x, y, w = tau @ pattern.points[:, some]
    places = np.rint(np.clip([x / w, y / w], -1e6, 1e6)).astype(np.intp)
    costs = np.zeros((2 * reach + 1, 2 * reach + 1))
    _shift_costs(frame, taken, places, pattern.colours[some].astype(np.float32), costs)
    dy, dx = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    best = np.argmin(costs / len(some) + _DETOUR_COST * np.hypot(dx, dy) / reach)
    return np.array([[1, 0, dx.flat[best]], [0, 1, dy.flat[best]], [0, 0, 1]]) @ tau


def refine(frame: Array, taken: Array, pattern: Pattern, tau: Array, transform: str) -> Array:
    """Equation 25 until it settles. Weights that vanish on mismatches play the part of S."""
    centre = pattern.points[:2, pattern.inside].mean(axis=1)
    radius = max(float(pattern.points[:2].std(axis=1).mean()), 1)
    local = np.array([[radius, 0, centre[0]], [0, radius, centre[1]], [0, 0, 1]])
    generators = local @ GENERATORS[transform] @ np.linalg.inv(local)
    contrast = np.append(np.ones(frame.shape[2] - 1), _OUTLINE_CONTRAST / 255)
    wanted = np.column_stack([pattern.colours, 255 * pattern.inside])
    shape_change = np.zeros(len(generators))

    for _ in range(_MAX_STEPS):
        here, right, left, below, above = (
            sample(frame, np.array([[1, 0, dx], [0, 1, dy], [0, 0, 1]]) @ tau, pattern.points)
            for dx, dy in ((0, 0), (0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5))
        )
        usable = np.isfinite(right + left + below + above)[:, 0]
        usable &= sample(taken[..., None], tau, pattern.points)[:, 0] < 0.5
        away = distance(here[:, :-1], pattern.colours)
        near = away[pattern.inside & (away < MISMATCH)]
        limit = min(MISMATCH, _LIMIT_PER_MEDIAN * np.median(near) + 4) if len(near) else MISMATCH
        fit = np.clip(1 - (away / limit) ** 2, 0, 1) ** 2
        weights = np.outer(fit * pattern.inside, contrast**2)
        # Something foreign may cover the outline, or touch it.
        weights[:, -1] = np.where(here[:, -1] < 255, contrast[-1] ** 2, 0)

        moved = (tau @ pattern.points)[:, usable]
        rates = tau @ generators @ pattern.points[:, usable]
        vx, vy = ((rates[:, i] - rates[:, 2] * moved[i] / moved[2]) / moved[2] for i in (0, 1))
        J = vx[..., None] * (right - left)[usable] + vy[..., None] * (below - above)[usable]
        J = J.reshape(len(generators), -1)
        weighted = J * weights[usable].ravel()
        normal, pull = weighted @ J.T, weighted @ (wanted - here)[usable].ravel()

        stiffness = _STIFFNESS * (normal[0, 0] + normal[1, 1]) / 2 + 1e-6
        step = np.linalg.solve(normal + stiffness * np.eye(len(J)), pull - stiffness * shape_change)
        step /= max(1, radius * np.abs(step).max())
        shape_change[2:] += step[2:]
        # The Cayley transform keeps τ a rotation, or a similarity, exactly.
        half = np.tensordot(step / 2, generators, 1)
        tau = tau @ np.linalg.solve(np.eye(3) - half, np.eye(3) + half)
        if radius * np.abs(step).max() < _SETTLED_PIXELS:
            break
    return tau


@kernel
def _bilinear(image: Array, x: Array, y: Array, values: Array) -> None:
    height, width, planes = image.shape
    for p in range(len(x)):
        if not (0 <= x[p] <= width - 1 and 0 <= y[p] <= height - 1):
            values[p] = np.nan
            continue
        left, top = int(x[p]), int(y[p])
        right, bottom = min(left + 1, width - 1), min(top + 1, height - 1)
        u, v = x[p] - left, y[p] - top
        for c in range(planes):
            upper = (1 - u) * image[top, left, c] + u * image[top, right, c]
            lower = (1 - u) * image[bottom, left, c] + u * image[bottom, right, c]
            values[p, c] = (1 - v) * upper + v * lower


@kernel
def _shift_costs(frame: Array, taken: Array, places: Array, colours: Array, costs: Array) -> None:
    """A point costs 0 on a match, up to 0.75 on other foreground, 1 on background, else 0.5."""
    height, width = taken.shape
    reach, channels = len(costs) // 2, colours.shape[1]
    for p in range(len(colours)):
        for i in range(len(costs)):
            for j in range(len(costs)):
                x, y = places[0, p] + j - reach, places[1, p] + i - reach
                if not (0 <= x < width and 0 <= y < height) or taken[y, x]:
                    costs[i, j] += 0.5
                elif not frame[y, x, channels]:
                    costs[i, j] += 1
                else:
                    squares = 0.0
                    for c in range(channels):
                        squares += (frame[y, x, c] - colours[p, c]) ** 2
                    costs[i, j] += 0.75 * min(np.sqrt(squares / channels) / MISMATCH, 1)
