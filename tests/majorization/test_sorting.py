"""Long rows are sorted by keys that hold only the leading bits of each value. Near ties must still come out right."""

import numpy as np
import pytest
from helpers import assert_same

from fastperm import _native, majorization

EPS = 2.0**-52
ROWS = {
    "neighbours": lambda rng, n: 1 + rng.permutation(n) * EPS,
    "neighbours and outliers": lambda rng, n: np.r_[1 + rng.permutation(n - 2) * EPS, 1e300, -1e300],
    "clusters": lambda rng, n: rng.choice([-1e9, -1, 1e-9, 3], n) * (1 + rng.integers(n, size=n) * EPS),
    "pairs": lambda rng, n: np.repeat(rng.standard_normal(n), 2)[:n] * (1 + rng.integers(3, size=n) * EPS),
    "both zeros": lambda rng, n: rng.choice([0.0, -0.0], n),
    "around zero": lambda rng, n: np.r_[rng.choice([0.0, -0.0, 5e-324, -5e-324, 1e-322], n - 1), 1],
    "zero at the top": lambda rng, n: rng.choice([0.0, -0.0, -5e-324, -1], n),
    "whole range": lambda rng, n: rng.choice([-1, 1], n) * np.ldexp(1 + rng.random(n), rng.integers(-1074, 1024, n)),
    "extremes": lambda rng, n: rng.choice([-1, 1], n) * np.finfo(float).max,
    "rising neighbours": lambda rng, n: np.r_[-1e300, 1 + np.arange(n - 1) * EPS],
}


@pytest.mark.parametrize("name", ROWS)
def test_values_and_indices(name, rng):
    for n in (2, 3, 4, 5, 16, 17, 255, 1024, 1025, 70_000):
        x = ROWS[name](rng, n)
        values, indices = _native.sort_with_indices(x)
        assert_same(values, np.sort(x)[::-1])
        assert_same(x[indices], values)
        assert_same(np.sort(indices), np.arange(n))


@pytest.mark.parametrize("signed", [False, True])
def test_projection_ranks_neighbouring_numbers(signed, dtype, rng):
    ranks = rng.permutation(5000)
    x = (2.0**100 * (1 + ranks * float(np.finfo(dtype).eps))).astype(dtype)
    x[ranks == 0] = 1e5
    assert_same(majorization.project(x, np.arange(5000), signed=signed), ranks)
