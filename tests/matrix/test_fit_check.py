"""A solver gives the right answer, or says that it has none."""

import json

import numpy as np
import pytest

from benchmarks import planted
from benchmarks.planted import relative_error
from bgsub import decompose
from tests.matrix.test_contract import SMALL, each_solver
from tests.support import bgsub


def outlier_columns(shape, rank, count):
    rng = np.random.default_rng(3)
    X = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    outliers = np.sort(rng.permutation(shape[1])[:count])
    X[:, outliers] = X.std() * rng.standard_normal((shape[0], count))
    return X, outliers


@pytest.mark.parametrize(("method", "seed"), [("godec", 1), ("godec", 2), ("l1-filter", 2)])
def test_a_rank_of_a_quarter_of_the_seeds_side_is_found(method, seed):
    X, L, _ = planted.uniform_outliers((500, 500), 50, 0.1, 50, seed)
    found = decompose(X, method, tolerance=1e-6)
    assert (found.rank, found.converged) == (50, True)
    assert relative_error(found.low_rank, L) < 1e-4


@pytest.mark.parametrize("method", ["godec", "l1-filter"])
def test_an_estimated_rank_is_raised_while_the_residual_shows_more(method):
    X, L, _ = planted.uniform_outliers((150, 150), 20, 0.2, 50, seed=1)
    found = decompose(X, method)
    assert (found.rank, found.converged) == (20, True)
    assert relative_error(found.low_rank, L) < 1e-6


@pytest.mark.parametrize(("shape", "rank"), [((500, 500), 50), ((200, 200), 10), ((50, 200), 5)])
def test_gasg21_finds_the_rank_among_160_outlier_columns(shape, rank):
    X, outliers = outlier_columns(shape, rank, 160)
    found = decompose(X, "gasg21")
    assert (found.rank, found.converged) == (rank, True)
    np.testing.assert_array_equal(found.outliers, outliers)


def test_gasg21_has_no_answer_where_the_columns_share_no_subspace():
    assert not decompose(outlier_columns((60, 50), 1, 50)[0], "gasg21").converged


@each_solver
def test_a_given_rank_that_is_too_low_is_no_answer(method):
    found = decompose(SMALL.X, method, rank=2)
    assert (found.rank, found.converged) == (2, False)
    assert "give a higher rank" in found.warnings[-1]


@each_solver
@pytest.mark.parametrize(("rank", "share"), [(12, 0.25), (30, 0.3)])
def test_too_many_outliers_give_the_right_answer_or_none(method, rank, share):
    X, L, _ = planted.uniform_outliers((150, 150), rank, share, 50, seed=1)
    found = decompose(X, method, tolerance=1e-6)
    assert found.converged == (relative_error(found.low_rank, L) < 0.05)


@each_solver
def test_noise_is_no_fault(method):
    noise = 0.05 * np.random.default_rng(5).standard_normal(SMALL.X.shape)
    found = decompose(SMALL.X + noise, method)
    assert found.converged
    assert relative_error(found.low_rank, SMALL.low_rank) < 0.05


@pytest.mark.parametrize("method", ["rpca-alm", "rosl", "rosl+", "l1-filter"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("wide", [False, True])
def test_the_sparse_part_is_zero_but_for_the_outliers(method, dtype, wide):
    X, _, S = (part.T if wide else part for part in SMALL)
    found = decompose(X.astype(dtype), method)
    np.testing.assert_array_equal(found.sparse != 0, S != 0)
    np.testing.assert_allclose(found.low_rank + found.sparse, X, atol=1e-4)


def test_the_command_saves_the_zeros_and_tells_of_a_wrong_fit(tmp_path):
    np.save(tmp_path / "x.npy", SMALL.X)
    bgsub("decompose", tmp_path / "x.npy", "-o", tmp_path / "right")
    assert np.count_nonzero(np.load(tmp_path / "right/sparse.npy")) == 540
    done = bgsub("decompose", tmp_path / "x.npy", "--rank", "2", "-o", tmp_path / "wrong")
    assert "rank 2 leaves a pattern" in done.stderr
    assert not json.loads((tmp_path / "wrong/report.json").read_text())["converged"]
