"""The proofs that a matrix has no value above a bound: never a false one, and a true one where there is a gap."""

import numpy as np
import pytest

from fastperm.spectral import _certificates
from fastperm.spectral._certificates import eigenvalues_are_at_most, norm_is_at_most

from .matrices import each_field, normal, singular, with_values

each_shape = pytest.mark.parametrize("shape", [(140, 140), (300, 70), (70, 300)], ids=str)


def rests(rng, shape, field):
    noise = normal(rng, shape, field)
    spike = with_values(rng, shape, [1.0], field)
    one_row = np.zeros(shape, field)
    one_row[-1] = noise[-1]
    yield from (noise, spike, one_row, noise + 100 * spike, noise + 10 * one_row, np.full(shape, 0.1, field))
    yield with_values(rng, shape, np.ones(min(shape)), field)


@each_field
@each_shape
def test_a_norm_is_proved_just_above_and_never_below(shape, field, rng):
    for matrix in rests(rng, shape, field):
        norm = singular(matrix)[0]
        assert norm_is_at_most(matrix, norm * (1 + 1e-7), norm)
        for estimate in (0, 0.9 * norm, norm):  # a low one chooses blocks, and single precision
            for share in (0, 0.5, 0.99, 1 - 1e-8, 1 - 1e-14):
                assert not norm_is_at_most(matrix, share * norm, estimate)


@each_field
@each_shape
def test_a_wide_gap_is_proved_by_blocks(shape, field, rng, monkeypatch):
    orders = []
    cholesky = np.linalg.cholesky
    monkeypatch.setattr(np.linalg, "cholesky", lambda matrix: orders.append(len(matrix)) or cholesky(matrix))
    matrix = normal(rng, shape, field)
    matrix[:40] = 0
    norm = singular(matrix)[0]
    assert norm_is_at_most(matrix, 2.5 * norm, norm)
    assert max(orders) <= min(shape) / 2


@each_field
@each_shape
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_gram_matrix(shape, precision, field, rng):
    matrix = normal(rng, shape, field)
    for view in (matrix, matrix.T):
        error = _certificates._gram(view, 30.0, precision) - view.conj().T @ view / 900
        assert np.abs(error).max() < 30 * np.finfo(precision).eps


@each_field
@pytest.mark.parametrize("top", [-3, 0, 2])
def test_eigenvalues_are_bounded_on_one_side(top, field, rng):
    matrix = with_values(rng, (60, 60), top - np.linspace(0, 10, 60), field, hermitian=True)
    assert eigenvalues_are_at_most(matrix.copy(), top + 1e-9)
    for bound in (top, top - 1e-14, top - 1, top - 20, np.nan):
        assert not eigenvalues_are_at_most(matrix.copy(), bound)
