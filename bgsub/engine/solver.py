"""Runs the chosen method on frames, and keeps what the report says of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.solvers.decomposition import Decomposition
from bgsub.solvers.registry import Method


class Solver:
    def __init__(self, method: Method, parameters: Any, seed: int) -> None:
        self._method, self._parameters, self._seed = method, parameters, seed
        self.solves = 0
        self.converged = True
        self.warnings: list[str] = []
        # Of the latest solve.
        self.rank = self.iterations = self.columns = 0
        self.history: list[float] = []
        self.effective: dict[str, Any] = {}
        self.subspace: tuple[Array, tuple[int, ...]] | None = None  # if it seeks outliers

    def solve(self, columns: Array, shape: tuple[int, ...]) -> Decomposition:
        """Each column holds a picture of `shape`."""
        rng = np.random.default_rng([self._seed, self.solves])
        found = self._method.solve(columns, self._parameters, rng)
        self.solves += 1
        self.converged &= found.converged
        self.warnings = list(dict.fromkeys([*self.warnings, *found.warnings]))
        self.rank, self.iterations, self.columns = found.rank, found.iterations, columns.shape[1]
        self.history, self.effective = found.history, found.parameters
        self.subspace = None if found.outliers is None else (found.basis, shape)
        return found


def as_columns(pictures: Sequence[Array]) -> Array:
    """A float32 matrix with one picture in each column."""
    rows = np.empty((len(pictures), pictures[0].size), np.float32)
    for row, picture in zip(rows, pictures, strict=True):
        row[:] = picture.reshape(-1)
    return rows.T
