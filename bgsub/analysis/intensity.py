"""How much an object's pixels differ from the background."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bgsub.numerics.arrays import Array

# Takes the columns and the rows of some pixels, and gives the frame less its background there.
Residual = Callable[[Array, Array], Array]


class Intensity(NamedTuple):
    total: float  # negative for a dark object
    mass: float  # the sum of the differences' sizes
    x: float  # the centre of that mass
    y: float

    @property
    def centre(self) -> tuple[float, float]:
        return self.x, self.y


def residual_of(frame: Array, background: Array) -> Residual:
    """Colours are averaged."""

    def at(x: Array, y: Array) -> Array:
        values = np.subtract(frame[y, x], background[y, x], dtype=np.float64)
        return values if values.ndim == 1 else values @ np.full(3, 1 / 3)

    return at


def weights_of(values: Array) -> Array:
    """Never 0, so that an object which differs only in hue still has a centre."""
    return np.maximum(np.abs(values), 1e-30)


def intensities(labels: Array, x: Array, y: Array, values: Array) -> list[Intensity]:
    """For each label from 0, all of which must occur. The arrays have an entry for each pixel."""
    weights = weights_of(values)
    total, mass, across, down = (
        np.bincount(labels, each) for each in (values, weights, weights * x, weights * y)
    )
    rows = np.column_stack([total, mass, across / mass, down / mass])
    return [Intensity(*row) for row in rows.tolist()]


def summed(parts: Iterable[Intensity | None]) -> Intensity | None:
    if not (known := [part for part in parts if part]):
        return None
    mass = sum(part.mass for part in known)
    x = sum(part.x * part.mass for part in known) / mass
    y = sum(part.y * part.mass for part in known) / mass
    return Intensity(sum(part.total for part in known), mass, x, y)
