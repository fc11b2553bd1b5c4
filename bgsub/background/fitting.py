"""A frame's coefficients: a robust regression on the basis, at a few hundred pixels."""

from typing import NamedTuple

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import helper, inline, kernel
from bgsub.numerics.lane_access import load, store
from bgsub.numerics.lanes import LANES, as_bits, count_bits, filled, total

POINTS = 1024  # pixels: a hundred for each coefficient, even with most of them hidden
WORST_ERROR = 16.0  # grey levels: an error beyond this is an object's, however large
ITERATIONS = 5
VISIBLE_SHARE = 0.25  # of the frame: the least that is taken to show the background
OUTLIER = 4.0  # times the misfit of that share: beyond this a pixel has no say
_VALUES, _RESIDUALS, _ERRORS = range(3)  # the kernel's `rows`. Below the errors are their weights


class Fit(NamedTuple):
    coefficients: Array  # 3 × rank: each colour has its own, which follows the white balance
    misfit: float  # in grey levels, at the pixels that fit best
    error: float  # the mean over all pixels, where none counts for more than WORST_ERROR


class Fitter:
    def __init__(self, basis: Array, known: Array) -> None:
        """`basis` is 3 × rank × height × width, and `known` the samples' coefficients."""
        flat = basis.reshape(*basis.shape[:2], -1)
        self._points = _choose_points(flat)
        self._basis = np.ascontiguousarray(flat[..., self._points])
        self._known = known
        self._gram = self._basis @ self._basis.swapaxes(1, 2).astype(np.float64) / (3 * POINTS)
        self._backgrounds = (
            (np.einsum("nr,crp->ncp", known, self._basis) + 0.5)
            .clip(0, 255)
            .astype(np.uint8, order="C")
        )
        # A component that objects hide stays near its start, within about its usual range.
        self._stiffness = (1 / (known.var(axis=0) + 1e-6)).astype(np.float32)
        self._stiffness[0] = 1e-3 / (known[:, 0].mean() ** 2 + 1e-6)

    def fit(self, frame: Array) -> Fit:
        """`frame` is uint8 BGR."""
        rank = self._known.shape[1]
        coefficients, pixels = np.empty((3, rank), np.float32), frame.reshape(-1, 3)
        room = np.empty((3, 3, POINTS), np.float32), np.empty((rank, rank + 1))
        known = self._backgrounds, self._known, self._basis, self._stiffness
        return Fit(coefficients, *_fit(pixels, self._points, *known, *room, coefficients))

    def change(self, coefficients: Array) -> float:
        """In grey levels, as a root mean square, when the coefficients change by these."""
        return abs(float(np.vdot(coefficients[:, None] @ self._gram, coefficients))) ** 0.5


def _choose_points(basis: Array) -> Array:
    """Half are spread evenly, and half go where the components are strong, however small."""
    energy = basis[1] ** 2
    leverage = (energy / (energy.sum(axis=1, keepdims=True) + 1e-12)).sum(axis=0)
    chance = np.cumsum(leverage / (leverage.sum() + 1e-12) + 1 / len(leverage), dtype=np.float64)
    steps = (np.arange(POINTS) + np.random.default_rng(0).random(POINTS)) / POINTS
    return np.searchsorted(chance, steps * chance[-1])


@inline
def _nearest(backgrounds: Array, rows: Array) -> int:
    best, most = 0, 0.0
    for n in range(len(backgrounds)):
        agreement = filled(0)
        for p in range(0, POINTS, LANES):
            apart = filled(6)
            for c in range(3):
                apart += abs(load(backgrounds, n, c, p) - load(rows, _VALUES, c, p))
            agreement += 1 / apart
        if total(agreement) > most:
            best, most = n, total(agreement)
    return best


@inline
def _misfit(basis: Array, coefficients: Array, rows: Array) -> float:
    """Fills in residuals and errors, and finds a low quantile of those by bisection."""
    for p in range(0, POINTS, LANES):
        error = filled(0)
        for c in range(3):
            left = load(rows, _VALUES, c, p)
            for k in range(coefficients.shape[1]):
                left -= coefficients[c, k] * load(basis, c, k, p)
            store(left, rows, _RESIDUALS, c, p)
            error += abs(left) / 3
        store(error, rows, _ERRORS, 0, p)
    low, high = 0.0, 256.0
    for _ in range(12):
        middle, below = (low + high) / 2, 0
        for p in range(0, POINTS, LANES):
            below += count_bits(as_bits(load(rows, _ERRORS, 0, p) < middle))
        low, high = (low, middle) if below > VISIBLE_SHARE * POINTS else (middle, high)
    return high


@kernel
def _fit(
    pixels: Array,
    points: Array,
    backgrounds: Array,
    known: Array,
    basis: Array,
    stiffness: Array,
    rows: Array,
    system: Array,
    coefficients: Array,
) -> tuple[float, float]:
    """Least squares with Tukey's biweight, on a scale that shrinks as the fit improves."""
    for p in range(POINTS):
        for c in range(3):
            rows[_VALUES, c, p] = pixels[points[p], c]
    # Starting from the most similar sample lets objects cover far more than half the frame.
    rank, start, misfit = len(system), _nearest(backgrounds, rows), 0.0
    for k in range(rank):
        coefficients[0, k] = coefficients[1, k] = coefficients[2, k] = known[start, k]
    for iteration in range(ITERATIONS + 1):
        misfit = _misfit(basis, coefficients, rows)
        if iteration == ITERATIONS:
            break
        reach = OUTLIER * (misfit + 0.5)
        for p in range(0, POINTS, LANES):
            share = load(rows, _ERRORS, 0, p) / reach
            root = max(1 - share * share, 0) / reach
            store(root * root, rows, _ERRORS, 1, p)
        for c in range(3):
            for i in range(rank):
                for j in range(i, rank + 1):
                    sums = filled(0)
                    for p in range(0, POINTS, LANES):
                        other = load(basis, c, j, p) if j < rank else load(rows, _RESIDUALS, c, p)
                        sums += load(rows, _ERRORS, 1, p) * load(basis, c, i, p) * other
                    system[i, j] = total(sums)
                system[i, i] += stiffness[i]
                system[i, rank] -= stiffness[i] * (coefficients[c, i] - known[start, i])
            _solve(system)
            for k in range(rank):
                coefficients[c, k] += system[k, rank]
    errors = filled(0)
    for p in range(0, POINTS, LANES):
        errors += min(load(rows, _ERRORS, 0, p), WORST_ERROR)
    return misfit, total(errors) / POINTS


@helper
def _solve(system: Array) -> None:
    """Gaussian elimination on the upper half of a symmetric matrix, in place, into its last column.

    Numba's own solver would import SciPy, which takes longer than a short run.
    """
    size = len(system)
    for i in range(size):
        for k in range(i + 1, size):
            factor = system[i, k] / system[i, i]
            for j in range(k, size + 1):
                system[k, j] -= factor * system[i, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            system[i, size] -= system[i, j] * system[j, size]
        system[i, size] /= system[i, i]
