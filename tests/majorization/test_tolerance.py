"""What is_majorized lets pass by default: rounding, and so whatever project returns, but little more."""

import itertools

import numpy as np
import pytest
from helpers import PATTERNS, assert_close, assert_same, largest, on_each_instruction_set, patterns

from fastperm.majorization import is_majorized, project

from . import exact

both_sets = pytest.mark.parametrize("signed", [False, True])


def assert_projections_pass(x, u, signed):
    def run():
        assert is_majorized(project(x, u, signed=signed), u, signed=signed).all()
        if x.shape[1] <= 256:
            alone = [project(*pair, signed=signed) for pair in zip(x, np.broadcast_to(u, x.shape), strict=True)]
            assert is_majorized(np.array(alone), u, signed=signed).all()

    on_each_instruction_set(run)


@both_sets
@pytest.mark.parametrize("n", [2, 5, 33, 256, 700])
def test_projections_of_every_pattern(n, signed, dtype):
    x = patterns(n, dtype)
    for u in x:
        assert_projections_pass(x, u, signed)


@both_sets
@pytest.mark.parametrize("n", [256, 3000])
@pytest.mark.parametrize("name", ["halving", "sparse", "one non-zero", "last stands out", "lognormal", "period 2"])
def test_projections_of_points_near_the_boundary(name, n, signed, rng):
    # The blocks have means that nearly tie, and a spike in u leaves little tolerance for the rest.
    u = np.array(PATTERNS[name](rng, np.arange(n)))
    noise = patterns(n, names=["sparse", "sawtooth", "few values", "normal"]) * u.max()
    points = [u + size * row for size in 0.1 ** np.arange(3, 18) for row in (*noise, *np.abs(noise))]
    assert_projections_pass(np.array(points), u, signed)


@both_sets
@pytest.mark.parametrize("n", [256, 20_000])
def test_projections_where_a_spike_is_spread(n, signed, rng):
    u = np.zeros(n)
    u[0] = 1
    share = rng.uniform(1, 2, (24, 1)) / n
    x = share * (np.arange(n) < 1 / share) + 1e-16 * rng.uniform(0, 2, (24, 1)) * rng.integers(3, size=(24, n))
    assert_projections_pass(x, u, signed)


def test_long_blocks_do_not_drift():
    # Equal terms all round the same way. The two halves of x − u have means that all but tie.
    n = 20_000
    u = np.where(np.arange(n) < n // 2, 0.1, -0.7)
    u[0] = 0.3
    for gap in (1e-14, 1e-13, -1e-14, -1e-13):
        x = np.where(np.arange(n) < n // 2, u[: n // 2].mean(), -0.7 + gap)
        z = project(x, u)
        assert is_majorized(z, u)
        assert_close(z, exact.project(x, u), scale=0.7)


@both_sets
def test_large_scores_do_not_swamp_u(signed, dtype, rng):
    assert_same(project(np.array([3e8, 1e8, 2e8], dtype), [1, 2, 3], signed=signed), [3, 1, 2])
    u = np.arange(10) / 3
    for offset in (1e4, 1e8, 1e15, 1e30):
        x = (offset + rng.random((9, 10))).astype(dtype)
        assert_close(project(x, u, signed=signed), [exact.project(row, u, signed) for row in x], scale=3)
        assert_projections_pass(x, u, signed)


@pytest.mark.parametrize("n", [3, 100, 100_000])
@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
def test_rounded_averages_pass(n, dtype, rng):
    tiny = float(np.finfo(dtype).smallest_subnormal)
    for u in (rng.standard_normal(n), np.arange(n) == 0, 1 + rng.random(n), rng.integers(17, size=n) * tiny):
        u = u.astype(dtype)
        wide = u.astype(float)
        x = np.array([np.full(n, wide.mean()), 0.3 * wide + 0.7 * rng.permutation(wide)]).astype(dtype)
        for pair in [(x, u), (x, wide), (x.astype(float), u)]:
            assert is_majorized(*pair).all()


@pytest.mark.parametrize(("dtype", "share"), [("float64", 2.0**-47), ("float32", 2.0**-19)])
@pytest.mark.parametrize("n", [4, 5000])
def test_size_of_the_default(n, dtype, share):
    flat, spike = np.where(np.arange(n) % 2, 1.0, -1.0), np.where(np.arange(n) == 0, 1.0, 0)
    for (factor, expected), scale in itertools.product([(0.5, True), (2, False)], [2.0**-80, 1, 2.0**80]):
        # One entry does not get the tolerance of the total, at either end.
        for sign in (1, -1):
            x = flat.copy()
            x[[1, 3] if sign > 0 else [0, 2]] += [factor * share, -factor * share]
            assert is_majorized((scale * x).astype(dtype), scale * flat) == expected
        # Zeros add nothing to the tolerance.
        for sign in (1, -1):
            x = np.full(n, (1 + sign * factor * share) / n)
            assert is_majorized((scale * x).astype(dtype), scale * spike) == expected


def test_tolerance_of_zero_accepts_permutations(dtype, rng):
    u = patterns(50, dtype)
    assert is_majorized(rng.permuted(u, axis=1), u, tol=0).all()
    assert not is_majorized(np.where(np.abs(u) == largest(u), np.nextafter(u, dtype.type(np.inf)), u), u, tol=0).any()
