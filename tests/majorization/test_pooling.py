"""Rows on which it is hard to tell where the blocks of the isotonic regression end."""

import numpy as np
import pytest

from fastperm import majorization

from .checker import check
from .operators import POINTS, each

# Each gives x − u along the sorted row, from the positions t in [0, 1) and the epsilon of the dtype.
GAPS = {
    "rounding alone": lambda rng, t, eps: np.full(t.size, 1 / 3),
    "noise of a few eps": lambda rng, t, eps: 3 + 30 * eps * rng.standard_normal(t.size),
    "rising by an eps": lambda rng, t, eps: 3 + eps * t.size * t,
    "falling by an eps": lambda rng, t, eps: 3 - eps * t.size * t,
    "far away": lambda rng, t, eps: eps**-0.5 + rng.standard_normal(t.size) / t.size,
    "farther than u has digits": lambda rng, t, eps: (1 + eps * rng.integers(3, size=t.size)) / eps,
    "the last entry pools with all": lambda rng, t, eps: -t / t.size**2 + (t == t[-1]) / t.size / 2,
    "the first entry pools with all": lambda rng, t, eps: -t / t.size**2 - (t == 0) / t.size / 2,
    "pairs": lambda rng, t, eps: -t + np.arange(t.size) % 2 * 1.5 / t.size,
}


@each(POINTS)
@pytest.mark.parametrize("n", [13, 64, 65, 512, 513, 1100])  # around the longest row in lanes, and a tile
def test_means_that_nearly_tie(op, n, dtype, rng):
    t = np.arange(n) / n
    u = (1 - t).astype(dtype)
    x = np.array([u + gaps(rng, t, float(np.finfo(dtype).eps)) for gaps in GAPS.values()], dtype)
    check(op, rng.permuted(x, axis=1), u)


@pytest.mark.parametrize("n", [60, 200, 20_000])
def test_one_large_entry_of_u_does_not_swamp_the_others(n, instruction_set, rng):
    u = np.r_[1, 1e-13 * rng.random(n - 1)]
    x = rng.standard_normal((4, n)) / n + np.array([[0], [1], [1e4], [1e9]])
    assert majorization.is_majorized(majorization.project(x, u), u).all()


def test_near_ties_across_lanes(instruction_set, rng):
    """A key holds only the leading bits of a double."""
    ranks = rng.permuted(np.tile(np.arange(256), (9, 1)), axis=1)
    np.testing.assert_array_equal(majorization.soft_rank(1 + ranks * 2.0**-52, strength=1e-20), ranks + 1)
    np.testing.assert_array_equal(majorization.soft_rank((ranks - 99) * 5e-324, strength=5e-324), ranks + 1)
