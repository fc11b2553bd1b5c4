"""Matrices with a known low-rank and sparse part, drawn as each paper describes."""

from typing import NamedTuple

import numpy as np

from bgsub.numerics.arrays import Array


class Planted(NamedTuple):
    X: Array
    low_rank: Array
    sparse: Array


def uniform_outliers(
    shape: tuple[int, int], rank: int, share: float, size: float, seed: int
) -> Planted:
    """A product of Gaussian factors, with a share of its entries off by up to `size`."""
    rng = _generator(seed)
    L = _gaussian_product(shape, rank, rng)
    S = _scattered(shape, rng.uniform(-size, size, round(share * L.size)), rng)
    return Planted(L + S, L, S)


def rosl_table(side: int, seed: int) -> Planted:
    return uniform_outliers((side, side), 10, 0.1, 50, seed)


def l1_filter_table(side: int, seed: int) -> Planted:
    return uniform_outliers((side, side), side // 100, 0.01, 500, seed)


def godec_table(side: int, seed: int) -> Planted:
    """Rank and cardinality are 5% of the most possible, and X has dense noise as well."""
    rng = _generator(seed)
    L = _gaussian_product((side, side), side // 20, rng)
    S = _scattered(L.shape, rng.standard_normal(L.size // 20), rng)
    return Planted(L + S + 1e-3 * rng.standard_normal(L.shape), L, S)


def grebsmo_diagram(side: int, rank: int, share: float, seed: int) -> Planted:
    rng = _generator(seed)
    L = _gaussian_product((side, side), rank, rng) / side
    S = rng.choice([-1.0, 0.0, 1.0], L.shape, p=[share / 2, 1 - share, share / 2])
    return Planted(L + S, L, S)


def relative_error(found: Array, truth: Array) -> float:
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def mean_absolute_error(found: Array, truth: Array) -> float:
    return float(np.abs(found - truth).mean())


def _generator(seed: int) -> np.random.Generator:
    # A solver with the same seed must not draw the planted factors as its random start.
    return np.random.default_rng([seed, 1])


def _gaussian_product(shape: tuple[int, int], rank: int, rng: np.random.Generator) -> Array:
    return rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))


def _scattered(shape: tuple[int, ...], values: Array, rng: np.random.Generator) -> Array:
    S = np.zeros(shape)
    S.flat[rng.choice(S.size, len(values), replace=False)] = values
    return S
