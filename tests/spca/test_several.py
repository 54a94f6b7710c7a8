"""Paths over k, and several components."""

import numpy as np
import pandas as pd
import pytest

from fastperm import datasets, spca

from .matrices import KINDS, assert_sound, optimum


def interrupt_at(number):
    """A progress function that raises as Ctrl-C would, at the end of the solve of this number."""
    reports = []

    def progress(report):
        reports.append(report)
        if len(reports) == number:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("kind", KINDS)
def test_a_path_in_any_order(kind, rng):
    matrix, ks = KINDS[kind](rng, 9), [1, 2, 3, 7, 4, 4, 12]
    for k, solution in zip(ks, spca.path(matrix, ks), strict=True):
        assert solution.status == "optimal"
        assert_sound(solution, matrix, k, optimum(matrix, k))


def test_supports_that_are_not_nested():
    matrix = np.diag([1.5, 0, 0, 0, 0, 0])
    matrix[1:3, 1:3], matrix[3:, 3:] = 1, 0.9
    assert [solution.support.tolist() for solution in spca.path(matrix, [1, 2, 3])] == [[0], [1, 2], [3, 4, 5]]


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_each_component_is_optimal_given_those_before(unit, rng):
    data, ks = rng.standard_normal((30, 8)) @ rng.standard_normal((8, 8)), [3, 2, 4, 1]
    found = spca.components(unit * (data.T @ data), ks)
    for t, k in enumerate(ks):
        scores = data @ found.loadings[:t].T
        rest = data - scores @ np.linalg.lstsq(scores, data)[0]
        assert found.explained_variance[t] / unit == pytest.approx(optimum(rest.T @ rest, k), rel=1e-6)
        assert np.count_nonzero(found.loadings[t]) <= k
    # The adjusted variances of Zou, Hastie and Tibshirani.
    adjusted = np.linalg.qr(data @ found.loadings.T)[1].diagonal() ** 2
    np.testing.assert_allclose(found.explained_variance_ratio, adjusted / np.sum(data**2))


def test_without_sparsity_it_is_pca():
    cov = datasets.pitprops()[0]
    found, (values, vectors) = spca.components(cov, 13, 13), np.linalg.eigh(cov)
    np.testing.assert_allclose(found.explained_variance, values[::-1])
    np.testing.assert_allclose(np.abs(found.loadings @ vectors[:, ::-1]), np.eye(13), atol=1e-9)
    assert 1 - 1e-12 < found.explained_variance_ratio.sum() <= 1


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("k", [1, 3, 10])
def test_more_components_than_the_rank(k, dtype, rng):
    with pytest.warns(UserWarning, match="no variance is left after 3 components"):
        found = spca.components(KINDS["few samples"](rng, 10).astype(dtype), k, 50)
    assert found.loadings.shape == (3, 10)
    assert found.explained_variance_ratio.sum() <= 1


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_each_bound_is_for_the_matrix_as_given(dtype, rng):
    for _ in range(20):
        data = rng.standard_normal((12, 1)) + 1e-2 * rng.standard_normal((12, 6))
        cov = (data.T @ data).astype(dtype)
        rest = cov.astype(np.float64)
        for solution in spca.components(cov, 3, 3).solutions:
            assert solution.variance == pytest.approx(optimum(rest, 3), rel=2e-6)
            assert solution.bound >= optimum(rest, 3)
            pull = rest @ solution.loadings
            rest -= np.outer(pull, pull) / (pull @ solution.loadings)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_never_more_components_than_the_rank_in_mixed_units(dtype, rng):
    for rank in [2, 4, 6] * 30:
        data = rng.standard_normal((rank, 6)) * 10.0 ** rng.integers(-3, 3, 6)
        with pytest.warns(UserWarning, match="no variance is left"):
            assert len(spca.components((data.T @ data).astype(dtype), np.array(4), 7).solutions) <= rank


def test_a_small_variable_is_not_taken_for_rounding():
    assert spca.components(np.diag([1, 1e-30]), 1, 2).explained_variance.tolist() == [1, 1e-30]


def test_matrices_that_are_no_covariance():
    for matrix, k in [([[1, 3], [3, 1]], 2), ([[1, 0], [0, -1]], 1), ([[1e-320, 1], [1, 0]], 2)]:
        with pytest.warns(UserWarning, match="not positive semidefinite"):
            assert np.isnan(spca.components(matrix, k, 1).explained_variance_ratio).all()
    with pytest.warns(UserWarning, match="after 0 components"):
        assert spca.components(np.zeros((3, 3)), 2, 2).loadings.shape == (0, 3)


def test_a_pivot_that_would_overflow_ends_the_components():
    with pytest.warns(UserWarning, match="no variance is left after 1|not positive semidefinite"):
        assert spca.components([[1e-300, 1], [1, 0]], 1, 2).explained_variance.tolist() == [1e-300]


@pytest.mark.filterwarnings("ignore:no variance is left")
def test_pairwise_correlations_keep_their_shares(rng):
    for _ in range(10):
        table = rng.standard_normal((40, 2)) @ rng.standard_normal((2, 8)) + 0.1 * rng.standard_normal((40, 8))
        cov = pd.DataFrame(table).mask(rng.random(table.shape) < 0.3).corr().to_numpy()
        values = np.linalg.eigvalsh(cov)
        with pytest.warns(UserWarning, match="not positive semidefinite"):
            found = spca.components(cov, 8, 8)
        np.testing.assert_allclose(found.explained_variance_ratio, values[values > 0][::-1] / 8)


@pytest.mark.filterwarnings("ignore:no variance is left", "error:the matrix is not")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("kind", ["covariance", "few samples", "nearly equal columns", "mixed units", "zero rows"])
def test_a_covariance_is_not_called_indefinite(kind, dtype, rng):
    for k in (1, 2, 5, 9):
        assert spca.components(KINDS[kind](rng, 9).astype(dtype), k, 9).explained_variance_ratio.sum() <= 1


def test_ctrl_c_keeps_what_is_done():
    cov = datasets.pitprops()[0]
    assert len(spca.path(cov, range(2, 9), progress=interrupt_at(3))) == 2
    found = spca.components(cov, 3, 6, progress=interrupt_at(3))
    assert (len(found.solutions), found.interrupted) == (2, True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spca.path(np.eye(2), 3), "ks must be a list"),
        (lambda: spca.path(np.eye(2), [1, 0]), "each of ks"),
        (lambda: spca.components(np.eye(2), 1), "count is needed"),
        (lambda: spca.components(np.eye(2), [1, 1], 3), "one number per component"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
