"""Homographies between pictures: from tracked points, and applied to pixels."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.numerics.arrays import Array

Size = tuple[int, int]  # width, height

FEWEST_POINTS = 12
# Pixels from where a homography puts a point: for it to count in the fit, and to agree with it.
# A looser fit would bend to take in a large, slow object.
FITTING, TOLERANCE = 0.25, 0.7
_WEAKEST_CORNER = 3e-5  # as cornerMinEigenVal gives it: less is noise
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02)


class RansacFit(NamedTuple):
    homography: Array
    agree: Array  # for each point


def grid_corners(grey: Array, cells: int) -> Array:
    """The best corner of each of about `cells` squares, so that votes go by area, not texture."""
    side = max(2, round((grey.size / cells) ** 0.5))
    rows, columns = (max(0, length - 6) // side for length in grey.shape)
    top, left = (grey.shape[0] - rows * side) // 2, (grey.shape[1] - columns * side) // 2
    strength = cv2.cornerMinEigenVal(grey, 5)[top : top + rows * side, left : left + columns * side]
    squares = strength.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(-1, side * side)
    cell = np.flatnonzero(squares.max(axis=1) > _WEAKEST_CORNER)
    y, x = np.divmod(squares.argmax(axis=1)[cell], side)
    row, column = np.divmod(cell, max(1, columns))
    return np.stack([left + column * side + x, top + row * side + y], axis=1).astype(np.float32)


def track(grey: Array, other: Array, points: Array, levels: int = 2) -> tuple[Array, Array]:
    """Those of `points` that Lucas and Kanade's method can follow, and their places in `other`."""
    if not len(points):
        return points, points
    other = cv2.addWeighted(other, 1, other, 0, cv2.mean(grey)[0] - cv2.mean(other)[0])
    places, found, _ = cv2.calcOpticalFlowPyrLK(
        grey, other, points, points.copy(), winSize=(9, 9), maxLevel=levels, criteria=_STOP
    )
    kept = found.ravel() > 0
    return points[kept], places[kept]


def consensus(points: Array, places: Array, slack: float = 1.0) -> RansacFit | None:
    """The homography that takes most of `points` to their `places`, by RANSAC."""
    if len(points) < FEWEST_POINTS:
        return None
    found, _ = cv2.findHomography(points, places, cv2.USAC_FAST, slack * FITTING, maxIters=300)
    if found is None:
        return None
    agree = np.linalg.norm(mapped(found, points) - places, axis=1) < slack * TOLERANCE
    return RansacFit(found, agree) if agree.sum() >= FEWEST_POINTS else None


def shift_between(grey: Array, other: Array) -> Array:
    """A rough homography from `grey` to `other`, however far apart they lie."""
    halves = (cv2.pyrDown(each).astype(np.float32) for each in (grey, other))
    (x, y), _ = cv2.phaseCorrelate(next(halves), next(halves))
    return translation(*np.nan_to_num([2 * x, 2 * y]).round())


def mapped(homography: Array, points: Array) -> Array:
    return cv2.perspectiveTransform(points[None], homography)[0]


def size_of(picture: Array) -> Size:
    return picture.shape[1], picture.shape[0]


@lru_cache(8)
def corners(size: Size) -> Array:
    return np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float64) * (size[0] - 1, size[1] - 1)


def travel(homography: Array, size: Size) -> float:
    """How far it moves the picture's corners, on average, in pixels."""
    return float(np.linalg.norm(mapped(homography, corners(size)) - corners(size), axis=1).mean())


def is_plausible(homography: Array, size: Size) -> bool:
    """Whether it leaves the picture unfolded, and no part of it over 3 times as large or small."""
    depths = np.c_[corners(size), np.ones(4)] @ homography[2]
    areas = np.linalg.det(homography) / (depths**3 + 1e-30)
    return bool(areas.min() > 1 / 9 and areas.max() < 9)


def translation(x: float, y: float) -> Array:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], np.float64)


def enlargement(factor: float) -> Array:
    """From a picture's pixels to those of one that is `factor` times as large."""
    return translation((factor - 1) / 2, (factor - 1) / 2) @ np.diag([factor, factor, 1])


def enlarged(homography: Array, factor: float) -> Array:
    return enlargement(factor) @ homography @ enlargement(1 / factor)


def warp(picture: Array, homography: Array, size: Size) -> Array:
    return cv2.warpPerspective(picture, homography, size, borderMode=cv2.BORDER_REPLICATE)


def warp_mask(mask: Array, homography: Array, size: Size) -> Array:
    """It is 0 where `mask` does not reach."""
    return cv2.warpPerspective(mask, homography, size, flags=cv2.INTER_NEAREST)
