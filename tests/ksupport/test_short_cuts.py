"""The short cuts of the maps for gauge 2, on rows that they solve and on rows that should make them give up."""

import numpy as np
import pytest
from helpers import assert_close, assert_same, largest

from fastperm import ksupport

from .checker import check
from .operators import PROXIMAL, Operator, each

MAPS = [Operator(name, 2) for name in PROXIMAL]

# (n, k) for the breakpoints of sorted lanes; for an estimate, with lanes to fall back on; and for one without.
SHAPES = [(7, 3), (16, 4), (29, 11), (260, 24), (701, 5)]
LONG = 40_000


def mixed_rows(count, n, k, dtype, rng):
    """Light and heavy tails, ties, zeros, and a gap below the k largest."""
    draws = [
        lambda: rng.standard_normal(n),
        lambda: rng.standard_t(1.5, n),
        lambda: rng.random(n),
        lambda: rng.integers(-9, 10, n),
        lambda: rng.standard_normal(n) * (rng.random(n) < 0.5),
        lambda: rng.permutation(np.where(np.arange(n) < k, 20 + rng.random(n), rng.standard_normal(n))),
    ]
    return np.array([draws[i % len(draws)]() for i in range(count)], dtype)


def moderate_parameters(op, x, k, rng):
    return rng.uniform(0.05, 0.95, len(x)) * op.limit(x, k)


def thresholds(op, x, k, parameter):
    """t and h of each row, as columns."""
    result = op(x, k, parameter)
    z = x - result if op.name == "project_dual" else result
    kept, dropped = ksupport.norm(z, k), ksupport.dual_norm(x - z, k)
    h = ksupport.level(z, k).delta * (kept + dropped) / kept
    return (h * dropped / (kept + dropped))[:, None], h[:, None]


@each(MAPS)
@pytest.mark.parametrize(("n", "k"), SHAPES)
def test_mixed_rows(op, n, k, dtype, rng):
    x = mixed_rows(19, n, k, dtype, rng)
    check(op, x, k, moderate_parameters(op, x, k, rng))


@each(MAPS)
@pytest.mark.parametrize(("n", "k"), SHAPES[1:])
def test_entries_at_the_thresholds(op, n, k, dtype, rng):
    # The nudges reach from the last bit of a double to beyond that of a float, where an estimate is blind.
    nudges = np.array([0, 2e-16, -2e-16, 1e-12, -1e-12, 1e-8, -1e-8, 2e-7, -2e-7])[:, None]
    x = np.abs(rng.standard_normal((len(nudges), n)))
    parameter = 0.4 * op.limit(x, k)
    for _ in range(30):
        t, h = thresholds(op, x, k, parameter)
        x[:, :1], x[:, 1:2] = t, h
    x[:, :2] *= 1 + nudges
    check(op, x.astype(dtype), k, parameter)


@each(MAPS[:1] + MAPS[2:])
@pytest.mark.parametrize(("n", "k"), SHAPES[1:])
def test_targets_next_to_a_trivial_result(op, n, k, dtype, rng):
    eps = np.finfo(dtype).eps
    shares = 1 + np.array([-1e-2, -1e-4, -200 * eps, -20 * eps, 0, 20 * eps, 1e-3, 1e-2, 0.3, 9])
    x = mixed_rows(len(shares), n, k, dtype, rng)
    check(op, x, k, shares * op.limit(x, k))


@each(MAPS)
@pytest.mark.parametrize(("n", "k"), [(16, 4), (260, 24)])
def test_scales_at_the_edge_of_a_float(op, n, k, dtype, rng):
    scales = 2.0 ** np.array([-100, -64, -36, -33, -30, -27, 17, 20, 23, 26, 64, 100])
    x = (mixed_rows(len(scales), n, k, float, rng) * scales[:, None]).astype(dtype)
    check(op, x, k, moderate_parameters(op, x, k, rng))


@each(MAPS)
@pytest.mark.parametrize(("n", "k"), SHAPES)
def test_a_row_does_not_depend_on_its_neighbours(op, n, k, dtype, rng, instruction_set):
    x = mixed_rows(150, n, k, dtype, rng)
    parameter = op.draw_parameters(x, k, rng)
    x[::13, 2] = np.nan
    order = rng.permutation(len(x))
    result = op(x, k, parameter)
    assert_same(op(x[order], k, parameter[order]), result[order])
    assert np.array_equal(np.isnan(result).any(axis=1), np.isnan(x).any(axis=1))


@each(MAPS)
@pytest.mark.parametrize("share", [0.02, 0.8])
def test_long_rows_with_sparse_and_dense_results(op, share, rng):
    x = rng.standard_normal((1, LONG))
    check(op, x, 6, share * op.limit(x, 6))


@pytest.mark.parametrize("step", [1e-3, 0.5, 3])
def test_long_rows_of_the_square_with_a_large_k(step, dtype, rng):
    x = mixed_rows(6, LONG, LONG // 4, dtype, rng)
    check(Operator("prox_squared", 2), x, LONG // 4, np.full(len(x), step, float))


@pytest.mark.parametrize("entry", [np.nan, np.inf])
@each(MAPS)
def test_long_row_that_is_not_finite(op, entry, dtype, rng, instruction_set):
    x = rng.standard_normal(LONG).astype(dtype)
    x[rng.integers(LONG)] = entry
    assert np.isnan(op(x, 6, 0.5)).all()
    assert np.isnan(op(x, LONG // 4, 0.5)).all()


@pytest.mark.parametrize("share", [1 - 1e-6, 1, 1.5])
def test_long_row_whose_sample_overrates_its_norm(share, dtype):
    # Which entries a sample takes is private, so each period of the row gets its turn.
    x = np.array([np.arange(LONG) // 8 % 50 == phase for phase in range(50)], dtype)
    norm = LONG / 50 / np.sqrt(4)
    result = ksupport.project(x, 4, share * norm)
    if share < 1:
        assert_close(result, share * x.astype(float))
    else:
        assert_same(result, x)


@pytest.mark.parametrize(("n", "k"), SHAPES)
def test_ties_share_the_small_result_of_a_long_step(n, k, dtype, instruction_set):
    # From about 1 / eps on, step / (1 + step) rounds to 1.
    step = 2.0 ** np.arange(0, 66, 3)
    x = np.full((len(step), n), 0.7, dtype)
    assert_close(ksupport.prox_squared(x, k, step), x.astype(float) * (k / (k + n * step))[:, None])


def test_long_rows_of_near_ties_keep_the_digits_of_a_small_result(rng, instruction_set):
    # A few dozen floats lie between the thresholds, and each occurs hundreds of times.
    step = 2.0 ** rng.uniform(16, 19, 60)
    x = (1 + rng.random((len(step), LONG)) * (3 / step[:, None])).astype(np.float32)
    expected = ksupport.prox_squared(x.astype(float), LONG // 2, step)
    assert_close(ksupport.prox_squared(x, LONG // 2, step), expected, largest(expected))
