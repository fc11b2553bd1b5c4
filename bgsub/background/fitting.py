"""A frame's coefficients: a robust regression on the basis, at a few hundred pixels."""

from typing import Any, NamedTuple

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import allocating_kernel, kernel

POINTS = 1024  # pixels: a hundred for each coefficient, even with most of them hidden
WORST_ERROR = 16.0  # grey levels: an error beyond this is an object's, however large
ITERATIONS = 5
VISIBLE_SHARE = 0.25  # of the frame: the least that is taken to show the background
OUTLIER = 4.0  # times the misfit of that share: beyond this a pixel has no say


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
        self._backgrounds = np.einsum("nr,crp->ncp", known, self._basis, order="C")
        # A component that objects hide stays near its start, within about its usual range.
        self._stiffness = (1 / (known.var(axis=0) + 1e-6)).astype(np.float32)
        self._stiffness[0] = 1e-3 / (known[:, 0].mean() ** 2 + 1e-6)

    def fit(self, frame: Array) -> Fit:
        """`frame` is uint8 BGR."""
        values = np.ascontiguousarray(frame.reshape(-1, 3).take(self._points, 0).T, np.float32)
        # Starting from the most similar sample lets objects cover far more than half the frame.
        coefficients = self._known[[_nearest(self._backgrounds, values)] * 3]
        errors = _reweighted_least_squares(self._basis, values, self._stiffness, coefficients)
        return Fit(coefficients, *errors)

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


@kernel
def _nearest(backgrounds: Array, values: Array) -> int:
    best, most = 0, np.float32(0)
    for n in range(len(backgrounds)):
        known, agreement = backgrounds[n], np.float32(0)
        for p in range(values.shape[1]):
            apart = abs(known[0, p] - values[0, p]) + abs(known[1, p] - values[1, p])
            agreement += np.float32(1) / (apart + abs(known[2, p] - values[2, p]) + np.float32(6))
        if agreement > most:
            best, most = n, agreement
    return best


@kernel
def _low_quantile(errors: Array) -> Any:
    """By bisection, which compiles far sooner than a sort."""
    low, high = np.float32(0), np.float32(256)
    for _ in range(12):
        middle, below = (low + high) * np.float32(0.5), 0
        for p in range(len(errors)):
            below += errors[p] < middle
        low, high = (low, middle) if below > VISIBLE_SHARE * len(errors) else (middle, high)
    return high


@allocating_kernel
def _reweighted_least_squares(
    basis: Array, values: Array, stiffness: Array, coefficients: Array
) -> tuple[float, float]:
    """Tukey's biweight, on a scale that shrinks as the fit improves."""
    rank, count = basis.shape[1:]
    f = np.float32
    residual, errors, weighted = np.empty((3, count), f), np.empty(count, f), np.empty(count, f)
    system, moved, misfit = np.empty((rank, rank + 1)), np.zeros((3, rank)), 0.0
    for iteration in range(ITERATIONS + 1):
        errors[:] = 0
        for c in range(3):
            left = residual[c]
            for p in range(count):
                left[p] = values[c, p]
            for k in range(rank):
                amount, row = coefficients[c, k], basis[c, k]
                for p in range(count):
                    left[p] -= amount * row[p]
            for p in range(count):
                errors[p] += abs(left[p]) * f(1 / 3)
        misfit = _low_quantile(errors)
        if iteration == ITERATIONS:
            break
        reach = f(OUTLIER * (misfit + 0.5))
        for p in range(count):
            errors[p] = max(f(1) - (errors[p] / reach) ** 2, f(0)) ** 2 / (reach * reach)
        for c in range(3):
            for i in range(rank):
                for p in range(count):
                    weighted[p] = errors[p] * basis[c, i, p]
                for j in range(i, rank + 1):
                    other, total = basis[c, j] if j < rank else residual[c], f(0)
                    for p in range(count):
                        total += weighted[p] * other[p]
                    system[i, j] = total
                system[i, i] += stiffness[i]
                system[i, rank] -= stiffness[i] * moved[c, i]
            _solve(system)
            for k in range(rank):
                coefficients[c, k] += system[k, rank]
                moved[c, k] += system[k, rank]
    total = f(0)
    for p in range(count):
        total += min(errors[p], f(WORST_ERROR))
    return misfit, total / count


@kernel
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
