"""The half of the augmented Lagrangian method that RPCA and ROSL share."""

import math

import numpy as np

from bgsub.methods.decomposition import Decomposition
from bgsub.methods.parameters import Pursuit
from bgsub.numerics.arrays import Array
from bgsub.numerics.kernel import kernel
from bgsub.numerics.linalg import attainable, frobenius, principal_axes
from bgsub.numerics.tiles import sweep


class Lagrangian:
    """The sparse part E, multiplier Y and penalty μ of: min rank measure + λ‖E‖₁, L + E = X.

    A solver fits L to `target`, which is X − E + Y/μ, and calls `update`. E is never stored.
    """

    def __init__(self, X: Array, parameters: Pursuit) -> None:
        self.X = np.asfortranarray(X)
        self.norm = frobenius(self.X)
        self.weight = parameters.sparsity_weight / math.sqrt(max(X.shape))
        self.growth = parameters.growth
        self.tolerance = attainable(parameters.tolerance, X)
        self.target = self.X
        self.history: list[float] = []
        self._next_target = np.empty_like(self.X)
        self._scaled_multiplier = np.zeros(X.shape, X.dtype, order="F")

    def update(self, U: Array, V: Array, mu: float) -> float:
        """Update E and Y for L = U V, and return the next μ."""
        self.target = self._next_target
        state = self._scaled_multiplier, self.target
        squares = sweep(_update, U, V, self.X, *state, self.weight / mu, 1 / self.growth)
        self.history.append(math.sqrt(squares) / self.norm if self.norm else 0.0)
        return mu * self.growth

    @property
    def converged(self) -> bool:
        return self.history[-1] <= self.tolerance

    def result(self, U: Array, V: Array) -> Decomposition:
        """L = U V, for an orthonormal U, without directions as faint as the solver's own error."""
        U, V = principal_axes(U, V, min(100 * self.tolerance, 1e-4))
        effective = {"tolerance": self.tolerance}
        return Decomposition(self.X, U, V, self.converged, self.history, effective)


@kernel
def _update(
    L: Array, top: int, left: int, X: Array, Z: Array, W: Array, limit: float, decay: float
) -> float:
    """With Z = Y/μ, shrinking X − L + Z by λ/μ to get E leaves the clipped value behind."""
    squares = 0.0
    for j in range(len(L)):
        low, x, z, w = L[j], X[left + j, top:], Z[left + j, top:], W[left + j, top:]
        partial = L.dtype.type(0)
        for i in range(len(low)):
            clipped = min(max(x[i] - low[i] + z[i], -limit), limit)
            residual = clipped - z[i]
            z[i] = clipped * decay
            w[i] = low[i] + residual + clipped * decay
            partial += residual * residual
        squares += partial
    return squares
