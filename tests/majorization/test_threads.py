"""A row's result has the same bits for any number of workers, and beside any other rows."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_same, patterns

from fastperm import majorization

from .matrices import MATRICES
from .operators import OPERATORS, each


@each(OPERATORS)
@pytest.mark.parametrize("shape", [(9001, 17), (1, 140_001)], ids=["short", "long"])
def test_workers_change_no_bit(op, shape, rng):
    x, u = op.draw(rng, shape)
    for pair in [(x, u), (x.astype("f4", order="F"), u[0])]:
        assert_same(op(*pair, workers=3), op(*pair, workers=1))


@each(OPERATORS)
@pytest.mark.parametrize("n", [9, 100])
def test_neighbours_change_no_bit(op, n, rng, instruction_set):
    x = np.concatenate([patterns(n), 1e300 * rng.random((2, n)), np.full((1, n), np.nan)])
    u = op.admit(rng.standard_normal(x.shape))
    expected = op(x, u)
    for _ in range(5):
        rows = rng.integers(len(x), size=29)
        assert_same(op(x[rows], u[rows]), expected[rows])


def test_calls_from_many_threads(rng):
    x, u = rng.standard_normal((2, 40, 300))
    inside, matrix = majorization.project(x[0], u[0]), MATRICES["dense"](rng, 30)
    calls = [
        lambda: majorization.project(x, u),
        lambda: majorization.project(x[:, :50].astype("f4"), u[0, :50]),
        lambda: majorization.decompose(inside, u[0]).permutations,
        lambda: majorization.birkhoff(matrix).permutations,
    ]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda call: call(), calls * 5))
    for result, expected in zip(results, [call() for call in calls] * 5, strict=True):
        assert_same(result, expected)
