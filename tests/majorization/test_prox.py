"""The step and the weights of prox_ordered, at their corners."""

import itertools

import numpy as np
import pytest
from helpers import LAYOUTS, assert_close, assert_same, largest, patterns

from fastperm.majorization import ordered_norm, project, prox_ordered

from . import exact

pytestmark = pytest.mark.usefixtures("instruction_set")
sizes = pytest.mark.parametrize("n", [7, 300])


@sizes
def test_equal_weights_are_soft_thresholding(n, dtype):
    x = patterns(n, dtype)
    for threshold in (0.05, 0.1, 1, 1000):
        expected = np.sign(x) * np.maximum(np.abs(x).astype(float) - threshold, 0)
        assert_close(prox_ordered(x, np.full(n, threshold)), expected)


@sizes
def test_steps_of_zero_and_infinity(n, dtype):
    x, weights = patterns(n, dtype), np.linspace(2, 0, n)
    assert_same(prox_ordered(x, weights, 0), x)
    assert_same(prox_ordered(x, weights, np.inf), np.zeros_like(x))
    for step in (0, 1, 1e308, np.inf):
        assert_same(prox_ordered(x, np.zeros(n), step), x)


def test_step_and_weights_at_any_scale(rng):
    x, weights = rng.standard_normal((5, 9)), -np.sort(-rng.random(9))
    scales = [1e-320, 1e-300, 1e-150, 1e-8, 1, 1e8, 1e150, 1e300, 4e307]
    for size, weight, step in itertools.product([1e-300, 1, 1e300], scales, scales):
        expected = np.array([exact.prox_ordered(row, weight * weights, step) for row in size * x])
        assert_close(prox_ordered(size * x, weight * weights, step), expected, scale=size * largest(x))
        assert_close(prox_ordered(size * x[0], weight * weights, step), expected[0], scale=size * largest(x[0]))


@sizes
def test_small_result_is_off_by_less_than_one_rounding_of_x(n, rng):
    # All entries pool, and their mean is all that is left of x.
    weights = -np.sort(-1 - rng.random(n))
    x = np.tile(weights.mean() + 1e-9 + rng.standard_normal(n) * 1e-4, (5, 1))
    x -= x.mean() - weights.mean() - 1e-9
    expected = exact.prox_ordered(x[0], weights)
    assert 0 < expected.min() <= expected.max() < 2e-9
    assert np.abs(prox_ordered(x, weights) - expected).max() <= np.spacing(x.max()) / 2


@sizes
def test_one_step_per_row(n, rng):
    x, weights, steps = rng.standard_normal((11, n)), -np.sort(-rng.random(n)), rng.uniform(0, 2, 11)
    steps[[2, 7]] = 0, 1e300
    result = prox_ordered(x, weights, steps)
    expected = [exact.prox_ordered(row, weights, step) for row, step in zip(x, steps, strict=True)]
    assert_close(result, expected, scale=largest(x))
    for layout in (*LAYOUTS.values(), list):
        assert_same(prox_ordered(x, weights, layout(steps)), result)


@sizes
def test_optimality(n):
    x, weights = patterns(n), np.linspace(1, 0.1, n)
    z = prox_ordered(x, weights, 0.5)
    assert_close(x - z, project(x, 0.5 * weights, signed=True), scale=largest(x))
    assert_close(((x - z) * z).sum(axis=1), 0.5 * ordered_norm(z, weights), scale=(x * z).sum(axis=1))
