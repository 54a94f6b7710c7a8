"""The inputs that need no sort: few values in u, a sparse result, a sparse row, few weights."""

import numpy as np
import pytest
from helpers import PATTERNS, assert_close, assert_same, largest, on_each_instruction_set, patterns

from fastperm import majorization

from . import exact
from .checker import check
from .operators import OPERATORS, POINTS, Operator, each

NAMES = list(PATTERNS)
PROX, NORM = Operator("prox_ordered"), Operator("ordered_norm")
SCREENED = [PROX, Operator("project", "signed")]


def ones(n, k):
    return 1.0 * (np.arange(n) < k)


# Each takes a generator and n.
FEW_VALUES = {
    "constant": lambda rng, n: np.full(n, 0.3),
    "simplex": lambda rng, n: ones(n, 1),
    "top few": lambda rng, n: ones(n, n // 40 + 2),
    "top third": lambda rng, n: ones(n, n // 3),
    "all but one": lambda rng, n: ones(n, n - 1),
    "one below zero": lambda rng, n: ones(n, n - 1) - 1,
    "narrow": lambda rng, n: 1000 + ones(n, n // 2) / 7,
    "both signs": lambda rng, n: ones(n, 1) + ones(n, n - 1) - 1,
    "three": lambda rng, n: ones(n, n // 7) + 2 * ones(n, n // 2) - 1,
    "four": lambda rng, n: rng.standard_normal(4)[rng.integers(4, size=n)],
    "twelve": lambda rng, n: rng.integers(12, size=n) / 10,
    "graded": lambda rng, n: 1e9 * ones(n, 2) + ones(n, 5) + 1e-9 * ones(n, 9),
    "neighbours": lambda rng, n: 1 + 2.0**-23 * ones(n, 3),
    "short head": lambda rng, n: np.maximum(20 - np.arange(n), 0) / 40 + 0.25,
}
each_u = pytest.mark.parametrize("name", FEW_VALUES)


def rows_for(u, dtype, rng, count):
    """Some patterns at three scales, and points inside the set, on its boundary, and just off a vertex."""
    x = patterns(len(u), float, rng.choice(NAMES, count, replace=False)) * rng.choice([1e-3, 1, 1e3], (count, 1))
    nudged = rng.permutation(u)
    nudged[0] -= 1e-12 * np.abs(u).max()
    inside = u / 2 + rng.permutation(u) / 2
    return np.vstack([x, inside, majorization.project(x[0], u), rng.permutation(u), nudged]).astype(dtype)


@each(OPERATORS)
@each_u
def test_few_values(op, name, dtype, rng):
    for n in (int(rng.integers(3, 48)), int(rng.integers(48, 257)), int(rng.integers(257, 900))):
        u = op.admit(rng.permutation(FEW_VALUES[name](rng, n))).astype(dtype)
        check(op, rows_for(u.astype(float), dtype, rng, 2), u)


@each(OPERATORS)
def test_each_row_has_its_own_u(op, dtype, rng):
    for n in (100, 400):
        u = np.array([*(make(rng, n) for make in FEW_VALUES.values()), rng.standard_normal(n)])
        x = rng.standard_normal(u.shape)
        check(op, x.astype(dtype), op.admit(rng.permuted(u, axis=1)).astype(dtype))


@pytest.mark.parametrize("name", ["simplex", "top few", "top third", "one below zero", "three", "short head"])
def test_rows_of_several_blocks(name, rng):
    n = 70_001
    u = FEW_VALUES[name](rng, n)
    x = rng.standard_normal(n) * rng.choice([1e-5, 1])
    expected = exact.project(x, u)
    for z in on_each_instruction_set(lambda: majorization.project(x, u)).values():
        assert_close(z, expected, scale=largest(u))
        assert majorization.is_majorized(z, u)


@each(OPERATORS)
def test_same_bits_for_any_workers(op, rng):
    for shape in [(1, 300_000), (3000, 100)]:
        x = rng.standard_normal(shape) * (rng.random(shape) < rng.choice([0.01, 1], (shape[0], 1)))
        n = shape[1]
        for u in (ones(n, n // 3), np.linspace(3, 2, n), FEW_VALUES["short head"](rng, n)):
            assert_same(op(x, u, workers=3), op(x, u, workers=1))


@pytest.mark.parametrize("shift", [-1e-12, -1e-15, 1e-15, 1e-12])
@pytest.mark.parametrize("lo", [0, 1])
def test_ties_at_an_edge_do_not_swamp_the_free_entries(lo, shift):
    """The sum of the ties has a rounding error that is large against the two entries that must absorb the shift."""
    u = lo + 0.7 * ones(6000, 3000)
    x = u.copy()
    x[2999:3001] = lo + 0.35 + shift, lo + 0.35
    assert_close(majorization.project(x, u), exact.project(x, u), scale=largest(u))


@pytest.mark.parametrize("n", [20, 100, 1000])
def test_large_rows_do_not_swamp_u(n, dtype, rng):
    x = 2.0**80 * rng.integers(1, 4, (5, n)).astype(dtype)
    for name in ("simplex", "top third", "three"):
        check(Operator("project"), x, FEW_VALUES[name](rng, n))


@pytest.mark.parametrize("n", [21, 400])
def test_hard_choices_are_exact(n, rng):
    x = np.where(ones(n, 5), rng.standard_normal((50, n)) / 10, -9)
    assert_same(majorization.project(x, 0.3 * ones(n, 5)), np.tile(0.3 * ones(n, 5), (50, 1)))
    assert_same(majorization.soft_top_k(x, 5, strength=0.7), np.tile(ones(n, 5), (50, 1)))


@each(SCREENED)
@pytest.mark.parametrize("n", [48, 130, 700])
def test_sparse_results(op, n, dtype, rng):
    weights = np.linspace(3, 2, n).astype(dtype)
    spiked = rng.standard_normal((3, n)) / 2 + 5 * (rng.random((3, n)) < [[0.01], [0.1], [0.6]])
    at_threshold = rng.permutation(weights) * (rng.random(n) < 0.1)
    just_above = np.nextafter(weights, dtype.type(4)) * ones(n, 9)
    # No entry is above its own weight but the last, whose block then takes in the others.
    pooled = np.r_[weights[:8] * 0.9999, weights[7], np.zeros(n - 9)]
    # Each round of the screening drops only one entry.
    slow = np.r_[weights[1:], 0]
    check(op, np.vstack([spiked, at_threshold, just_above, pooled, slow, np.zeros(n)]).astype(dtype), weights)


@pytest.mark.parametrize("step", [0, 1e-310, 1e-30, 0.4, 1e30, 1e308, np.inf])
@pytest.mark.parametrize("name", ["constant", "simplex", "three", "short head", "distinct"])
def test_steps(name, step, rng):
    for n in (20, 300):
        weights = PROX.admit(FEW_VALUES[name](rng, n)) if name in FEW_VALUES else np.linspace(3, 2, n)
        x = rng.standard_normal((3, n)) * [[1], [1e-310], [1e300]]
        expected = [exact.prox_ordered(row, weights, step) for row in x] if step < np.inf else np.zeros_like(x)
        assert_close(majorization.prox_ordered(x, weights, np.full(3, step)), expected, scale=largest(x))


@pytest.mark.parametrize("n", [64, 300, 5000])
def test_norms_of_few_terms(n, dtype, rng):
    x = patterns(n, dtype, rng.choice(NAMES, 4, replace=False))
    for positive in (0, 1, 7, n // 2):
        check(NORM, x, np.linspace(2, 1, n) * ones(n, positive))
    check(NORM, x * (rng.random(x.shape) < 0.05), np.linspace(2, 1, n))
    # Zeros where the row is sampled, and nowhere else.
    check(NORM, x * (np.arange(n) % (n // 8) != 0), np.linspace(2, 1, n))


@each(OPERATORS)
def test_extreme_scales(op, dtype, rng):
    scales = [1e-318, 1e-130, 1, 1e119, 1e300] if dtype == np.float64 else [1e-42, 1, 1e30]
    for first in scales:
        for second in scales:
            n = int(rng.choice([30, 120]))
            u = op.admit(FEW_VALUES[rng.choice(["simplex", "top third", "three"])](rng, n))
            x = rng.standard_normal((3, n)) * (rng.random((3, n)) < [[0.05], [1], [1]])
            check(op, (first * x).astype(dtype), (second * u).astype(dtype))


@each(OPERATORS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_bad_entry_stays_in_its_row(op, bad, dtype, rng, instruction_set):
    for n in (19, 403):
        for u in (ones(n, 1), ones(n, n // 3), np.linspace(3, 2, n), FEW_VALUES["short head"](rng, n)):
            for density in (0.05, 1):
                x = (rng.standard_normal((6, n)) * (rng.random((6, n)) < density)).astype(dtype)
                expected = op(x, u)
                x[[1, 2, 4], [0, n // 2, n - 1]] = bad
                expected[[1, 2, 4]] = False if op.name == "is_majorized" else abs(bad) if op == NORM else np.nan
                assert_same(op(x, u), expected)


@each(POINTS)
def test_out_may_be_x_or_u(op, rng):
    for u in (ones(500, 5), np.linspace(3, 2, 500), FEW_VALUES["short head"](rng, 500)):
        x = rng.standard_normal((2, 500)) * 1.2
        expected = op(x, u)
        stacked = np.array([u, u])
        assert_same(op(x, stacked[0], out=stacked), expected)
        own = u.copy()
        assert_close(op(x[0], own, out=own), expected[0], scale=largest(x[0]))
        assert_same(op(x, u, out=x), expected)


@pytest.mark.parametrize("flags", [{}, {"weak": True}, {"signed": True}], ids=str)
@pytest.mark.parametrize("tol", [None, 0, 1e-9])
def test_verdicts_near_the_tolerance_are_those_of_the_sort(tol, flags, rng):
    """A u of distinct values, so close that no sum can tell, forces the sort."""
    n = 300
    for u in (ones(n, 1), ones(n, 100)):
        blurred = u + np.arange(n) * 1e-200
        points = majorization.project(rng.standard_normal((200, n)) / 10, u)
        sizes = rng.choice([-1, 1], 200) * (tol or 7e-15) * 10 ** rng.uniform(-2, 3, 200)
        points[np.arange(200), rng.integers(n, size=200)] += sizes
        points[::2, 0] -= sizes[::2]
        verdicts = majorization.is_majorized(points, u, tol=tol, **flags)
        assert_same(verdicts, majorization.is_majorized(points, blurred, tol=tol, **flags))
        assert not verdicts.all()
        assert tol == 0 or verdicts.any()
